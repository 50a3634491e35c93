"""The root of a function of one number.

It is Bus and Dekker's (1975) idea, as in SciPy's `brenth`: go to the root of a hyperbola through
the last three points, and bisect whenever that gains too little. Importing `scipy.optimize` would
take longer than most plans do.
"""

import math
from collections.abc import Callable
from typing import SupportsFloat

_Point = tuple[float, float]


def root(
    function: Callable[[float], SupportsFloat],
    low: float,
    high: float,
    within: float = 1e-12,
    near_enough: float = 0.0,
) -> float:
    """Where the function is 0, between two ends at which its signs differ. The answer is `within`
    so much of the root, or else its value is `near_enough` to 0."""
    tried = [(low, float(function(low))), (high, float(function(high)))]
    bracket, steps = tried[:], [math.inf, math.inf]
    while True:
        (best, gap), (other, far_gap) = bracket = sorted(bracket, key=lambda point: abs(point[1]))
        if abs(gap) <= near_enough:
            return best
        if not min(gap, far_gap) < 0 < max(gap, far_gap):
            raise ValueError(f"The function has one sign, or no value, at {best} and {other}.")
        least = within / 2 + 2 * math.ulp(best)
        if abs(other - best) <= 2 * least:
            return best
        step = _interpolated(tried[-3:]) - best
        gains = least < abs(steps[-2]) > 2 * abs(step)
        if not (gains and 0 <= step / (other - best) < 0.75):
            step = steps[-1] = (other - best) / 2
        steps.append(step)
        new = best + math.copysign(max(abs(step), least), other - best)
        tried.append((new, value := float(function(new))))
        bracket[0 if (value < 0) == (gap < 0) else 1] = tried[-1]


def _interpolated(points: list[_Point]) -> float:
    """The root of the line through two points, or of the hyperbola through three; NaN if none."""
    (x, y), *earlier = points[::-1]
    slopes = [(y - then) / (x - at) for at, then in earlier]
    slope = slopes[0]
    if len(earlier) == 2:
        (_, first), (_, second) = earlier
        slope = (slopes[0] * second - slopes[1] * first) / ((second - first) or math.nan)
    return x - y / (slope or math.nan)
