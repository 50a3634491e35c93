"""The interval for one proportion."""

import numpy as np

from opdose_cli.model.normal import normal_critical_value
from opdose_cli.study.batch import Array


def wilson_interval(rate: Array, count: Array | int, alpha: float = 0.05) -> tuple[Array, Array]:
    """Wilson's score interval, at level 1 − α. It has a width even when the rate is 0 or 1."""
    z = normal_critical_value(alpha / 2)
    centre = (rate + z**2 / (2 * count)) / (1 + z**2 / count)
    half = z * np.sqrt(rate * (1 - rate) / count + (z / (2 * count)) ** 2) / (1 + z**2 / count)
    return np.maximum(centre - half, 0), np.minimum(centre + half, 1)
