"""Pictures of a table's own rows: some columns against another."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from opdose_cli import words
from opdose_cli.columns import column
from opdose_cli.output.plots import style
from opdose_cli.output.text import printable
from opdose_cli.pictures import spread
from opdose_cli.table import Table

_MOST_MARKERS = 25


def lines(table: Table, x: str, names: tuple[str, ...], keys: list[str], target: float) -> Figure:
    """A panel for each column, and a line for each combination of the other keys."""
    figure, panels = style.panels(len(names))
    for text, rows, look in style.series(table, [key for key in keys if key != x]):
        rows = _along(table, x, rows)
        for axes, name in zip(panels, names, strict=True):
            every = len(rows) // _MOST_MARKERS + 1
            axes.plot(
                table[x][rows],
                table[name][rows],
                label=text,
                markevery=every,
                markersize=3.5,
                **look,
            )
    return _finished(figure, table, x, names, target)


def estimates(table: Table, x: str, keys: list[str], target: float) -> Figure:
    """Simulated effect and power with their 95% Monte Carlo intervals, over the prediction."""
    names = ("effect", "power")
    figure, panels = style.panels(2)
    for text, rows, look in style.series(table, [key for key in keys if key != x]):
        rows = _along(table, x, rows)
        at, dots = table[x][rows], spread(rows, 40)
        for axes, name in zip(panels, names, strict=True):
            marks: dict[str, Any] = {"marker": "_", "markersize": 30} if len(rows) == 1 else {}
            axes.plot(
                at, table[f"predicted_{name}"][rows], color=look["color"], linewidth=1.1, **marks
            )
            errors = 1.96 * table[f"{name}_mcse"][dots]
            axes.errorbar(
                table[x][dots],
                table[name][dots],
                errors,
                linestyle="none",
                markersize=3.5,
                capsize=2,
                linewidth=1,
                label=text or "simulated",
                **look,
            )
    if not np.isnan(table["predicted_power"]).all():
        panels[0].plot([], [], label=f"predicted ({table['method'][0]})", **style.GUIDE)
    _finished(figure, table, x, names, target)
    for axes, name in zip(panels, names, strict=True):
        axes.set_title(f"{style.label(name)}, with 95% Monte Carlo intervals")
    return figure


def staffing(table: Table, keys: list[str]) -> Figure:
    """The servers that each rule asks for, against the sample size, in the first scenario."""
    figure, (axes,) = style.panels(1)
    first = np.all(
        [table[key] == table[key][0] for key in keys if key != "treated"] or True, axis=0
    )
    gammas = spread(np.unique(table["gamma"][~np.isnan(table["gamma"])]), 4)
    rules = {f"square-root, γ = {gamma:g}": table["gamma"] == gamma for gamma in gammas}
    rules |= {f"fewest for {rule}": table["rule"] == rule for rule in ("power", "service-level")}
    for number, (text, chosen) in enumerate(rules.items()):
        if len(rows := _along(table, "treated", np.flatnonzero(chosen & first))):
            look = style.look(number)
            axes.plot(
                table["treated"][rows],
                table["servers"][rows],
                label=text,
                markevery=len(rows) // _MOST_MARKERS + 1,
                **look,
            )
    return _finished(figure, table, "treated", ("servers",), 0)


def spans(table: Table, keys: list[str]) -> Figure:
    """For many numbers of servers: the sizes that reach the target, the peak and the threshold."""
    figure, (axes,) = style.panels(1)
    _, rows, _ = next(style.series(table, [key for key in keys if key != "servers"]))
    rows = _along(table, "servers", rows)
    at = {name: table[name][rows] for name in table.columns}
    finite = np.concatenate([at["critical_treated"], at["min_treated"], at["peak_treated"]])
    top = 2 * finite[np.isfinite(finite)].max(initial=1)
    axes.fill_between(
        at["servers"],
        at["min_treated"],
        np.minimum(at["max_treated"], top),
        color=style.COLORS[5],
        alpha=0.45,
        label="reaches the target",
    )
    axes.plot(at["servers"], at["peak_treated"], color=style.COLORS[0], label="most power")
    axes.plot(
        at["servers"],
        at["critical_treated"],
        linestyle="-.",
        label="threshold, N/M = r",
        **style.GUIDE,
    )
    _finished(figure, table, "servers", ("treated",), 0)
    axes.set_ylim(top=top)
    return figure


def by_type(table: Table) -> Figure:
    """The first design's effect and dosage for each type."""
    count = len(table) // max((table["share"] == table["share"][0]).sum(), 1)
    count = max(count, len(set(table["type"])))
    figure, panels = style.panels(2)
    names = [
        f"{printable(name)[:30]} ({share:.0%})"
        for name, share in zip(table["type"][:count], table["share"], strict=False)
    ]
    for axes, name in zip(panels, ("effect", "dosage"), strict=True):
        bars = axes.barh(range(count), table[name][:count], color=style.COLORS[0])
        axes.bar_label(bars, list(map(column(name).format, table[name][:count])), padding=3)
        axes.set_yticks(range(count), names if name == "effect" else [""] * count)
        axes.set(title=style.label(name), xmargin=0.2)
        axes.invert_yaxis()
    return figure


def cost_curve(table: Table, keys: list[str]) -> Figure:
    """What a rollout costs against what it gains, and the price of a period as staff are added."""
    figure, (total, each) = style.panels(2)
    _, rows, _ = next(style.series(table, [key for key in keys if key != "servers"]))
    rows = _along(table, "servers", rows)
    at = {name: table[name][rows] for name in table.columns}
    total.plot(at["rollout_cost"], at["periods_gained"], **style.look(0, markersize=3.5))
    for row in spread(np.arange(len(rows)), 5):
        point = at["rollout_cost"][row], at["periods_gained"][row]
        total.annotate(words.count(at["servers"][row]), point, (4, -10), textcoords="offset points")
    total.set(title="Periods gained, marked with servers", xlabel="Cost of the rollout")
    for number, name in enumerate(("cost_per_period", "marginal_cost_per_period")):
        each.plot(
            at["servers"],
            at[name],
            label=column(name).label,
            **style.look(number + 1, markersize=3.5),
        )
    # Once everyone is reached the marginal cost has no bound, and would flatten the rest.
    finite = at["cost_per_period"][np.isfinite(at["cost_per_period"])]
    each.set(
        title="Cost of a period gained", xlabel="Servers", ylim=(0, 3 * finite.max(initial=1e-9))
    )
    style.scale(each, "x", at["servers"], whole=True)
    for axis, name in (("x", "rollout_cost"), ("y", "periods_gained")):
        style.scale(total, axis, np.append(at[name], 0))
    style.from_zero(total)
    style.legend(figure)
    return figure


def _along(table: Table, x: str, rows: np.ndarray) -> np.ndarray:
    if table[x].dtype == object:
        return rows
    rows = rows[np.isfinite(table[x][rows])]
    return rows[np.argsort(table[x][rows], kind="stable")]


def _finished(
    figure: Figure, table: Table, x: str, names: tuple[str, ...], target: float
) -> Figure:
    for axes, name in zip(figure.axes, names, strict=True):
        axes.set(title=style.label(name), xlabel=style.label(x))
        style.scale(axes, "x", table[x], whole=column(x).whole)
        if name == "power":
            style.target_line(axes, target)
        elif name in ("dosage", "utilization"):
            axes.set_ylim(0, 1.02)
        else:
            style.from_zero(axes)
    style.legend(figure)
    return figure
