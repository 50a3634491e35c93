"""Quantities against the sample size, with a line for each number of servers."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from opdose_cli import words
from opdose_cli.model import fluid
from opdose_cli.output.plots import style
from opdose_cli.planning.formulas import power_of, service_of
from opdose_cli.planning.rows import columns_of
from opdose_cli.planning.threshold import critical_treated
from opdose_cli.study.designs import Array, Designs
from opdose_cli.study.population import population
from opdose_cli.study.records import MAX_PEOPLE
from opdose_cli.table import Columns

EFFECT_PANELS = ("queue_share", "effect")
POWER_PANELS = (*EFFECT_PANELS, "std_error", "normalized_effect", "power")
_POINTS = 150
_MOST_DOTS = 30


def against_size(
    design: Designs,
    servers: Array,
    treated: Array,
    names: tuple[str, ...],
    target: float,
    beyond: bool = False,
) -> Figure:
    """`design` gives the model. Dots mark the sizes asked about; with `beyond`, or only one of
    them, the curves go on past the threshold."""
    shown = style.spread(np.unique(servers[np.isfinite(servers)]))
    critical = critical_treated(design.repeated(len(shown)).but(servers=shown))
    low, high = treated.min(), treated.max()
    if beyond or low == high:
        reach = critical[np.isfinite(critical)].max(initial=0)
        low, high = (
            design.smallest_arm,
            min(max(1.5 * high, min(2.5 * reach, 20 * high), 10), MAX_PEOPLE),
        )
    spaced = np.geomspace if high > 200 * low else np.linspace
    dots = treated if len(treated) <= _MOST_DOTS and not beyond else treated[:0]
    sizes = np.unique(np.concatenate([spaced(low, high, _POINTS).round(), dots]))
    along = design.repeated(len(sizes)).sized(sizes)

    figure, panels = style.panels(len(names))
    for number, (count, threshold) in enumerate(zip(shown, critical, strict=True)):
        found, color = _quantities(along.but(servers=count)), style.COLORS[number]
        marked = np.flatnonzero(np.isin(sizes, dots)).tolist() if len(dots) else 15
        for axes, name in zip(panels, names, strict=True):
            look = style.look(number, markevery=marked, markersize=4)
            axes.plot(sizes, found[name], label=words.several(count, "server"), **look)
            if low <= threshold <= high:
                axes.axvline(threshold, color=color, linewidth=0.8, linestyle="-.")
            if name in EFFECT_PANELS:
                axes.plot(
                    sizes, found[f"{name}_fluid"], color=color, linewidth=0.9, linestyle=(0, (2, 2))
                )
    unlimited = _quantities(along.but(servers=np.inf))
    for axes, name in zip(panels, names, strict=True):
        axes.plot(
            sizes, unlimited[name], linestyle=(0, (6, 3)), label="unlimited staff", **style.GUIDE
        )
        _finish(axes, name, sizes, target)
    if names[0] in EFFECT_PANELS:
        panels[0].plot([], [], linestyle=(0, (2, 2)), label="fluid limit", **style.GUIDE)
    panels[0].plot([], [], linestyle="-.", label="threshold, N/M = r", **style.GUIDE)
    if len(names) == len(POWER_PANELS):
        spare = figure.add_subplot(2, 3, 6)
        spare.axis("off")
        spare.legend(*style.entries(figure), loc="center left")
    else:
        style.legend(figure)
    return figure


def _quantities(designs: Designs) -> Columns:
    found, people = columns_of(power_of(designs)), population(designs)
    untreated, effect = people.average(people.untreated), fluid.fluid_effect(designs)
    return found | {
        "queue_share": untreated - found["effect"],
        "queue_share_fluid": untreated - effect,
        "effect_fluid": effect,
    }


def _finish(axes: Axes, name: str, sizes: Array, target: float) -> None:
    title = "Queue share: lapsed over treated" if name == "queue_share" else style.label(name)
    axes.set(title=title, xlabel="Treated")
    style.scale(axes, "x", sizes, whole=True)
    if name == "power":
        style.target_line(axes, target)
    elif name != "queue_share":
        style.from_zero(axes)


def against_servers(design: Designs, rules: list[dict[str, Any]], target: float) -> Figure:
    """Power and dosage as servers are added to one sample size, with each rule's choice marked."""
    rules = [rule for rule in rules if rule["servers"]][-len(style.MARKERS) :]
    top = 1.3 * max(rule["servers"] for rule in rules) + 2
    servers = np.unique(np.linspace(0, top, _POINTS).round())
    along = design.repeated(len(servers)).but(servers=servers)
    found = {"power": power_of(along).power, "dosage": service_of(along).dosage}
    figure, panels = style.panels(2)
    for axes, name in zip(panels, found, strict=True):
        axes.plot(servers, found[name], color="#777777")
        for number, rule in enumerate(rules):
            gamma = "" if rule["gamma"] is None else f", γ = {rule['gamma']:g}"
            look = style.look(number, markersize=7)
            text = f"{rule['rule']}{gamma}: {rule['servers']:,}"
            axes.plot(
                [rule["servers"]], [rule[name]], linestyle="none", label=text, clip_on=False, **look
            )
        title = f"{style.label(name)} with {words.count(design.treated[0])} treated"
        axes.set(title=title, xlabel="Servers", ylim=(0, 1.02))
        style.scale(axes, "x", servers, whole=True)
    style.target_line(panels[0], target)
    style.legend(figure)
    return figure
