"""A two-state chain over one step with fixed rates, on either clock."""

from dataclasses import dataclass

import numpy as np

from opdose_cli.study.batch import Array

_SLOWEST = 1e-6  # Below this many relaxations in a step, the formulas would cancel to nothing.
_BY_STEP = ("pace", "limit", "decay", "memory")


@dataclass(frozen=True)
class TimeStep:
    """A lapsed share's distance from `limit` shrinks by `decay`, and on average by `memory`."""

    discrete: bool
    length: Array
    pace: Array  # the two rates' sum
    limit: Array
    decay: Array
    memory: Array

    @classmethod
    def of(cls, lapse: Array, recovery: Array, length: Array, discrete: bool) -> "TimeStep":
        pace = np.maximum(lapse + recovery, _SLOWEST / length)
        if discrete:
            decay = np.abs(1 - pace) ** length
            # A chain that overshoots alternates; the cosine extends that to fractional lengths.
            decay = np.where(pace > 1, decay * np.cos(np.pi * length), decay)
            memory = (1 - decay) / (pace * length)
        else:
            span = pace * length
            gone = -np.expm1(-span)
            decay, memory = 1 - gone, gone / span
        return cls(discrete, length, pace, lapse / (lapse + recovery), decay, memory)

    def mean(self, start: Array) -> Array:
        return self.limit + (start - self.limit) * self.memory

    def end(self, start: Array) -> Array:
        return self.limit + (start - self.limit) * self.decay

    def covariances(self, start: Array) -> tuple[Array, Array]:
        """The variance of the time spent lapsed, and its covariance with the state at the end."""
        ratio = 1 - self.pace if self.discrete else 1.0
        area, gap = self.memory * self.length, start - self.limit
        # The state's variance at time s is level + tilt·e^(−gs) − gap²·e^(−2gs).
        level, tilt, bend = self.limit * (1 - self.limit), gap * (1 - 2 * self.limit), gap**2 * area
        with_end = level * ratio * area + (tilt * self.length - bend) * self.decay
        total = (1 + ratio) * (level * self.length + tilt * area) - bend * (1 + self.decay)
        return np.maximum(total - 2 * with_end, 0) / self.pace, with_end

    def lasting(self, length: Array) -> "TimeStep":
        return TimeStep.of(
            self.limit * self.pace, (1 - self.limit) * self.pace, length, self.discrete
        )

    @classmethod
    def stack(cls, time_steps: list["TimeStep"]) -> "TimeStep":
        """Spells of one length as one, with a leading axis."""
        arrays = (
            np.array([getattr(time_step, name) for time_step in time_steps]) for name in _BY_STEP
        )
        return cls(time_steps[0].discrete, time_steps[0].length, *arrays)

    def part(self, steps: slice) -> "TimeStep":
        return TimeStep(
            self.discrete, self.length, *(getattr(self, name)[steps] for name in _BY_STEP)
        )
