"""A bar from the stated result to that at each end of each figure's range."""

from textwrap import fill, shorten

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from opdose_cli import words
from opdose_cli.output.plots import style
from opdose_cli.output.text import printable
from opdose_cli.pictures import Picture, Tornado

_ROW_INCHES, _BAR = 0.42, 0.36


def tornado(view: Tornado, picture: Picture) -> Figure:
    figure = Figure(figsize=(style.WIDTH, _ROW_INCHES * len(view.swings) + 1.6))
    panels = figure.subplots(1, len(view.stated), sharey=True, squeeze=False)[0]
    for axes, name in zip(panels, view.stated, strict=True):
        _panel(axes, name, view, picture)
    names = [shorten(printable(swing.name), 52, placeholder="…") for swing in view.swings]
    texts = [f"{n[0].upper()}{n[1:]}\n{s.ends}" for n, s in zip(names, view.swings, strict=True)]
    panels[0].set_yticks(range(len(texts)), texts, fontsize=8.5)
    panels[0].set_ylim(len(texts) - 0.5, -0.5)
    return figure


def _panel(axes: Axes, name: str, view: Tornado, picture: Picture) -> None:
    """The two ends have a half of the row each, since both may move the result one way."""
    stated = view.stated[name]
    foot = float(np.nan_to_num(stated))
    for side, (end, label) in enumerate((("low", "at its low end"), ("high", "at its high end"))):
        for place, swing in enumerate(view.swings):
            if (value := getattr(swing, end).get(name)) is None:
                continue
            at, tip = place + (side - 0.5) * _BAR, float(np.nan_to_num(value, nan=foot))
            axes.barh(at, tip - foot, _BAR, foot, color=style.COLORS[side], label=label)
            text = f"{value:.0%}" if name == "power" else words.count(value)
            axes.annotate(
                "none" if np.isnan(value) else text,
                (tip, at),
                (-3 if tip < foot else 3, 0),
                textcoords="offset points",
                ha="right" if tip < foot else "left",
                va="center_baseline",
                fontsize=7.5,
            )
    axes.axvline(stated, label="as stated", **style.GUIDE)
    axes.set_title(fill(style.label(name, picture.labels), 22))
    axes.tick_params("y", length=0)
    axes.grid(False, axis="y")
    most = 1.0 if name == "power" else max(axes.dataLim.x1, 1)
    if name == "power":
        style.as_share(axes, "x")
        axes.set_xticks([0, 0.5, 1])
    else:
        style.scale(axes, "x", np.zeros(1), whole=most > 3)
        axes.locator_params("x", nbins=4)
    axes.set_xlim(-0.17 * most, 1.22 * most)  # With room for the figures at the bars' tips.
    axes.spines["left"].set_visible(False)
