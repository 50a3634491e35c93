"""Steps of time, and the cohorts in follow-up during each.

The horizon is cut into equal steps. A cohort enters at the start of each step for as long as
enrollment lasts, and stays for exactly that many steps, less those who drop out.
"""

from dataclasses import dataclass

import numpy as np

from opdose_cli.study.batch import Array, divide
from opdose_cli.study.designs import Designs
from opdose_cli.study.enrollment import cohort_shares

STEPS = 12
_LONGEST_ENROLLMENT = 3
"""In horizons. By then the caseload has settled, and later cohorts repeat a middle one."""


@dataclass(frozen=True)
class Timeline:
    steps: int
    """Steps in one person's follow-up."""
    length: Array  # of a step
    cohorts: Array
    """Each cohort's share of the arm, as it loads the servers."""
    repeats: Array
    """How many times the settled cohort, and the settled step, recur beyond those worked out."""
    staying: Array
    """For each step of follow-up, the mean share of a cohort that is still in the trial."""

    @property
    def total_steps(self) -> int:
        return self.steps + len(self.cohorts) - 1

    @property
    def settled(self) -> int:
        return min(3 * self.steps // 2, len(self.cohorts) - 1)

    @property
    def cohort_weights(self) -> Array:
        """Each cohort's share of the arm's outcomes."""
        weights = self.cohorts.copy()
        weights[self.settled] *= 1 + self.repeats
        return weights

    @property
    def step_weights(self) -> Array:
        """How much of the trial's time each step stands for."""
        weights = np.tile(self.length, (self.total_steps, 1))
        weights[min(2 * self.settled, len(self.cohorts) - 1) - 1] *= 1 + self.repeats
        return weights

    def present(self, step: int) -> tuple[slice, np.ndarray]:
        """The cohorts in follow-up during a step, and how many steps each has behind it."""
        first, end = max(step - self.steps + 1, 0), min(step + 1, len(self.cohorts))
        return slice(first, end), step - np.arange(first, end)


def steps_for(designs: Designs, steps: int = STEPS) -> np.ndarray:
    """A step is never shorter than a period."""
    wanted = np.full(len(designs), steps)
    return np.minimum(wanted, designs.horizon).astype(int) if designs.discrete else wanted


def timeline(designs: Designs, steps: int) -> Timeline:
    length = designs.horizon / steps
    span = designs.enrollment_span / length
    worked = np.minimum(span, _LONGEST_ENROLLMENT * steps)
    cohorts = cohort_shares(span, worked)
    hazard = designs.dropout_hazard
    unit = -np.expm1(-hazard) if designs.discrete else hazard
    within = divide(-np.expm1(-hazard * length), unit * length, 1.0)
    staying = within * np.exp(-hazard * length * np.arange(steps)[:, None])
    return Timeline(steps, length, cohorts, span - worked, staying)
