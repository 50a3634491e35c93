"""An arm of a simulated trial: who is followed when, and what a behavior must give back."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from opdose_cli.study.designs import Array, Designs


@dataclass(frozen=True)
class Arm:
    """One arm in a block of trials of one design."""

    design: Designs
    treated: bool
    trials: int
    rng: np.random.Generator
    stop: np.ndarray
    """Kernels return early once its one element is set."""
    record: bool = False
    """Whether to keep the first trial's history."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.trials, int((self.design.treated if self.treated else self.design.control)[0])

    @property
    def servers(self) -> float:
        return float(self.design.servers[0]) if self.treated else 0.0


@dataclass(frozen=True)
class FollowUp:
    enters: Array  # for each person, in order
    observed: Array  # for each trial and person: how long
    leaves: Array  # likewise; inf for those who stay on after a common end
    close: float


@dataclass(frozen=True)
class ArmResult:
    follow_up: FollowUp
    lapsed_time: Array
    counts: Array
    history: np.ndarray
    """If recorded, a row for each period: bit 0 is lapsed at its start, bit 1 contacted in it."""

    @property
    def outcomes(self) -> Array:
        return 1 - self.lapsed_time / self.follow_up.observed[: len(self.lapsed_time)]


class Behavior(Protocol):
    """How simulated people move between states."""

    def steps(self, designs: Designs) -> Array:
        """The work in one trial of each design, in steps of about ten nanoseconds."""

    def block(self, design: Designs) -> int:
        """How many trials make a task. It depends on the design alone, as the results must."""

    def run(self, arm: Arm) -> ArmResult: ...


def follow_up(arm: Arm) -> FollowUp:
    """People enter evenly, and stay for the horizon unless they drop out first."""
    design, people = arm.design, arm.shape[1]
    horizon, span, hazard = design.horizon[0], design.enrollment_span[0], design.dropout_hazard[0]
    enters = (np.arange(people) + 0.5) * (span / people)
    observed = np.full(arm.shape, horizon)
    if hazard > 0:
        observed = np.minimum(arm.rng.exponential(1 / hazard, arm.shape), horizon)
    if design.discrete:
        enters, observed, span = np.floor(enters + 0.5), np.ceil(observed), np.ceil(span)
    # After a common end everyone stays on, so that the last waits run their natural course.
    leaves = np.where((observed < horizon) | (span > 0), enters + observed, np.inf)
    return FollowUp(enters, observed, leaves, float(span + horizon))


def overtime(designs: Designs, slowest_recovery: Array | float, margin: float = 30) -> Array:
    """How long past the end a trial may run for its last lapses to be settled."""
    contacts = np.minimum(designs.servers, designs.treated * 1e3) * designs.service_rate
    with np.errstate(divide="ignore"):
        served = (designs.treated + margin) * 2 / contacts + margin / designs.service_rate
        longest = np.minimum(served, margin / np.asarray(slowest_recovery))
    return np.where((designs.servers > 0) & (designs.enrollment_span == 0), np.ceil(longest), 0)
