"""What has moved between a saved result and today's."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from opdose_cli.chance import Allowance
from opdose_cli.table import Cell, Columns, Table

Difference = tuple[str, float, str, str, str]
"""A file, a row, a column, and the value then and now."""

COLUMNS = ("file", "row", "column", "saved", "now")


def differences(
    file: str,
    saved: Sequence[Mapping[str, Any]],
    table: Table,
    rtol: float,
    atol: float,
    allowance: Allowance | None = None,
) -> Iterator[Difference]:
    """Columns and quantities that the saved result lacks are additions, not differences."""
    rows = table.rows()
    if "quantity" in table.columns:
        today = {row["quantity"]: row for row in rows}
        rows = [today.get(str(row.get("quantity")), {}) for row in saved] or rows
    if len(rows) != len(saved):
        yield file, math.nan, "(rows)", str(len(saved)), str(len(rows))
    for number, (then, now) in enumerate(zip(saved, rows, strict=False), 1):
        prefix = f"{then['quantity']} " if "quantity" in then else ""
        for name, value in then.items():
            if name not in now:
                yield file, number, prefix + name, _text(value), "(gone)"
            # A remark is prose, free to be reworded, unless it stands for the estimate.
            elif not _same(value, now[name], rtol, atol) and (
                name != "remark" or prefix == "regime "
            ):
                if allowance and _same(
                    value, now[name], rtol, atol + allowance(number - 1, then, name)
                ):
                    continue
                yield file, number, prefix + name, _text(value), _text(now[name])


def _same(then: Any, now: Cell, rtol: float, atol: float) -> bool:
    if not isinstance(now, int | float):
        return bool(then == now)
    if math.isinf(now):
        return then in (now, str(now))
    is_number = type(then) in (int, float) and abs(then) < 1e300
    return is_number and abs(now - then) <= atol + rtol * abs(then)


def _text(value: Any) -> str:
    if value is None:
        return "(empty)"
    return f"{value:.10g}" if isinstance(value, float) else str(value)[:200]


def difference_columns(found: Sequence[Difference]) -> Columns:
    return {
        name: np.array([row[index] for row in found], float if name == "row" else object)
        for index, name in enumerate(COLUMNS)
    }
