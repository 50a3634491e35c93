"""A finished or running trial: its result, and the operational dosage that goes with it."""

import numpy as np

from opdose_cli.calibration.fit.expectation import course_of, picture_step
from opdose_cli.calibration.fit.fixed_values import require_one_service
from opdose_cli.calibration.fitted_study import period_name
from opdose_cli.errors import InputError
from opdose_cli.findings import Finding
from opdose_cli.findings.results import Caseload, OtherCapacity
from opdose_cli.logs.log import Log
from opdose_cli.observed.delivery.rows import add_delivery, delivery_notes
from opdose_cli.observed.delivery.rules import Delivery, delivery_of
from opdose_cli.observed.operations import WAITS, Periods, add_capacity, add_waits
from opdose_cli.observed.outcomes import outcome_design
from opdose_cli.observed.quantities import GIVEN, MODEL_BASED, SHOWN, Quantities
from opdose_cli.observed.sites import add_site_dosage
from opdose_cli.outcomes import outcome_of
from opdose_cli.planning.caveats.unused import unused_notes
from opdose_cli.results.account import account_of, add_account
from opdose_cli.results.adjustment import Adjustment
from opdose_cli.results.comparison import add_comparison, difference, follow_up_of, one_value
from opdose_cli.results.events import name_of_load, survival_curves
from opdose_cli.results.outcome_alone import analyze_outcomes
from opdose_cli.results.planned import add_planned_effect, has_planned_effect
from opdose_cli.results.projection import add_projections
from opdose_cli.results.shared_queue import Adjusted, QueueInterval, interval_with_queue
from opdose_cli.results.timetabled import analyze_records
from opdose_cli.results.verdict import verdict
from opdose_cli.results.wedge import add_trials_icc
from opdose_cli.results.workers import add_workers
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.records import Design, Model, Study
from opdose_cli.table import Columns, Result

_OF_THE_TRIAL = (
    *("servers", "horizon", "run_in", "randomize", "sites", "site_size", "worker_icc"),
    *("steps", "cluster_autocorrelation"),
)
_OF_THE_PLAN = (
    *(f"model.{key}" for key in Model.__dataclass_fields__ if key != "service_rate"),
    "design.start",
)
_UNUSED = (
    *(f"design.{k}" for k in Design.__dataclass_fields__ if k not in (*_OF_THE_TRIAL, "start")),
    *("pilot", "staffing", "costs", "summary"),
)


def analyze_log(study: Study, log: Log, over_time: bool, own_plan: bool = True) -> Result:
    """Without `own_plan`, the study's planned effect is that of some other service."""
    if log.records:
        return analyze_records(study, log, over_time)
    if log.only_outcomes:
        return analyze_outcomes(study, log)
    planned = own_plan and not over_time and has_planned_effect(study)
    unused = _UNUSED if planned else (*_UNUSED, *_OF_THE_PLAN)
    unused = tuple(key for key in unused if not (study.design.steps and key == "design.enrollment"))
    notes = [*log.notes, *unused_notes(study, "analyze", unused)]
    require_one_service(study, "the trial in the log had one protocol.")
    everyone, run_in, more = follow_up_of(study, log)
    log, notes = everyone.seen, notes + more
    if not log.in_service.any():
        raise InputError(f"{log.source}: the log has no treated arm to analyze.")
    periods, delivery = Periods.of(log), delivery_of(log, study)
    course = _course(periods, Periods.of(delivery.of_the_eligible(log)), log.has_contacts)
    figure = {**course, "known": periods.known, **_arms_over_time(study, log)}
    if over_time:
        return Result(course, tuple(course), [_caseload(course)], notes, figure_data=figure)

    found = Quantities()
    fates, adjustment, more = add_comparison(found, study, everyone, run_in)
    notes += more
    add_effect_with_queue(found, study, everyone, fates.outcomes, adjustment, delivery)
    account = account_of(everyone, fates, outcome_of(study).dropout_rule(study))
    add_account(found, account, everyone, fates.analyzed if adjustment.clustered else None)
    notes += _add_service(found, log, periods, study, delivery)
    add_delivery(found, delivery, log, study)
    notes += delivery_notes(delivery, log, study)
    notes += add_projections(found, log, study, delivery, planned)
    if planned:
        add_planned_effect(found, study, log)
    if log.site is not None and len(log.site_names) > 1:
        add_trials_icc(found, everyone, fates.outcomes)
        notes += add_site_dosage(found, log) if log.has_contacts else []
    workers, more = add_workers(found, study, everyone, fates.outcomes, adjustment)
    conclusions = [account, difference(found, study, adjustment), verdict(found, study), *workers]
    figure |= survival_curves(study, everyone, fates.outcomes)
    return Result(found.columns(), SHOWN, conclusions, notes + more, figure_data=figure)


def _course(periods: Periods, eligible: Periods, has_contacts: bool) -> Columns:
    unknown = 1.0 if has_contacts else np.nan
    return {
        "time": periods.time,
        "caseload": periods.caseload,
        "lapsed": periods.lapsed,
        "contacts": periods.contacts * unknown,
        "people_per_contact": divide(periods.caseload, periods.contacts, np.nan),
        "queue_length": (eligible.known - periods.contacts) * unknown,
        "dosage": periods.dosage * unknown,
    }


