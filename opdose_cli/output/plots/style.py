"""The look that all pictures share. Nothing is told apart by color alone."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from opdose_cli.columns import column
from opdose_cli.pictures import MOST_LINES, is_wide, spread
from opdose_cli.table import Table

# Okabe and Ito's palette, which is safe for color-blind readers.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#777777")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
GUIDE: dict[str, Any] = {"color": "#444444", "linewidth": 1.0}

SETTINGS: dict[Any, Any] = {
    "figure.constrained_layout.use": True,
    "savefig.dpi": 200,
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "lines.linewidth": 1.6,
    "lines.markersize": 5,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "pdf.fonttype": 42,
    "svg.hashsalt": "opdose",
    "text.parse_math": False,  # A $ in a study's name is a dollar sign.
}


def panels(count: int) -> tuple[Figure, list[Axes]]:
    across = 2 if count == 4 else min(count, 3)
    down = -(-count // across)
    figure = Figure(figsize=(7.5 if across < 3 else 9, 4.4 if count == 1 else 2.6 * down + 1))
    return figure, [figure.add_subplot(down, across, number + 1) for number in range(count)]


def label(name: str) -> str:
    text = column(name).label
    return text[0].upper() + text[1:]


def scale(axes: Axes, axis: str, values: np.ndarray, whole: bool = False) -> bool:
    """Plain numbers on an axis, which is logarithmic if the values span a wide range."""
    if values.dtype == object:  # Words, which Matplotlib spaces out by itself.
        return False
    ticks = getattr(axes, f"{axis}axis")
    wide = is_wide(values)
    if wide:
        axes.set(**{f"{axis}scale": "log"})
        ticks.set_major_locator(LogLocator(numticks=5))
        ticks.set_minor_formatter(NullFormatter())
    else:
        ticks.set_major_locator(
            MaxNLocator("auto", integer=whole, steps=[1, 2, 5, 10], min_n_ticks=1)
        )
    ticks.set_major_formatter(FuncFormatter(lambda value, _: _tick(value)))
    return wide


def _tick(value: float) -> str:
    for size, suffix in ((1e9, "B"), (1e6, "M")):
        if abs(value) >= size:
            return f"{value / size:g}{suffix}"
    return f"{value:,g}"


def look(number: int, **more: Any) -> dict[str, Any]:
    return {"color": COLORS[number], "marker": MARKERS[number], **more}


def from_zero(axes: Axes) -> None:
    low, high = np.nan_to_num(axes.dataLim.intervaly, posinf=0, neginf=0)
    axes.set_ylim(1.08 * min(low, 0), 1.08 * max(high, 0) or 1)


def target_line(axes: Axes, target: float) -> None:
    axes.axhline(target, linestyle=":", label=f"target power, {target:g}", **GUIDE)
    axes.set_ylim(0, 1.02)


def entries(figure: Figure) -> tuple[list[Any], list[str]]:
    """What all the panels have labelled, with each label once."""
    found = {
        text: handle
        for axes in figure.axes
        for handle, text in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    return list(found.values()), list(found)


def legend(figure: Figure) -> None:
    handles, texts = entries(figure)
    if handles:
        across = int(np.clip(110 // (max(map(len, texts)) + 7), 1, 5))
        figure.legend(handles, texts, loc="outside lower center", ncols=across)


def setting(name: str, value: Any) -> str:
    return f"{column(name).label} {column(name).format(value)}"


def series(table: Table, keys: list[str]) -> Iterator[tuple[str, np.ndarray, dict[str, Any]]]:
    """Groups of rows that share the keys' values: a label, the rows, and a color and marker."""
    keys = [key for key in keys if len(np.unique(table[key])) > 1]
    codes = [np.unique(table[key], return_inverse=True)[1] for key in keys]  # Some keys are words.
    values = np.array(codes).reshape(len(keys), len(table))
    groups, member = np.unique(values, axis=1, return_inverse=True)
    count = groups.shape[1]
    for number, group in enumerate(spread(np.arange(count))):
        rows = np.flatnonzero(member.ravel() == group)
        text = ", ".join(setting(key, table[key][rows[0]]) for key in keys)
        if count > MOST_LINES and number == MOST_LINES - 1:
            text += f" ({MOST_LINES} of {count:,} shown)"
        yield text, rows, look(number)
