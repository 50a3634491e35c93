"""One sheet of a workbook as a grid of values, without the empty space before a far-off cell."""

from dataclasses import dataclass

import numpy as np

from opdose_cli.errors import InputError
from opdose_cli.logs import limits
from opdose_cli.study.designs import Index
from opdose_cli.words import quoted

Corner = tuple[int, int]
"""A row and a column, from 0."""

_SMALL_SPAN = 100_000
_DENSE, _SPARSE = 4, 20  # Cells for each value.


@dataclass(frozen=True)
class Tab:
    grid: np.ndarray
    rows: Index
    columns: Index
    """Where the grid's rows and columns are in the sheet, from 0."""
    merged: list[tuple[Corner, Corner]]
    """The first and last cell of each merged range, in the sheet."""


def kept_lines(rows: Index, columns: Index, source: str, name: str) -> tuple[Index, Index]:
    """The rows and columns that a grid needs, given the row and the column of each value."""
    height, width = int(rows.max(initial=-1)) + 1, int(columns.max(initial=-1)) + 1
    if height * width <= min(max(_SMALL_SPAN, _DENSE * len(rows)), limits.MAX_CELLS):
        return np.arange(height), np.arange(width)
    used = np.unique(rows)
    # One blank row stays of each gap, since it sets a footnote apart.
    kept_rows, kept_columns = np.union1d(used, used + 1)[:-1], np.unique(columns)
    span = len(kept_rows) * len(kept_columns)
    most = min(max(limits.MAX_SPARSE_CELLS, _SPARSE * len(rows)), limits.MAX_CELLS)
    if span > most:
        farthest = dict.fromkeys(
            _address(rows[at], columns[at]) for at in (rows.argmax(), columns.argmax())
        )
        raise InputError(
            f"{source}: sheet {quoted(name)} has values as far as {' and '.join(farthest)}. They "
            f"span {span:,} cells, and {len(rows):,} values may span at most {most:,}. Delete any "
            "stray ones, or save the log as CSV."
        )
    return kept_rows, kept_columns


def column_letters(column: int) -> str:
    """0 is A, and 26 is AA."""
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def _address(row: int, column: int) -> str:
    return f"{column_letters(column)}{row + 1}"
