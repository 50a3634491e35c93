"""A trial's analysis, as its statistician would do it."""

import numpy as np

from opdose_cli.analysis import student
from opdose_cli.study.designs import Array, divide
from opdose_cli.table import Columns


def analyze_trials(treated: Array, control: Array, alpha: float, sides: int) -> Columns:
    """Welch's test for each row of outcomes. The interval is two-sided, at level 1 − α.

    If neither arm varies there is no test: t, df and Cohen's d are empty, and it does not reject.
    """
    sizes = np.array([[treated.shape[1]], [control.shape[1]]])
    means = np.stack([treated.mean(1), control.mean(1)])
    variances = np.stack([treated.var(1, ddof=1), control.var(1, ddof=1)])
    variances[variances < 1e-26] = 0  # Rounding error in outcomes that are all the same.
    effect, parts = means[0] - means[1], variances / sizes
    error = np.sqrt(parts.sum(0))
    testable = error > 0
    df = divide(error**4, (parts**2 / (sizes - 1)).sum(0), 1.0)
    t = divide(effect, error)
    pooled_sd = np.sqrt((variances * (sizes - 1)).sum(0) / (sizes.sum() - 2))

    two_sided = student.critical_value(df, alpha / 2)
    if sides == 2:
        p_value = 2 * student.tail_probability(df, np.abs(t))
        observed = student.exceeds(df, t, two_sided) + student.exceeds(df, -t, two_sided)
    else:
        p_value = student.tail_probability(df, t)
        observed = student.exceeds(df, t, student.critical_value(df, alpha))
    p_value = np.where(testable, p_value, 1.0)
    return {
        "treated_share": means[0],
        "control_share": means[1],
        "effect": effect,
        "welch_std_error": error,
        "t": np.where(testable, t, np.nan),
        "df": np.where(testable, df, np.nan),
        "p_value": p_value,
        "low": effect - two_sided * error,
        "high": effect + two_sided * error,
        "cohens_d": divide(effect, pooled_sd, np.nan),
        "observed_power": np.minimum(observed, 1),
        "rejected": (p_value < alpha).astype(float),
    }


def wilson_interval(rate: Array, trials: int) -> tuple[Array, Array]:
    """The 95% interval for a rejection rate."""
    z = 1.959963984540054
    centre = (rate + z**2 / (2 * trials)) / (1 + z**2 / trials)
    half = z * np.sqrt(rate * (1 - rate) / trials + (z / (2 * trials)) ** 2) / (1 + z**2 / trials)
    return np.maximum(centre - half, 0), np.minimum(centre + half, 1)
