"""Pictures of data: a fit against what was observed, and a trial's dosage over time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from opdose_cli.output.plots import style
from opdose_cli.table import Table

_OBSERVED, _MODEL = style.COLORS[5], style.COLORS[1]


def fit(table: Table) -> Figure:
    if not table.figure_data:
        return _published(table)
    outcomes = np.sort(table.figure_data["outcomes"])
    edges = np.linspace(0, 1, 11 if len(outcomes) < 150 else 21)
    figure, (bars, steps, weeks) = style.panels(3)
    bars.hist(outcomes, edges.tolist(), color=_OBSERVED, edgecolor="white", label="observed")
    shares, fitted = table.figure_data["fitted_cdf"]
    expected = np.diff(np.interp(edges, shares, fitted)) * len(outcomes)
    bars.plot(
        (edges[1:] + edges[:-1]) / 2, expected, color=_MODEL, marker="o", label="fitted model"
    )
    bars.set_title("People")
    steps.step(
        [0, *outcomes, 1],
        [*np.linspace(0, 1, len(outcomes) + 1), 1],
        where="post",
        color=style.COLORS[0],
    )
    steps.plot(shares, fitted, color=_MODEL, linestyle="--")
    steps.set_title("Share of people at or below")
    for axes in (bars, steps):
        axes.set(xlabel="Share of time in the desirable state", xlim=(0, 1))
    _course(weeks, table.figure_data)
    style.legend(figure)
    return figure


def _course(axes: Axes, data: Mapping[str, Any]) -> None:
    course, unit, step = data["course"], data["unit"], data["step"]
    time, observed = course["time"], style.COLORS[0]
    axes.fill_between(
        time, course["low"], course["high"], color=_OBSERVED, alpha=0.3, lw=0, label="95% interval"
    )
    axes.plot(time, course["observed"], color=observed, marker=".", linewidth=0.8)
    axes.plot(time, course["fitted"], color=_MODEL, linestyle="--")
    name = unit if step == 1 else "week" if unit == "day" else f"block of {step} periods"
    axes.set(
        title="Share in the desirable state", xlabel=f"{name.capitalize()} since entry", ylim=(0, 1)
    )
    style.scale(axes, "x", time[-1:], whole=True)


def _published(table: Table) -> Figure:
    values = dict(zip(table["quantity"], table["estimate"], strict=True))
    names = [name for name in values if f"model_{name}" in values]
    figure, panels = style.panels(len(names))
    for axes, name in zip(panels, names, strict=True):
        pair = [values[name], values[f"model_{name}"]]
        bars = axes.bar(
            ["published", "fitted model"], np.nan_to_num(pair, posinf=0), color=[_OBSERVED, _MODEL]
        )
        axes.bar_label(bars, [f"{value:.3g}" for value in pair])
        axes.set(title=name, ymargin=0.15)
    return figure


def dosage(table: Table) -> Figure:
    course = table.figure_data
    figure, (people, served) = style.panels(2)
    for number, (name, dashes) in enumerate(
        (("caseload", "-"), ("lapsed", "--"), ("contacts", ":"))
    ):
        people.plot(
            course["time"], course[name], color=style.COLORS[number], linestyle=dashes, label=name
        )
    people.set(title="The served arm", xlabel="Period", ylabel="People", ylim=(0, None))
    served.set(
        title="Dosage: share of the lapsed who were contacted", xlabel="Period", ylim=(0, 1.02)
    )
    if np.isnan(course["dosage"]).all():
        served.text(
            0.5, 0.5, "The log records no contacts.", ha="center", transform=served.transAxes
        )
    else:
        window = np.ones(min(max(7, len(course["time"]) // 30), len(course["time"])))
        contacts, known = (np.convolve(course[v], window, "same") for v in ("contacts", "known"))
        served.plot(
            course["time"],
            course["dosage"],
            ".",
            color="#999999",
            markersize=3,
            label="each period",
        )
        served.plot(
            course["time"],
            contacts / np.where(known > 0, known, np.nan),
            color="black",
            label=f"over {len(window)} periods",
        )
    style.legend(figure)
    return figure
