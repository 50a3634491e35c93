"""One arm's real records against its timetable, with what had to be assumed of them."""

from dataclasses import dataclass

import numpy as np

from opdose_cli.errors import InputError, refuse
from opdose_cli.findings import Finding
from opdose_cli.findings.sessions import ExtraSessions, NeverPlaced, SessionsNotice
from opdose_cli.logs.log import Log
from opdose_cli.logs.record_keys import horizon_of
from opdose_cli.logs.records import Records, periods_begun
from opdose_cli.observed import course as c
from opdose_cli.observed.pace import on_calendar_of
from opdose_cli.outcomes import responds_to_lapses
from opdose_cli.study.batch import Array, Mask
from opdose_cli.study.records import Study
from opdose_cli.study.service import Rules
from opdose_cli.table import Columns

_OF_PLACES = {"caseload", "service_duration"}
_STRAY_SESSIONS, _STRAY_SHARE = 5, 0.02


@dataclass(frozen=True)
class Served:
    records: Records
    rules: Rules
    """With the schedule on the records' calendar."""
    course: Array
    notes: list[Finding]

    @property
    def on_duty(self) -> Array:
        return np.resize(self.rules.schedule, len(self.course))

    @property
    def shows_waits(self) -> bool:
        return shows_waits(self.records, self.rules)


def shows_waits(records: Records, rules: Rules) -> bool:
    """If not, everyone's place is taken to begin at entry."""
    return records.placed is not None or (rules.has_sessions and rules.caseload < np.inf)


def served_in(study: Study, log: Log, arm: Mask) -> Served:
    """`study` has that arm's service, with one value of each key."""
    assert log.records
    if not arm.any():
        raise InputError(f"{log.source}: nobody in it is treated, so there is no service to see.")
    records, horizon = log.records.of_people(arm), horizon_of(study)
    rules = on_calendar_of(records, study.service.rule_sets()[1])
    if rules.caseload < np.inf and not shows_waits(records, rules):
        refuse(study, "log.placed", "is needed: name the column of when each person got a place.")
    course = c.course_of(records, rules, horizon)
    unbooked = course[int(periods_begun(np.array(records.surely_until))) :, c.UNBOOKED].sum()
    if unbooked > max(_STRAY_SESSIONS, _STRAY_SHARE * course[:, c.CLOSED].sum()):
        refuse(
            study,
            "log.as_of",
            f"is needed: follow-up goes on after the last session in {log.source}, and "
            f"{unbooked:,.0f} more came due meanwhile. They may be missed, or still to come. Give "
            "the time up to which the records are complete.",
        )
    notes = _notes(records, rules, horizon, course)
    if responds_to_lapses(study):
        notes.append(SessionsNotice(about="sessions alone"))
    return Served(records, rules, course, notes)


def _notes(records: Records, rules: Rules, horizon: float, course: Array) -> list[Finding]:
    notes: list[Finding] = []
    if records.placed is None:
        waits = shows_waits(records, rules)
        notes.append(
            SessionsNotice(about="first session stands in" if waits else "entry stands in")
        )
    if records.left is None:
        notes.append(SessionsNotice(about="nobody leaves"))
    if (
        records.discharged is None
        and not rules.has_sessions
        and rules.changed().keys() & _OF_PLACES
    ):
        notes.append(SessionsNotice(about="nobody is discharged"))
    places = c.Places.of(records, rules, horizon)
    if records.declined is None and (unplaced := int(np.isinf(places.placed).sum())):
        notes.append(NeverPlaced(people=unplaced, declined=int(places.declined.sum())))
    if extra := course[:, c.EXTRA].sum():
        notes.append(ExtraSessions(extra=extra, attended=int(records.attended.sum())))
    if rules.group_size > 1:
        notes.append(SessionsNotice(about="groups are full"))
    if len(records.time) and not rules.has_sessions:
        notes.append(SessionsNotice(about="no timetable"))
    return notes


def course_columns(served: Served, plan: Array | None = None) -> Columns:
    """A row for each period so far."""
    names = {"caseload": c.IN_PLACE} | ({"waiting_list": c.WAITING} if served.shows_waits else {})
    names |= {"booked": c.BOOKED, "attended": c.ATTENDED} if served.rules.has_sessions else {}
    periods = len(served.course)
    columns = {"time": np.arange(periods) + 1.0}
    for name, column in names.items():
        columns[name] = served.course[:, column]
        if plan is not None and name != "booked":
            columns[f"{name}_planned"] = np.pad(plan[:, column], (0, periods))[:periods]
    return columns
