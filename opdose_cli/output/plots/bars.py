"""A few designs, arms or types side by side, each with its figure."""

from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import MaxNLocator

from opdose_cli import words
from opdose_cli.columns import column
from opdose_cli.output.plots import style
from opdose_cli.output.text import printable
from opdose_cli.pictures import Bar, Bars, Picture

_ROW_INCHES = 0.38


def symbol(number: int, chosen: bool) -> dict[str, Any]:
    return {
        "linestyle": "none",
        "marker": "*" if chosen else style.MARKERS[number % 7],
        "markersize": 14 if chosen else 7,
        "markerfacecolor": style.COLORS[1] if chosen else "white",
        "markeredgecolor": "black",
        "clip_on": False,
        "zorder": 5 - chosen,
    }


def height(view: Bars) -> float:
    return _ROW_INCHES * len(_rows(view)) + 0.6


def alone(view: Bars, picture: Picture) -> Figure:
    figure = Figure(figsize=(style.WIDTH, height(view) + 1.2))
    draw(figure, view, picture)
    return figure


def _rows(view: Bars) -> list[Bar | str]:
    """The bars, with each heading in a row of its own."""
    rows: list[Bar | str] = []
    heading = ""
    for bar in view.bars:
        rows += [bar] if bar.heading == heading else [heading := bar.heading, bar]
    return rows


def draw(figure: FigureBase, view: Bars, picture: Picture) -> None:
    rows = _rows(view)
    bars = {place: row for place, row in enumerate(rows) if isinstance(row, Bar)}
    panels = figure.subplots(1, len(view.names), sharey=True, squeeze=False)[0]
    if view.names == ("effect", "effect_unconstrained"):
        panels[1].sharex(panels[0])
    for axes, name in zip(panels, view.names, strict=True):
        _panel(axes, name, bars, view.beside.get(name, ()), picture)
    for axes, name in zip(panels, view.names, strict=True):  # Once their scales are settled.
        _write_figures(axes, name, bars)
    first = panels[0]
    texts = [row.label if isinstance(row, Bar) else row for row in rows]
    texts = ["\n".join(map(printable, text.split("\n", 1))) for text in texts]
    first.set_yticks(range(len(rows)), texts, fontsize=8.5)
    first.set_ylim(len(rows) - 0.5, -0.5)
    for text, row in zip(first.get_yticklabels(), rows, strict=True):
        text.set_fontweight("bold" if isinstance(row, str) else "normal")
    for place, bar in bars.items():
        if bar.symbol is not None:
            look = symbol(bar.symbol, bar.chosen)
            first.plot(-0.05, place, transform=first.get_yaxis_transform(), **look)
            first.tick_params("y", pad=26)


def _panel(
    axes: Axes, name: str, bars: dict[int, Bar], beside: tuple[str, ...], picture: Picture
) -> None:
    any_chosen = any(bar.chosen for bar in bars.values())
    for place, bar in bars.items():
        value = bar.row.get(name)
        if value is not None and np.isfinite(value):
            color = style.PALE if bar.chosen < any_chosen else style.COLORS[0]
            axes.barh(place, value, 0.6, color=color)
        for other, marker in zip(beside, "dXP", strict=False):
            if (at := bar.row.get(other)) is not None:
                text = style.plain(other, picture.labels)
                # On the bar's lower edge, so that the bar's figure is not taken for the mark's.
                axes.plot(at, place + 0.33, marker, color="black", label=text, clip_on=False)
    axes.set_title(fill(style.label(name, picture.labels), 24))
    axes.tick_params("y", length=0)
    axes.grid(False, axis="y")
    style.scale(axes, "x", np.zeros(1))
    axes.xaxis.set_major_locator(
        MaxNLocator(4 if name not in style.SHARES else "auto", steps=[1, 2, 5, 10])
    )
    if name in style.SHARES:
        style.as_share(axes, "x")
    else:
        axes.axvline(0, color="black", linewidth=0.8)
        axes.spines["left"].set_visible(False)
    if name == "power":
        text = style.target_words(picture.target)
        axes.axvline(picture.target, linestyle=":", label=text, color="black", linewidth=1.2)


def _write_figures(axes: Axes, name: str, bars: dict[int, Bar]) -> None:
    """Inside a bar at its foot, or after one that is too short for that."""
    any_chosen, (left, right) = any(bar.chosen for bar in bars.values()), axes.get_xlim()
    for place, bar in bars.items():
        if name not in bar.row:
            continue
        value = bar.row[name] if np.isfinite(bar.row[name] or 0) and bar.row[name] else 0
        inside = abs(value) > 0.4 * (right - left)
        leftward = value < 0 or (value == 0 and -left > right)
        axes.annotate(
            _figure_of(name, bar.row[name]),
            (0 if inside else value, place),
            (-5 if leftward else 5, 0),
            textcoords="offset points",
            ha="right" if leftward else "left",
            va="center_baseline",
            color="white" if inside and bar.chosen == any_chosen else "black",
            annotation_clip=False,
        )


def _figure_of(name: str, value: float | None) -> str:
    if value is None:
        return "none"
    if name == "power":
        return words.percent(value)
    return f"{value:.0%}" if name in style.SHARES else column(name).format(value)
