"""Welch's t-test, for shares of time and for continuous outcomes."""

import numpy as np

from opdose_cli.analysis.base import (
    Hypothesis,
    Observations,
    Test,
    analyzed_sizes,
    std_error,
)
from opdose_cli.analysis.least_squares import Estimate
from opdose_cli.analysis.wald import wald_columns
from opdose_cli.analysis.welch_power import FixedDf, lopsidedness, rejection_rate
from opdose_cli.model.results import ArmMoments
from opdose_cli.study.batch import Array, Mask, divide
from opdose_cli.study.designs import CONTROL, TREATED, Designs
from opdose_cli.table import Columns

# Where the formula's false-positive rate can be trusted. They were set against simulation of the
# null, and validation/false_positives.py checks them on other studies.
_FEWEST_UNEQUAL, _FOR_SKEW = 10, 2.5
_FLATTEST = 1.7  # a kurtosis; the uniform law's is 1.8

# Where its power can be trusted. validation/formulas.py checks them.
_MOST_SKEW = 0.3
"""Of an arm's mean. Past it, the t-test's behavior turns on a few people's outcomes."""
_FEWEST = 10
_MOST_SCATTER = 0.012
"""The squared coefficient of variation of the number who stay."""


class WelchTest(Test):
    name = "Welch's t-test"
    interval = "Welch's"

    def analyze(self, observations: Observations, hypothesis: Hypothesis) -> Columns:
        """If neither arm varies there is no test."""
        found = welch_estimate(observations)
        return wald_columns(observations, hypothesis, found.effect, found.std_error, found.df)

    def formula_power(self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis) -> Array:
        return welch_power(designs, moments, hypothesis)

    def false_positive_rate(
        self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis
    ) -> Array:
        return null_rate(designs, moments.without_effect(), hypothesis)

    def doubts(self, designs: Designs, moments: ArmMoments) -> dict[str, Mask]:
        few = analyzed_sizes(designs, moments).min(0) < _FEWEST
        return {
            "an arm has too few people": few | few_are_left(designs, moments),
            "outcomes are too lopsided for so few people": lopsidedness(designs, moments)
            > _MOST_SKEW,
        }


def welch_estimate(observations: Observations) -> Estimate:
    counts, means, variances = observations.summaries
    effect, parts = means[TREATED] - means[CONTROL], divide(variances, counts, np.nan)
    error = np.sqrt(parts.sum(0))
    return Estimate(effect, error, divide(error**4, divide(parts**2, counts - 1).sum(0)))


def few_are_left(designs: Designs, moments: ArmMoments) -> Mask:
    """So few that it matters how many happen to drop out."""
    left = analyzed_sizes(designs, moments)
    return ((1 - moments.analyzed) / left).max(0) > _MOST_SCATTER


def welch_power(
    designs: Designs, moments: ArmMoments, hypothesis: Hypothesis, fixed: FixedDf | None = None
) -> Array:
    # With no effect a test has its nominal size, unless unequal arms let skew distort it.
    departs = (moments.effect != 0) | (designs.treated != designs.control)
    testable = std_error(designs, moments) > 0
    power = rejection_rate(designs, moments, hypothesis, fixed)
    return np.where(departs & testable, power, hypothesis.alpha)


def null_rate(
    designs: Designs,
    null: ArmMoments,
    hypothesis: Hypothesis,
    fixed: FixedDf | None = None,
    fewest_unequal: int = _FEWEST_UNEQUAL,
) -> Array:
    """With equal arms skew cancels, and the test keeps to α. With unequal ones the small arm must
    be large enough for four moments to describe its mean."""
    fewest, most = np.sort(analyzed_sizes(designs, null), axis=0)
    variance = null.variance[CONTROL]
    skew_squared = divide(null.third[CONTROL] ** 2, variance**3)
    known = fewest >= fewest_unequal + _FOR_SKEW * skew_squared
    rate = np.full(len(designs), np.nan)
    if (rows := known & (fewest < most)).any():
        rate[rows] = rejection_rate(
            designs.take(rows), null.take(rows), hypothesis.take(rows), fixed and fixed.take(rows)
        )
    # Two or three outcomes that are all but yes-or-no often tie, and then nothing holds.
    two_valued = divide(null.fourth[CONTROL], variance**2) < _FLATTEST
    return np.where((fewest == most) & ((fewest > 3) | ~two_valued), hypothesis.alpha, rate)
