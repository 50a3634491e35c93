"""Random numbers that belong to what a design is, not to its place in a grid or who runs it."""

import hashlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from opdose_cli.simulation.groups import Group
from opdose_cli.study.designs import TREATED, Designs

REPORTED, SEARCHING, CONFIRMING = range(3)
"""Separate streams, so that a design is never confirmed on the trials that chose it."""

SETTING_SKILLS = 10
_FIRST_OF_DRAWS = 1000

_NAMED_DEFAULTS = {
    "control_dropout": np.nan,
    "starts_lapsed": np.nan,
    "disengagement": 0.0,
    "take_up": 1.0,
    "icc": 0.0,
    "worker_icc": 0.0,
    "run_in": 0.0,
    "enrollment_shape": 1.0,
    "steps": 0.0,
}
"""Settings that change how people behave. Each enters a seed by name, and only when it differs from
its default, so that adding one moves no result. The outcome is not among them: the same people can
be measured in different ways."""


def stream_of_draw(stream: int, draw: int) -> int:
    """Apart from that of any other draw of assurance, and from those above."""
    return _FIRST_OF_DRAWS + 3 * draw + stream


def _rounded(values: ArrayLike) -> list[float]:
    """The last digits of a rate that was solved for differ between processors."""
    return [float(f"{value:.7g}") for value in np.ravel(values)]


@dataclass(frozen=True)
class Seed:
    seed: int
    design: int
    stream: int

    @classmethod
    def of(cls, design: Designs, seed: int, stream: int) -> "Seed":
        d = design
        # This list and its order are part of format version 1. A new setting goes in by name.
        numbers: tuple[ArrayLike, ...] = (
            d.share,
            *map(_rounded, (d.lapse, d.recovery, d.success, d.between_sd, d.service_rate)),
            *(d.servers, d.treated, d.control, d.horizon, d.enrollment_span, d.dropout),
            [d.discrete, d.steady],
        )
        content = np.nan_to_num(np.concatenate([np.ravel(part) for part in numbers]))
        digest = hashlib.sha256(content.astype("<f8").tobytes())
        for name, default in sorted(_NAMED_DEFAULTS.items()):
            value = np.ravel(getattr(design, name))
            if not np.array_equal(value, np.full(value.shape, default), equal_nan=True):
                digest.update(f"{name}={value.tolist()}".encode())
        for name, rule in sorted(design.rules.changed().items()):
            text = rule if isinstance(rule, str) else _rounded(rule)
            digest.update(f"{name}={text}".encode())
        return cls(seed, int.from_bytes(digest.digest()[:16]), stream)

    def generator(self, first_trial: int, group: Group | None = None) -> np.random.Generator:
        """For a group in a block of trials; or with no group, common to all that ask."""
        arm = TREATED if group is None else group.arm if group.twin is None else group.twin
        key = [self.design, first_trial, {0: 1, 1: 0}.get(arm, arm)]  # As in format version 1.
        key += [self.stream, 0] if self.stream else []
        return np.random.Generator(
            np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=key))
        )
