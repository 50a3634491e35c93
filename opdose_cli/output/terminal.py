"""A table for people: the columns that matter, rounded, and the answer in a sentence."""

from typing import TextIO

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from opdose_cli.columns import column
from opdose_cli.output.layout import (
    GAP,
    MAX_ROWS_SHOWN,
    NAMING,
    WRAPPED,
    Cells,
    blocks,
    column_width,
    formatted,
)
from opdose_cli.output.text import encodable, printable
from opdose_cli.table import Table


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
    if "method" in table.columns:
        found = "Predictions" if "predicted_power" in table.columns else "Found"
        methods = sorted(map(column("method").format, set(filter(None, table["method"]))))
        how = ", and where that is rough, ".join(methods)
        say(f"{found} {how}" if how else "", "dim")
    if title or "method" in table.columns:
        console.print()

    if len(table) == 1 and not set(table.shown) & set(NAMING):
        grid = RichTable.grid(padding=(0, GAP))
        grid.add_column()
        grid.add_column(justify="right")
        for name, (value,) in formatted(table, table.shown + table.detail).items():
            grid.add_row(text(column(name).label), text(value))
        console.print(grid, "")
    else:
        chosen = table.columns.get("recommended")
        for block in blocks(formatted(table, table.shown), console.width):
            if block.shared:
                say(
                    ", ".join(
                        f"{column(name).label}: {value}" for name, value in block.shared.items()
                    ),
                    "bold",
                )
            grid = _frame(block.cells, console.options.ascii_only)
            for row in block.rows:
                bold = chosen is not None and chosen[row] == "yes"
                grid.add_row(
                    *(text(v[row]) for v in block.cells.values()), style="bold" if bold else None
                )
            console.print(grid, "")
    if len(table) > MAX_ROWS_SHOWN:
        say(f"The first {MAX_ROWS_SHOWN} of {len(table):,} rows; --format csv gives all.", "dim")
    for paragraph in table.answer.split("\n"):
        say(paragraph)


def _frame(cells: Cells, ascii_only: bool) -> RichTable:
    rule = "-" if ascii_only else "─"
    lines = box.Box("    \n    \n" + f" {rule * 2} \n" + "    \n" * 5, ascii=ascii_only)
    grid = RichTable(box=lines, show_edge=False, pad_edge=False, padding=(0, GAP - 1, 0, 0))
    for name, values in cells.items():
        grid.add_column(
            column(name).label,
            justify="left" if column(name).style == "text" else "right",
            width=None if name in WRAPPED else column_width(name, values),
            overflow="fold",
        )
    return grid
