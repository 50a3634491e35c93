"""Comparing several arms with one control arm.

The comparisons share the controls' error, so with zᵢ = λᵢu + √(1 − λᵢ²)eᵢ they are independent
given u, and every probability is one integral (Dunnett, 1955). When no arm has an effect, λᵢ² is
nᵢ/(nᵢ + n₀). Each comparison's own p-value stands for its z, which allows for its df.
"""

from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

from opdose_cli.model.roots import root
from opdose_cli.study.batch import Array, Mask

_COMMON, _STEP = np.linspace(-9, 9, 1801, retstep=True)
_WEIGHTS = np.exp(-(_COMMON**2) / 2) * _STEP / np.sqrt(2 * np.pi)
_DRAWS = 2**17


def loadings(treated: Array, control: float) -> Array:
    return np.sqrt(treated / (treated + control))


def chance_of_any(critical: float, shifts: Array, loading: Array, sides: int) -> float:
    """That some z passes the critical value, when they have these means."""
    centre = shifts[:, None] + loading[:, None] * _COMMON
    spread = np.sqrt(np.maximum(1 - loading**2, 1e-12))[:, None]
    passes = sum(ndtr((way * centre - critical) / spread) for way in (1, -1)[:sides])
    return float(-np.expm1(np.log1p(-np.minimum(passes, 1 - 1e-16)).sum(0)) @ _WEIGHTS)


def comparison_level(
    method: str, alpha: float, sides: int, treated: Array, control: float
) -> float:
    """The level at which an arm is sure to be rejected. Holm's later steps are more lenient."""
    if method == "none":
        return alpha
    if method != "dunnett":
        return alpha / len(treated)
    return _dunnett_level(alpha, sides, tuple(loadings(treated, control).round(4).tolist()))


@lru_cache(1024)
def _dunnett_level(alpha: float, sides: int, loading: tuple[float, ...]) -> float:
    def excess(critical: float) -> float:
        return chance_of_any(critical, np.zeros(len(loading)), np.array(loading), sides) - alpha

    low, high = -ndtri(alpha / sides / np.array([1, len(loading)]))
    return float(sides * ndtr(-root(excess, low - 0.1, high + 0.1, within=1e-8)))


def adjusted_p_values(method: str, p: Array, sides: int, treated: Array, control: float) -> Array:
    """For one trial."""
    if method == "dunnett":
        loading, none = loadings(treated, control), np.zeros(len(p))
        found = [chance_of_any(z, none, loading, sides) for z in -ndtri(p / sides)]
        return np.clip(found, p, np.minimum(p * len(p), 1))
    if method == "holm":
        return _holm(p[:, None])[:, 0]
    return p if method == "none" else np.minimum(p * len(p), 1)


def _holm(p: Array) -> Array:
    """By arm and trial."""
    order = p.argsort(0)
    steps = np.take_along_axis(p, order, 0) * np.arange(len(p), 0, -1)[:, None]
    return np.take_along_axis(np.maximum.accumulate(steps).clip(max=1), order.argsort(0), 0)


def rejections(method: str, p: Array, alpha: float, level: float) -> Mask:
    """By arm and trial."""
    return _holm(p) < alpha if method == "holm" else p < level


def joint_power(
    method: str,
    alone: Array,
    loading: Array,
    alpha: float,
    level: float,
    sides: int,
    draws: int = 0,
) -> tuple[Array, float]:
    """Each arm's power and that of any, from each one's power at `level`."""
    critical = -ndtri(level / sides)
    shifts = np.array([_shift_for(power, critical, sides) for power in alone])
    of_any = np.clip(chance_of_any(critical, shifts, loading, sides), alone.max(), 1)
    if method != "holm":
        return alone, of_any
    # Only what the later steps add is found from draws, so its error is under 0.001.
    common, *own = np.random.default_rng(0).standard_normal((len(alone) + 1, draws or _DRAWS))
    z = (shifts + common[:, None] * loading + np.transpose(own) * np.sqrt(1 - loading**2)).T
    p = sides * ndtr(-np.abs(z) if sides == 2 else -z)
    return np.minimum(alone + ((_holm(p) < alpha) & (p >= level)).mean(1), of_any), of_any


def _shift_for(power: float, critical: float, sides: int) -> float:
    shifts = np.linspace(0 if sides == 2 else -6, critical + 8, 4001)
    powers = ndtr(shifts - critical) + (sides == 2) * ndtr(-shifts - critical)
    return float(np.interp(power, powers, shifts))
