"""Each worker's people, dosage and mean outcome, side by side."""

import numpy as np
from matplotlib.figure import Figure

from opdose_cli.output.plots import style
from opdose_cli.output.text import printable
from opdose_cli.table import Table

_MOST_NAMED, _ROW_INCHES = 60, 0.17
_TITLES = {"treated": "People in all", "caseload": "Mean caseload", "dosage": "Dosage"}


def by_worker(table: Table) -> Figure:
    rows, control = np.arange(len(table)), table.figure_data.get("control_mean", np.nan)
    if arms := table.figure_data.get("arms"):
        control = next(iter(arms.values()))["control_mean"]
    drawn = [name for name in _TITLES if not np.isnan(table[name]).all()]
    figure = Figure(figsize=(style.WIDTH, _ROW_INCHES * min(len(rows), _MOST_NAMED) + 1.8))
    *bars, outcomes = panels = figure.subplots(1, len(drawn) + 1, sharey=True)
    for axes, name in zip(bars, drawn, strict=True):
        axes.barh(rows, table[name], 0.7, color=style.COLORS[0])
        axes.set_title(_TITLES[name])
        if name == "dosage":
            style.as_share(axes, "x")
    outcomes.plot(table["treated_mean"], rows, "o", color=style.COLORS[0])
    if not np.isnan(control):
        outcomes.axvline(control, linestyle="--", label="the controls' mean", **style.GUIDE)
    outcomes.set_title("Mean outcome")
    for axes in panels:
        axes.grid(False, axis="y")
        axes.tick_params("y", length=0)
    panels[0].set_ylim(len(rows) - 0.4, -0.6)
    if len(rows) <= _MOST_NAMED:
        panels[0].set_yticks(rows, _names(table), fontsize=8)
    else:
        panels[0].set(yticks=[], ylabel="Workers, in the table's order")
    style.legend(figure, ["Workers' means differ by chance too; the ICC allows for that."])
    return figure


def _names(table: Table) -> list[str]:
    names = [name or "(no worker)" for name in table["worker"]]
    if "arm" in table.columns:
        pairs = zip(table["arm"], names, strict=True)
        names = [name if name.startswith(arm) else f"{name} ({arm})" for arm, name in pairs]
    return [name if len(name) <= 28 else f"{name[:25]}..." for name in map(printable, names)]
