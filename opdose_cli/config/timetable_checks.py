"""Checks on a caseload and a timetable that depend on more than one key."""

from itertools import pairwise

from opdose_cli.errors import refuse
from opdose_cli.study.records import Study
from opdose_cli.study.timetable import MAX_PERIODS


def place_keys(study: Study) -> list[str]:
    """The keys that give the study places, in any arm."""
    return [
        f"{f'arms.{number}.' if number else ''}service.{key}"
        for number, service in enumerate(study.services)
        for key in ("sessions", "caseload", "duration")
        if getattr(service, key)
    ]


def check_timetable(study: Study) -> None:
    """For a study of one treated arm."""
    service, sessions = study.service, study.service.sessions
    if service.has_places and (horizon := max(study.design.horizon or (0,))) > MAX_PERIODS:
        refuse(
            study,
            "design.horizon",
            f"is {horizon:,.0f}, and with a caseload or sessions the most is {MAX_PERIODS:,} "
            "periods. Count time in longer ones.",
        )
    if service.automated and service.duration:
        problem = "cannot end service.automated, which runs for all of follow-up. Remove one."
        refuse(study, "service.duration", problem)
    if not sessions:
        return
    for key in ("every", "count") if sessions.at else ():
        if getattr(sessions, key):
            refuse(study, f"service.sessions.{key}", "conflicts with sessions.at. Keep one.")
    if not (sessions.at or sessions.every):
        refuse(
            study,
            "service.sessions.every",
            "is missing. Give the periods from one session to the next, or list them in "
            "sessions.at, as in [0, 1, 4].",
        )
    for earlier, later in pairwise(sessions.at or ()):
        if later <= earlier:
            refuse(
                study,
                "service.sessions.at",
                f"has {later:g} after {earlier:g}. It is one timetable, in rising order. For two "
                "sessions in a period, count time in shorter ones.",
            )
    last = max(sessions.at or (0,))
    if sessions.every and sessions.count:
        last = max(sessions.every) * (max(sessions.count) - 1)
    key = "service.sessions." + ("at" if sessions.at else "count")
    if last >= MAX_PERIODS:
        refuse(study, key, f"runs to period {last:,}, and the most is {MAX_PERIODS - 1:,}.")
    if service.duration and last >= (shortest := min(service.duration)):
        refuse(
            study,
            key,
            f"puts a session in period {last:,}, counting from 0, but service.duration ends after "
            f"{shortest:,}. Remove the duration, and the service lasts as its sessions do.",
        )
