"""Contours over servers and sample size, and a plan's policies on them."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from opdose_cli import words
from opdose_cli.model import fluid
from opdose_cli.output.plots import style
from opdose_cli.planning.formulas import power_of
from opdose_cli.study.designs import Array, Designs
from opdose_cli.table import Cell

_POINTS = 48


def contour_map(
    design: Designs, servers: Array, treated: Array, name: str, target: float
) -> Figure:
    figure, (axes,) = style.panels(1)
    _draw_map(axes, design, servers, treated, name, target)
    style.legend(figure)
    return figure


def policy_map(design: Designs, rows: list[dict[str, Cell]], target: float) -> Figure:
    rows = [row for row in rows if row["treated"] and row["servers"] != np.inf]
    points = np.array([[row["servers"], row["treated"]] for row in rows] or [[20, 50]], float)
    if points[:, 1].max() > 20 * points[:, 1].min():  # Only a log scale keeps them apart.
        high = 2.5 * points.max(0).clip(1)
        low = np.maximum(np.minimum(points.min(0) / 2, high / 201), [0.5, 2])
    else:
        high = np.maximum(1.2 * points.max(0), [4, 8])
        low = np.array([0.0, max(design.smallest_arm, high[1] / 150)])
    figure, (axes,) = style.panels(1)
    figure.set_figheight(5.4)
    limits = np.array([low, high])
    x, y, grid = _draw_map(axes, design, limits[:, 0], limits[:, 1], "power", target)
    for number, (row, (servers, treated)) in enumerate(zip(rows, points, strict=False)):
        chosen = row["recommended"] == "yes"
        text = f"{row['policy']}: {words.percent(float(row['power'] or 0))}"
        if row["control"] != design.sized(treated).control[0]:
            text += f", with {row['control']:,} controls"
            if chosen:  # Its arms are not the map's, so it has a target contour of its own.
                ratio = float(row["control"] or 0) / treated
                power = power_of(grid.but(control_ratio=ratio).sized(grid.treated)).power
                label = f"target, with {ratio:.2g} controls per treated"
                _target_contour(axes, x, y, power.reshape(x.shape), target, label, ":")
        axes.plot(
            treated,
            servers,
            linestyle="none",
            marker="*" if chosen else style.MARKERS[number % 7],
            markersize=16 if chosen else 8,
            markerfacecolor=style.COLORS[1] if chosen else "white",
            markeredgecolor="black",
            label=text + " (recommended)" * chosen,
            clip_on=False,
            zorder=5 - chosen,
        )
    style.legend(figure)
    return figure


def _draw_map(
    axes: Axes, design: Designs, servers: Array, treated: Array, name: str, target: float
) -> tuple[Array, Array, Designs]:
    """Gives the mesh that was drawn, and its designs."""
    ticks = {}
    for axis, values in (("x", treated), ("y", servers[np.isfinite(servers)])):
        spaced = np.geomspace if style.scale(axes, axis, values, whole=True) else np.linspace
        ticks[axis] = spaced(values.min(), values.max(), _POINTS)
    sizes = np.unique(ticks["x"].round())
    x, y = np.meshgrid(sizes, ticks["y"])
    grid = design.repeated(x.size).sized(x.ravel()).but(servers=y.ravel())
    values = getattr(power_of(grid), name).reshape(x.shape)

    levels = np.linspace(0, 1, 11) if name == "power" else 10
    filled = axes.contourf(x, y, values.clip(0, 1), levels=levels, cmap="Blues", alpha=0.8)
    axes.figure.colorbar(filled, ax=axes, label=style.label(name))
    if name == "power":
        _target_contour(axes, x, y, values, target, f"target power, {target:g}", "-")
    along = design.repeated(len(sizes)).sized(sizes)
    lower, line, upper = (fluid.square_root_level(along.but(gamma=gamma)) for gamma in (-1, 0, 1))
    axes.plot(sizes, line, color="black", linewidth=1.2, label="threshold, N/M = r")
    band = "square-root band, γ from −1 to 1"
    axes.fill_between(
        sizes,
        lower,
        upper,
        facecolor="#ffffff30",
        edgecolor="black",
        linestyle="--",
        linewidth=0.8,
        label=band,
    )
    ratio = design.control_ratio[0]
    controls = (
        f"{ratio:.3g} controls per treated"
        if ratio
        else words.several(design.control[0], "control")
    )
    axes.set(xlabel="Treated", ylabel="Servers", xlim=sizes[[0, -1]], ylim=ticks["y"][[0, -1]])
    axes.set_title(
        "Effect" if name == "effect" else f"Power, with {'equal arms' if ratio == 1 else controls}"
    )
    axes.grid(False)
    return x, y, grid


def _target_contour(
    axes: Axes, x: Array, y: Array, power: Array, target: float, label: str, dashes: str
) -> None:
    if power.min() < target < power.max():
        color = style.COLORS[1]
        axes.contour(x, y, power, levels=[target], colors=color, linewidths=2.2, linestyles=dashes)
        axes.plot([], [], color=color, linewidth=2.2, linestyle=dashes, label=label)
