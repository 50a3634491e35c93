"""Kaplan–Meier curves, over the numbers at risk."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from opdose_cli.output.plots import style
from opdose_cli.output.text import printable
from opdose_cli.table import Columns

_CONTROL, _MOST_MARKS = "#555555", 60
_DASHES = ("-", "-.", ":")


def curves(arms: Mapping[str, Columns], unit: str) -> Figure:
    """The controls are last."""
    figure = Figure(figsize=(style.WIDTH, 4.4 + 0.22 * len(arms)))
    axes, table = figure.subplots(2, sharex=True, height_ratios=[3.4, 0.22 * len(arms) + 0.1])
    end = max(curve["time"][-1] for curve in arms.values()) or 1
    axes.set(xlim=(-0.04 * end, 1.04 * end), title="Kaplan–Meier: people free of the event")
    ticks = [tick for tick in axes.get_xticks() if 0 <= tick <= end]
    for number, (name, curve) in enumerate(arms.items()):
        last = number == len(arms) - 1
        color = _CONTROL if last else style.COLORS[number % len(style.COLORS)]
        time = np.append(0, curve["time"])
        free, low, high = (np.append(1, curve[column]) for column in ("free", "low", "high"))
        dashes = "--" if last else _DASHES[number % len(_DASHES)]
        axes.step(time, free, dashes, where="post", color=color, label=printable(name))
        if len(arms) == 2:
            label = "95% interval" if last else None
            axes.fill_between(
                time, low, high, step="post", color=color, alpha=0.15, lw=0, label=label
            )
        if len(marked := np.flatnonzero(curve["censored"]) + 1) <= _MOST_MARKS:
            axes.plot(
                time[marked], free[marked], "|", color=color, label="censored" if last else None
            )
        at_risk = np.append(curve["at_risk"], 0)[np.searchsorted(curve["time"], ticks)]
        for tick, people in zip(ticks, at_risk, strict=True):
            table.text(tick, number, f"{people:,}", ha="center", va="center", color=color)
    axes.set_ylim(0, 1.02)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.tick_params(labelbottom=True)
    axes.set_xlabel(f"{unit.capitalize()}s since entry")
    table.set_yticks(range(len(arms)), [printable(name)[:20] for name in arms])
    table.set(ylim=(len(arms) - 0.5, -0.5), frame_on=False)
    table.set_title("At risk", fontsize="medium")
    table.tick_params(left=False, bottom=False, labelbottom=False)
    table.grid(False)
    style.legend(figure)
    return figure
