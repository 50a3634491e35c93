"""Boundaries for interim looks by Lan and DeMets's (1983) spending, and the chance of crossing
them.

The score S = z√t is Brownian motion in the information t. Its density among the trials that go on
is carried from look to look by Simpson's rule (Armitage, McPherson and Rowe, 1969).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from opdose_cli.model.roots import root
from opdose_cli.study.batch import Array

_FAR = 12.0
"""A z that no trial passes."""
_HIGHEST = 38.0


def spent(information: Array, tail: float, spending: str) -> Array:
    """How much of one side's α is used up by then."""
    if spending == "pocock":
        return tail * np.log1p((np.e - 1) * information)
    return 2 * ndtr(ndtri(tail / 2) / np.sqrt(information))


@dataclass(frozen=True)
class _GoingOn:
    """The scores of the trials that have not stopped, and their chances if there is no effect."""

    information: float
    scores: Array
    chances: Array

    def beyond(
        self, z: float, information: float, side: int = 1, drift: Array | float = 0
    ) -> Array:
        """The chance of going on to a later look and being past z there. `drift` is E[z] at the
        end, and may be a column of values."""
        step = information - self.information
        tilted = self.chances * np.exp(drift * self.scores - drift**2 * self.information / 2)
        gap = side * (self.scores + drift * step) - z * np.sqrt(information)
        return (tilted * ndtr(gap / np.sqrt(step))).sum(-1)

    def until(self, information: float, low: float, high: float, finest: float) -> "_GoingOn":
        ends = np.clip([min(low, high), high], -_FAR, _FAR) * np.sqrt(information)
        halves = int(np.clip(4 * np.ptp(ends) / np.sqrt(finest), 50, 1000))
        scores, width = np.linspace(ends[0], ends[1], 2 * halves + 1, retstep=True)
        weights = np.array([1, *[4, 2] * (halves - 1), 4, 1]) * width / 3
        step = information - self.information
        moves = np.exp(-((scores[:, None] - self.scores) ** 2) / (2 * step))
        density = moves @ self.chances / np.sqrt(2 * np.pi * step)
        return _GoingOn(information, scores, weights * density)


_START = _GoingOn(0.0, np.zeros(1), np.ones(1))


def boundaries(
    information: Sequence[float], alpha: float, sides: int, spending: str, final: bool = True
) -> Array:
    """The z that rejects at each look. If the last is `final`, it spends all that is left."""
    tail, finest = alpha / sides, np.diff(information, prepend=0).min()
    totals = spent(np.minimum(information, 1), tail, spending)
    totals[-1] = tail if final else totals[-1]
    going, found = _START, []
    for time, allowed in zip(information, np.diff(totals, prepend=0), strict=True):
        found.append(_spending(going, time, allowed))
        going = going.until(time, -found[-1] if sides == 2 else -np.inf, found[-1], finest)
    return np.array(found)


def _spending(going: _GoingOn, information: float, allowed: float) -> float:
    if going.beyond(_HIGHEST, information) >= allowed:
        return np.inf
    return root(lambda z: going.beyond(z, information) - allowed, -_FAR, _HIGHEST, within=1e-9)


def crossing(
    information: Sequence[float], bounds: Array, sides: int, futility: Sequence[float], drift: Array
) -> Array:
    """The chance of rejecting at each look (rows) for each drift, if futility is heeded."""
    going, finest, found = _START, np.diff(information, prepend=0).min(), []
    floors = [*futility, *[-np.inf] * (len(bounds) - len(futility))]
    for time, bound, floor in zip(information, bounds, floors, strict=True):
        found.append(sum(going.beyond(bound, time, way, drift[:, None]) for way in (1, -1)[:sides]))
        going = going.until(time, max(floor, -bound) if sides == 2 else floor, bound, finest)
    return np.array(found)
