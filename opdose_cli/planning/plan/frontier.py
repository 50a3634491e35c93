"""The trade between staff and people: for each number of staff, the fewest participants."""

from dataclasses import replace

import numpy as np

from opdose_cli.engines import Engine, rows
from opdose_cli.errors import InputError, refuse
from opdose_cli.findings.plans import Frontier
from opdose_cli.planning.caveats.sameness import sameness_notes
from opdose_cli.planning.caveats.unused import allocation_notes, unused_notes
from opdose_cli.planning.plan.achieved import timing_of_trials
from opdose_cli.planning.scenarios.grid import scenarios
from opdose_cli.search.sizing import square_root_rule
from opdose_cli.search.trials import searches_for, trial_cost
from opdose_cli.study.batch import stack
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Costs, Study
from opdose_cli.table import Columns, Result
from opdose_cli.words import WAYS_TO_STAFF

_MAX_SCENARIOS = 1000
_UNUSED = ("design.servers", "design.treated", "pilot", "staffing", "rollout", "costs.budget")
_SHOWN = (
    *("total_servers", "arm", "servers", "treated", "control", "participants", "regime"),
    *("effect", "power", "power_mcse", "cost"),
)


def frontier(study: Study, engine: Engine) -> Result:
    """For each number of staff that can reach the target, the smallest trial that does."""
    by_head = _by_head(study)
    fixed = by_head.allocation == "fixed"
    without = ("servers", "treated", "gamma", *(() if fixed else ("control", "control_ratio")))
    if engine.service_kind.policy == "unlimited-staff":
        raise InputError(
            f"--frontier trades staff for people, and this study has no staff. {WAYS_TO_STAFF}"
        )
    if study.chooses_sites:
        refuse(study, "design.sites", "is missing, and --frontier needs it, or design.site_size.")
    grid = scenarios(engine, "pilot-plan", ("horizon",), without, _MAX_SCENARIOS)
    found: list[Designs] = []

    def compute(designs: Designs) -> Columns:
        own = [_frontier(trial, by_head, engine) for trial in designs.trials()]
        found.extend(own)
        return rows.where_found(stack(own), lambda some: _columns(some, study, engine))

    columns = engine.in_chunks(grid.designs, compute, searches=64)
    by_scenario = np.arange(len(grid.designs)).reshape(-1, grid.designs.arms)
    source = np.concatenate(
        [np.resize(own, len(f)) for own, f in zip(by_scenario, found, strict=True)]
    )

    notes = unused_notes(study, "--frontier", _UNUSED) + allocation_notes(study, "frontier")
    first = next((own for own in found if own.found[0]), grid.designs.take(slice(0)))
    if len(first):
        notes += engine.notes(first) + sameness_notes(first.trial_of(len(first) - 1), engine)
    servers, people = first.servers.reshape(-1, first.arms).sum(1), first.participants
    return Result(
        rows.with_swept({key: values[source] for key, values in grid.swept.items()}, columns),
        rows.led_by(grid.swept, *rows.present(grid.swept | columns, *_SHOWN)),
        [Frontier(servers=servers, people=people[:: first.arms], scenarios=len(found))],
        notes,
        success=bool(len(first)),
    )


def _by_head(study: Study) -> Costs:
    """Prices by which the cheapest trial is the smallest."""
    costs = study.costs or Costs(allocation="fixed" if study.design.steps else "free")
    return replace(costs, server=0, server_time=0, site=0, treated=1, control=1, budget=None)


def _frontier(trial: Designs, by_head: Costs, engine: Engine) -> Designs:
    """From the fewest staff that can, to where more no longer help; one NaN trial if none can."""
    target, searches = engine.study.test.target_power, searches_for(trial)
    keeping_up = searches.by_rules([square_root_rule] * trial.arms)
    ample = engine.solve(trial.but(gamma=3), target, keeping_up)
    if not ample.found.all():
        return ample
    forecasts = [engine.forecast(arm) for arm in ample.each()]
    staffings = searches.staffings(forecasts, trial, ample, by_head, target, engine.most_points)
    if len(staffings):
        found = engine.solve(
            staffings, target, searches.cheapest_with_its_staff(trial, ample, by_head)
        )
        if found.found.any():
            return _undominated(found.take(found.found))
    return trial.but(treated=np.nan)


def _undominated(trials: Designs) -> Designs:
    """Each was confirmed by itself, so chance can leave one with more staff and more people."""
    people = trials.participants
    return trials.take(people <= np.minimum.accumulate(people))


def _columns(trials: Designs, study: Study, engine: Engine) -> Columns:
    staff = {"total_servers": trials.over_arms(np.sum, trials.servers)} if study.arms else {}
    found = engine.power(trials)
    return {
        **staff,
        **rows.design_columns(trials),
        "participants": trials.participants,
        **engine.method_columns(trials, found),
        **rows.only(found, "effect", "power", "power_any", *rows.TEST_COLUMNS),
        **({"cost": trial_cost(trials, study.costs)} if study.costs else {}),
        **timing_of_trials(trials),
    }
