"""Each trial's result, for any test that refers an estimate over its error to t or to z."""

import numpy as np

from opdose_cli.analysis.base import Hypothesis, Observations
from opdose_cli.model.normal import normal_cdf, normal_critical_value, normal_power
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.designs import CONTROL, TREATED
from opdose_cli.table import Columns


def wald_columns(
    observations: Observations,
    hypothesis: Hypothesis,
    effect: Array,
    error: Array,
    df: Array | None = None,
) -> Columns:
    """Without `df` it is a z-test. The interval is two-sided, at level 1 − α."""
    testable = (error > 0) if df is None else (error > 0) & (df > 0)
    t = np.where(testable, divide(effect, error), 0.0)
    toward = np.abs(t) if hypothesis.sides == 2 else hypothesis.direction * t
    if df is None:
        tail, margin, observed = _by_normal(toward, hypothesis)
    else:
        tail, margin, observed = _by_student(toward, np.where(testable, df, 1.0), hypothesis)
    p_value = np.where(testable, hypothesis.sides * tail, 1.0)
    _, means, variances = observations.summaries
    return {
        "effect": effect,
        "welch_std_error": error,
        "t": np.where(testable, t, np.nan),
        "df": np.where(testable, np.nan if df is None else df, np.nan),
        "p_value": p_value,
        "low": effect - margin * error,
        "high": effect + margin * error,
        "cohens_d": divide(means[TREATED] - means[CONTROL], pooled_sd(observations), np.nan),
        "observed_power": np.minimum(observed, 1),
        "rejected": (p_value < hypothesis.alpha).astype(float),
        "treated_mean": means[TREATED],
        "control_mean": means[CONTROL],
        "outcome_sd": np.sqrt(variances[CONTROL]),
    }


def pooled_sd(observations: Observations) -> Array:
    counts, _, variances = observations.summaries
    return np.sqrt(divide((variances * (counts - 1)).sum(0), counts.sum(0) - 2, np.nan))


def _by_normal(z: Array, hypothesis: Hypothesis) -> tuple[Array, Array | float, Array]:
    """The tail past it, the interval's half-width in errors, and the power were it the truth."""
    alpha, sides = hypothesis.alpha, hypothesis.sides
    return normal_cdf(-z), normal_critical_value(alpha / 2), normal_power(z, alpha, sides)


def _by_student(t: Array, df: Array, hypothesis: Hypothesis) -> tuple[Array, Array | float, Array]:
    from opdose_cli.analysis import student

    two_sided = student.critical_value(df, hypothesis.alpha / 2)
    if hypothesis.sides == 2:
        power = student.exceeds(df, t, two_sided) + student.exceeds(df, -t, two_sided)
    else:
        power = student.exceeds(df, t, student.critical_value(df, hypothesis.alpha))
    return student.tail_probability(df, t), two_sided, power
