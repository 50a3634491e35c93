"""`opdose monitor`: a running trial's log against its plan."""

import numpy as np

from opdose_cli import words
from opdose_cli.engines import Engine
from opdose_cli.logs.log import Log
from opdose_cli.monitoring import rows, tallies, wording
from opdose_cli.monitoring.comparison import REFERENCE_TRIALS, Comparison, compare
from opdose_cli.monitoring.indicators import Figures, figures_of
from opdose_cli.monitoring.inputs import plan_of, running_log, window_of
from opdose_cli.monitoring.look import earlier_looks, take_look
from opdose_cli.monitoring.projection import Projection, Simulator
from opdose_cli.monitoring.remedies import remedies_for
from opdose_cli.monitoring.rows import Row
from opdose_cli.monitoring.so_far import SoFar, from_log
from opdose_cli.monitoring.spread import FEWEST_OUTCOMES, Spread, treated_only
from opdose_cli.monitoring.staffing import schedule_offset
from opdose_cli.outcomes import outcome_of
from opdose_cli.pictures import Trend
from opdose_cli.planning.caveats.unused import unused_notes
from opdose_cli.study.designs import Designs
from opdose_cli.study.monitor_record import Monitoring
from opdose_cli.study.records import Study
from opdose_cli.table import Table
from opdose_cli.wording import say

_FROM_CONTACTS = ("contacts", "staff_pace", "dosage", "mean_wait")
_FROM_OUTCOMES = ("missing_outcomes", "outcome_sd", "event_rate", "adjusted_sd")
_MOST_TIMES = 30
_WORTH_SAYING = 0.02
"""A share of the caseload's periods that the log misses."""


