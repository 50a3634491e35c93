"""Quantities against the sample size, or against the number of staff."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from opdose_cli import words
from opdose_cli.output.plots import style
from opdose_cli.output.text import printable
from opdose_cli.pictures import Line, Picture, SizeCurves, StaffCurves, Staffings

_UNLIMITED = style.GUIDE | {"linestyle": (0, (6, 3)), "marker": "o"}
_FALLING_BEHIND: dict[str, Any] = {"linewidth": 0.8, "linestyle": "-."}


def against_size(view: SizeCurves, picture: Picture) -> Figure:
    sizes, spanned = view.sizes, view.lines[0].spans is not None
    if spanned:
        strip = 0.36 * len(view.lines)
        figure = Figure(figsize=(style.WIDTH, 4.6 + strip))
        top, bottom = figure.subplots(2, sharex=True, height_ratios=(2.8, strip))
        panels = [top]
        _spans(bottom, view, picture.target)
    else:
        figure, panels = style.led_panels(len(view.names))
        bottom = panels[0]
    for axes, name in zip(panels, view.names, strict=True):
        small = len(panels) > 2 and axes is not panels[0]
        for number, line in enumerate(view.lines):
            look = _look(line, number) | {"markersize": 2.5 if small else 4.5}
            axes.plot(sizes, line.values[name], **look | {"marker": ""})
            axes.plot(line.dots["treated"], line.dots[name], **look | {"linestyle": "none"})
            if not len(line.dots["treated"]):  # Something other than color must tell it apart.
                look["marker"] = "" if line.unlimited else look["marker"]
                look |= {"markerfacecolor": "white", "markevery": (0.03 * number, 0.2)}
                axes.plot(sizes, line.values[name], **look | {"linestyle": "none"})
            if axes is panels[0]:
                axes.plot([], [], label=style.entry(line.label), **look | {"markevery": None})
                for low, high in line.spans or ():
                    axes.axvspan(low, min(high, sizes[-1]), color=look["color"], alpha=0.1, lw=0)
            if sizes[0] <= line.capacity <= sizes[-1] and name != "std_error":
                axes.axvline(line.capacity, color=look["color"], **_FALLING_BEHIND)
        style.scale(axes, "x", sizes, whole=True)
        style.measure(axes, name, picture)
    if any(sizes[0] <= line.capacity <= sizes[-1] for line in view.lines):
        look = style.GUIDE | _FALLING_BEHIND
        panels[0].plot([], [], label=f"past this, {picture.labels['falling_behind']}", **look)
    if spanned and any(len(line.dots["treated"]) for line in view.lines):
        panels[0].set_title("Power, with a solid dot at each peak")
    if len(panels) > 1:
        panels[-1].set_xlabel("People treated")
    bottom.set_xlabel(f"People treated, with {view.controls}")
    return figure


def _look(line: Line, number: int) -> dict[str, Any]:
    return dict(_UNLIMITED) if line.unlimited else style.look(number)


def _spans(axes: Axes, view: SizeCurves, target: float) -> None:
    """A row for each line, with a bar over the sizes that reach the target."""
    end = view.sizes[-1]
    for row, line in enumerate(view.lines):
        color, said = _look(line, row)["color"], []
        for low, high in line.spans or ():
            ends = [low, min(high, end)]
            axes.plot(ends, [row, row], color=color, linewidth=5, solid_capstyle="butt")
            axes.plot(low, row, "|", color=color, markersize=9)
            axes.plot(ends[1], row, ">" if high > end else "|", color=color, markersize=9)
            upper = "or more" if np.isinf(high) else f"to {words.count(high)}"
            said.append(f"{words.count(low)} {upper}")
        text = f"{printable(line.label)}: {', and '.join(said) or 'none'}"
        axes.text(0.01, row - 0.2, text, transform=axes.get_yaxis_transform(), va="bottom")
    axes.set(yticks=[], ylim=(len(view.lines) - 0.7, -0.75))
    axes.set_title(f"Numbers treated that reach {words.level(target)} power")
    axes.spines["left"].set_visible(False)
    axes.grid(False)


def against_staff(view: StaffCurves, picture: Picture) -> Figure:
    figure, panels = style.panels(len(view.values))
    for axes, (name, values) in zip(panels, view.values.items(), strict=True):
        axes.plot(view.servers, values, color="#777777")
        for number, (text, rule) in enumerate(view.rules.items()):
            if rule["servers"] is None:
                axes.plot([], [], " ", label=f"{text}: no number is enough")
                continue
            # Rules often agree, and a smaller mark then shows on top of a larger.
            look = style.look(number, markersize=max(9 - 2 * number, 5), clip_on=False)
            text = f"{text}: {words.count(rule['servers'])}"
            axes.plot([rule["servers"]], [rule[name]], linestyle="none", label=text, **look)
        axes.set_xlabel(f"Staff, for {view.sample}")
        style.scale(axes, "x", view.servers, whole=True)
        style.measure(axes, name, picture)
    return figure


def staffings(view: Staffings, picture: Picture) -> Figure:
    figure, (axes,) = style.panels(1)
    for number, (text, (sizes, servers)) in enumerate(view.rules.items()):
        order, every = np.argsort(sizes), len(sizes) // 25 + 1
        axes.plot(sizes[order], servers[order], label=text, markevery=every, **style.look(number))
    style.scale(axes, "x", sizes, whole=True)
    style.measure(axes, "servers", picture)
    axes.set(title="Staff needed", xlabel="People treated")
    return figure
