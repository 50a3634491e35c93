"""A grid over staff and size that is as fine as interpolation needs, and no finer.

A gap between knots is tried by working out a line of trials through its middle. If interpolation
would have missed one of them, both halves are tried in turn. So a kink is closed in on, and a
smooth stretch costs one line. Where power is jagged a line may fit by luck, so gaps there are made
narrow and left unfilled: the page offers only their ends.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.special import ndtr

from opdose_cli.study.batch import Array, Index, Mask
from opdose_cli.table import Columns
from opdose_cli.what_if import Axis

_SCALES = np.positive, np.sqrt
"""As the page interpolates: power's normal score is nearly straight in these of staff and size."""
_JAGGED = "jagged_in_staff", "jagged_in_size"
_NARROW = 0.06
"""As a part of the value."""
_TOLERANCE = 0.005
"""In power; twice this in `delivered`. The line that was tried is kept, so a smooth stretch is left
with a quarter of it. A kink near one end of a gap may leave twice as much."""


def refined(
    axes: list[Axis], figures: Callable[[Array, Array], Columns], most: int
) -> tuple[list[Axis], Columns]:
    """`figures` gives arrays by arm, staff and size, for every pair of the values given to it. The
    grid stops at `most` pairs, and a gap that has not passed by then stays unfilled too."""
    axes, grid, growing = list(axes), figures(axes[0].knots, axes[1].knots), True
    while growing:
        growing = False
        for way in (0, 1):
            own, others = axes[way], axes[1 - way].knots
            jagged = np.asarray(grid[_JAGGED[way]].any((0, 2 - way)))
            gaps, middles = _to_try(own, jagged, most // len(others) - len(own.knots))
            if not len(gaps):
                continue
            lines = figures(others, middles) if way else figures(middles, others)
            low, high = _SCALES[way](own.knots[[gaps, gaps + 1]])
            filled = own.filled.copy()
            filled[gaps] = _follows(
                _along(grid, way, gaps),
                _along(grid, way, gaps + 1),
                _along(lines, way, np.arange(len(gaps))),
                (_SCALES[way](middles) - low) / (high - low),
                _JAGGED[way],
            )
            axes[way] = replace(
                own,
                knots=np.insert(own.knots, gaps + 1, middles),
                filled=np.insert(filled, gaps + 1, filled[gaps]),
            )
            grid = {name: np.insert(grid[name], gaps + 1, lines[name], way + 1) for name in grid}
            growing = True
    return axes, grid


def _to_try(axis: Axis, jagged: Mask, room: int) -> tuple[Index, Array]:
    """The gaps, the widest first if there is not room for all, and a value in each."""
    width = np.diff(axis.knots) / axis.knots[1:]
    left = (jagged[:-1] | jagged[1:]) & (width < _NARROW)
    middles = np.array([roundest(low, high, axis.step) for low, high in pairwise(axis.knots)])
    gaps = np.flatnonzero(~(axis.filled | left | np.isnan(middles)))
    gaps = np.sort(gaps[np.argsort(-width[gaps], kind="stable")[: max(room, 0)]])
    return gaps, middles[gaps]


def _along(grid: Columns, way: int, lines: Index) -> Columns:
    """Those lines, along the last axis."""
    return {name: np.moveaxis(values, way + 1, -1)[..., lines] for name, values in grid.items()}


def _follows(low: Columns, high: Columns, middle: Columns, part: Array, jagged: str) -> Mask:
    """For each line in the middle, whether it follows from those on either side."""

    def between(name: str) -> Array:
        return low[name] + part * (high[name] - low[name])

    missed = np.abs(ndtr(between("score")) - ndtr(middle["score"])) > _TOLERANCE
    missed = middle["known"] & (missed | low[jagged] | middle[jagged] | high[jagged])
    missed |= np.abs(between("delivered") - middle["delivered"]) > 2 * _TOLERANCE
    for name in ("valid", "known"):
        missed |= (low[name] != middle[name]) | (high[name] != middle[name])
    return ~missed.any((0, 1))


def roundest(low: float, high: float, step: float) -> float:
    """A multiple of `step` between the two, or NaN. Where only knots are offered, 450 is a better
    offer than 447, and 5 than 4.75."""
    middle = (low + high) / 2
    units = [each * 10**power for power in range(9, -1, -1) for each in (5, 1)]
    for unit in [*(unit for unit in units if round(unit / step, 9) % 1 == 0), step]:
        value = round(round(middle / unit) * unit, 9)
        central = unit <= max(step, 1) or abs(value - middle) < (high - low) / 4
        if central and low < value < high:
            return value
    return np.nan
