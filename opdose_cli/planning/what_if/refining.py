"""A grid over staff and size that is as fine as interpolation needs, and no finer.

A gap between knots is tried by working out a line of trials through its middle. If interpolation
would have missed one of them, both halves are tried in turn. So kinks and jumps are closed in on,
and a smooth stretch costs one line. The page interpolates as `_SCALES` says: power's normal score
is nearly straight in staff, and in the square root of the size.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from opdose_cli.findings.what_if import Axis
from opdose_cli.study.batch import Array, Index, Mask
from opdose_cli.table import Columns

_SCALES = np.positive, np.sqrt
_JAGGED = "jagged_in_staff", "jagged_in_size"
"""Where power moves in steps or teeth, one line may fit by luck. Gaps there are never settled."""
_TOLERANCE = 0.008
"""In power and in `delivered`. The line that was tried is kept, so about half of this is left."""


@dataclass
class _Gaps:
    knots: Array
    step: float
    settled: Mask

    def middles(self) -> tuple[Index, Array]:
        """The gaps that are not settled, and the roundest value near the middle of each."""
        gaps = np.flatnonzero(~self.settled)
        found = np.array([_roundest(*self.knots[gap : gap + 2], self.step) for gap in gaps])
        self.settled[gaps[np.isnan(found)]] = True  # Nothing can be chosen there.
        return gaps[~np.isnan(found)], found[~np.isnan(found)]


def refined(
    axes: list[Axis], figures: Callable[[Array, Array], Columns], most: int
) -> tuple[list[Axis], Columns]:
    """`figures` gives arrays by arm, staff and size, for every pair of the values given to it. The
    grid stops at `most` pairs; a gap that is not settled by then is not filled."""
    both = [_Gaps(axis.knots, axis.step, axis.filled.copy()) for axis in axes]
    grid, growing = figures(both[0].knots, both[1].knots), True
    while growing:
        growing = False
        for way, own in enumerate(both):
            gaps, middles = own.middles()
            room = max(most // len(both[1 - way].knots) - len(own.knots), 0)
            widest = np.sort(np.argsort(-np.diff(own.knots)[gaps], kind="stable")[:room])
            gaps, middles = gaps[widest], middles[widest]
            if not len(gaps):
                continue
            lines = figures(*(middles if each is own else each.knots for each in both))
            low, high = _SCALES[way](own.knots[[gaps, gaps + 1]])
            own.settled[gaps] = _foreseen(
                _along(grid, way, gaps),
                _along(grid, way, gaps + 1),
                _along(lines, way, np.arange(len(gaps))),
                (_SCALES[way](middles) - low) / (high - low),
                _JAGGED[way],
            )
            own.knots = np.insert(own.knots, gaps + 1, middles)
            own.settled = np.insert(own.settled, gaps + 1, own.settled[gaps])
            grid = {name: np.insert(grid[name], gaps + 1, lines[name], way + 1) for name in grid}
            growing = True
    pairs = zip(both, axes, strict=True)
    return [Axis(own.knots, own.step, own.settled, axis.planned) for own, axis in pairs], grid


def _along(grid: Columns, way: int, lines: Index) -> Columns:
    """Those lines, along the last axis."""
    return {name: np.moveaxis(values, way + 1, -1)[..., lines] for name, values in grid.items()}


def _foreseen(low: Columns, high: Columns, middle: Columns, part: Array, jagged: str) -> Mask:
    """For each line in the middle, whether it follows from those on either side."""

    def between(name: str) -> Array:
        return low[name] + part * (high[name] - low[name])

    missed = np.abs(ndtr(between("score")) - ndtr(middle["score"])) > _TOLERANCE
    missed |= np.abs(between("delivered") - middle["delivered"]) > _TOLERANCE
    missed |= (low["valid"] != middle["valid"]) | (high["valid"] != middle["valid"])
    missed |= low[jagged] | middle[jagged] | high[jagged]
    return ~missed.any((0, 1))


def _roundest(low: float, high: float, step: float) -> float:
    """A multiple of `step` between the two, or NaN. Where the gaps stay open, only knots are
    offered, and 450 is a better offer than 447."""
    middle = (low + high) / 2
    units = [each * 10**power for power in range(9, -1, -1) for each in (5, 1)]
    for unit in [*(unit for unit in units if round(unit / step, 9) % 1 == 0), step]:
        value = round(round(middle / unit) * unit, 9)
        central = unit <= max(step, 1) or abs(value - middle) < (high - low) / 8
        if central and low < value < high:
            return value
    return np.nan
