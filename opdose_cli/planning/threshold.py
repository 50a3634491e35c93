"""With so many servers, where does power peak, and which sample sizes reach the target?"""

from functools import partial
from itertools import pairwise

import numpy as np

from opdose_cli import words
from opdose_cli.engines import Engine, rows
from opdose_cli.model import fluid
from opdose_cli.planning.caveats.feasibility import dropout_notes
from opdose_cli.planning.caveats.validity import sameness_notes
from opdose_cli.planning.scenarios.grid import MAX_SEARCHES, scenarios, unused_notes
from opdose_cli.planning.sites import too_few_sites
from opdose_cli.search import sizing
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import ENDLESS, MAX_PEOPLE, Study
from opdose_cli.table import Columns, Table

_UNUSED = (
    "design.treated",
    "pilot",
    "staffing",
    "rollout",
    "costs",
    "simulation",
    "log",
)
_SHOWN = ("critical_treated", "peak_treated", "peak_power", "min_treated", "max_treated")


def threshold(study: Study, engine: Engine) -> Table:
    """For each number of servers: the critical size, the peak of power, and the sizes that do."""
    grid = scenarios(
        engine, "threshold", ("servers", "horizon"), ("treated", "gamma"), MAX_SEARCHES
    )
    designs, target = grid.designs, study.test.target_power
    columns = engine.in_chunks(designs, lambda chunk: _columns(chunk, target, engine), searches=2)

    rows_each = np.diff(
        np.flatnonzero(np.append(columns.get("span", np.ones(len(designs))), 1) == 1)
    )
    designs = designs.take(np.repeat(np.arange(len(designs)), rows_each))
    swept = {key: np.repeat(values, rows_each) for key, values in grid.swept.items()}
    notes = unused_notes(study, "threshold", _UNUSED)
    if study.arms:
        notes.append("Each arm's sizes are with the other arms and the controls in proportion.")
    elif study.design.control:
        notes.append(
            "The control arm stays at design.control while the treated arm varies. "
            "Use design.control_ratio to have it grow too."
        )
    peaks = columns["peak_treated"]
    quoted = np.fmin(columns["min_treated"], np.where(np.isfinite(peaks), peaks, np.nan))
    best = _leading_row(columns)
    if not np.isnan(quoted[best]):
        notes += engine.notes(designs.sized(quoted).take(~np.isnan(quoted)))
        design = designs.take(slice(best, best + 1)).sized(quoted[best])
        notes += sameness_notes(study, design) + dropout_notes(design, engine)
    notes += filter(None, [too_few_sites(designs.take(slice(1)), engine)])
    return Table(
        "threshold",
        rows.with_swept(swept, columns),
        rows.led_by(
            grid.swept, *rows.present(columns, "servers", "span", "critical_ratio", *_SHOWN)
        ),
        _answer(columns, swept, target),
        tuple(notes),
    )


def _columns(designs: Designs, target: float, engine: Engine) -> Columns:
    """With an automated part, power can dip and rise again: each rise then has a row of its own."""
    if not engine.study.service.automated:
        return _span(designs, target, engine, sizing.ANY_SIZE)
    blocks = []
    for design in designs.each():
        near = design.sized(np.clip(np.nan_to_num(2 * critical_treated(design)), 20, 2000).round())
        edges = [0, *sizing.dips(engine.forecast(near), design), MAX_PEOPLE]
        spans = [_span(design, target, engine, (low + 1, high)) for low, high in pairwise(edges)]
        for index in reversed(range(1, len(spans))):  # A dip that stays above the target is no gap.
            if spans[index]["min_treated"] <= spans[index - 1]["max_treated"] + 1:
                least = spans.pop(index - 1)["min_treated"]
                spans[index - 1]["min_treated"] = least
        blocks += [span | {"span": np.array([number + 1.0])} for number, span in enumerate(spans)]
    return rows.stacked(blocks)


