"""Quantities against the sample size, or against the number of servers."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from opdose_cli import words
from opdose_cli.output.plots import style
from opdose_cli.pictures import ServerCurves, SizeCurves, Values

_FLUID = (0, (2, 2))


def against_size(view: SizeCurves, target: float) -> Figure:
    figure, panels = style.panels(len(view.names))
    sizes = view.sizes
    marked = np.flatnonzero(np.isin(sizes, view.dots)).tolist() if len(view.dots) else 15
    for axes, name in zip(panels, view.names, strict=True):
        for number, line in enumerate(view.lines):
            look, color = style.look(number, markevery=marked, markersize=4), style.COLORS[number]
            axes.plot(sizes, line.values[name], label=words.several(line.servers, "server"), **look)
            if sizes[0] <= line.threshold <= sizes[-1]:
                axes.axvline(line.threshold, color=color, linewidth=0.8, linestyle="-.")
            if (limit := line.values.get(f"{name}_fluid")) is not None:
                axes.plot(sizes, limit, color=color, linewidth=0.9, linestyle=_FLUID)
        axes.plot(
            sizes,
            view.unlimited[name],
            linestyle=(0, (6, 3)),
            label="unlimited staff",
            **style.GUIDE,
        )
        _finish(axes, name, sizes, target)
    if f"{view.names[0]}_fluid" in view.unlimited:
        panels[0].plot([], [], linestyle=_FLUID, label="fluid limit", **style.GUIDE)
    panels[0].plot([], [], linestyle="-.", label="threshold, N/M = r", **style.GUIDE)
    if len(panels) == 5:
        spare = figure.add_subplot(2, 3, 6)
        spare.axis("off")
        spare.legend(*style.entries(figure), loc="center left")
    else:
        style.legend(figure)
    return figure


def _finish(axes: Axes, name: str, sizes: Values, target: float) -> None:
    title = "Queue share: lapsed over treated" if name == "queue_share" else style.label(name)
    axes.set(title=title, xlabel="Treated")
    style.scale(axes, "x", sizes, whole=True)
    if name == "power":
        style.target_line(axes, target)
    elif name != "queue_share":
        style.from_zero(axes)


def against_servers(view: ServerCurves, target: float) -> Figure:
    figure, panels = style.panels(2)
    for axes, (name, values) in zip(panels, view.values.items(), strict=True):
        axes.plot(view.servers, values, color="#777777")
        for number, rule in enumerate(view.rules):
            gamma = "" if rule["gamma"] is None else f", γ = {rule['gamma']:g}"
            look = style.look(number, markersize=7)
            text = f"{rule['rule']}{gamma}: {words.count(rule['servers'])}"
            axes.plot(
                [rule["servers"]], [rule[name]], linestyle="none", label=text, clip_on=False, **look
            )
        title = f"{style.label(name)} with {words.count(view.treated)} treated"
        axes.set(title=title, xlabel="Servers", ylim=(0, 1.02))
        style.scale(axes, "x", view.servers, whole=True)
    style.target_line(panels[0], target)
    style.legend(figure)
    return figure
