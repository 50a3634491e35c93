"""What a test has to offer: its statistic on data, and its power from an outcome's moments."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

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
class Adjusting:
    """What is known of people before they are randomized, with an entry for each arm."""

    sites: Sequence[Index] | None = None
    covariates: Sequence[Array] | None = None
    """By covariate, trial and person."""

    def of_first(self, counts: Index) -> "Adjusting":
        """For only so many of each arm."""

        def cut(arms: Sequence[np.ndarray] | None) -> Sequence[np.ndarray] | None:
            return arms and [arm[..., :count] for arm, count in zip(arms, counts, strict=True)]

        return Adjusting(cut(self.sites), cut(self.covariates))


class Test(ABC):
    """A test looks for a rise. `direction` is −1 where a one-sided test should look for a fall."""

    name: str
    """As it stands in a sentence."""
    interval: str
    """Whose interval goes with it."""

    @abstractmethod
    def analyze(
        self,
        arms: Sequence[Array],
        alpha: float,
        sides: int,
        direction: float = 1,
        adjusting: Adjusting | None = None,
    ) -> Columns:
        """The result of each trial. An arm has a row for each trial, with NaN for no outcome.

        Where there is nothing to test, `t` is empty and the trial does not reject.
        """

    @abstractmethod
    def formula_power(self, designs: Designs, moments: ArmMoments, direction: Array) -> Array:
        """Power as a smooth function of the arm sizes, which searches can bound."""

    @abstractmethod
    def error_columns(self, designs: Designs, moments: ArmMoments) -> Columns:
        """What the test takes the noise to be."""

    @abstractmethod
    def false_positive_rate(self, designs: Designs, moments: ArmMoments, direction: Array) -> Array:
        """The chance of rejecting if every arm fared as the controls do; NaN if it is not known."""

    def std_error(self, designs: Designs, moments: ArmMoments) -> Array:
        """The true standard deviation of the estimated effect."""
        return std_error(designs, moments)

    def power(self, designs: Designs, moments: ArmMoments, direction: Array) -> Array:
        """The power to report, where the test knows better than its formula."""
        return self.formula_power(designs, moments, direction)

    def merit(self, designs: Designs, moments: ArmMoments, direction: Array) -> Array:
        """A score that orders designs as power does, even where power rounds to 1."""
        power = self.formula_power(designs, moments, direction)
        return np.where(
            power < 1 - 1e-6,
            power,
            1 + np.abs(divide(moments.effect, self.std_error(designs, moments))),
        )

    def sound(self, designs: Designs, moments: ArmMoments, direction: Array, target: float) -> Mask:
        """Whether designs that reach the target by the formula may be recommended."""
        return (
            self.false_positive_rate(designs, moments, direction)
            <= APPROXIMATE_LIMIT * designs.alpha
        )


def analyzed_sizes(designs: Designs, moments: ArmMoments) -> Array:
    """The people expected to have an outcome, with a row for each arm."""
    return np.maximum(designs.sizes * moments.analyzed, designs.smallest_arm)


def std_error(designs: Designs, moments: ArmMoments) -> Array:
    """The true standard deviation of the difference in means."""
    return np.sqrt((moments.true_variance / analyzed_sizes(designs, moments)).sum(0))


def normalized_effect(designs: Designs, moments: ArmMoments) -> Array:
    return divide(moments.effect, std_error(designs, moments))


def arm_summaries(arms: Sequence[Array]) -> tuple[Array, Array, Array]:
    """The count, mean and sample variance of the outcomes, by arm and trial."""
    summaries = []
    for outcomes in arms:
        known = ~np.isnan(outcomes)
        count = known.sum(1).astype(float)
        mean = divide(np.where(known, outcomes, 0).sum(1), count, np.nan)
        squares = (np.where(known, outcomes - mean[:, None], 0) ** 2).sum(1)
        variance = np.where(count > 1, squares / np.maximum(count - 1, 1), np.nan)
        # Outcomes that are all the same leave rounding error.
        summaries.append((count, mean, np.where(variance <= 1e-26 * mean**2, 0, variance)))
    counts, means, variances = np.swapaxes(summaries, 0, 1)
    return counts, means, variances


def cohens_d(counts: Array, means: Array, variances: Array) -> Array:
    pooled = divide((variances * (counts - 1)).sum(0), counts.sum(0) - 2, np.nan)
    return divide(means[0] - means[1], np.sqrt(pooled), np.nan)
