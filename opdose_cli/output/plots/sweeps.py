"""Pictures of a table's own rows: some columns against another."""

import numpy as np
from matplotlib.figure import Figure

from opdose_cli import words
from opdose_cli.output.plots import style
from opdose_cli.pictures import OwnRows, Picture, spread
from opdose_cli.table import Columns, Table

_MOST_MARKERS = 25


def lines(table: Table, view: OwnRows, picture: Picture) -> Figure:
    """A panel for each column, and a line for each combination of the other keys."""
    figure, panels = style.panels(len(view.names))
    x = view.x
    for text, rows, look in style.series(table, [k for k in view.keys if k != x], picture.labels):
        rows = style.along(table, x, rows)
        look |= {"label": text, "markevery": len(rows) // _MOST_MARKERS + 1, "markersize": 3.5}
        if table[x].dtype == object:  # Nothing lies between two words.
            look |= {"linestyle": "none", "markersize": 6}
        for axes, name in zip(panels, view.names, strict=True):
            axes.plot(table[x][rows], table[name][rows], **look)
    for axes, name in zip(panels, view.names, strict=True):
        if axes is not panels[0]:  # A column may be empty at one end.
            axes.sharex(panels[0])
        style.run_along(axes, table, x, picture)
        style.measure(axes, name, picture)
        if np.isnan(table[name]).all():
            style.nothing_to_draw(axes, "No design reaches the target")
    return figure


def _by_staff(table: Table, view: OwnRows, picture: Picture) -> Columns:
    """The first scenario's rows, from the fewest staff to the most."""
    _, rows, _ = next(style.series(table, [k for k in view.keys if k != "servers"], picture.labels))
    rows = style.along(table, "servers", rows)
    return {name: values[rows] for name, values in table.columns.items()}


def spans(table: Table, view: OwnRows, picture: Picture) -> Figure:
    """For many numbers of staff: the sizes that reach the target, the peak, and the capacity."""
    figure, (axes,) = style.panels(1)
    at = _by_staff(table, view, picture)
    staff, least, most = at["servers"], at["min_treated"], at["max_treated"]
    sizes = np.concatenate([at["critical_treated"], least, most, at["peak_treated"]])
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    wide = style.scale(axes, "y", sizes)
    top = (2 if wide else 1.15) * sizes.max(initial=1)
    goal = f"{words.level(picture.target)} power"
    if (able := ~np.isnan(least)).any():
        width = float(np.clip(300 / len(np.unique(staff)), 1, 8))
        ends = least[able], np.minimum(most[able], top)
        axes.vlines(staff[able], *ends, style.COLORS[5], linewidth=width, label=f"reach {goal}")
    if (endless := np.isinf(most)).any():
        look = style.look(5, marker="^", markersize=8, linestyle="none", clip_on=False)
        axes.plot(staff[endless], np.full(endless.sum(), top), label="and any larger", **look)
    if np.isfinite(at["peak_treated"]).any():
        look = style.look(0, markersize=2.5, linestyle="none")
        axes.plot(staff, at["peak_treated"], label="most power", **look)
    text = f"above this, {picture.labels['falling_behind']}"
    axes.plot(staff, at["critical_treated"], linestyle="-.", label=text, **style.GUIDE)
    style.run_along(axes, table, "servers", picture)
    axes.set(ylabel=style.label("treated", picture.labels), ylim=(None if wide else 0, top))
    axes.set_title(f"Numbers treated that reach {goal}{'' if able.any() else ': none'}")
    return figure


def cost_curve(table: Table, view: OwnRows, picture: Picture) -> Figure:
    """What a rollout costs against what it gains, and the price of a gain as staff are added."""
    figure, (total, each) = style.panels(2)
    at = _by_staff(table, view, picture)
    total.plot(at["rollout_cost"], at["periods_gained"], **style.look(0, markersize=3.5))
    for row in spread(np.arange(len(at["servers"])), 5):
        point = at["rollout_cost"][row], at["periods_gained"][row]
        total.annotate(
            words.count(float(at["servers"][row])), point, (4, -10), textcoords="offset points"
        )
    gained = style.label("periods_gained", picture.labels)
    total.set(title=f"{gained}, marked with staff", xlabel="Cost of the rollout", xmargin=0.1)
    costs = {"cost_per_period": "on average", "marginal_cost_per_period": "by the last staff added"}
    for number, (name, text) in enumerate(costs.items(), 1):
        each.plot(at["servers"], at[name], label=text, **style.look(number, markersize=3.5))
    # Once everyone is reached the marginal cost has no bound, and would flatten the rest.
    finite = at["cost_per_period"][np.isfinite(at["cost_per_period"])]
    each.set(
        title=style.label("cost_per_period", picture.labels), ylim=(0, 3 * finite.max(initial=1e-9))
    )
    style.run_along(each, table, "servers", picture)
    for axis, name in (("x", "rollout_cost"), ("y", "periods_gained")):
        style.scale(total, axis, np.append(at[name], 0))
    total.locator_params("x", nbins=4)
    style.from_zero(total)
    return figure
