"""`opdose monitor`: a running trial's log against its plan."""

from collections.abc import Iterator

import numpy as np

from opdose_cli.engines import Engine
from opdose_cli.findings import Finding
from opdose_cli.findings.caveats import InArm
from opdose_cli.findings.monitoring import MonitorFigure, MonitorNotice, OffPlan, Standing
from opdose_cli.findings.sessions import SessionsNotice
from opdose_cli.logs.log import Log
from opdose_cli.monitoring import rows, tallies
from opdose_cli.monitoring.arms import Arm, arms_of, going_on, with_schedules
from opdose_cli.monitoring.comparison import REFERENCE_TRIALS, Comparison, compare
from opdose_cli.monitoring.indicators import Figures, figures_of
from opdose_cli.monitoring.inputs import plan_of, running_log, window_of
from opdose_cli.monitoring.look import check_turn, next_look, take_look
from opdose_cli.monitoring.outlook import outlook_of
from opdose_cli.monitoring.places import not_recorded
from opdose_cli.monitoring.places_projection import PlacesProjection
from opdose_cli.monitoring.projection import Projection, Simulator
from opdose_cli.monitoring.so_far import SoFar, from_log, groups_in
from opdose_cli.monitoring.spread import FEWEST_OUTCOMES, treated_only
from opdose_cli.monitoring.staffing import schedule_offset
from opdose_cli.observed.served import served_in
from opdose_cli.outcomes import responds_to_lapses
from opdose_cli.pictures import Trend
from opdose_cli.planning.caveats.unused import unused_notes
from opdose_cli.results.arms import notes_of_arms
from opdose_cli.study.designs import Designs
from opdose_cli.study.monitor_record import Monitoring
from opdose_cli.study.records import Study
from opdose_cli.table import Result

_FROM_CONTACTS = ("contacts", "staff_pace", "dosage", "mean_wait")
_FROM_OUTCOMES = ("missing_outcomes", "outcome_sd", "event_rate", "events_each", "adjusted_sd")
_MOST_TIMES = 30
_WORTH_SAYING = 0.02
"""A share of the caseload's periods that the log misses."""


