"""How many people are near an outcome's cut-off, and so might be carried over it."""

import numpy as np

from opdose_cli.study.batch import Array, divide


def density_at(values: Array, level: float) -> Array:
    """Each value's part in the density at the level: a normal kernel, of Silverman's width."""
    low, high = np.quantile(values, [0.25, 0.75])
    width = 0.9 * (min(values.std(), (high - low) / 1.34) or values.std()) * len(values) ** -0.2
    scores = divide(values - level, width, np.inf)
    return divide(np.exp(-(scores**2) / 2), width * np.sqrt(2 * np.pi))
