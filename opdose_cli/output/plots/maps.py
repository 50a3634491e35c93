"""Contours over servers and sample size, and a plan's policies on them."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from opdose_cli import words
from opdose_cli.output.plots import style
from opdose_cli.pictures import PowerMap, Row, Values


def contour_map(view: PowerMap, target: float) -> Figure:
    figure, (axes,) = style.panels(1)
    style.scale(axes, "x", view.sizes, whole=True)
    style.scale(axes, "y", view.servers, whole=True)
    is_power = view.name == "power"
    colors = "Blues_r" if view.values.sum() < 0 else "Blues"  # The stronger effect is darker.
    levels, values = (
        (np.linspace(0, 1, 11), view.values.clip(0, 1)) if is_power else (10, view.values)
    )
    filled = axes.contourf(view.sizes, view.servers, values, levels=levels, cmap=colors, alpha=0.8)
    figure.colorbar(filled, ax=axes, label=style.label(view.name))
    if is_power:
        _target_contour(axes, view, view.values, target, f"target power, {target:g}", "-")
    _draw_band(axes, view)
    if view.other_ratio:
        ratio, power = view.other_ratio
        _target_contour(
            axes, view, power, target, f"target, with {ratio:.2g} controls per treated", ":"
        )
    if view.policies is not None:
        figure.set_figheight(5.4)
        for number, row in enumerate(view.policies):
            _draw_policy(axes, row, number)

    ratio = view.control_ratio
    controls = (
        f"{ratio:.3g} controls per treated" if ratio else words.several(view.control, "control")
    )
    axes.set(
        xlabel="Treated", ylabel="Servers", xlim=view.sizes[[0, -1]], ylim=view.servers[[0, -1]]
    )
    axes.set_title(
        f"Power, with {'equal arms' if ratio == 1 else controls}" if is_power else "Effect"
    )
    axes.grid(False)
    style.legend(figure)
    return figure


def _draw_band(axes: Axes, view: PowerMap) -> None:
    lower, line, upper = view.band
    axes.plot(view.sizes, line, color="black", linewidth=1.2, label="threshold, N/M = r")
    axes.fill_between(
        view.sizes,
        lower,
        upper,
        facecolor="none",
        edgecolor="black",
        linestyle="--",
        linewidth=0.8,
        label="square-root band, γ from −1 to 1",
    )


def _draw_policy(axes: Axes, row: Row, number: int) -> None:
    chosen = row["recommended"] == "yes"
    text = f"{row['policy']}: {words.percent(float(row['power'] or 0))}"
    if row["own_controls"]:
        text += f", with {row['control']:,} controls"
    axes.plot(
        row["treated"],
        row["servers"],
        linestyle="none",
        marker="*" if chosen else style.MARKERS[number % 7],
        markersize=16 if chosen else 8,
        markerfacecolor=style.COLORS[1] if chosen else "white",
        markeredgecolor="black",
        label=text + " (recommended)" * chosen,
        clip_on=False,
        zorder=5 - chosen,
    )


def _target_contour(
    axes: Axes, view: PowerMap, power: Values, target: float, label: str, dashes: str
) -> None:
    if power.min() < target < power.max():
        color = style.COLORS[1]
        axes.contour(
            view.sizes,
            view.servers,
            power,
            levels=[target],
            colors=color,
            linewidths=2.2,
            linestyles=dashes,
        )
        axes.plot([], [], color=color, linewidth=2.2, linestyle=dashes, label=label)
