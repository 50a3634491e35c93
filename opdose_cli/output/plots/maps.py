"""Contours over staff and sample size, and a plan's designs on them."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.contour import QuadContourSet
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from opdose_cli import words
from opdose_cli.output.plots import bars, style
from opdose_cli.pictures import Picture, Plan, PowerMap

# Short of the darkest blues, on which a black line would be lost.
_SHADES = ListedColormap(colormaps["Blues"](np.linspace(0, 0.75, 64)))
_MAP_INCHES = 3.3


def contour_map(view: PowerMap, picture: Picture) -> Figure:
    figure, (axes,) = style.panels(1)
    filled = _draw(axes, view, picture)
    figure.colorbar(filled, ax=axes, format=PercentFormatter(1) if view.name == "power" else None)
    return figure


def plan(view: Plan, picture: Picture) -> Figure:
    if not view.maps:
        return bars.alone(view.bars, picture)
    heights = bars.height(view.bars), _MAP_INCHES
    figure = Figure(figsize=(style.WIDTH, sum(heights) + 1))
    top, bottom = figure.subfigures(2, height_ratios=heights, squeeze=False)[:, 0]
    bars.draw(top, view.bars, picture)
    panels = bottom.subplots(1, len(view.maps), sharey=True, squeeze=False)[0]
    for axes, each in zip(panels, view.maps, strict=True):
        filled = _draw(axes, each, picture)
        axes.label_outer()
    bottom.colorbar(filled, ax=panels, format=PercentFormatter(1), pad=0.02)
    return figure


def _draw(axes: Axes, view: PowerMap, picture: Picture) -> QuadContourSet:
    target = picture.target
    style.scale(axes, "x", view.sizes, whole=True)
    style.scale(axes, "y", view.servers)
    grid, values, is_power = (view.sizes, view.servers), view.values, view.name == "power"
    if is_power:
        levels, shades = np.linspace(0, 1, 11), _SHADES
    else:  # From no effect, with the stronger darker.
        low, high = np.nanmin(values, initial=0), np.nanmax(values, initial=0)
        levels = np.array(MaxNLocator(10).tick_values(low, high if low or high else 1))
        shades = _SHADES.reversed() if -low > high else _SHADES
    # What rounding puts past the first level or the last would be left blank.
    filled = axes.contourf(*grid, values.clip(levels[0], levels[-1]), levels, cmap=shades)
    if is_power and np.nanmin(values) < target < np.nanmax(values):
        color = style.COLORS[1]
        axes.contour(*grid, values, [target], colors=color, linewidths=2)
        axes.plot(
            [], [], color=color, linewidth=2, label=f"designs with {words.level(target)} power"
        )
    if ((view.servers[0] < view.keeping_up) & (view.keeping_up < view.servers[-1])).any():
        text = f"below this, {picture.labels['falling_behind']}"
        axes.plot(view.sizes, view.keeping_up, "-.", color="black", linewidth=1, label=text)
    for mark in view.marks:
        axes.plot(mark.treated, mark.servers, **bars.symbol(mark.symbol, mark.chosen))
    axes.set(
        title=f"Power, with {view.controls}" if is_power else "Effect",
        xlabel="People treated",
        ylabel="Staff",
        xlim=view.sizes[[0, -1]],
        ylim=view.servers[[0, -1]],
    )
    axes.grid(False)
    return filled
