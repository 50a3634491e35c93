"""Welch's t-test, for shares of time and for continuous outcomes."""

from collections.abc import Sequence

import numpy as np

from opdose_cli.analysis import student
from opdose_cli.analysis.base import (
    Adjusting,
    Test,
    analyzed_sizes,
    arm_summaries,
    cohens_d,
    std_error,
)
from opdose_cli.analysis.welch_power import rejection_rate
from opdose_cli.model.results import ArmMoments
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.designs import CONTROL, TREATED, Designs
from opdose_cli.table import Columns

# Where the formula's false-positive rate can be trusted. They were set against simulation of the
# null, and validation/false_positives.py checks them on other studies.
_FEWEST_UNEQUAL, _FOR_SKEW = 10, 2.5
_FLATTEST = 1.7  # a kurtosis; the uniform law's is 1.8


class WelchTest(Test):
    name = "Welch's t-test"
    interval = "Welch's"

    def analyze(
        self,
        arms: Sequence[Array],
        alpha: float,
        sides: int,
        direction: float = 1,
        adjusting: Adjusting | None = None,
    ) -> Columns:
        """The interval is two-sided, at level 1 − α. If neither arm varies there is no test."""
        counts, means, variances = arm_summaries(arms)
        effect, parts = means[TREATED] - means[CONTROL], divide(variances, counts, np.nan)
        error = np.sqrt(parts.sum(0))
        df = divide(error**4, divide(parts**2, counts - 1).sum(0))
        return t_test_columns(
            effect, error, df, (counts, means, variances), alpha, sides, direction
        )

    def formula_power(self, designs: Designs, moments: ArmMoments, direction: Array) -> Array:
        # With no effect a test has its nominal size, unless unequal arms let skew distort it.
        departs = (moments.effect != 0) | (designs.treated != designs.control)
        testable = std_error(designs, moments) > 0
        power = rejection_rate(designs, moments, direction)
        return np.where(departs & testable, power, designs.alpha)

    def false_positive_rate(self, designs: Designs, moments: ArmMoments, direction: Array) -> Array:
        """With equal arms skew cancels, and the test keeps to α. With unequal ones the small arm
        must be large enough for four moments to describe its mean."""
        null = moments.without_effect()
        fewest, most = np.sort(analyzed_sizes(designs, null), axis=0)
        variance = null.variance[CONTROL]
        skew_squared = divide(null.third[CONTROL] ** 2, variance**3)
        known = fewest >= _FEWEST_UNEQUAL + _FOR_SKEW * skew_squared
        rate = np.full(len(designs), np.nan)
        if (rows := known & (fewest < most)).any():
            rate[rows] = rejection_rate(designs.take(rows), null.take(rows), direction[rows])
        # Two or three outcomes that are all but yes-or-no often tie, and then nothing holds.
        two_valued = divide(null.fourth[CONTROL], variance**2) < _FLATTEST
        return np.where((fewest == most) & ((fewest > 3) | ~two_valued), designs.alpha, rate)

    def error_columns(self, designs: Designs, moments: ArmMoments) -> Columns:
        reported = (moments.variance / analyzed_sizes(designs, moments)).sum(0)
        return {"welch_std_error": np.sqrt(reported)}


def t_test_columns(
    effect: Array,
    error: Array,
    df: Array,
    summaries: tuple[Array, Array, Array],
    alpha: float,
    sides: int,
    direction: float,
) -> Columns:
    """Each trial's row, for any test that refers an estimate over its error to Student's t."""
    counts, means, variances = summaries
    testable = (error > 0) & (df > 0)
    df = np.where(testable, df, 1.0)
    t = np.where(testable, divide(effect, error), 0.0)

    two_sided = student.critical_value(df, alpha / 2)
    if sides == 2:
        p_value = 2 * student.tail_probability(df, np.abs(t))
        observed = student.exceeds(df, t, two_sided) + student.exceeds(df, -t, two_sided)
    else:
        p_value = student.tail_probability(df, direction * t)
        observed = student.exceeds(df, direction * t, student.critical_value(df, alpha))
    p_value = np.where(testable, p_value, 1.0)
    return {
        "effect": effect,
        "welch_std_error": error,
        "t": np.where(testable, t, np.nan),
        "df": np.where(testable, df, np.nan),
        "p_value": p_value,
        "low": effect - two_sided * error,
        "high": effect + two_sided * error,
        "cohens_d": cohens_d(counts, means, variances),
        "observed_power": np.minimum(observed, 1),
        "rejected": (p_value < alpha).astype(float),
        "treated_mean": means[TREATED],
        "control_mean": means[CONTROL],
        "outcome_sd": np.sqrt(variances[CONTROL]),
    }
