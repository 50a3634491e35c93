"""The look that all pictures share. Nothing is told apart by color alone."""

from collections.abc import Iterator, Mapping, Sequence
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import (
    FuncFormatter,
    LogLocator,
    MaxNLocator,
    NullFormatter,
    PercentFormatter,
)

from opdose_cli import words
from opdose_cli.columns import column
from opdose_cli.output.text import printable
from opdose_cli.pictures import MOST_LINES, Picture, is_wide, spread
from opdose_cli.table import Table

# Okabe and Ito's palette, which is safe for color-blind readers.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#777777")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
GUIDE: dict[str, Any] = {"color": "#444444", "linewidth": 1.0}
PALE = "#c4c4c4"
WIDTH = 7.0
"""In inches. On a page 16 cm wide, the text is then about 8 points."""
SHARES = ("power", "dosage", "utilization")
"""Drawn from 0 to 100%."""
_PLAIN = {
    "servers": "staff",
    "treated": "people treated",
    "control": "controls",
    "assurance": "power averaged over plausible rates",
    "simulated_power": "power in simulated trials",
    "std_error": "standard error",
    "caseload": "caseload limit",
    "waiting_list": "people waiting for a place",
    "utilization": "share of the staff's capacity in use",
    "queue_length": "people waiting for staff",
    "lapsed": "people lapsed at one time",
    "success": "chance that a contact works",
    "gamma": "safety factor",
    "believed_power": "power expected if the pilot's effect held",
    "effect_unconstrained": "with unlimited staff",
}

