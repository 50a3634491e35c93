"""What a test has to offer: its statistic on data, and its power from an outcome's moments."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from opdose_cli.model.results import ArmMoments
from opdose_cli.study.batch import Array, Index, Mask, divide
from opdose_cli.study.designs import Designs
from opdose_cli.table import Columns

FALSE_POSITIVE_LIMIT = 1.2
"""No recommended design rejects more than this many times α when there is no effect."""
NEARLY_EXACT_LIMIT, APPROXIMATE_LIMIT = 1.15, 1.1
"""What a computed rate is held to, which leaves room for its error. For small arms of skewed
outcomes, the true excess over α can be two thirds more than four moments suggest."""


@dataclass(frozen=True)
class Hypothesis:
    """That there is no effect, tested at level `alpha`."""

    alpha: float
    sides: int = 2
    direction: Array | float = 1.0
    """The way that the service should move the outcome, 1 or −1: for each design, if several."""

    @property
    def tail(self) -> float:
        return self.alpha / self.sides

    def take(self, rows: Index | Mask) -> "Hypothesis":
        return replace(self, direction=np.asarray(self.direction)[rows])


@dataclass(frozen=True)
class Observations:
    """What a test is given: an entry for the treated and one for the controls, by trial and
    person."""

    values: Sequence[Array]
    """NaN for someone who has no outcome."""
    times: Sequence[Array] | None = None
    """How long each was watched for it, as a rate or a censored time needs."""
    sites: Sequence[Index] | None = None
    """By person alone."""
    covariates: Sequence[Array] | None = None
    """By covariate first."""
    workers: Index | None = None
    """For the treated alone, by person."""
    periods: Sequence[Index] | None = None
    """Of a stepped wedge, by person."""

    @cached_property
    def summaries(self) -> tuple[Array, Array, Array]:
        """The count, mean and sample variance of the values, by arm and trial."""
        summaries = []
        for values in self.values:
            known = ~np.isnan(values)
            count = known.sum(1).astype(float)
            mean = divide(np.where(known, values, 0).sum(1), count, np.nan)
            squares = (np.where(known, values - mean[:, None], 0) ** 2).sum(1)
            variance = np.where(count > 1, squares / np.maximum(count - 1, 1), np.nan)
            # Values that are all the same leave rounding error.
            summaries.append((count, mean, np.where(variance <= 1e-26 * mean**2, 0, variance)))
        counts, means, variances = np.swapaxes(summaries, 0, 1)
        return counts, means, variances

    def of_first(self, counts: Index) -> "Observations":
        """For only so many of each arm."""

        def cut(arms: Any) -> Any:
            return arms and [arm[..., :count] for arm, count in zip(arms, counts, strict=True)]

        workers = None if self.workers is None else self.workers[: counts[0]]
        arms = map(cut, (self.values, self.times, self.sites, self.covariates))
        return replace(Observations(*arms), workers=workers)


class Test(ABC):
    name: str
    """As it stands in a sentence."""
    interval: str
    """Whose interval goes with it."""
    z_statistic: str | None = None
    """What its statistic is called, if that is not Student's t."""
    stratified = False
    """Whether it compares the arms within sites, in place of fitting their effects."""
    limit = APPROXIMATE_LIMIT
    """On its computed false positives, over α."""

    @abstractmethod
    def analyze(self, observations: Observations, hypothesis: Hypothesis) -> Columns:
        """The result of each trial, as `wald_columns` gives it.

        Where there is nothing to test, `t` is empty and the trial does not reject.
        """

    @abstractmethod
    def formula_power(self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis) -> Array:
        """Power as a smooth function of the arm sizes."""

    @abstractmethod
    def false_positive_rate(
        self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis
    ) -> Array:
        """The chance of rejecting if every arm fared as the controls do; NaN if it is not known."""

    def std_error(self, designs: Designs, moments: ArmMoments) -> Array:
        """The true standard deviation of the estimated effect."""
        return std_error(designs, moments)

    def error_columns(self, designs: Designs, moments: ArmMoments) -> Columns:
        """What the test takes the noise to be."""
        return {"welch_std_error": np.sqrt(variance_parts(designs, moments).sum(0))}

    def power(self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis) -> Array:
        """The power to report, where the test knows better than its formula."""
        return self.formula_power(designs, moments, hypothesis)

    def counted_power(self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis) -> Array:
        """What a count of rejections would give, where `power` keeps to a textbook's figure."""
        return self.power(designs, moments, hypothesis)

    def doubts(self, designs: Designs, moments: ArmMoments) -> dict[str, Mask]:
        """Each reason why `power` may be off by over 0.02, and the designs that it holds for."""
        return {}

    def ceiling(self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis) -> Array:
        """No less than the `power` of these arms, or of arms up to a third smaller."""
        return self.formula_power(designs, moments, hypothesis)

    def merit(self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis) -> Array:
        """A score that orders designs as power does, even where power rounds to 1."""
        power = self.formula_power(designs, moments, hypothesis)
        score = np.abs(divide(moments.effect, self.std_error(designs, moments)))
        return np.where(power < 1 - 1e-6, power, 1 + score)

    def sound(self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis) -> Mask:
        """Whether the test keeps near enough to α for these designs to be recommended."""
        rate = self.false_positive_rate(designs, moments, hypothesis)
        return rate <= self.limit * hypothesis.alpha


def analyzed_sizes(designs: Designs, moments: ArmMoments) -> Array:
    """The people expected to have an outcome, with a row for each arm."""
    return np.maximum(designs.sizes * moments.analyzed, designs.smallest_arm)


def variance_parts(designs: Designs, moments: ArmMoments) -> Array:
    """Each arm's, of the estimate, if people are independent."""
    return moments.variance / analyzed_sizes(designs, moments)


def std_error(designs: Designs, moments: ArmMoments) -> Array:
    """The true standard deviation of the difference in means."""
    return np.sqrt((moments.true_variance / analyzed_sizes(designs, moments)).sum(0))


def normalized_effect(designs: Designs, moments: ArmMoments) -> Array:
    return divide(moments.effect, std_error(designs, moments))
