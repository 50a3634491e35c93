"""Power and the effect as a trial grows, or as its staff does."""

from dataclasses import replace

import numpy as np

from opdose_cli import words
from opdose_cli.allocation import around
from opdose_cli.engines import Engine
from opdose_cli.engines.forecasts import MomentForecast, joint_columns
from opdose_cli.illustration import labels
from opdose_cli.outcomes import has_workload, planned_test
from opdose_cli.pictures import Line, Row, SizeCurves, StaffCurves, is_wide, spread
from opdose_cli.planning.threshold import critical_treated
from opdose_cli.study.batch import Array, stack
from opdose_cli.study.designs import TREATED, Designs
from opdose_cli.study.records import MAX_PEOPLE
from opdose_cli.table import Columns

_POINTS, _MOST_DOTS, _MOST_RULES = 150, 30, 8
_DRAWS = 2**13


def quantities(designs: Designs, forecast: MomentForecast) -> Columns:
    moments = forecast.behavior(designs)
    return {
        "power": planned_test(designs).power(designs, moments),
        "effect": moments.effect,
        "std_error": planned_test(designs).std_error(designs, moments),
    }


def spaced(values: Array, points: int) -> Array:
    values = values[np.isfinite(values)]
    spacing = np.geomspace if is_wide(values) else np.linspace
    return spacing(values.min(), values.max(), points)


def smallest_size(design: Designs) -> float:
    """A set number of sites needs a person at each."""
    return max(design.smallest_arm, design.sized(1).site_counts[TREATED, 0])


def size_curves(
    design: Designs, servers: Array, treated: Array, names: tuple[str, ...], engine: Engine
) -> SizeCurves:
    """A line for each number of staff, and for unlimited staff, with dots at the sizes asked
    about. With only one of those, the lines go on to where the staff fall behind."""
    shown = np.append(spread(np.unique(servers[np.isfinite(servers)])), np.inf)
    staffed = design.repeated(len(shown)).but(servers=shown)
    low, high = treated.min(), treated.max()
    if low == high:
        low, high = _around(staffed, treated)
    dots = treated if len(treated) <= _MOST_DOTS else treated[:0]
    sizes = np.union1d(_sizes(design, low, high), dots)
    forecast = engine.forecast(design.sized(np.median(treated).round()))
    lines = []
    for each in staffed.each():
        line = _line(each, sizes, forecast)
        at = np.isin(sizes, dots) & (each.servers[0] in servers)
        dotted = {name: values[at] for name, values in line.values.items()}
        lines.append(replace(line, dots=dotted | {"treated": sizes[at]}))
    return SizeCurves(names, sizes, lines, labels.controls(design))


def with_own_dots(curves: SizeCurves, columns: Columns) -> SizeCurves:
    """The dots at the table's own figures, which a curve between simulations may pass by."""
    staffs = {labels.staff(count): count for count in np.unique(columns["servers"])}
    lines = []
    for line in curves.lines:
        if len(line.dots["treated"]):
            rows = columns["servers"] == staffs[line.label]
            dots = {name: columns[name][rows] for name in ("treated", *curves.names)}
            label = line.label
            if rows.sum() == 1 and "power" in dots:
                label += f": {words.percent(dots['power'][0])}"
                label += f" with {words.count(dots['treated'][0])} treated"
            line = replace(line, label=label, dots=dots)
        lines.append(line)
    return replace(curves, lines=lines)


