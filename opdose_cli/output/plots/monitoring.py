"""A running trial's figures over time, each against what its plan would show."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from opdose_cli.output.plots import style
from opdose_cli.pictures import Trend
from opdose_cli.table import Table

_LOG, _ALARM, _PLAN = style.COLORS[0], style.COLORS[1], style.COLORS[7]


def trends(table: Table) -> Figure:
    data = table.figure_data
    drawn = {name: own for name, own in data["trends"].items() if not np.isnan(own.seen).all()}
    for repeated in ("finished", *(["outcome_sd"] if "event_rate" in drawn else [])):
        del drawn[repeated]
    figure, panels = style.panels(len(drawn))
    for axes, trend in zip(panels, drawn.values(), strict=True):
        _draw(axes, trend)
        axes.set_xlabel(f"{data['unit'].capitalize()} of the trial")
    style.legend(figure)
    return figure


def _draw(axes: Axes, trend: Trend) -> None:
    time, off = trend.time, trend.off_plan
    axes.fill_between(
        time, trend.low, trend.high, color=_PLAN, alpha=0.2, lw=0, label="95% of trials on plan"
    )
    axes.plot(time, trend.planned, color=_PLAN, linestyle="--", label="plan")
    axes.plot(time, trend.seen, color=_LOG, marker=".", label="this trial")
    if off.any():
        axes.plot(time[off], trend.seen[off], "X", color=_ALARM, markersize=6, label="off plan")
    axes.set_title(trend.title, fontweight="bold" if off[-1] else None)
    axes.set_xlim(0, 1.03 * time[-1])
    style.scale(axes, "x", time[-1:], whole=True)
    style.from_zero(axes)
