"""A trial of a service with places or sessions: its result, and what people got beside the plan."""

import numpy as np

from opdose_cli.calibration.fit.fixed_values import require_one_service
from opdose_cli.findings import Finding
from opdose_cli.findings.sessions import DoseGiven, PeakCaseload, SessionsNotice
from opdose_cli.logs.log import Log
from opdose_cli.observed import course as c
from opdose_cli.observed.quantities import MODEL_BASED, SHOWN, Quantities
from opdose_cli.observed.served import Served, course_columns, served_in
from opdose_cli.outcomes import outcome_of
from opdose_cli.planning.caveats.unused import unused_notes
from opdose_cli.results.account import account_of, add_account
from opdose_cli.results.adjustment import require_sites
from opdose_cli.results.comparison import add_comparison, difference
from opdose_cli.results.events import survival_curves
from opdose_cli.results.planned_course import planned_course
from opdose_cli.results.wedge import add_trials_icc
from opdose_cli.results.workers import add_workers
from opdose_cli.study.records import Study
from opdose_cli.table import Result

_OF_SESSIONS = ("sessions_attended", "attendance", "never_booked")
_REMARKS = {
    "dosage": "the mean dose",
    "completers": "with 80% of the dose",
    "wait_for_place": "periods",
    "sessions_attended": "a person",
    "attendance": "of those booked",
    "never_booked": "of those that came due",
    "caseload": "in a place, on average",
}


def analyze_records(study: Study, log: Log, over_time: bool) -> Result:
    require_one_service(study, "the trial in the log had one protocol.")
    require_sites(study, log)
    served = served_in(study, log, log.in_service)
    plan = planned_course(study, log, served)
    notes: list[Finding] = [*log.notes, *served.notes]
    notes += unused_notes(study, "analyze", ("pilot", "staffing", "costs"))
    if plan is None:
        notes.append(SessionsNotice(about="no plan"))
    columns = course_columns(served, plan)
    figure = {"caseloads": columns, "unit": study.unit, "turn": served.rules.turn}
    seen, planned = c.figures_of(served.course), {} if plan is None else c.figures_of(plan)
    if over_time:
        peak = PeakCaseload(
            peak=seen["peak_caseload"],
            period=columns["time"][columns["caseload"].argmax()],
            planned=planned.get("peak_caseload", np.nan),
            waiting=served.course[:, c.WAITING].max(),
        )
        return Result(columns, tuple(columns), [peak], notes, figure_data=figure)
    found = Quantities()
    fates, adjustment, more = add_comparison(found, study, log, None)
    if served.records.left is None:
        found.lack("needs log.end", "dropout")
    account = account_of(log, fates, outcome_of(study).dropout_rule(study))
    add_account(found, account, log, fates.analyzed if adjustment.clustered else None)
    dose = _add_service(found, served, seen, planned)
    if len(log.site_names) > 1:
        add_trials_icc(found, log, fates.outcomes)
    workers, on_workers = add_workers(found, study, log, fates.outcomes, adjustment, served)
    conclusions = [account, difference(found, study, adjustment), dose, *workers]
    notes += more + on_workers
    figure |= survival_curves(study, log, fates.outcomes)
    return Result(found.columns(), SHOWN, conclusions, notes, figure_data=figure)


def _add_service(
    found: Quantities, served: Served, seen: dict[str, float], planned: dict[str, float]
) -> DoseGiven:
    total, rules = served.course.sum(0), served.rules
    found.add("dosed", total[c.OVER], remark="stayed, and service over")
    of_sessions = _OF_SESSIONS if rules.has_sessions else ()
    for name in (
        "dosage",
        "completers",
        "wait_for_place",
        *of_sessions,
        "caseload",
        "peak_caseload",
    ):
        if name == "wait_for_place" and not served.shows_waits:
            found.lack("needs log.placed", name)
            continue
        found.add(
            name, seen[name], remark="too early" if np.isnan(seen[name]) else _REMARKS.get(name)
        )
        if planned:
            found.add(f"{name}_planned", planned[name], basis=MODEL_BASED)
    if rules.has_sessions:
        found.add("extra_sessions", total[c.EXTRA], remark="not in the dose")
    return DoseGiven(
        people=total[c.OVER],
        treated=len(served.records.entered),
        of_sessions=rules.has_sessions,
        seen={name: found.get(name) for name in seen},
        planned={name: found.get(f"{name}_planned") for name in seen},
        waiting=served.course[-1, c.WAITING],
    )
