"""With so many servers, where does power peak, and which sample sizes reach the target?"""

import numpy as np

from opdose_cli import words
from opdose_cli.model import fluid
from opdose_cli.planning import rows
from opdose_cli.planning.caveats import approximation_notes, sameness_notes
from opdose_cli.planning.formulas import arms_of, merit, power_of
from opdose_cli.planning.scenarios import MAX_SEARCHES, scenarios, unused_notes
from opdose_cli.search import sizing
from opdose_cli.search.spans import Spans, highest
from opdose_cli.study.designs import Array, Designs
from opdose_cli.study.records import MAX_PEOPLE, Study
from opdose_cli.table import Columns, Progress, Table, no_progress

_UNUSED = (
    "design.treated",
    "pilot",
    "staffing",
    "rollout",
    "costs",
    "simulation",
    "log",
    "summary",
)
_SHOWN = ("critical_treated", "peak_treated", "peak_power", "min_treated", "max_treated")


def threshold(study: Study, *, progress: Progress = no_progress) -> Table:
    """For each number of servers: the critical size, the peak of power, and the sizes that do."""
    grid = scenarios(study, "threshold", ("servers", "horizon"), ("treated", "gamma"), MAX_SEARCHES)
    designs, target = grid.designs, study.test.target_power
    size = 16 if designs.method == "welch" else 128
    columns = rows.in_chunks(designs, lambda chunk: _columns(chunk, target), progress, size)

    notes = unused_notes(study, "threshold", _UNUSED)
    if study.design.control:
        notes.append(
            "The control arm stays at design.control while the treated arm varies. "
            "Use design.control_ratio to have it grow too."
        )
    peaks = columns["peak_treated"]
    quoted = np.fmin(columns["min_treated"], np.where(np.isfinite(peaks), peaks, np.nan))
    best = _leading_row(columns)
    if not np.isnan(quoted[best]):
        notes += approximation_notes(designs.sized(quoted).take(~np.isnan(quoted)))
        notes += sameness_notes(study, designs.take(slice(best, best + 1)).sized(quoted[best]))
    return Table(
        "threshold",
        rows.with_swept(grid.swept, columns),
        rows.led_by(grid.swept, "servers", "critical_ratio", *_SHOWN),
        _answer(columns, grid.swept, target),
        tuple(notes),
    )


def _columns(designs: Designs, target: float) -> Columns:
    def score(spans: Spans) -> tuple[Array, Array]:
        behavior, largest = sizing.ends(designs, spans)
        smallest, arms = largest.sized(spans.low), arms_of(behavior)
        own = arms_of(smallest) if designs.enrollment_rate.any() else arms
        return merit(designs, power_of(smallest, own)), merit(designs, power_of(largest, arms))

    peak = highest(score, *sizing.size_range(designs))
    at_peak = power_of(designs.sized(peak))
    peak_power = np.where(at_peak.effect > 0, at_peak.power, designs.alpha)
    least, most = np.full((2, len(designs)), np.nan)
    if (reach := peak_power >= target).any():
        least[reach] = sizing.treated_for_servers(designs.take(reach), target)
        most[reach] = sizing.treated_for_servers(designs.take(reach), target, largest=True)
    peak = np.where(at_peak.effect > 0, peak, np.nan)
    return {
        "servers": designs.servers,
        "method": rows.repeated(designs.method, len(designs)),
        "critical_ratio": fluid.critical_ratio(designs),
        "critical_treated": critical_treated(designs),
        "peak_treated": np.where(peak == MAX_PEOPLE, np.inf, peak),
        "peak_power": peak_power,
        "min_treated": least,
        "max_treated": np.where(most == MAX_PEOPLE, np.inf, most),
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
    if (unable := np.isnan(columns["min_treated"])).any():
        text += f" In the {words.several(unable.sum(), 'row')} with no span, no sample size can."
    return text
