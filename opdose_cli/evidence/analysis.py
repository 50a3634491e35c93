"""A finished or running trial: its result, and the operational dosage that goes with it."""

import numpy as np

from opdose_cli.errors import InputError, refuse
from opdose_cli.evidence.endpoint import add_test, person_outcomes
from opdose_cli.evidence.fitting import Fitted, free_lift
from opdose_cli.evidence.matching import matched_fit
from opdose_cli.evidence.operations import WAITS, Periods, add_capacity, add_follow_up, add_waits
from opdose_cli.evidence.projection import critical_ratios, share_effects
from opdose_cli.evidence.quantities import GIVEN, MODEL_BASED, SHOWN, Quantities
from opdose_cli.evidence.shared_queue import QueueInterval, interval_with_queue
from opdose_cli.evidence.verdict import verdict
from opdose_cli.logs.log import Log
from opdose_cli.planning.effect import in_rollout
from opdose_cli.planning.scenarios import unused_notes
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.records import Design, Model, Study
from opdose_cli.table import Columns, Table

_UNUSED = (
    *(f"design.{key}" for key in Design.__dataclass_fields__ if key not in ("servers", "horizon")),
    *(f"model.{key}" for key in Model.__dataclass_fields__ if key != "service_rate"),
    *("pilot", "staffing", "costs", "summary"),
)
_SERVICE = ("contacts", "capacity", "ratio", "dosage", "utilization", "queue_length")
_PROJECTIONS = ("success", "effect_unconstrained", "effect_full_sample")


def analyze_log(study: Study, log: Log, over_time: bool) -> Table:
    notes, horizon = list(log.notes), _one(study, "horizon") or np.inf
    notes += unused_notes(study, "analyze", _UNUSED)
    if (log.age >= horizon).any():
        log = log.within(horizon)
        notes.append(f"Only each person's first {horizon:g} periods count, as design.horizon says.")
    if not log.in_service.any():
        raise InputError(f"{log.source}: the log has no treated arm to analyze.")
    periods = Periods.of(log)
    course = _course(periods, log.has_contacts)
    if over_time:
        answer = _course_in_words(course)
        return Table(
            "analyze",
            course,
            tuple(course),
            answer,
            tuple(notes),
            options={"over_time": True},
            figure_data=course,
        )

    found = Quantities()
    found.add("participants", log.people)
    found.add("treated", log.in_service.sum())
    found.add("control", (~log.in_service).sum())
    left, unfinished = add_follow_up(found, log, horizon)
    needs_an_end = study.outcome.dropout_rule != "observed" and not study.outcome.stated
    if needs_an_end and np.isinf(horizon):
        refuse(
            study,
            "design.horizon",
            f"is missing. With dropouts {study.outcome.dropout_rule}, it says who finished.",
        )
    outcomes = person_outcomes(study, log, left, unfinished, horizon)
    notes += add_test(found, study, log, outcomes)
    _add_effect_with_queue(found, study, log, outcomes)
    notes += _add_service(found, log, periods, study)
    _add_projections(found, log, study)
    return Table(
        "analyze", found.columns(), SHOWN, verdict(found, study), tuple(notes), figure_data=course
    )


def _one(study: Study, name: str) -> float | None:
    values = getattr(study.design, name)
    if values and len(values) > 1:
        raise InputError(
            f"{study.place(f'design.{name}')}: design.{name} must be one value here: that of the "
            "trial in the log."
        )
    return values[0] if values else None


def _course(periods: Periods, has_contacts: bool) -> Columns:
    unknown = 1.0 if has_contacts else np.nan
    return {
        "time": periods.time,
        "caseload": periods.caseload,
        "lapsed": periods.lapsed,
        "contacts": periods.contacts * unknown,
        "people_per_contact": divide(periods.caseload, periods.contacts, np.nan),
        "queue_length": (periods.known - periods.contacts) * unknown,
        "dosage": periods.dosage * unknown,
    }


def _course_in_words(course: Columns) -> str:
    peak = course["caseload"].argmax()
    text = (
        f"The caseload peaks at {course['caseload'][peak]:,.0f}, in period "
        f"{course['time'][peak]:,.0f}."
    )
    if np.isnan(course["dosage"]).all():
        return f"{text} The log has no served column, so the dosage is unknown."
    return (
        f"{text} Someone went unserved in {np.mean(course['queue_length'] > 0):.0%} of the periods."
    )


