"""The normal law from the standard library: importing SciPy would double the start-up time."""

import math

import numpy as np

from opdose_cli.study.designs import Array


def normal_cdf(x: Array) -> Array:
    return 0.5 * np.fromiter(map(math.erfc, (x * -math.sqrt(0.5)).tolist()), float, len(x))


def normal_critical_value(tail: float) -> float:
    """The z that a standard normal exceeds with this probability."""
    from statistics import NormalDist

    return -NormalDist().inv_cdf(tail)


def noncentral_t_score(df: Array, noncentrality: Array, critical: Array) -> Array:
    """The z for which Φ(z) is roughly the chance that a noncentral t exceeds `critical`."""
    return (noncentrality - critical * (1 - 0.25 / df)) / np.sqrt(1 + critical**2 / (2 * df))