def _arms_over_time(study: Study, log: Log) -> dict[str, object]:
    """For the picture: each arm's share in the desirable state, by time since entry."""
    unit = period_name(study) or "period"
    step = picture_step(unit, log.age.max() + 1)
    arms = {"treated": log.in_service, "control": ~log.in_service}
    shares = {
        name: course_of(log.of_people(arm), None, step) for name, arm in arms.items() if arm.any()
    }
    return {"shares": shares, "unit": unit, "step": step}


def _caseload(course: Columns) -> Caseload:
    peak, unknown = course["caseload"].argmax(), np.isnan(course["dosage"]).all()
    return Caseload(
        peak=course["caseload"][peak],
        period=course["time"][peak],
        periods_with_queue=np.nan if unknown else (course["queue_length"] > 0).mean(),
    )


def add_effect_with_queue(
    found: Quantities,
    study: Study,
    log: Log,
    outcomes: Array,
    adjustment: Adjustment,
    delivery: Delivery,
) -> None:
    name, (effect, low, high) = "effect_with_queue", found.interval("effect")
    if np.isnan(low):
        return found.lack("needs a test of one arm against another", name, "std_error_with_queue")
    if not (log.has_contacts or outcome_of(study).stated):
        return found.lack("no served column", name, "std_error_with_queue")
    coupled, remark = None, "as effect: nobody competed for contacts"
    if outcome_of(study).stated:
        remark = "as effect: outcomes are taken as independent"
        if adjustment.worker is not None:
            remark += " of the queue"
    elif adjustment.worker is not None and delivery.rules.queue == "server":
        remark = "as effect: each worker's queue is in its error"
    elif adjustment.clustered and delivery.rules.queue == "site":
        remark = "as effect: each site's queue is in its error"
    else:
        fit = None
        if not adjustment.plain:
            residuals = adjustment.residuals(outcomes, log.in_service)
            fit = Adjusted(effect, found["std_error"], found["df"], residuals)
        eligible = delivery.of_the_eligible(log)
        coupled = interval_with_queue(eligible, outcomes, outcome_design(study), fit)
    if coupled and np.isnan(coupled.std_error):
        return found.lack("not known for this outcome", name, "std_error_with_queue")
    queue = coupled or QueueInterval(low, high, found["std_error"])
    remark = "allows for the shared queue" if coupled else remark
    found.add(name, effect, queue.low, queue.high, remark=remark)
    return found.add("std_error_with_queue", queue.std_error)


def _add_service(
    found: Quantities, log: Log, periods: Periods, study: Study, delivery: Delivery
) -> list[Finding]:
    found.add("caseload", periods.caseload.mean())
    found.add("peak_caseload", periods.caseload.max())
    found.add("mean_lapsed", periods.lapsed.mean())
    if not log.has_contacts or not periods.known.any():
        names = "contacts", "capacity", name_of_load(study), "dosage", "utilization", "queue_length"
        found.lack("nobody lapsed" if log.has_contacts else "no served column", *names, *WAITS)
        return []
    found.add("contacts", periods.contacts.mean(), remark="a period")
    notes = _add_load(found, periods, study, delivery)
    dosage = periods.contacts.sum() / periods.known.sum()
    found.add("dosage", dosage)
    if periods.known.sum() > delivery.eligible.sum() or delivery.rules.on_duty < 1:
        working = np.take(delivery.rules.schedule, log.period, mode="wrap") > 0
        contacts = log.served[delivery.eligible & working]
        reached = divide(contacts.sum(), len(contacts), np.nan)
        found.add("eligible_reached", float(reached), remark="a period, with staff on duty")
    waiting = (delivery.eligible.sum() - periods.contacts.sum()) / periods.known.sum()
    found.add("queue_length", found["mean_lapsed"] * waiting)
    add_waits(found, log, delivery.eligible)
    contacts = log.per_person(log.served == 1)[log.in_service]
    found.add("contacts_per_person", contacts.mean())
    found.add("never_contacted", np.mean(contacts == 0))
    return notes


def _add_load(
    found: Quantities, periods: Periods, study: Study, delivery: Delivery
) -> list[Finding]:
    add_capacity(found, delivery.demand, delivery.rules, delivery.shows_caseloads)
    on_duty = np.take(delivery.rules.schedule, periods.time.astype(int) - 1, mode="wrap").sum()
    notes: list[Finding] = []
    basis, made = MODEL_BASED, float(divide(delivery.demand.contacts.sum(), on_duty))
    if (servers := one_value(study, "servers")) is not None:
        stated, basis = servers * (study.model.service_rate or (1,))[0], GIVEN
        estimate, low, high = found.interval("capacity")
        if stated < 0.9 * np.fmax(low, made) or stated > 1.1 * high:
            basis = MODEL_BASED
            notes.append(OtherCapacity(stated=stated, shown=np.fmax(estimate, made)))
        else:
            found.add("capacity", stated, basis=GIVEN, remark="contacts a period")
    if found["capacity"] > 0:
        ratio = found["peak_caseload"] / found["capacity"]
        found.add(name_of_load(study), ratio, basis=basis, remark="peak over capacity")
        found.add("utilization", made / found["capacity"], basis=basis)
    else:
        found.lack("needs the capacity: give design.servers", name_of_load(study), "utilization")
    return notes
