"""What has moved between a saved result and today's."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from opdose_cli.checking.monte_carlo import MonteCarloAllowance
from opdose_cli.checking.rows import Row, comparable_rows, counterparts
from opdose_cli.config.results import SavedResult
from opdose_cli.table import Columns, Table

Difference = tuple[str, float, str, str, str]
"""A file, a row, a column, and the value then and now."""

COLUMNS = ("file", "row", "column", "saved", "now")
_SINGLE_PRECISION = 10
"""A fit's resamples are in single precision, so its intervals get so many times the tolerance."""


def differences(
    result: SavedResult,
    table: Table,
    rtol: float,
    atol: float,
    chance: MonteCarloAllowance | None = None,
) -> Iterator[Difference]:
    """Columns, quantities and policies that the saved result lacks are additions."""
    file, saved, rows = str(result.path), result.rows, comparable_rows(result.rows, table.rows())
    if len(rows) != len(saved) and not (chance and chance.covers_row_count()):
        yield file, math.nan, "(rows)", str(len(saved)), str(len(rows))
    for index, (then, now) in enumerate(zip(saved, counterparts(saved, rows), strict=True)):
        prefix = f"{then['quantity']} " if "quantity" in then else ""
        for name, value in then.items() if now else ():
            # A remark is prose, free to be reworded, unless it stands for the estimate.
            prose = name == "remark" and prefix != "regime "
            if name not in now:
                yield file, index + 1, prefix + name, _text(value), "(gone)"
            elif not (
                prose
                or _same(then, now, name, rtol, atol)
                or (chance and chance.covers(index, name))
            ):
                yield file, index + 1, prefix + name, _text(value), _text(now[name])


def _same(then: Row, now: Row, name: str, rtol: float, atol: float) -> bool:
    saved, today = then[name], now[name]
    if not isinstance(today, int | float):
        return bool(saved == today)
    if math.isinf(today):
        return saved in (today, str(today))
    if type(saved) not in (int, float) or not abs(saved) < 1e300:
        return False
    scale = abs(saved)
    if name.endswith("_mcse"):  # An error of next to nothing is its figure's rounding.
        scale = max(scale, _size(now.get(name.removesuffix("_mcse"))))
    elif name in ("low", "high") and "quantity" in now:
        scale = _SINGLE_PRECISION * max(scale, _size(now.get("estimate")))
    return bool(abs(today - saved) <= atol + rtol * scale)


def _size(value: float | None) -> float:
    return abs(value) if value and math.isfinite(value) else 0.0


def _text(value: Any) -> str:
    if value is None:
        return "(empty)"
    return f"{value:.10g}" if isinstance(value, float) else str(value)[:200]


def difference_columns(found: Sequence[Difference]) -> Columns:
    return {
        name: np.array([row[index] for row in found], float if name == "row" else object)
        for index, name in enumerate(COLUMNS)
    }
