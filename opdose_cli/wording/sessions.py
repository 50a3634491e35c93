"""What records of places and sessions showed, in sentences."""

import math
from collections.abc import Callable

from opdose_cli import words
from opdose_cli.findings import sessions
from opdose_cli.logs.doubts import as_yaml
from opdose_cli.study.records import Study
from opdose_cli.wording import sentence

_NOTICES = {
    "entry stands in": "The files do not say when a place began, so each person's service is "
    "taken to start at entry. If it started later, name that column in log.placed.",
    "first session stands in": "The files do not say when a place began, so each person's first "
    "booking is taken as their timetable's first session. A wait for a slot then counts as a wait "
    "for a place. To tell them apart, give log.placed.",
    "nobody leaves": "The files do not say who left the trial, so all count as staying to the "
    "end. Give log.end.",
    "nobody is discharged": "Each place is taken to be kept for the whole service. If some ended "
    "early, give log.discharged.",
    "groups are full": "The bookings at one time are taken to fill as few groups as they can, so "
    "staff may have used more slots than are counted.",
    "no timetable": "This service has no timetable, so its sessions in the list do not count.",
    "no plan": "To set the plan beside these figures, give design.servers, and with sessions one "
    "model.service_rate.",
    "nothing missed": "No session in the list was missed. It may hold only those that took place, "
    "so service.sessions.attendance is left as it was, and the pace may be too low.",
    "staff may do more": "Added staff may do more good than this shows: it lets them mend no loss "
    "of dose whose cause is unknown.",
    "sessions alone": "The records have no contacts with people who lapse. So the dose and the "
    "pace are those of the sessions alone.",
    "lapses unseen": "Final power is not projected. Staff who are short drop their contacts with "
    "people who lapse first, and a list of sessions cannot show that. Run opdose power with the "
    "staff who are really at work.",
}


@sentence.register
def _notice(found: sessions.SessionsNotice, study: Study) -> str:
    return _NOTICES[found.about]


@sentence.register
def _dose(found: sessions.DoseGiven, study: Study) -> str:
    def beside_plan(name: str, show: Callable[[float], str] = "{:.0%}".format) -> str:
        planned = found.planned[name]
        return show(found.seen[name]) + ("" if math.isnan(planned) else f" (plan {show(planned)})")

    sentences = ["Nobody's service is over when the records end, so there is no dose yet."]
    if found.people:
        got = "attended {} of their timetable" if found.of_sessions else "had {} of their time"
        who = f"The {found.treated:,} treated"
        if found.people < found.treated:
            who = f"Of {found.treated:,} treated, the {found.people:,.0f} who stayed and whose "
            who += "service is over"
        sentences = [
            f"{who} {got.format(beside_plan('dosage'))}"
            f"{'' if found.of_sessions else ' in a place'} on average, and "
            f"{beside_plan('completers')} were completers."
        ]
    if not math.isnan(found.seen["wait_for_place"]):
        wait = beside_plan("wait_for_place", "{:.1f}".format)
        still = f", with {found.waiting:,.0f} waiting when the records end" if found.waiting else ""
        sentences.append(f"The mean wait for a place, in {study.unit}s, was {wait}{still}.")
    if not math.isnan(found.seen["never_booked"] + found.seen["attendance"]):
        sentences.append(
            f"Of the sessions that came due, {beside_plan('never_booked')} were never booked; "
            f"people came to {beside_plan('attendance')} of their bookings."
        )
    return " ".join(sentences)


@sentence.register
def _peak(found: sessions.PeakCaseload, study: Study) -> str:
    text = f"The caseload peaks at {found.peak:,.0f}, in {study.unit} {found.period:,.0f}"
    text += "." if math.isnan(found.planned) else f"; the plan's peaks at {found.planned:,.0f}."
    return f"{text} Up to {found.waiting:,.0f} waited for a place." if found.waiting else text


@sentence.register
def _attendance(found: sessions.AttendanceFound, study: Study) -> str:
    if found.interval[0] == 1:
        return f"People came to all {found.booked:,.0f} bookings in the list."
    share, low, high = map(words.percent, found.interval)
    return f"People came to {share} of {found.booked:,.0f} bookings (95% interval {low} to {high})."


@sentence.register
def _pace(found: sessions.PaceFound, study: Study) -> str:
    if math.isnan(found.peak):
        return "For a worker's pace, give the staff who held these sessions in design.servers."
    stated = words.listing(f"{rate:g}" for rate in found.stated) if found.stated else ""
    if found.capacity > 0:
        return (
            f"While sessions went unbooked, a worker held {found.capacity:.3g} slots a "
            f"{study.unit}, counting those missed, and hardly more at any time. That is taken as "
            f"model.service_rate{f', in place of {stated}' if stated else ''}. It is too low if "
            "something other than the staff's time held them back."
        )
    return (
        f"At their busiest, a worker held {found.peak:.3g} slots a {study.unit}, counting those "
        "missed. The records do not show that staff could do no more, so that is only a lower "
        f"bound, and model.service_rate {f'stays at {stated}' if stated else 'is left to you'}."
    )


@sentence.register
def _extra(found: sessions.ExtraSessions, study: Study) -> str:
    return (
        f"Of {found.attended:,} attended sessions, the dose leaves out {found.extra:,.0f}: each is "
        "a second in one window, or outside the person's timetable. If that is many, check "
        "service.sessions and log.placed."
    )


@sentence.register
def _never_placed(found: sessions.NeverPlaced, study: Study) -> str:
    return (
        f"Treated, but with no place: {words.several(found.people, 'person', 'people')}. The "
        f"{found.declined:,} who saw a later entrant get one are taken to have declined, and any "
        "others to have waited. To say who declined, give log.declined."
    )


@sentence.register
def _written(found: sessions.PeopleWritten, study: Study) -> str:
    section = as_yaml({"file": found.sessions, "people": {"file": found.people}})
    return (
        f"The sessions are in {found.sessions}, and the people in {found.people}. To read them, "
        f"set log: {section}"
    )
