"""The places and sessions that a trial's plan would have given, to set beside its records."""

from dataclasses import replace

import numpy as np

from opdose_cli.grid import expand
from opdose_cli.logs.log import Log
from opdose_cli.observed.served import Served
from opdose_cli.observed.simulated_records import simulated_courses
from opdose_cli.results.comparison import one_value
from opdose_cli.simulation.diary import run_diary
from opdose_cli.simulation.groups import Block, follow_up, treated_group
from opdose_cli.simulation.people import accepting
from opdose_cli.study.batch import Array
from opdose_cli.study.records import Design, Study
from opdose_cli.study.service import Rules

_PEOPLE_SIMULATED, _MOST_TRIALS = 30_000, 300


def planned_course(study: Study, log: Log, served: Served) -> Array | None:
    """The mean of simulated trials, cut off with the records if the trial is still running. A size
    or an enrollment that the study leaves out is the trial's own. None if the staff are unknown."""
    rules, records, given = served.rules, served.records, study.design
    servers, horizon = one_value(study, "servers"), one_value(study, "horizon")
    needs_staff = rules.has_sessions or rules.caseload < np.inf
    if (needs_staff and servers is None) or (
        rules.has_sessions and len(study.model.service_rate or ()) != 1
    ):
        return None
    timing = {key: one_value(study, key) for key in ("enrollment", "enrollment_rate", "dropout")}
    sites = len(np.unique(log.site[log.in_service])) if log.site is not None else 1
    design = Design(
        servers=(np.inf if servers is None else servers,),
        treated=(one_value(study, "treated") or len(records.entered),),
        control=(one_value(study, "control") or max((~log.in_service).sum(), 1),),
        horizon=given.horizon,
        start=given.start,
        enrollment_shape=given.enrollment_shape,
        steps=given.steps,
        sites=(sites,) if rules.queue == "site" else None,
        **{key: (value,) for key, value in timing.items() if value is not None},  # type: ignore[arg-type]
    )
    plan = Study(model=study.model, design=design, outcome=study.outcome, service=study.service)
    one = replace(expand(plan).designs.row(0), rule_sets=(Rules(), rules))
    trials = int(np.clip(_PEOPLE_SIMULATED / one.treated[0], 2, _MOST_TRIALS))
    rng, stop = np.random.default_rng(study.simulation.seed), np.zeros(1, np.uint8)
    block = Block(treated_group(one), trials, rng, stop, record=True)
    times = follow_up(block)
    if not (given.enrollment or given.enrollment_rate):
        entered = np.sort(log.entry[log.in_service])
        own = entered[np.arange(block.group.people) * len(entered) // block.group.people]
        times = replace(times, enters=own.astype(float), close=own[-1] + times.horizon)
    if log.entry.max() + (horizon or 0) > records.now:
        times = replace(times, close=records.now)
    diary = run_diary(block, times, accepting(block))
    return simulated_courses(block.group, times, diary, records).mean(0)