def monitor(study: Study, engine: Engine, look: int | None = None, trends: bool = False) -> Result:
    """With `trends`, each figure is also found at earlier times, for the picture."""
    plan, window, arms = plan_of(engine), window_of(study), arms_of(study, look)
    if look is not None:
        check_turn(study, arms, look)
    plan, going = going_on(plan, arms), [arm for arm in arms if not arm.stopped]
    names = [arm.name for arm in going]
    log, notes = running_log(study, plan, arms, blind=look is None)
    notes += unused_notes(study, "monitor", ("pilot", "rollout"))
    if log.records:
        plan, on_records = _with_records(plan, going, log)
        notes += on_records
    log, so_far, more = from_log(going[0].study, plan, log)
    looks, on_tests = take_look(engine, arms, plan, log, so_far, look) if look else ([], [])
    plan, moved = _on_the_logs_calendar(plan, so_far, names) if log.has_contacts else (plan, [])

    step = max(window // 4, -(-so_far.now // _MOST_TIMES))
    times = list(range(so_far.now, 0, -step))[::-1] if trends else [so_far.now]
    simulator, margin = (
        Simulator(engine, plan, window, log.records),
        (study.monitor or Monitoring()).margin,
    )
    seen = figures_of(plan, [so_far], times, window)
    for (_, name), values in seen.values.items():
        if name in _not_recorded(plan, log):
            values[:] = np.nan
    planned = simulator.figures(plan, times, REFERENCE_TRIALS, random_entry=True)
    compared = [
        ("" if own.arm is None else names[own.arm], own)
        for own in compare(seen, planned, margin, plan.has_places)
    ]

    lacking = _reasons(plan, log, seen)
    listed = [rows.indicator_row(own, arm, lacking) for arm, own in compared]
    off_plan = [
        OffPlan(arm=arm, name=own.name, seen=own.seen[-1], planned=own.planned[-1])
        for arm, own in compared
        if own.off_plan[-1]
    ]
    conclusions: list[Finding] = [Standing(now=so_far.now, margin=margin, off_plan=off_plan)]
    if look:
        tests = [row for own in looks for row in rows.look_rows(own, study.test.looks[look - 1])]
        listed = [rows.Row("look", look), *tests, *listed]
        later = [next_look(arms, looks)] if look < len(study.test.looks) else []
        conclusions = [*looks, *later, *conclusions]
    elif log.records and responds_to_lapses(study):
        listed += [rows.Row("power", status="not projected", arm=name) for name in names]
        conclusions.append(SessionsNotice(about="lapses unseen"))
    else:
        projection = PlacesProjection if plan.has_places else Projection
        projected, found = outlook_of(projection(simulator, so_far, seen, planned), names)
        listed, conclusions = listed + projected, conclusions + found
    return Result(
        columns=rows.as_columns(listed, names),
        shown=("arm", *rows.SHOWN) if study.arms else rows.SHOWN,
        conclusions=conclusions,
        caveats=[*notes, *more, *moved, *_limits(plan, log, seen), *on_tests],
        success=not off_plan,
        options={"look": look} if look else {},
        figure_data={"unit": study.unit, "window": window, "trends": _trends(compared, times)},
    )


def _with_records(plan: Designs, arms: list[Arm], log: Log) -> tuple[Designs, list[Finding]]:
    """The plan on the records' calendar; and notes on what is assumed of them."""
    served = [served_in(arm.study, log, groups_in(log) == n) for n, arm in enumerate(arms)]
    notes = notes_of_arms([arm.name for arm in arms], [own.notes for own in served])
    return with_schedules(plan, [own.rules.schedule for own in served]), notes


def _on_the_logs_calendar(
    plan: Designs, so_far: SoFar, names: list[str]
) -> tuple[Designs, list[Finding]]:
    schedules, notes = [], list[Finding]()
    for name, design, service in zip(names, plan.each(), so_far.service, strict=True):
        offset, schedule = schedule_offset(design, service), design.rules.schedule
        schedules.append(schedule[offset:] + schedule[:offset])
        if offset:
            note = MonitorFigure(about="schedule moved", value=offset + 1)
            notes.append(InArm(arm=name, finding=note) if name else note)
    return with_schedules(plan, schedules) if notes else plan, notes


def _not_recorded(plan: Designs, log: Log) -> dict[str, str]:
    """The figures for which the log has no column."""
    lacking = {} if log.has_contacts else dict.fromkeys(_FROM_CONTACTS, "no contacts")
    if log.records:
        lacking = not_recorded(plan, log.records)
    if plan.stated and log.endpoint is None:
        lacking |= dict.fromkeys(_FROM_OUTCOMES, "no outcomes")
    return lacking


def _reasons(plan: Designs, log: Log, seen: Figures) -> dict[str, str]:
    finished = seen.latest["finished"][0] > 0
    return (
        {name: "too few yet" for _, name in seen.values}
        | dict.fromkeys(("lapse_rate", "dropout"), "too early")
        | dict.fromkeys(_FROM_OUTCOMES, "too few yet" if finished else "nobody finished")
        | (
            {"wait_for_place": "none of late"}
            if log.records
            else dict.fromkeys(_FROM_CONTACTS, "none called for")
        )
        | _not_recorded(plan, log)
    )


def _limits(plan: Designs, log: Log, seen: Figures) -> Iterator[Finding]:
    if not seen.latest["finished"][0]:
        yield MonitorFigure(about="nobody finished", value=plan.horizon[0] - seen.service.shape[2])
    elif np.isnan(seen.latest["outcome_sd"][0]):
        yield MonitorFigure(about="too few outcomes", value=FEWEST_OUTCOMES)
    elif treated_only(plan):
        yield MonitorNotice(about="treated only")
    if log.records:
        return
    if not log.has_contacts:
        yield MonitorNotice(about="no contacts")
        return
    if plan.arms > 1:
        yield MonitorNotice(about="service withheld")
    # An arm with no staff may leave its contacts blank, and those blanks would count its lapses.
    totals = seen.service[plan.servers > 0].sum((0, 1, 2))
    missed = (totals[tallies.CASELOAD] - totals[tallies.SEEN]) / max(totals[tallies.CASELOAD], 1)
    if missed > _WORTH_SAYING:
        yield MonitorFigure(about="periods missed", value=missed)


def _trends(compared: list[tuple[str, Comparison]], times: list[int]) -> dict[str, Trend]:
    trends = {}
    for arm, own in compared:
        label = f": {arm}" if arm else ""
        series = own.seen, own.planned, own.low, own.high, own.off_plan
        trends[own.name + label] = Trend(own.title + label, np.array(times, float), *series)
    return trends
