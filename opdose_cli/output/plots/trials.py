"""Simulated trials: the spread of their estimates, their agreement with formulas, their looks."""

from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from opdose_cli import words
from opdose_cli.output.plots import style
from opdose_cli.output.text import printable
from opdose_cli.pictures import Histogram, Looks, Picture, Simulations, Spread, spread
from opdose_cli.table import Table

_MOST_DOTS = 40
_DOTS: dict[str, Any] = {"linestyle": "none", "markersize": 3.5, "capsize": 2, "linewidth": 1}


def histograms(view: Spread) -> Figure:
    count = len(view.arms)
    figure = Figure(figsize=(style.WIDTH, max(4.4, 1.5 * count + 1.6)))
    panels = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
    for axes, arm in zip(panels, view.arms, strict=True):
        _histogram(axes, arm)
    panels[-1].set_xlabel("A trial's estimate of the effect")
    return figure


def _histogram(axes: Axes, arm: Histogram) -> None:
    row = arm.row
    bins: dict[str, Any] = {"x": arm.edges[:-1], "width": np.diff(arm.edges), "align": "edge"}
    bins |= {"edgecolor": "white", "linewidth": 0.4}
    axes.bar(height=arm.significant, color=style.COLORS[0], label="significant", **bins)
    axes.bar(
        height=arm.others, bottom=arm.significant, color=style.PALE, label="not significant", **bins
    )
    if arm.predicted:
        axes.plot(*arm.predicted, color="black", linewidth=1.2, label="predicted by formula")
    axes.axvline(0, linestyle=":", label="no effect", **style.GUIDE)
    title = f"{arm.label}: power" if arm.label else "Power"
    title += f" {row['power']:.1%}"
    if (predicted := row["predicted_power"]) is not None:
        title += f" (predicted {words.percent(predicted)})"
    if row["effect"] is not None:
        axes.axvline(row["effect"], color=style.COLORS[1], linestyle="--", label="mean estimate")
        title += f"; mean estimate {words.share(row['effect'])}"
        title += f", SD {words.share(row['std_error'])}"
    axes.set(title=fill(printable(title), 85), ylabel="Share of trials")
    style.from_zero(axes)
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))


def beside_predictions(table: Table, view: Simulations, picture: Picture) -> Figure:
    """Dots are simulated, and lines predicted."""
    x, predicted = view.x, view.predicted_variance
    figure = Figure(figsize=(style.WIDTH, 6.4))
    panels = figure.subplot_mosaic([["power", "power"], ["effect", "variance"]])
    keys = [key for key in view.keys if key != x]
    for text, rows, look in style.series(table, keys, picture.labels):
        rows = style.along(table, x, rows)
        dots, line = spread(rows, _MOST_DOTS), {"color": look["color"], "linewidth": 1.1}
        if table[x].dtype == object or len(rows) == 1:
            line |= {"linestyle": "none", "marker": "_", "markersize": 20}
        look |= _DOTS | {"label": text or "simulated"}
        for name in ("power", "effect"):
            panels[name].plot(table[x][rows], table[f"predicted_{name}"][rows], **line)
            errors = 1.96 * table[f"{name}_mcse"][dots]
            panels[name].errorbar(table[x][dots], table[name][dots], errors, **look)
        at = (table[x] if predicted is None else predicted)[dots]
        errors = 1.96 * view.variance_mcse[dots]
        panels["variance"].errorbar(at, view.variance[dots], errors, **look)
    for name in ("power", "effect"):
        style.run_along(panels[name], table, x, picture)
        style.measure(panels[name], name, picture)
    axes = panels["variance"]
    axes.set_title("Variance of the estimate")
    if predicted is None:
        style.run_along(axes, table, x, picture)
        style.from_zero(axes)
    else:
        panels["power"].plot([], [], label="predicted by formula", **style.GUIDE)
        highest = view.variance + 1.96 * view.variance_mcse
        _equal_axes(axes, np.concatenate([view.variance, highest, predicted]))
    return figure


def _equal_axes(axes: Axes, values: np.ndarray) -> None:
    top = 1.08 * (values[np.isfinite(values)].max(initial=0) or 1)
    wide = [style.scale(axes, axis, values) for axis in "xy"]
    ends = np.nanmin(values) / 1.5 if wide[0] else 0, top
    if not wide[0]:
        axes.locator_params(nbins=4)
    axes.plot(ends, ends, linestyle="--", label="simulated equals predicted", **style.GUIDE)
    axes.set(xlabel="Predicted", ylabel="Simulated", xlim=ends, ylim=ends)


def looks(view: Looks, picture: Picture) -> Figure:
    values = view.values
    at = values["look"]
    figure = Figure(figsize=(style.WIDTH, 6.4))
    panels = figure.subplot_mosaic([["power", "power"], ["effect", "boundary"]])
    power, effect, boundary = panels.values()

    ways = {"found the effect": "rejected", "stopped for futility": "given_up"}
    ways = {text: name for text, name in ways.items() if name == "rejected" or "futility" in values}
    width = 0.6 / len(ways)
    for number, (text, name) in enumerate(ways.items()):
        color, left = (style.COLORS[0], style.PALE)[number], at - 0.3 + number * width
        bars = power.bar(left, values[name], width, align="edge", color=color, label=text)
        if len(at) * len(ways) <= 14:
            shares = [f"{share:.0%}" for share in values[name]]
            power.bar_label(bars, shares, padding=2, bbox={"color": "white", "pad": 0})
    style.measure(power, "power", picture)
    named = np.arange(len(at))[:: -((len(at) + 4) // 5)]  # Evenly, back from the last.
    power.set_xticks(
        at[named], ["\n".join(map(printable, view.labels[n].split("\n"))) for n in named]
    )
    power.set_title("Chance of having found the effect by each look", pad=12)

    text = "true effect among those finished"
    effect.plot(at, values["effect"], label=text, **style.look(2))
    text = "mean estimate of trials that find it there"
    effect.plot(at, values["estimate_if_rejected"], "--", label=text, **style.look(1))
    style.measure(effect, "effect", picture)

    finite = np.where(np.isfinite(values["boundary"]), values["boundary"], np.nan)
    boundary.plot(at, finite, label="z needed to find the effect", **style.look(6))
    if "futility" in values:
        boundary.plot(at, values["futility"], "--", label="futile below this z", **style.look(7))
    style.measure(boundary, "boundary", picture)
    boundary.set_title("Boundary: z in the effect's direction")
    for axes in (effect, boundary):
        axes.set(xlabel="Look", xticks=at[spread(np.arange(len(at)), 10)], xmargin=0.1)
    return figure
