"""The chance that Welch's test rejects.

With normal outcomes this is a noncentral t probability. Shares of time are often far from normal,
and then the estimate and its standard error move together. In standard units the estimate is
δ + ρZ, with ρ the true standard error over Welch's and Z skewed, and the reported variance is
(1 + aZ + b(Z² − 1))·R, with R a scaled χ² independent of Z. To first order the third and fourth
cumulants give a, b and R's degrees of freedom. The test rejects when Z passes a boundary, and a
line through that boundary, as R varies, makes the probability a noncentral t's again.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from opdose_cli.analysis.base import Hypothesis, analyzed_sizes
from opdose_cli.model.normal import noncentral_t_score, normal_cdf, normal_critical_value
from opdose_cli.model.results import ArmMoments
from opdose_cli.study.batch import Array, Batch, divide
from opdose_cli.study.designs import Designs

# First-order terms overshoot when tails are heavy. These three temper them; they are fitted, not
# derived: docs/method.md says how, and tests/model/test_constants.py pins them.
_TEMPER_SKEW, _TEMPER_BEND, _TEMPER_SCATTER = 1.5, 0.04, 3.0
_FAR = 2.5  # The expansion is held at its value this many SDs out.


@dataclass(frozen=True)
class FixedDf(Batch):
    """For a test that is Welch's but for its degrees of freedom, which the design sets."""

    referred_to: Array
    kept: Array
    """The share of the two samples' own that is left for estimating their variances."""


def rejection_rate(
    designs: Designs,
    arms: ArmMoments,
    hypothesis: Hypothesis,
    fixed: FixedDf | None = None,
    rough: bool = False,
) -> Array:
    """With `rough`, normal approximations stand in for the t laws, and SciPy is not loaded."""
    critical_value: Callable[[Array, float], Array] = _rough_critical_value
    exceeds: Callable[[Array, Array, Array], Array] = _rough_exceeds
    if not rough:
        from opdose_cli.analysis.student import critical_value, exceeds

    sizes, tail_area = analyzed_sizes(designs, arms), hypothesis.tail
    reported, parts, skews, excess = _cumulants(sizes, arms)
    true = (arms.true_variance / sizes).sum(0)
    skews = skews * hypothesis.direction
    shift, ratio = (
        hypothesis.direction * arms.effect / np.sqrt(reported),
        np.sqrt(np.maximum(true / reported, 1e-12)),
    )
    df = np.maximum(welch_df(parts, sizes) * (fixed.kept if fixed else 1), 1)
    critical = critical_value(fixed.referred_to if fixed else df, tail_area)

    rest = np.maximum(excess - skews.sum(0) ** 2, -1.8 / df)
    heavy = np.maximum(rest, 0)
    skews = skews / np.sqrt(1 + _TEMPER_SKEW * heavy)
    bend = rest / 2 / (1 + _TEMPER_BEND * heavy * critical**2)
    scatter = np.maximum(2 / df + rest / (1 + _TEMPER_SCATTER * heavy), 0.2 / df)
    centre, step = 1 - np.minimum(scatter / 8, 0.25), np.minimum(np.sqrt(scatter) / 2, 0.6)

    def tail(sign: int) -> Array:
        needed = critical
        if not fixed:  # At the boundary the arms' variances, and so the df, are not their means.
            z = np.clip((critical - sign * shift) / ratio, -_FAR, _FAR)
            there = welch_df(np.maximum(parts + sign * skews * z, 0.1 * parts), sizes)
            needed = needed * _rough_critical_value(there, tail_area)
            needed = needed / _rough_critical_value(df, tail_area)
        low, high = _boundary(
            sign * shift, ratio, sign * skews.sum(0), bend, needed * [centre - step, centre + step]
        )
        slope = np.maximum((high - low) / (2 * step), 1e-6)
        return exceeds(2 / scatter, slope * centre - (low + high) / 2, slope)

    return np.minimum(tail(1) + tail(-1), 1) if hypothesis.sides == 2 else tail(1)


def lopsidedness(designs: Designs, arms: ArmMoments) -> Array:
    """The skewness of the more skewed arm's mean, discounted if it adds little to the variance."""
    _, parts, skews, _ = _cumulants(analyzed_sizes(designs, arms), arms)
    return divide(np.abs(skews), parts).max(0)


def _cumulants(sizes: Array, arms: ArmMoments) -> tuple[Array, Array, Array, Array]:
    """Welch's variance; each arm's share of it, and part in the skewness; the excess kurtosis."""
    spreads = arms.variance
    reported = np.maximum((spreads / sizes).sum(0), 1e-100)
    third = arms.third * [[1], [-1]] / sizes**2
    fourth = (arms.fourth - 3 * spreads**2) / sizes**3
    return reported, spreads / sizes / reported, third / reported**1.5, fourth.sum(0) / reported**2


def welch_df(parts: Array, sizes: Array) -> Array:
    return np.maximum(divide(parts.sum(0) ** 2, (parts**2 / (sizes - 1)).sum(0)), 1)


def _boundary(shift: Array, ratio: Array, skew: Array, bend: Array, critical: Array) -> Array:
    """The normal score past which δ + ρZ exceeds `critical` times the reported standard error."""
    z = (critical - shift) / ratio
    for _ in range(4):
        held = np.clip(z, -_FAR, _FAR)
        error = np.sqrt(np.maximum(1 + skew * held + bend * (held**2 - 1), 0.01))
        rise = np.minimum(critical * (skew / 2 + bend * held) / error * (held == z), ratio / 2)
        z = z + (critical * error - shift - ratio * z) / (ratio - rise)
    # Wilson and Hilferty's cube root takes a skewed Z to a normal one.
    root = np.cbrt(1 + skew * z / 2)
    return 3 * z / (root**2 + root + 1) + skew / 6


def _rough_critical_value(df: Array, tail: float) -> Array:
    """Peizer and Pratt's approximation."""
    z = max(normal_critical_value(tail), 1e-9)
    return np.sqrt(
        df * np.expm1(np.minimum(z**2 * (df - 5 / 6) / (df - 2 / 3 + 0.1 / df) ** 2, 200))
    )


def _rough_exceeds(df: Array, noncentrality: Array, critical: Array) -> Array:
    return normal_cdf(noncentral_t_score(df, noncentrality, critical))
