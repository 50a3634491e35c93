"""The normal law from the standard library: importing SciPy would double the start-up time."""

import math

import numpy as np

from opdose_cli.study.batch import Array


def normal_cdf(x: Array) -> Array:
    return 0.5 * np.fromiter(map(math.erfc, (x * -math.sqrt(0.5)).tolist()), float, len(x))


def normal_critical_value(tail: float) -> float:
    """The z that a standard normal exceeds with this probability."""
    from statistics import NormalDist

    return -NormalDist().inv_cdf(tail)


def normal_power(shift: Array, alpha: float, sides: int, scale: Array | float = 1.0) -> Array:
    """The power of a z-test whose statistic has this mean, and `scale` for its SD."""
    critical = normal_critical_value(alpha / sides)
    power = normal_cdf((shift - critical) / scale)
    return power + normal_cdf((-shift - critical) / scale) if sides == 2 else power


def noncentral_t_score(df: Array, noncentrality: Array, critical: Array) -> Array:
    """The z for which Φ(z) is roughly the chance that a noncentral t exceeds `critical`."""
    return (noncentrality - critical * (1 - 0.25 / df)) / np.sqrt(1 + critical**2 / (2 * df))