def monitor(study: Study, engine: Engine, look: int | None = None, trends: bool = False) -> Table:
    """With `trends`, each figure is also found at earlier times, for the picture."""
    plan, window = plan_of(engine), window_of(study)
    if look is not None:
        earlier_looks(study, look)
    log = running_log(study, plan, blind=look is None)
    notes = [
        *log.notes,
        *(say(note, study) for note in unused_notes(study, "monitor", ("pilot", "rollout"))),
    ]
    log, so_far, more = from_log(study, plan, log)
    found = None if look is None else take_look(study, plan, log, so_far, look)
    plan, moved = _on_the_logs_calendar(plan, so_far, log.has_contacts)

    step = max(window // 4, -(-so_far.now // _MOST_TIMES))
    times = list(range(so_far.now, 0, -step))[::-1] if trends else [so_far.now]
    simulator, margin = Simulator(engine, plan, window), (study.monitor or Monitoring()).margin
    seen = figures_of(plan, [so_far], times, window)
    for name in seen.values.keys() & _not_recorded(study, log):
        seen.values[name][:] = np.nan
    planned = simulator.figures(plan, times, REFERENCE_TRIALS, random_entry=True)
    comparisons = compare(seen, planned, margin)

    listed = rows.indicator_rows(comparisons, _reasons(study, log, seen.latest["finished"][0] > 0))
    answer = [wording.standing(study, comparisons, so_far.now, margin)]
    notes += [*more, *moved, *_limits(study, plan, log, seen)]
    if found:
        listed = rows.look_rows(found, study.test.looks[found.number - 1]) + listed
        answer.insert(0, wording.of_look(study, found))
        notes += found.notes
    else:
        projected, sentences = _projected(Projection(simulator, so_far, seen, planned))
        listed, answer = listed + projected, answer + sentences
    return Table(
        "monitor",
        rows.as_columns(listed),
        rows.SHOWN,
        "\n".join(answer),
        tuple(notes),
        success=not any(own.off_plan[-1] for own in comparisons.values()),
        options={"look": look} if found else {},
        figure_data={"unit": study.unit, "window": window, "trends": _trends(comparisons, times)},
    )


def _on_the_logs_calendar(
    plan: Designs, so_far: SoFar, has_contacts: bool
) -> tuple[Designs, list[str]]:
    if not (has_contacts and (offset := schedule_offset(plan, so_far.service))):
        return plan, []
    schedule = plan.rules.schedule
    note = f"By its contacts, the log starts at period {offset + 1} of service.schedule."
    return plan.with_rules(schedule=schedule[offset:] + schedule[:offset]), [note]


def _not_recorded(study: Study, log: Log) -> dict[str, str]:
    """The figures for which the log has no column."""
    no_outcomes = outcome_of(study).stated and log.endpoint is None
    return dict.fromkeys(() if log.has_contacts else _FROM_CONTACTS, "no contacts") | dict.fromkeys(
        _FROM_OUTCOMES if no_outcomes else (), "no outcomes"
    )


def _reasons(study: Study, log: Log, finished: bool) -> dict[str, str]:
    return (
        dict.fromkeys(_FROM_OUTCOMES, "too few yet" if finished else "nobody finished")
        | dict.fromkeys(_FROM_CONTACTS, "none called for")
        | dict.fromkeys(("lapse_rate", "dropout"), "too early")
        | _not_recorded(study, log)
    )


def _limits(study: Study, plan: Designs, log: Log, seen: Figures) -> list[str]:
    notes, latest, totals = [], seen.latest, seen.service.sum((0, 1))
    if not latest["finished"][0]:
        wait = words.several(plan.horizon[0] - seen.service.shape[1], study.unit)
        notes.append(
            f"Nobody has finished follow-up, so the outcome's spread is taken as planned. The "
            f"first will in {wait}."
        )
    elif np.isnan(latest["outcome_sd"][0]):
        notes.append(f"The spread is taken as planned until there are {FEWEST_OUTCOMES} outcomes.")
    elif treated_only(plan):
        notes.append(
            "The outcome's rate and spread are the treated arm's alone: both arms' together, "
            "beside the service's figures, would give the effect away."
        )
    if not log.has_contacts:
        notes.append(
            "The log has no contacts, so the service is not watched, and the staff are taken to "
            "work as planned. Give log.served or log.contacts."
        )
    elif (missed := 1 - totals[tallies.SEEN] / totals[tallies.CASELOAD]) > _WORTH_SAYING:
        notes.append(
            f"{missed:.0%} of the treated's periods have no state, or do not say whether there was "
            "a contact. They are taken to be like the rest."
        )
    return notes


def _projected(projection: Projection) -> tuple[list[Row], list[str]]:
    course, simulator = projection.course, projection.simulator
    plan, design, target = simulator.plan, course.design(), simulator.study.test.target_power
    power, ends, planned = (
        projection.power(),
        projection.interval(),
        simulator.power(plan, Spread()),
    )
    status = "reaches target" if power >= target else "under target"
    listed = [
        Row("final_participants", design.sizes.sum(), planned=plan.sizes.sum()),
        Row("final_duration", design.duration[0], planned=plan.duration[0]),
        Row("power", power, *ends, planned=planned, status=status),
    ]
    sentences = [wording.outlook(projection, power, ends, planned)]
    closes = max(plan.enrollment_span[0] + 1, course.now)
    if design.enrollment_span[0] > closes + simulator.window:
        on_time = projection.power(closes=closes)
        listed.append(Row("power_if_closed", on_time))
        sentences[0] += (
            f" Closing recruitment after {simulator.study.unit} {closes:,.0f} would give "
            f"{words.percent(on_time)}."
        )
    remedies = remedies_for(projection) if power < target else None
    if remedies:
        sentences.append(wording.advice(projection, remedies, ends[1] >= target))
    return listed + rows.remedy_rows(remedies, target), sentences


def _trends(comparisons: dict[str, Comparison], times: list[int]) -> dict[str, Trend]:
    time = np.array(times, float)
    return {name: Trend(time=time, **vars(own)) for name, own in comparisons.items()}
