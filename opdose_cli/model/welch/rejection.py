"""The chance that Welch's test rejects.

With normal outcomes this is a noncentral t probability. Shares of time are often far from normal,
and then the estimate and its standard error move together. In standard units the estimate is
δ + ρZ, with ρ the true standard error over Welch's and Z skewed, and the reported variance is
(1 + aZ + b(Z² − 1))·R, with R a scaled χ² independent of Z. The third and fourth cumulants give a,
b and R's degrees of freedom. The test rejects past a root of a quadratic in Z; a line through
that root, as R varies, turns the probability into a noncentral t's again.
"""

from collections.abc import Callable

import numpy as np

from opdose_cli.model.designs import Array, Designs, divide
from opdose_cli.model.normal import normal_cdf, normal_critical_value
from opdose_cli.model.outcomes import Arms

K=[1,1,1,0.3,1,1.5]
def rejection_rate(designs: Designs, arms: Arms, rough: bool = False) -> Array:
    """With `rough`, normal approximations stand in for the t laws, and SciPy is not loaded."""
    critical_value: Callable[[Array, float], Array] = _rough_critical_value
    exceeds: Callable[[Array, Array, Array], Array] = _rough_exceeds
    if not rough:
        from opdose_cli.model.student import critical_value, exceeds

    n1, n0 = designs.treated, designs.control
    parts = arms.treated_spread / n1, arms.control_spread / n0
    reported = np.maximum(parts[0] + parts[1], 1e-100)
    df = np.maximum(divide(reported**2, parts[0] ** 2 / (n1 - 1) + parts[1] ** 2 / (n0 - 1)), 1)
    critical = critical_value(df, designs.alpha / designs.sides)
    shift = arms.effect / np.sqrt(reported)
    ratio = np.sqrt(np.maximum((arms.treated_variance / n1 + arms.control_variance / n0) / reported, 1e-12))
    skew = (arms.treated_third / n1**2 - arms.control_third / n0**2) / reported**1.5
    excess = (arms.treated_fourth / n1**3 + arms.control_fourth / n0**3) / reported**2
    excess -= 3 * (parts[0] ** 2 / n1 + parts[1] ** 2 / n0) / reported**2

    skew = np.clip(skew, -K[5], K[5])
    rest = np.clip(excess - skew**2, -1.8 / df, 4)
    bend = K[0]*rest / 2
    bend = bend / (1 + np.abs(bend) * critical**2 * K[3])
    scatter = np.maximum(2 / df + K[1]*rest - 2 * bend**2, 0.2 / df)
    freedom = 2 / scatter
    if K[4]!=1: freedom = np.where(rest>0, 2/(2/df+rest/(1+K[4]*rest)),freedom)
    step = np.minimum(np.sqrt(scatter) / 2, 0.6)
    centre = 1 - np.minimum(0.25 / freedom, 0.25)

    def tail(sign: int) -> Array:
        low, high = (
            _boundary(sign * shift, ratio, sign * skew, bend, critical * (centre + offset))
            for offset in (-step, step)
        )
        slope = np.maximum((high - low) / (2 * step), 1e-6)
        return exceeds(freedom, slope * centre - (low + high) / 2, slope)

    return np.minimum(tail(1) + tail(-1), 1) if designs.sides == 2 else tail(1)


def _boundary(shift: Array, ratio: Array, skew: Array, bend: Array, critical: Array) -> Array:
    """The normal score past which δ + ρZ exceeds `critical` times the reported standard error."""
    z = (critical - shift) / ratio
    for _ in range(8):
        held = np.clip(z, -2.5, 2.5)
        error = np.sqrt(np.maximum(1 + skew * held + bend * (held**2 - 1), 0.01))
        rise = (skew / 2 + bend * held) / error * (held == z)
        z = z + (critical * error - shift - ratio * z) / (ratio - np.minimum(critical * rise, ratio/2))
    # Wilson and Hilferty's cube root takes a skewed Z to a normal one.
    s=K[2]*skew
    root = np.cbrt(1 + s * z / 2)
    return 3 * z / (root**2 + root + 1) + s / 6


def _rough_critical_value(df: Array, tail: float) -> Array:
    """Peizer and Pratt's approximation."""
    z = normal_critical_value(tail)
    return np.sqrt(df * np.expm1(np.minimum(z**2 * (df - 5 / 6) / (df - 2 / 3 + 0.1 / df) ** 2, 200)))


def _rough_exceeds(df: Array, noncentrality: Array, critical: Array) -> Array:
    return normal_cdf((noncentrality - critical * (1 - 0.25 / df)) / np.sqrt(1 + critical**2 / (2 * df)))
