"""The law of people's outcomes in an arm, from the rates that they live under.

A person's outcome is Y = J/L, the time they spent lapsed over the time observed (its complement,
which has the same spread). To first order the arm's total is a sum of independent terms Y + W,
where W is what the person's lapses cost the others. So the true variance is that of Y + W, over
types, dropout and chance, while Welch's test sees only the variance of Y.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opdose_cli.model.mean_field.time_step import TimeStep
from opdose_cli.model.mean_field.timeline import Timeline
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs

# Those who leave very early have the most extreme outcomes, so the first step is cut finer.
_EARLY_EDGES = np.array([0, 1 / 256, 1 / 64, 1 / 16, 1 / 4, 1])[:, None]


@dataclass(frozen=True)
class Stays:
    """How long people are observed: a few times within the first step, and each step's end."""

    early_lengths: Array
    early_chances: Array
    chances: Array

    @classmethod
    def of(cls, designs: Designs, times: Timeline) -> "Stays":
        hazard, length = designs.dropout_hazard, times.length
        staying = np.exp(-hazard * length * np.arange(1, times.steps + 1)[:, None])
        leaving = staying[:-1] - staying[1:]
        period = 1.0 if designs.discrete else 0.0  # Someone who leaves is seen to its end.
        late = (length + period) / (2 * length)
        chances = np.zeros(staying.shape)
        chances[1:] += leaving * late
        chances[:-1] += leaving * (1 - late)
        chances[-1] += staying[-1]
        edges = (_EARLY_EDGES if hazard.any() else _EARLY_EDGES[-1:]) * length
        if designs.discrete:
            edges[:-1] = np.floor(edges[:-1])
        middles = np.maximum((edges[:-1] + edges[1:] + period) / 2, period)
        return cls(middles, -np.diff(np.exp(-hazard * edges), axis=0), chances)

    @property
    def step_weights(self) -> Array:
        """Each step's expected part in a person's outcome."""
        each = self.chances / np.arange(1, len(self.chances) + 1)[:, None]
        weights = each[::-1].cumsum(0)[::-1]
        weights[0] += self.early_chances.sum(0)
        return weights


@dataclass(frozen=True)
class OutcomeMoments:
    by_type: Array  # mean lapsed share
    mean: Array
    true_variance: Array  # N times the variance of the arm's mean
    variance: Array  # among people
    third: Array  # central moments of the desirable share
    fourth: Array


@dataclass(frozen=True)
class _Path:
    """Moments so far of J, of W, and of each with the present state; by cohort and type."""

    state: Array
    own: Array | float = 0.0
    cost: Array | float = 0.0
    own_variance: Array | float = 0.0
    cost_variance: Array | float = 0.0
    covariance: Array | float = 0.0
    own_with_state: Array | float = 0.0
    cost_with_state: Array | float = 0.0

    def after(self, time_step: TimeStep, cost: Array, observed: bool = True) -> "_Path":
        time, area = (
            time_step.mean(self.state) * time_step.length,
            time_step.memory * time_step.length,
        )
        variance, with_end = time_step.covariances(self.state)
        own_link, cost_link = self.own_with_state * area, self.cost_with_state * area
        shared = cost_link + cost * variance
        return _Path(
            time_step.end(self.state),
            self.own + observed * time,
            self.cost + cost * time,
            self.own_variance + observed * (variance + 2 * own_link),
            self.cost_variance + cost * (shared + cost_link),
            self.covariance + cost * own_link + observed * shared,
            self.own_with_state * time_step.decay + observed * with_end,
            self.cost_with_state * time_step.decay + cost * with_end,
        )


def outcome_moments(
    share: Array,
    start: Array,
    time_steps: list[TimeStep],
    costs: Array,
    stays: Stays,
    cohort_weights: Array,
    regularity: Array | float = 1.0,
) -> OutcomeMoments:
    """`time_steps` and `costs` have an entry a step; any before the first cohort's are unseen.

    `regularity` scales each type's variance over time, as Welch's test sees it.
    """
    sums = np.zeros((6, len(cohort_weights), *share.shape))
    centre = (share * start).sum(0)  # Moments are taken about this, to keep their digits.
    for chance, length, path in _endings(start, time_steps, costs, stays, len(cohort_weights)):
        mean, variance = path.own / length, path.own_variance / length**2
        offset = mean - centre
        total = offset + path.cost
        coupled = variance + 2 * path.covariance / length + path.cost_variance
        variance = variance * regularity
        third, fourth = _higher_moments(mean, variance)
        square = offset**2
        sums[0] += chance * offset
        sums[1] += chance * (square + variance)
        sums[2] += chance * (third + offset * (3 * variance + square))
        sums[3] += chance * (fourth + 4 * offset * third + square * (6 * variance + square))
        sums[4] += chance * total
        sums[5] += chance * (coupled + total**2)
    by_cohort = (sums * share).sum(2)
    m1, m2, m3, m4, _, _ = (by_cohort * cohort_weights).sum(1)
    # Entry times are set, not drawn, so differences between cohorts add no true variance.
    true = ((by_cohort[5] - by_cohort[4] ** 2) * cohort_weights).sum(0)
    return OutcomeMoments(
        by_type=centre + (sums[0] * cohort_weights[:, None]).sum(0),
        mean=centre + m1,
        true_variance=np.maximum(true, 0),
        variance=np.maximum(m2 - m1**2, 0),
        third=-(m3 - 3 * m1 * m2 + 2 * m1**3),
        fourth=m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4,
    )


def _endings(
    start: Array, time_steps: list[TimeStep], costs: Array, stays: Stays, cohorts: int
) -> Iterator[tuple[Array, Array, _Path]]:
    """For each way that follow-up can end: its chance, its length, and the moments by then."""
    unseen = len(time_steps) - (len(stays.chances) + cohorts - 1)
    path = _Path(start[None])
    for time_step, cost in zip(time_steps[:unseen], costs, strict=False):
        path = path.after(time_step, cost, observed=False)
    stacked = TimeStep.stack(time_steps[unseen:])
    for age, chance in enumerate(stays.chances):
        time_step, cost = (
            stacked.part(slice(age, age + cohorts)),
            costs[unseen + age :][:cohorts, None],
        )
        if age == 0:
            for length, early in zip(stays.early_lengths, stays.early_chances, strict=True):
                yield early, length, path.after(time_step.lasting(length), cost)
        path = path.after(time_step, cost)
        if chance.any():
            yield chance, (age + 1) * time_step.length, path


def _higher_moments(mean: Array, variance: Array) -> tuple[Array, Array]:
    """Third and fourth central moments of a two-state chain's time average.

    They are exact over a very long time (h near 0) and for a single look (h = 1), and interpolate
    between the two.
    """
    widest = np.maximum(mean * (1 - mean), 1e-100)
    h = np.minimum(variance / widest, 1)
    square = h * h
    third = 3 * variance * h * (1 - 2 * mean) / (2 + square)
    fourth = 3 * variance * (variance + square * (1 - (5 + h) * widest) / (1 + 2 * square))
    return third, fourth
