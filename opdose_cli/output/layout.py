"""Fitting a table's rounded cells to a width."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

from rich.cells import cell_len

from opdose_cli.columns import column
from opdose_cli.table import Table

MAX_ROWS_SHOWN = 500
GAP = 2
NAMING = (
    "policy",
    "rule",
    "type",
    "quantity",
    "file",
    "time",
    "lapsed",
    "heading",
    "worker",
    "key",
)
WRAPPED = ("remark", "file", "type", "saved", "now", "heading", "examples", "worker")
_WRAPPED_WIDTH = 14
_SPARE = ("regime", "critical_ratio", "believed_power", "effect", "basis")
"""Columns to leave out, in this order, if that lets the rest fit."""

Cells = dict[str, list[str]]


@dataclass(frozen=True)
class Block:
    """Some rows and columns, under a heading of the values that they share."""

    shared: dict[str, str]
    rows: list[int]
    cells: Cells


def formatted(table: Table, names: tuple[str, ...]) -> Cells:
    """The first rows of some columns, rounded for a person."""
    cells = {
        name: [column(name).format(value) for value in table[name][:MAX_ROWS_SHOWN].tolist()]
        for name in names
    }
    if "remark" in cells:
        cells["remark"] = [remark or "" for remark in table["remark"][:MAX_ROWS_SHOWN]]
    return cells


def column_width(name: str, values: list[str]) -> int:
    longest = max(map(cell_len, values), default=0)
    if name in WRAPPED:
        longest = min(longest, _WRAPPED_WIDTH)
    return max(longest, *map(len, column(name).label.split()))


def _width(cells: Cells) -> int:
    return sum(column_width(*item) + GAP for item in cells.items()) - GAP


def blocks(cells: Cells, width: int) -> Iterator[Block]:
    """Too wide a table gives up, in turn: a plan's controls, if they are as many as its treated;
    columns that never vary, to a heading; the swept keys, to a heading for each scenario; spare
    columns; and lastly it is cut into parts."""
    size = len(next(iter(cells.values())))
    own = next((i for i, name in enumerate(cells) if name in (*NAMING, "servers", "treated")), 0)
    swept, cells = list(cells)[:own], _with_equal_arms_as_one(cells, width)
    headings: Cells = {}
    constant = [
        name for name, values in cells.items() if len(set(values)) == 1 and name not in NAMING
    ]
    for name in (*constant, *swept):
        if (
            name in cells
            and len(cells) > 1
            and _width(cells) > width
            and (name in constant or _width(_trimmed(cells, width)) > width)
        ):
            headings[name] = cells.pop(name)
    cells = _trimmed(cells, width)
    for shared, run in groupby(
        range(size), lambda row: {name: v[row] for name, v in headings.items()}
    ):
        rows = list(run)
        for part in _parts(cells, width):
            yield Block(shared, rows, part)
            shared = {}


def _with_equal_arms_as_one(cells: Cells, width: int) -> Cells:
    if _width(cells) <= width or not cells.keys() & {"policy", "key"}:
        return dict(cells)
    if cells["treated"] != cells["control"]:
        return dict(cells)
    names = {"treated": "per_arm"}
    return {names.get(name, name): values for name, values in cells.items() if name != "control"}


def _trimmed(cells: Cells, width: int) -> Cells:
    """Without as few spare columns as it takes to fit; or whole, if that is not enough."""
    for count in range(len(_SPARE) + 1):
        fewer = {name: values for name, values in cells.items() if name not in _SPARE[:count]}
        if _width(fewer) <= width:
            return fewer
    return cells


def _parts(cells: Cells, width: int) -> Iterator[Cells]:
    """The columns in groups that fit the width, each led by the ones that name the row."""
    names = [name for name in cells if name in NAMING] or ["servers", "treated"]
    lead = {name: cells[name] for name in names if name in cells}
    part: Cells = {}
    for name, values in cells.items():
        if len(part) > len(lead) and _width(part | {name: values}) > width:
            yield part
            part = dict(lead)
        part[name] = values
    yield part
