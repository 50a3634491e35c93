"""A table for people: the columns that matter, rounded, and the answer in a sentence."""

from collections.abc import Iterator
from typing import TextIO

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from opdose_cli.columns import column
from opdose_cli.output.text import encodable, printable
from opdose_cli.table import Table

MAX_ROWS_SHOWN = 500
_NAMING = ("policy", "rule", "type", "quantity", "file", "time", "lapsed")
_WRAPPED = ("remark", "file", "type", "saved", "now")
_WRAPPED_WIDTH = 14
_SPARE = ("regime", "critical_ratio", "effect", "basis")
"""Columns to leave out, in this order, if that lets the rest fit."""
_GAP = 2

Cells = dict[str, list[str]]


def print_table(table: Table, title: str | None, file: TextIO, width: int | None = None) -> None:
    console = Console(file=file, width=width, highlight=False, markup=False, emoji=False)

    def text(words: str, style: str = "") -> Text:
        return Text(encodable(printable(words), console.encoding), style=style)

    def say(words: str, style: str = "") -> None:
        for line in text(words, style).wrap(console, min(console.width, 80)):
            line.rstrip()
            console.print(line)

    if title:
        say(title, "bold")
    single = len(table) == 1 and not set(table.shown) & set(_NAMING)
    cells = formatted(table, table.shown + table.detail if single else table.shown)
    settings = {"method": table["method"][0]} if "method" in table.columns and len(table) else {}
    if not single and _width(cells) > console.width:
        # Too wide: what is the same in every row moves above the table.
        for name in list(cells):
            if len(set(cells[name])) == 1 and _width(cells) > console.width and len(cells) > 1:
                settings[column(name).label] = cells.pop(name)[0]
    for spare in (_SPARE[:count] for count in range(1, len(_SPARE) + 1)):
        fewer = {name: values for name, values in cells.items() if name not in spare}
        if not single and _width(fewer) <= console.width < _width(cells):
            cells = fewer
    if settings:
        say(", ".join(f"{label}: {value}" for label, value in settings.items()), "dim")
    if title or settings:
        console.print()

    if single:
        grid = RichTable.grid(padding=(0, _GAP))
        grid.add_column()
        grid.add_column(justify="right")
        for name, (value,) in cells.items():
            grid.add_row(text(column(name).label), text(value))
        console.print(grid)
        console.print()
    elif len(table):
        chosen = table.columns.get("recommended")
        for part in _parts(cells, console.width):
            grid = _frame(part, console.options.ascii_only)
            for index, row in enumerate(zip(*part.values(), strict=True)):
                bold = chosen is not None and chosen[index] == "yes"
                grid.add_row(*map(text, row), style="bold" if bold else None)
            console.print(grid)
            console.print()
    if len(table) > MAX_ROWS_SHOWN:
        say(f"The first {MAX_ROWS_SHOWN} of {len(table):,} rows; --format csv gives all.", "dim")
    for paragraph in table.answer.split("\n"):
        say(paragraph)


def formatted(table: Table, names: tuple[str, ...]) -> Cells:
    """The first rows of some columns, rounded for a person."""
    cells = {
        name: [column(name).format(value) for value in table[name][:MAX_ROWS_SHOWN].tolist()]
        for name in names
    }
    if "remark" in cells:
        cells["remark"] = [remark or "" for remark in table["remark"][:MAX_ROWS_SHOWN]]
    return cells


def _column_width(name: str, values: list[str]) -> int:
    longest = max(map(cell_len, values), default=0)
    if name in _WRAPPED:
        longest = min(longest, _WRAPPED_WIDTH)
    return max(longest, *map(len, column(name).label.split()))


def _width(cells: Cells) -> int:
    return sum(_column_width(*item) + _GAP for item in cells.items()) - _GAP


def _parts(cells: Cells, width: int) -> Iterator[Cells]:
    """The columns in groups that fit the width, each led by the ones that tell the rows apart."""
    if _width(cells) <= width:
        yield cells
        return
    lead: Cells = {}
    for name, values in cells.items():
        if len(set(zip(*lead.values(), strict=True))) == len(values):
            break
        if _width(lead | {name: values}) <= width * 0.6:
            lead[name] = values
    part = dict(lead)
    for name, values in cells.items():
        if len(part) > len(lead) and _width(part | {name: values}) > width:
            yield part
            part = dict(lead)
        part[name] = values
    yield part


def _frame(cells: Cells, ascii_only: bool) -> RichTable:
    rule = "-" if ascii_only else "─"
    lines = box.Box("    \n    \n" + f" {rule * 2} \n" + "    \n" * 5, ascii=ascii_only)
    grid = RichTable(box=lines, show_edge=False, pad_edge=False, padding=(0, _GAP - 1, 0, 0))
    for name, values in cells.items():
        grid.add_column(
            column(name).label,
            justify="left" if column(name).style == "text" else "right",
            width=None if name in _WRAPPED else _column_width(name, values),
            overflow="fold",
        )
    return grid
