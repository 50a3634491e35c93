"""What the tests of a ratio share. Its logarithm is the effect.

With clusters, each person's influence on that estimate stands in for their outcome, and the test
that a measurement would get is run on those. It is the robust (sandwich) variance, with that test's
corrections for few clusters.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from opdose_cli.analysis.base import (
    NEARLY_EXACT_LIMIT,
    Hypothesis,
    Observations,
    Test,
    analyzed_sizes,
    variance_parts,
)
from opdose_cli.model.normal import normal_critical_value
from opdose_cli.model.results import ArmMoments
from opdose_cli.study.batch import Array, Mask
from opdose_cli.study.designs import CONTROL, TREATED, Designs
from opdose_cli.table import Columns

_FEWEST_WITH_CLUSTERS = 60
"""Events in an arm, for the formula to be trusted. validation/ratios.py checks it."""
_MOST_SPREAD = 0.3
"""Likewise, the variance of the clusters' own rates, over the square of their mean."""
_MOST_ONE_SIDED = 0.03
"""Likewise, the difference between the arms' parts of the estimate's variance, over its SD."""
_MOST_SCATTER = 0.04
"""Likewise, the squared coefficient of variation that the sites' rates give the trial's events."""


@dataclass(frozen=True)
class RatioFit:
    """By trial. Where an arm has no events there is no finite estimate, and all is taken at a ratio
    of 1, which makes Wald's test into the score test."""

    at: Array
    influence: Array
    """By trial and person, the treated first. It sums to the step from there to the estimate."""
    finite: Mask


class RatioTest(Test):
    """One that takes people to be independent."""

    interval = "Wald's"
    limit = NEARLY_EXACT_LIMIT
    model: str
    """As it stands in a sentence."""

    @abstractmethod
    def fit(self, observations: Observations) -> RatioFit: ...

    @abstractmethod
    def arm_columns(self, observations: Observations) -> Columns:
        """`treated_mean`, `control_mean` and `outcome_sd`."""


def unless_infinite(found: Columns, finite: Mask) -> Columns:
    """The test stands, but there is no estimate to give."""
    names = ("effect", "welch_std_error", "low", "high")
    return found | {name: np.where(finite, found[name], np.nan) for name in names}


def expected_events(designs: Designs, moments: ArmMoments) -> Array:
    """With a row for each arm."""
    return analyzed_sizes(designs, moments) * moments.mean


def how_far_out(hypothesis: Hypothesis) -> float:
    """A test's excess of false positives, as a part of α, over that at 5% and two sides."""
    return (normal_critical_value(hypothesis.tail) / 1.96) ** 3


def one_sided_noise(error: Array, of_controls: Array) -> dict[str, Mask]:
    """The log of an arm's rate is biased, and its error moves with it. That cancels only if the
    controls' part of the estimate's variance is about half."""
    uneven = np.abs(error**2 - 2 * of_controls) > _MOST_ONE_SIDED * error
    return {"one arm's rate is much less certain than the other's": uneven}


def few_unlike_sites(designs: Designs, moments: ArmMoments) -> dict[str, Mask]:
    """Power is less on average than at the average number of events."""
    spread = designs.icc * moments.variance[CONTROL] * (1 + designs.site_size_cv**2)
    scattered = designs.sited & (spread > _MOST_SCATTER * designs.all_sites)
    return {"the number of events turns on a few sites' rates": scattered}


class ByInfluence(Test):
    """`linear` is the test of a measurement at randomized sites, or among workers."""

    interval = "Robust"

    def __init__(self, own: RatioTest, linear: Test, by_site: bool) -> None:
        self._own, self._linear, self._by_site = own, linear, by_site
        self.name = f"{own.model}, with errors clustered by {'site' if by_site else 'worker'}"

    def analyze(self, observations: Observations, hypothesis: Hypothesis) -> Columns:
        if observations.workers is None and not self._by_site:
            return self._own.analyze(observations, hypothesis)
        fit = self._own.fit(replace(observations, sites=None) if self._by_site else observations)
        people, (treated, control) = observations.summaries[0][..., None], observations.values
        own = np.split(fit.influence, [treated.shape[1]], axis=1)
        values = [
            np.where(np.isnan(treated), np.nan, fit.at[:, None] + people[TREATED] * own[TREATED]),
            np.where(np.isnan(control), np.nan, -people[CONTROL] * own[CONTROL]),
        ]
        found = self._linear.analyze(replace(observations, values=values), hypothesis)
        return unless_infinite(found, fit.finite) | self._own.arm_columns(observations)

    def formula_power(self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis) -> Array:
        return self._linear.formula_power(designs, moments, hypothesis)

    def ceiling(self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis) -> Array:
        return self._linear.ceiling(designs, moments, hypothesis)

    def false_positive_rate(
        self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis
    ) -> Array:
        """Clusters do not mend what a small arm does to the test of independent people."""
        tests = (self._linear, self._own)
        return np.max([test.false_positive_rate(designs, moments, hypothesis) for test in tests], 0)

    def sound(self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis) -> Mask:
        tests = (self._linear, self._own)
        return np.all([test.sound(designs, moments, hypothesis) for test in tests], axis=0)

    def std_error(self, designs: Designs, moments: ArmMoments) -> Array:
        return self._linear.std_error(designs, moments)

    def error_columns(self, designs: Designs, moments: ArmMoments) -> Columns:
        return self._linear.error_columns(designs, moments)

    def doubts(self, designs: Designs, moments: ArmMoments) -> dict[str, Mask]:
        found, uses = self._linear.doubts(designs, moments), designs.has_workers | self._by_site
        few = expected_events(designs, moments).min(0) < _FEWEST_WITH_CLUSTERS
        shares = designs.icc * self._by_site + designs.worker_icc * designs.has_workers
        error, parts = self.std_error(designs, moments), variance_parts(designs, moments)
        of_controls = parts[CONTROL] * (error**2 / parts.sum(0) if self._by_site else 1)
        for reason, where in one_sided_noise(error, of_controls).items():
            found[reason] = np.where(uses, where, found.get(reason, False))
        return (
            found
            | few_unlike_sites(designs, moments)
            | {
                "there are too few events for so few clusters": few & uses,
                "rates differ too much between clusters": shares * moments.variance[CONTROL]
                > _MOST_SPREAD,
            }
        )