SETTINGS: dict[Any, Any] = {
    "figure.constrained_layout.use": True,
    "savefig.dpi": 200,
    "font.size": 9,
    "figure.titlesize": 10,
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
    width = WIDTH if across < 3 else 9
    figure = Figure(figsize=(width, 4.4 if count == 1 else 2.4 * down + 1.1))
    return figure, [figure.add_subplot(down, across, number + 1) for number in range(count)]


def led_panels(count: int) -> tuple[Figure, list[Axes]]:
    """The first is large, and the others stand one above another at its side."""
    if count < 3:
        return panels(count)
    figure = Figure(figsize=(WIDTH, 4.9))
    grid = figure.add_gridspec(count - 1, 2, width_ratios=(1.7, 1))
    places = [grid[:, 0], *(grid[row, 1] for row in range(count - 1))]
    return figure, [figure.add_subplot(place) for place in places]


def plain(name: str, labels: Mapping[str, str] | None = None) -> str:
    return printable((labels or {}).get(name) or _PLAIN.get(name) or column(name).label)


def label(name: str, labels: Mapping[str, str] | None = None) -> str:
    text = plain(name, labels)
    return text if name.startswith("arm") else text[0].upper() + text[1:]


def scale(axes: Axes, axis: str, values: np.ndarray, whole: bool = False) -> bool:
    """Plain numbers on an axis, which is logarithmic if the values span a wide range."""
    if values.dtype == object:  # Words, which Matplotlib spaces out by itself.
        return False
    ticks = getattr(axes, f"{axis}axis")
    wide = is_wide(values)
    whole = whole and bool((values[np.isfinite(values)] % 1 == 0).all())
    if wide:
        few_decades = np.nanmax(values, where=values < np.inf, initial=0) < 500 * np.nanmin(values)
        few_decades &= axis == "y" or axes.get_position().width > 0.4
        axes.set(**{f"{axis}scale": "log"})
        ticks.set_major_locator(LogLocator(subs=(1, 3) if few_decades else (1,), numticks=6))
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
    """From 0 to just past the data, on whichever sides they lie."""
    low, high = np.nan_to_num(axes.dataLim.intervaly, posinf=0, neginf=0)
    low, high = 1.08 * min(low, 0), 1.08 * max(high, 0)
    axes.set_ylim(low, high if low or high else 1)
    if low:  # The foot of the panel would be taken for 0.
        axes.axhline(0, color="black", linewidth=0.8, clip_on=False)


def as_share(axes: Axes, axis: str = "y") -> None:
    axes.set(**{f"{axis}lim": (0, 1.02)})
    getattr(axes, f"{axis}axis").set_major_formatter(PercentFormatter(1, decimals=0))


def target_words(target: float) -> str:
    return f"target power, {words.level(target)}"


def measure(axes: Axes, name: str, picture: Picture) -> None:
    """The title and the vertical axis of a panel that shows this column."""
    axes.set_title(fill(label(name, picture.labels), 38))
    if name == "power":
        axes.axhline(picture.target, linestyle=":", label=target_words(picture.target), **GUIDE)
    if name in SHARES:
        as_share(axes)
    else:
        from_zero(axes)
        scale(axes, "y", np.zeros(1))


def nothing_to_draw(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center")
    axes.set(xticks=[], yticks=[])


def legend(figure: Figure, remarks: Sequence[str] = ()) -> None:
    """What all the panels have labelled, with each label once, under any remarks."""
    found = {
        text.strip(): handle
        for axes in figure.axes
        for handle, text in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if found or remarks:
        count = int(np.clip(112 // (max(map(len, found), default=0) + 8), 1, 5))
        figure.legend(
            list(found.values()),
            [fill(text, 95) for text in found],
            loc="outside lower center",
            ncols=count,
            title=_packed(remarks),
            title_fontsize=8,
        )


def _packed(sentences: Sequence[str], width: int = 108) -> str:
    """In few lines, breaking only a sentence that is longer than one."""
    lines = [""]
    for sentence in map(printable, sentences):
        if len(lines[-1]) + len(sentence) < width:
            lines[-1] += f" {sentence}"
        else:
            lines.append(sentence)
    return "\n".join(fill(line.strip(), width) for line in lines if line)


def setting(name: str, value: Any, labels: Mapping[str, str]) -> str:
    text = printable(column(name).format(value))
    if name == "arm":
        return labels[f"arm {value}"]
    if name in ("servers", "treated", "control"):
        return f"{text} {plain(name)}"
    return f"{plain(name, labels)} {text}"


def series(
    table: Table, keys: list[str], labels: Mapping[str, str]
) -> Iterator[tuple[str, np.ndarray, dict[str, Any]]]:
    """Groups of rows that share the keys' values: a label, the rows, and a color and marker."""
    keys = [key for key in keys if len(np.unique(table[key])) > 1]
    codes = [np.unique(table[key], return_inverse=True)[1] for key in keys]  # Some keys are words.
    values = np.array(codes).reshape(len(keys), len(table))
    _, firsts, member = np.unique(values, axis=1, return_index=True, return_inverse=True)
    shown = spread(np.argsort(firsts), len(COLORS) if "arm" in keys else MOST_LINES)
    for number, group in enumerate(shown):
        rows = np.flatnonzero(member.ravel() == group)
        text = ", ".join(setting(key, table[key][rows[0]], labels) for key in keys)
        if len(firsts) > len(shown) == number + 1:
            text += f" ({len(shown)} of {len(firsts):,} shown)"
        yield entry(text), rows, look(number)


def entry(text: str) -> str:
    """A user's text for the legend, from which Matplotlib drops what begins with an underscore."""
    return f" {printable(text)}" if text else ""


def along(table: Table, x: str, rows: np.ndarray) -> np.ndarray:
    """Those of the rows that have a place on the axis, in its order."""
    if table[x].dtype == object:
        return rows
    rows = rows[np.isfinite(table[x][rows])]
    return rows[np.argsort(table[x][rows], kind="stable")]


def run_along(axes: Axes, table: Table, x: str, picture: Picture) -> None:
    """The horizontal axis of a panel that runs along this column."""
    axes.set_xlabel(fill(label(x, picture.labels), 40))
    scale(axes, "x", table[x], whole=column(x).whole)
    if table[x].dtype == object:
        axes.tick_params("x", labelrotation=20)
        axes.set_xmargin(0.15)
