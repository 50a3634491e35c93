"""With so many servers, where does power peak, and which sample sizes reach the target?"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise, product

import numpy as np

from opdose_cli.allocation import around
from opdose_cli.engines import Engine, rows
from opdose_cli.findings import Finding
from opdose_cli.findings.caveats import Notice
from opdose_cli.findings.designs import SizesThatReach
from opdose_cli.model import fluid
from opdose_cli.planning.caveats.feasibility import dropout_notes, wait_notes
from opdose_cli.planning.caveats.sameness import sameness_notes
from opdose_cli.planning.caveats.unused import unused_notes
from opdose_cli.planning.caveats.validity import valid
from opdose_cli.planning.caveats.workers import too_few_workers
from opdose_cli.planning.scenarios.grid import MAX_SEARCHES, scenarios
from opdose_cli.planning.sites import too_few_sites
from opdose_cli.search import sizing
from opdose_cli.search.forecast import Forecast
from opdose_cli.search.trials import Search
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import ENDLESS, MAX_PEOPLE, Study
from opdose_cli.table import Columns, Result

_UNUSED = (
    "design.treated",
    "pilot",
    "staffing",
    "rollout",
    "costs",
    "simulation",
    "log",
)
_TO_SHOW_BIAS = 500
_SHOWN = ("critical_treated", "peak_treated", "peak_power", "min_treated", "max_treated")


def threshold(study: Study, engine: Engine) -> Result:
    """For each number of servers: the critical size, the peak of power, and the sizes that do."""
    grid = scenarios(
        engine, "threshold", ("servers", "horizon"), ("treated", "gamma"), MAX_SEARCHES
    )
    designs, target = grid.designs.apart(), study.test.target_power
    columns = engine.in_chunks(designs, lambda chunk: _columns(chunk, target, engine), searches=2)

    rows_each = np.diff(
        np.flatnonzero(np.append(columns.get("span", np.ones(len(designs))), 1) == 1)
    )
    designs = designs.take(np.repeat(np.arange(len(designs)), rows_each))
    swept = {key: np.repeat(values, rows_each) for key, values in grid.swept.items()}
    notes = unused_notes(study, "threshold", _UNUSED)
    if study.arms:
        notes.append(Notice(about="arms in proportion"))
    elif study.design.control:
        notes.append(Notice(about="fixed control arm"))
    peaks = columns["peak_treated"]
    quoted = np.fmin(columns["min_treated"], np.where(np.isfinite(peaks), peaks, np.nan))
    best = _leading_row(columns)
    if not np.isnan(quoted[best]):
        notes += engine.notes(designs.sized(quoted).take(~np.isnan(quoted)))
        design = designs.row(best).sized(quoted[best])
        notes += sameness_notes(design, engine) + dropout_notes(design, engine)
        notes += wait_notes(design, engine)
    else:
        notes += engine.bias_notes(designs.sized(np.maximum(_TO_SHOW_BIAS, designs.all_sites)))
    if len(without := np.flatnonzero(np.isnan(columns["min_treated"]))):
        notes += too_few_workers(designs.row(without[designs.servers[without].argmin()]), engine)
    notes += too_few_sites(grid.designs.trial_of(0), engine)
    return Result(
        rows.with_swept(swept, columns),
        rows.led_by(
            grid.swept, *rows.present(columns, "servers", "span", "critical_ratio", *_SHOWN)
        ),
        [_conclusion(columns, swept, best)],
        notes,
    )


def _columns(trials: Designs, target: float, engine: Engine) -> Columns:
    """With an automated part, power can dip and rise again: each rise then has a row of its own."""
    arms = range(trials.arms)
    if not engine.study.service.automated:
        return rows.interleaved([_span(trials, n, target, engine, sizing.ANY_SIZE) for n in arms])
    blocks = []
    for trial, arm in product(trials.trials(), arms):
        design = trial.row(arm)
        near = design.sized(np.clip(np.nan_to_num(2 * critical_treated(design)), 20, 2000).round())
        edges = pairwise([0, *sizing.dips(engine.forecast(near), design), MAX_PEOPLE])
        spans = [_span(trial, arm, target, engine, (low + 1, high)) for low, high in edges]
        for index in reversed(range(1, len(spans))):  # A dip that stays above the target is no gap.
            if spans[index]["min_treated"] <= spans[index - 1]["max_treated"] + 1:
                least = spans.pop(index - 1)["min_treated"]
                spans[index - 1]["min_treated"] = least
        blocks += [span | {"span": np.array([number + 1.0])} for number, span in enumerate(spans)]
    return rows.stacked(blocks)


def _span(
    trials: Designs, arm: int, target: float, engine: Engine, within: sizing.Sizes
) -> Columns:
    """For one arm of each trial. Its other arms keep in proportion, and have no target."""
    designs, own = trials.arm(arm), slice(arm, None, trials.arms)
    targets = np.where(np.arange(trials.arms) == arm, target, np.nan)

    def resizing(search: Callable[[Forecast, Designs, float], Designs]) -> Search:
        return lambda forecasts, some, aims: around(
            some, arm, search(forecasts[arm], some.arm(arm), aims[arm])
        )

    strongest = engine.best(
        trials, targets, resizing(lambda f, some, _: sizing.strongest_size(f, some, within))
    )
    peak = strongest.treated[own]
    at_peak = {name: values[own] for name, values in engine.power(strongest).items()}
    works = (at_peak["delivered"] > 0) & (at_peak["effect"] != 0)
    peak_power = np.where(works, at_peak["power"], designs.alpha)
    least, most = np.full((2, len(designs)), np.nan)
    method = np.array(rows.methods(designs, at_peak))
    if (reach := peak_power >= target).any():
        able = trials.take(np.repeat(reach, trials.arms))
        for end, largest in ((least, False), (most, True)):
            search = resizing(partial(sizing.size_for_servers, largest=largest, within=within))
            solved = engine.solve(able, targets, search)
            end[reach] = solved.treated[own]
            method[np.flatnonzero(reach)[engine.has_counted(solved)[own]]] = "simulation"
    if trials.arms > 1 or "power_mcse" in at_peak:  # The peak may be all that passed.
        alone = np.where(reach & valid(engine.study, at_peak), peak, np.nan)
        least, most = np.fmin(least, alone), np.fmax(most, alone)
    return {
        "servers": designs.servers,
        "method": method,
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


def _conclusion(columns: Columns, swept: Columns, best: int) -> Finding:
    least = columns["min_treated"]
    rises_again = "span" in columns and (columns["span"][best + 1 :][:1] > 1).any()
    return SizesThatReach(
        row=rows.row(columns, best),
        scenario=rows.row(swept, best),
        again_from=least[best + 1] if rises_again else np.nan,
        without=np.isnan(least).sum(),
        rows=len(least),
    )
