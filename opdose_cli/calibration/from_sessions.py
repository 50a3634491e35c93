"""Calibration from a list of sessions: attendance, and a worker's pace."""

from dataclasses import replace

import numpy as np

from opdose_cli.analysis.intervals import wilson_interval
from opdose_cli.calibration.fit.fixed_values import require_one_service
from opdose_cli.calibration.fitted_sites import add_log_iccs
from opdose_cli.calibration.fitted_study import Calibrated
from opdose_cli.errors import refuse
from opdose_cli.findings import Finding
from opdose_cli.findings.sessions import AttendanceFound, PaceFound, SessionsNotice
from opdose_cli.logs.log import Log
from opdose_cli.logs.record_keys import horizon_of
from opdose_cli.logs.records import Records
from opdose_cli.methods import with_default_method
from opdose_cli.observed import course as c
from opdose_cli.observed.pace import busiest, ceiling
from opdose_cli.observed.quantities import SHOWN, Quantities
from opdose_cli.observed.served import Served, course_columns, served_in
from opdose_cli.outcomes import responds_to_lapses
from opdose_cli.study.batch import divide
from opdose_cli.study.records import Study
from opdose_cli.table import Result


def check_can_calibrate(study: Study) -> None:
    if study.arms:
        problem = "cannot be calibrated together. Give one arm's service, and its label in"
        refuse(study, "arms", f"{problem} log.treated.")
    if not study.has_sessions:
        problem = "is missing, and without sessions there is no attendance or pace to find."
        refuse(study, "service.sessions", f"{problem} opdose analyze gives the caseload and waits.")
    require_one_service(study, "the sessions in the log had one timetable.")
    if len(study.design.servers or ()) > 1:
        refuse(study, "design.servers", "must be one value here: the staff who held the sessions.")


def from_sessions(study: Study, log: Log) -> Calibrated:
    served, found = served_in(study, log, log.in_service), Quantities()
    records = served.records
    if not records.attended.any():
        refuse(study, "log.attended", "shows no session that a treated person attended.")
    found.add("participants", len(records.entered), remark="treated")
    found.add("booked", len(records.attended), remark="sessions")
    found.add("attendance", *_attendance(records))
    found.add("never_booked", c.figures_in(served.course.sum(0))["never_booked"].item())
    pace = _add_pace(found, study, served)
    attendance = AttendanceFound(interval=found.interval("attendance"), booked=found["booked"])
    notes: list[Finding] = [*log.notes, *served.notes]
    notes += add_log_iccs(found, study, log, horizon_of(study), sites=False)
    sessions, model = study.service.sessions, study.model
    assert sessions
    if records.attended.all():
        notes.append(SessionsNotice(about="nothing missed"))
    else:
        sessions = replace(sessions, attendance=(float(f"{found['attendance']:.3g}"),))
    if pace.capacity > 0:
        model = replace(model, service_rate=(float(f"{pace.capacity:.3g}"),))
    saved = replace(study, model=model, service=replace(study.service, sessions=sessions))
    if "test.method" not in study.places or study.test.method != "simulation":
        saved = with_default_method(saved)
    figure = {"caseloads": course_columns(served), "unit": study.unit, "turn": served.rules.turn}
    result = Result(found.columns(), SHOWN, [attendance, pace], notes, figure_data=figure)
    return Calibrated(result, saved, [attendance, pace])


def _attendance(records: Records) -> tuple[float, float, float]:
    """With Wilson's interval, at as many independent bookings as people's differences leave."""
    share, size = float(records.attended.mean()), float(len(records.attended))
    departures = np.bincount(records.person, records.attended - share)
    if 0 < share < 1:
        size /= max(float(departures @ departures) / (size * share * (1 - share)), 1)
    low, high = wilson_interval(np.array(share), np.array(size))
    return share, float(low), float(high)


def _add_pace(found: Quantities, study: Study, served: Served) -> PaceFound:
    """In slots for each member of staff, in a period with all of them on duty."""
    servers, stated = (study.design.servers or (0,))[0], study.model.service_rate or ()
    if not 0 < servers < np.inf:
        found.lack("needs design.servers", "pace", "peak_pace", "service_rate")
        return PaceFound(peak=np.nan, capacity=np.nan, stated=stated)
    slots, on_duty = served.course[:, c.SLOTS], served.on_duty * servers
    staffed = on_duty[(slots > 0).argmax() :][: len(np.trim_zeros(slots))].sum()
    found.add("pace", divide(slots.sum(), staffed, np.nan).item(), remark="slots a worker a period")
    found.add("peak_pace", busiest(slots, on_duty), remark="in the busiest 4 periods")
    capacity = ceiling(slots, served.course[:, c.PASSED_OVER] / served.rules.group_size, on_duty)
    if served.rules.queue != "shared":  # One queue may be behind while another is idle.
        found.lack("needs one queue for all staff", "service_rate")
    elif responds_to_lapses(study):
        found.lack("contacts on lapses are not listed", "service_rate")
    elif capacity > 0:
        found.add("service_rate", capacity, remark="the pace when behind")
    else:
        found.lack("only a lower bound shows", "service_rate")
    return PaceFound(peak=found["peak_pace"], capacity=found["service_rate"], stated=stated)