def span_curves(designs: Designs, blocks: list[list[Row]], engine: Engine) -> SizeCurves:
    """`blocks` has the rows that `threshold` gave for each design."""
    ends = ("min_treated", "peak_treated", "max_treated")
    quoted = np.array([[row[end] for end in ends] for rows in blocks for row in rows], float)
    quoted = quoted[np.isfinite(quoted)]
    low, high = _around(designs, quoted if len(quoted) else np.array([100.0]))
    sizes = _sizes(designs, low, high)
    lines = []
    for number, (design, rows) in enumerate(zip(designs.each(), blocks, strict=True)):
        own = [row[end] for row in rows for end in ends if row[end] not in (None, np.inf)]
        near = design.sized(own[0] if own else high // 2)
        line = _line(design, sizes, engine.forecast(near))
        if designs.steps_down:
            line.values["power"] = _with_later_steps(designs, number, near, sizes, engine)
        peaks = [row for row in rows if row["peak_treated"] not in (None, np.inf)]
        arm = rows[0].get("arm")
        lines.append(
            replace(
                line,
                label=f"{labels.name(arm)}, {line.label}" if arm else line.label,
                unlimited=line.unlimited and not arm,
                spans=[(r["min_treated"], r["max_treated"]) for r in rows if r["min_treated"]],
                dots={
                    "treated": np.array([row["peak_treated"] for row in peaks], float),
                    "power": np.array([row["peak_power"] for row in peaks], float),
                },
            )
        )
    return SizeCurves(("power",), sizes, lines, labels.controls(designs))


def _with_later_steps(
    trial: Designs, arm: int, near: Designs, sizes: Array, engine: Engine
) -> Array:
    """One arm's power at these sizes, with the other arms in proportion."""
    trials = stack([around(trial, arm, trial.row(arm).sized(size)) for size in sizes])
    forecasts = [engine.forecast(each) for each in around(trial, arm, near).each()]
    by_arm = stack([forecast.behavior(trials.arm(n)) for n, forecast in enumerate(forecasts)])
    moments = by_arm.take(np.arange(len(trials)).reshape(trial.arms, -1).T.ravel())
    alone = planned_test(trials).power(trials, moments)
    return joint_columns(trials, moments, alone, _DRAWS)["power"][arm :: trial.arms]


def _around(designs: Designs, sizes: Array) -> tuple[float, float]:
    capacity = critical_treated(designs)
    reach, high = capacity[np.isfinite(capacity)].max(initial=0), sizes.max()
    high = min(max(1.5 * high, min(2.5 * reach, 5 * high), 10), MAX_PEOPLE)
    least = sizes.min()
    # The axis is logarithmic only if the least of the sizes would be lost on a plain one.
    low = min(least / 3, high / 250) if high > 30 * least else np.ceil(high / 150)
    return min(max(low, smallest_size(designs)), least), high


def _sizes(designs: Designs, low: float, high: float) -> Array:
    sizes = spaced(np.array([low, high]), _POINTS).round()
    return np.unique(designs.repeated(_POINTS).sized(sizes).treated)


def _line(design: Designs, sizes: Array, forecast: MomentForecast) -> Line:
    servers = design.servers[0]
    return Line(
        label=labels.staff(servers),
        values=quantities(design.repeated(len(sizes)).sized(sizes), forecast),
        capacity=critical_treated(design)[0] if 0 < servers < np.inf else np.nan,
        dots={},
        unlimited=bool(np.isinf(servers)),
    )


def staff_curves(design: Designs, rows: list[Row], engine: Engine) -> StaffCurves:
    """`rows` has each rule's choice for this one design."""
    rules, step = rows[-_MOST_RULES:], design.server_step
    chosen = [rule["servers"] for rule in rules if rule["servers"] is not None]
    steps = np.linspace(0, 1.3 * max(chosen) / step + 2, engine.most_points).round()
    servers = np.union1d((steps * step).round(9), chosen)
    if design.worker_icc[0]:  # With no staff the test is another, so the line would not join up.
        servers = servers[servers >= min(step, *chosen)]
    along = design.repeated(len(servers)).but(servers=servers)
    values = {"power": engine.forecast(design).power(along)}
    if has_workload(engine.study):
        values["dosage"] = engine.service(along)["dosage"]
    named = {labels.rule(rule, engine.study): rule for rule in rules}
    return StaffCurves(labels.sample(rows[0]), servers, values, named)
