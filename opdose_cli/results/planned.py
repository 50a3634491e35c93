"""The effect on the trial's own outcome that its plan expected, at the staffing that it had."""

import numpy as np

from opdose_cli.engines import engine_for
from opdose_cli.errors import InputError
from opdose_cli.logs.log import Log
from opdose_cli.methods import with_default_method
from opdose_cli.observed.operations import share_reached
from opdose_cli.observed.outcomes import outcome_design
from opdose_cli.observed.quantities import MODEL_BASED, Quantities
from opdose_cli.outcomes import outcome_of
from opdose_cli.outcomes.stated import StatedOutcome
from opdose_cli.planning.scenarios.grid import scenarios
from opdose_cli.simulation.running import Running
from opdose_cli.study.records import Design, Simulation, Study

_PEOPLE_SIMULATED, _MOST_TRIALS = 50_000, 1000
_ROWS = ("effect_planned", "effect_planned_full")


def has_planned_effect(study: Study) -> bool:
    outcome = outcome_of(study)
    if outcome.stated:
        return study.outcome.figures.keys() >= set(outcome.direction_keys)
    return _has_rates(study)


def _has_rates(study: Study) -> bool:
    return all(study.model.values_of(name) for name in ("lapse", "recovery", "success"))


def part_delivered(found: Quantities) -> float:
    """Of unlimited staff's effect. With no fit it is the dosage, which errs low, since contacts
    have diminishing returns."""
    return found["delivered"] if found.get("delivered") > 0 else share_reached(found)


def add_planned_effect(found: Quantities, study: Study, log: Log) -> None:
    if np.isnan(found["dosage"]):
        return found.lack("needs the contacts", *_ROWS)
    try:
        staffed, full = _by_model(found, study, log) if _has_rates(study) else _stated(found, study)
    except InputError:
        return found.lack("needs a whole plan, with one value of each key", *_ROWS)
    staffed = full * part_delivered(found) if np.isnan(staffed) else staffed
    found.add("effect_planned", staffed, basis=MODEL_BASED, remark="at this staffing")
    return found.add("effect_planned_full", full, basis=MODEL_BASED, remark="unlimited staff")


def _stated(found: Quantities, study: Study) -> tuple[float, float]:
    """As `_by_model`, for a plan that gives only the difference at full service."""
    outcome = outcome_of(study)
    assert isinstance(outcome, StatedOutcome)
    failed = np.nan_to_num(found.get("treated_lost_kept")) / found["treated"]
    failed *= outcome.dropout_rule(study) == "failed"
    difference = outcome.difference(outcome_design(study)) * min(study.service.take_up or (1,))
    staffed, full = outcome.effect_of(difference * (1 - failed) * [part_delivered(found), 1])
    return staffed, full


def _by_model(found: Quantities, study: Study, log: Log) -> tuple[float, float]:
    """With the log's capacity, or NaN if it shows none; and with unlimited staff."""
    servers = found["capacity"] / (study.model.service_rate or (1,))[0]
    site = log.site if "site" in (study.service.queue or ()) else None
    as_run = Design(
        servers=(servers, np.inf) if servers > 0 else (np.inf,),
        treated=(found["treated"],),
        horizon=(found["horizon"],),
        start=study.design.start,
        enrollment=(found["enrollment"],),
        dropout=(min(float(np.nan_to_num(found["dropout"])), 0.99),),
        steps=study.design.steps,
        sites=None if site is None else (len(np.unique(site[log.in_service])),),
    )
    trials = int(np.clip(_PEOPLE_SIMULATED / found["treated"], 2, _MOST_TRIALS))
    plan = Study(
        model=study.model,
        design=as_run,
        outcome=study.outcome,
        service=study.service,
        simulation=Simulation(trials, study.simulation.seed),
    )
    with engine_for(with_default_method(plan), Running(jobs=1, no_limit=True)) as engine:
        grid = scenarios(engine, "analyze", (), limit=1 + (servers > 0))
        effects = engine.effect_alone(grid.designs)
    return effects[0] if servers > 0 else np.nan, effects[-1]
