"""A stepped wedge, over its caseload, dosage and effect in each period."""

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from opdose_cli import pictures, words
from opdose_cli.output.plots import style

_CONTROL, _SERVED = "#E4E4E4", style.COLORS[0]
_TITLES = {
    "caseload": "Caseload at the end of the period",
    "servers": "Staff needed",
    "dosage": "Dosage of those who enter",
    "effect": "Effect on those who enter",
}
_MOST_LABELS = 12


def wedge(view: pictures.Wedge) -> Figure:
    period, sites = np.asarray(view.values["period"]), np.asarray(view.values["treated_sites"])
    names, steps = [name for name in _TITLES if name in view.values], len(period) - 1
    figure = Figure(figsize=(style.WIDTH, 3.1 + 1.15 * len(names)))
    top, *panels = figure.subplots(
        1 + len(names), sharex=True, height_ratios=[2] + [1] * len(names)
    )
    cells = np.arange(steps + 1) > np.arange(steps)[:, None]
    edges = np.arange(steps + 2) + 0.5, np.arange(steps + 1) + 0.5
    colors = ListedColormap([_CONTROL, _SERVED])
    top.pcolormesh(*edges, cells, cmap=colors, edgecolors="white", linewidth=1.5 * (steps < 30))
    top.set(ylim=(steps + 0.5, 0.5), ylabel="Step")
    top.set_title(f"When sites give the service: {words.several(sites[1], 'site')} in each step")
    top.yaxis.set_major_locator(MaxNLocator(_MOST_LABELS, integer=True))
    top.grid(False)
    keys = [Patch(color=_CONTROL, label="usual care"), Patch(color=_SERVED, label="the service")]
    top.legend(handles=keys, loc="lower left", framealpha=1, frameon=True)
    for axes, name in zip(panels, names, strict=True):
        bars = axes.bar(period, values := np.asarray(view.values[name]), 0.7, color=style.COLORS[5])
        if len(period) <= _MOST_LABELS:
            written = words.share if name in ("dosage", "effect") else words.amount
            axes.bar_label(
                bars, ["" if np.isnan(v) else written(v) for v in values], fontsize="small"
            )
        axes.set_title(_TITLES[name])
        axes.margins(y=0.25)
    if np.ptp(np.asarray(view.values["effect"])[1:]) > 0.01 * abs(view.estimated):
        label = "what the analysis would estimate"
        panels[-1].axhline(
            view.estimated, color=style.COLORS[1], ls="--", lw=1.2, label=label, zorder=0.9
        )
    panels[-1].set(xlabel=view.axis, xlim=(0.5, steps + 1.5))
    panels[-1].xaxis.set_major_locator(MaxNLocator(_MOST_LABELS + 2, integer=True))
    return figure
