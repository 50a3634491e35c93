"""Pictures of data: a fit against what was observed, and a trial's arms over time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from opdose_cli.errors import InputError
from opdose_cli.output.plots import style, survival
from opdose_cli.table import Table

_OBSERVED, _MODEL, _CONTROL = style.COLORS[5], style.COLORS[1], "#777777"
_OF_PLACES = {
    "caseload": "People in a place",
    "waiting_list": "People waiting for a place",
    "attended": "Sessions attended",
}


def fit(table: Table) -> Figure:
    if "caseloads" in table.figure_data:
        return _caseloads({"this trial": table.figure_data})
    if "lapses" in table.figure_data:
        return _solved(table.figure_data)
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
    course = data["course"]
    time, observed = course["time"], style.COLORS[0]
    axes.fill_between(
        time, course["low"], course["high"], color=_OBSERVED, alpha=0.3, lw=0, label="95% interval"
    )
    axes.plot(time, course["observed"], color=observed, marker=".", linewidth=0.8)
    axes.plot(time, course["fitted"], color=_MODEL, linestyle="--")
    _since_entry(axes, data, time)


def _since_entry(axes: Axes, data: Mapping[str, Any], time: np.ndarray) -> None:
    unit, step = data["unit"], data["step"]
    name = unit if step == 1 else "week" if unit == "day" else f"block of {step} periods"
    axes.set(
        title="Share in the desirable state", xlabel=f"{name.capitalize()} since entry", ylim=(0, 1)
    )
    style.scale(axes, "x", time[-1:], whole=True)


def _solved(data: Mapping[str, Any]) -> Figure:
    """A summary's own figures come back by construction, so they would show nothing."""
    figure, panels = style.panels(1 + bool(data["spreads"]))
    ages, lasting = data["lapses"]
    panels[-1].plot(ages, lasting, color=_CONTROL)
    panels[-1].set(
        title="Solved, not tested: lapses without service",
        xlabel=f"{data['unit'].capitalize()}s since the lapse began",
        ylabel="Share still lapsed",
        ylim=(0, 1.02),
    )
    for name, people in data["spreads"].items():
        color, dashes = (_CONTROL, "--") if name == "control" else (style.COLORS[0], "-")
        panels[0].stairs(
            people, data["edges"], linewidth=1.6, label=name, color=color, linestyle=dashes
        )
        panels[0].set(
            title="Solved, not tested: people's outcomes",
            xlabel="Share of time in the desirable state",
            ylabel="Share of people, roughly",
        )
    style.legend(figure)
    return figure


def dosage(table: Table) -> Figure:
    arms = table.figure_data.get("arms", {"treated": table.figure_data})
    first = next(iter(arms.values()))
    if not first:
        raise InputError(
            "--plot draws a trial's course, and this file has only its outcomes. With log.worker, "
            "add --by-worker to draw the workers."
        )
    if "survival" in first:
        curves = {name: own.get("survival", {}).get("treated") for name, own in arms.items()}
        curves["control"] = first["survival"].get("control")
        return survival.curves(
            {name: own for name, own in curves.items() if own}, first["time_unit"]
        )
    if "caseloads" in first:
        return _caseloads(arms if len(arms) > 1 else {"this trial": first})
    figure, (shares, served, *rest) = style.panels(3 if len(arms) == 1 else 2)
    served.set(title="Dosage: share of the lapsed contacted", xlabel="Period", ylim=(0, 1.02))
    for number, (name, course) in enumerate(arms.items()):
        look = style.look(number % len(style.COLORS), markersize=3.5)
        _arm_shares(shares, course["shares"]["treated"], name, look, banded=len(arms) == 1)
        if not np.isnan(course["dosage"]).all():
            _dosage(served, course, look, each_period=len(arms) == 1)
    if control := first["shares"].get("control"):
        _arm_shares(shares, control, "control", {"color": _CONTROL, "linestyle": "--"}, banded=True)
    _since_entry(shares, first, first["shares"]["treated"]["time"])
    if not served.lines:
        served.text(0.5, 0.5, "No contacts are recorded.", ha="center", transform=served.transAxes)
    for people in rest:
        for name, dashes, color in (
            ("caseload", "-", 6),
            ("lapsed", "-.", 1),
            ("contacts", ":", 2),
        ):
            people.plot(first["time"], first[name], dashes, color=style.COLORS[color], label=name)
        people.set(title="People in the served arm", xlabel="Period", ylim=(0, None))
    style.legend(figure)
    return figure


def _arm_shares(
    axes: Axes, course: Mapping[str, Any], name: str, look: dict[str, Any], banded: bool
) -> None:
    time = course["time"]
    axes.plot(time, course["observed"], label=name, markevery=max(len(time) // 15, 1), **look)
    if banded:
        label = "95% interval" if name == "control" else None
        axes.fill_between(
            time, course["low"], course["high"], color=look["color"], alpha=0.18, lw=0, label=label
        )


def _dosage(axes: Axes, course: Mapping[str, Any], look: dict[str, Any], each_period: bool) -> None:
    time = course["time"]
    window = np.ones(min(max(7, len(time) // 30), len(time)))
    contacts, known = (np.convolve(course[v], window, "same") for v in ("contacts", "known"))
    if each_period:
        axes.plot(time, course["dosage"], ".", color="#999999", markersize=3, label="each period")
    smooth = contacts / np.where(known > 0, known, np.nan)
    axes.plot(time, smooth, markevery=max(len(time) // 12, 1), **look)
    axes.set_xlabel(f"Period, smoothed over {len(window)}")


def _caseloads(arms: Mapping[str, Any]) -> Figure:
    """Places and sessions over time, each beside its plan."""
    courses, unit = [own["caseloads"] for own in arms.values()], next(iter(arms.values()))["unit"]
    names = [name for name in _OF_PLACES if any(name in course for course in courses)]
    figure, panels = style.panels(len(names))
    for axes, name in zip(panels, names, strict=True):
        # Sessions are summed over the schedule's turn, or its days off would fill the panel.
        span = max(own["turn"] for own in arms.values()) if name == "attended" else 1
        span = span if len(courses[0]["time"]) >= 4 * span else 1
        for number, (arm, course) in enumerate(zip(arms, courses, strict=True)):
            time = course["time"][span - 1 :: span]
            color = style.COLORS[number % len(style.COLORS)]
            if name in course:
                axes.plot(time, _sums(course[name], span), color=color, label=arm)
            if (plan := course.get(f"{name}_planned")) is not None:
                label, color = ("plan", _CONTROL) if len(arms) == 1 else (f"{arm}, plan", color)
                axes.plot(time, _sums(plan, span), "--", color=color, linewidth=1.1, label=label)
        title = _OF_PLACES[name] + (f" in {span} {unit}s" if span > 1 else "")
        axes.set(title=title, xlabel=f"{unit.capitalize()} of the trial")
        style.scale(axes, "x", courses[0]["time"][-1:], whole=True)
        style.from_zero(axes)
    style.legend(figure)
    return figure


def _sums(values: np.ndarray, span: int) -> np.ndarray:
    """Over each whole span of periods."""
    return values[: len(values) // span * span].reshape(-1, span).sum(1)