def _span(designs: Designs, target: float, engine: Engine, within: sizing.Sizes) -> Columns:
    strongest = engine.best(designs, partial(sizing.strongest_size, within=within))
    peak = strongest.treated
    at_peak = engine.power(strongest)
    works = (at_peak["delivered"] > 0) & (at_peak["effect"] != 0)
    peak_power = np.where(works, at_peak["power"], designs.alpha)
    least, most = np.full((2, len(designs)), np.nan)
    if (reach := peak_power >= target).any():
        able, smallest = designs.take(reach), partial(sizing.size_for_servers, within=within)
        least[reach] = engine.solve(able, target, smallest).treated
        most[reach] = engine.solve(able, target, partial(smallest, largest=True)).treated
    if "power_mcse" in at_peak:  # A peak that only just passed may be all that is confirmed.
        least, most = (
            np.where(reach, nearer(end, peak), np.nan)
            for nearer, end in ((np.fmin, least), (np.fmax, most))
        )
    return {
        "servers": designs.servers,
        "method": rows.repeated(designs.method, len(designs)),
        "critical_ratio": fluid.critical_ratio(designs),
        "critical_treated": critical_treated(designs),
        "peak_treated": np.where(works, np.where(peak >= ENDLESS, np.inf, peak), np.nan),
        "peak_power": peak_power,
        "min_treated": least,
        "max_treated": np.where(most >= ENDLESS, np.inf, most),
        **({"peak_power_mcse": at_peak["power_mcse"]} if "power_mcse" in at_peak else {}),
    }


def critical_treated(designs: Designs) -> Array:
    """The treated arm, as a real number, whose peak caseload the servers can just carry."""
    capacity = fluid.critical_ratio(designs) * designs.servers
    if not designs.enrollment_rate.any():
        return capacity / designs.but(treated=1).peak_caseload
    # At a set recruitment rate the caseload levels off, and may never reach the capacity.
    low, high = np.full(len(designs), 1e-9), np.full(len(designs), 1e15)
    for _ in range(70):
        middle = np.sqrt(low * high)
        control = np.where(
            designs.control_ratio > 0, designs.control_ratio * middle, designs.control
        )
        over = designs.but(treated=middle, control=control).peak_caseload > capacity
        low, high = np.where(over, low, middle), np.where(over, middle, high)
    return np.where(high == 1e15, np.inf, np.where(capacity > 0, high, 0))


def _leading_row(columns: Columns) -> int:
    """The row with the fewest servers that can reach the target, or else the strongest."""
    able = np.flatnonzero(~np.isnan(columns["min_treated"]))
    return int(
        able[columns["servers"][able].argmin()] if len(able) else columns["peak_power"].argmax()
    )


def _answer(columns: Columns, swept: Columns, target: float) -> str:
    best = _leading_row(columns)
    row = {name: values[best] for name, values in columns.items()}
    servers, goal = words.several(row["servers"], "server"), f"{words.level(target)} power"
    servers += rows.scenario_words(swept, best, ("servers",))
    peak = f"{words.percent(row['peak_power'])} with {words.count(row['peak_treated'])} treated"
    if np.isnan(row["peak_treated"]):
        return f"No sample size reaches {goal}: with {servers} the service has no effect."
    if np.isinf(row["peak_treated"]):
        peak = f"{words.percent(row['peak_power'])}, however many are treated"
    if np.isnan(row["min_treated"]):
        which = servers if len(columns["servers"]) == 1 else f"any of these, even {servers}"
        return (
            f"No sample size reaches {goal} with {which}. Power peaks at {peak}. "
            "'opdose pilot-plan' finds a design that does reach it."
        )
    least = words.count(row["min_treated"])
    if np.isinf(row["max_treated"]):
        text = f"With {servers}, {least} treated or more reach {goal}."
    else:
        text = (
            f"With {servers}, from {least} to {words.count(row['max_treated'])} treated reach "
            f"{goal}. Power peaks at {peak}; more people than that lower it."
        )
    rises_again = "span" in columns and (columns["span"][best + 1 :][:1] > 1).any()
    if rises_again and not np.isnan(again := columns["min_treated"][best + 1]):
        text += (
            f" From {words.count(again)} treated it is reached again, mostly by the automated part."
        )
    if (unable := np.isnan(columns["min_treated"])).any():
        text += f" In the {words.several(unable.sum(), 'row')} with no span, no sample size can."
    return text