def _add_effect_with_queue(found: Quantities, study: Study, log: Log, outcomes: Array) -> None:
    name, (effect, low, high) = "effect_with_queue", found.interval("effect")
    if np.isnan(low):
        return found.lack("needs a test of one arm against another", name, "std_error_with_queue")
    if not (log.has_contacts or study.outcome.stated):
        return found.lack("no served column", name, "std_error_with_queue")
    kind, level = study.outcome.kind, (study.outcome.at_least or study.outcome.gap or (np.nan,))[0]
    queue = QueueInterval(low, high, found["std_error"])
    if study.outcome.stated:
        remark = "as effect: outcomes are taken as independent"
    elif coupled := interval_with_queue(log, outcomes, kind, level, study.test.alpha):
        queue, remark = coupled, "allows for the shared queue"
    else:
        remark = "as effect: nobody competed for contacts"
    found.add(name, effect, queue.low, queue.high, remark=remark)
    return found.add("std_error_with_queue", queue.std_error)


def _add_service(found: Quantities, log: Log, periods: Periods, study: Study) -> list[str]:
    found.add("caseload", periods.caseload.mean())
    found.add("peak_caseload", periods.caseload.max())
    found.add("mean_lapsed", periods.lapsed.mean())
    if not log.has_contacts or not periods.known.any():
        found.lack("nobody lapsed" if log.has_contacts else "no served column", *_SERVICE, *WAITS)
        return []
    found.add("contacts", periods.contacts.mean(), remark="a period")
    add_capacity(found, periods)
    notes, basis = [], MODEL_BASED
    if (servers := _one(study, "servers")) is not None:
        stated, basis = servers * (study.model.service_rate or (1,))[0], GIVEN
        estimate, low, high = found.interval("capacity")
        if stated < 0.9 * np.fmax(low, found["contacts"]) or stated > 1.1 * high:
            basis = MODEL_BASED
            notes.append(
                f"design.servers and model.service_rate give {stated:g} contacts a period, but the "
                f"log shows {np.fmax(estimate, found['contacts']):.3g}. The log's figure is used."
            )
        else:
            found.add("capacity", stated, basis=GIVEN, remark="contacts a period")
    if found["capacity"] > 0:
        found.add(
            "ratio",
            found["peak_caseload"] / found["capacity"],
            basis=basis,
            remark="peak over capacity",
        )
        found.add("utilization", found["contacts"] / found["capacity"], basis=basis)
    else:
        found.lack("needs the capacity: give design.servers", "ratio", "utilization")
    dosage = periods.contacts.sum() / periods.known.sum()
    found.add("dosage", dosage)
    found.add("queue_length", found["mean_lapsed"] * (1 - dosage))
    add_waits(found, log)
    return notes


def _add_projections(found: Quantities, log: Log, study: Study) -> None:
    """What the same protocol would do with other staffing, under a model fitted to this log."""
    names = (*_PROJECTIONS, *(["effect_rollout"] if study.rollout else []))
    found.lack("needs capacity and a fitted model", "critical_ratio", "regime")
    if found["dosage"] > 0.95:
        found.add("regime", np.nan, remark="QD")
    # The model section holds what was hoped for when the trial was planned, so it plays no part.
    fresh = Study(test=study.test, simulation=study.simulation)
    try:
        fitted = matched_fit(log, fresh)
    except InputError:
        return found.lack("too little data to fit a model", *names)
    if not fitted.lift.identified:
        return found.lack("the log cannot identify the lift", *names)
    found.add(
        "success",
        *fitted.interval(free_lift(fitted)),
        basis=MODEL_BASED,
        remark="lift from a contact",
    )
    return _project(found, fitted, fresh, study)


def _project(found: Quantities, fitted: Fitted, fresh: Study, study: Study) -> None:
    capacity = found["capacity"]
    as_run = Design(
        treated=(found["treated"],),
        horizon=(found["horizon"],),
        start="untreated",
        enrollment=(found["enrollment"],),
        dropout=(min(np.nan_to_num(found["dropout"]), 0.99),),
    )
    designs = fitted.designs(fresh, as_run)

    def add(name: str, effects: np.ndarray) -> None:
        other_scale = name.startswith("effect") and study.outcome.kind != "share"
        remark = "on the share of time" if other_scale else None
        found.add(name, *fitted.interval(effects), basis=MODEL_BASED, remark=remark)

    add("effect_unconstrained", share_effects(fitted, designs.but(servers=np.inf, enrollment=0)))
    if capacity > 0:
        add(
            "effect_full_sample",
            share_effects(fitted, designs.but(servers=capacity, treated=found["participants"])),
        )
        add("critical_ratio", critical_ratios(fitted, designs))
        crowded = found["ratio"] > found["critical_ratio"]
        found.add("regime", np.nan, basis=MODEL_BASED, remark="ED" if crowded else "QD")
    else:
        found.lack("needs the capacity: give design.servers", "effect_full_sample")
    if study.rollout:
        rate = (study.model.service_rate or (1,))[0]
        add(
            "effect_rollout",
            share_effects(fitted, in_rollout(designs.but(service_rate=rate), study.rollout)),
        )
