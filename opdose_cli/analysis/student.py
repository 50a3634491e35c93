"""The t distributions, as Welch's test needs them."""

import numpy as np
from scipy import special

from opdose_cli.model.normal import noncentral_t_score
from opdose_cli.study.batch import Array


def critical_value(df: Array, tail: float) -> Array:
    """The value that Student's t exceeds with this probability."""
    return -special.stdtrit(df, tail)


def tail_probability(df: Array, t: Array) -> Array:
    return special.stdtr(df, -t)


def exceeds(df: Array, noncentrality: Array, critical: Array) -> Array:
    """P(T > critical) for a noncentral t. Never NaN.

    SciPy gives NaN, slowly, far out in a tail, where a normal approximation is as good as exact.
    """
    distance = noncentral_t_score(df, noncentrality, critical)
    chance = special.ndtr(distance)
    near = (np.abs(distance) < 9) & (noncentrality > -8.5)
    found = special.nctdtr(df[near], -noncentrality[near], -critical[near])
    chance[near] = np.where(np.isnan(found), chance[near], found)
    return np.where(noncentrality > -8.5, chance, 0.0)
