"""What records of places and sessions showed, and what had to be assumed of them."""

from typing import Literal

from opdose_cli.findings import Finding


class DoseGiven(Finding):
    people: float
    """Those who stayed, and whose service is over."""
    treated: int
    of_sessions: bool
    seen: dict[str, float]
    planned: dict[str, float]
    """By the names of the rows; NaN where there is none."""
    waiting: float


class PeakCaseload(Finding):
    peak: float
    period: float
    planned: float
    waiting: float
    """The most at once."""


class AttendanceFound(Finding):
    interval: tuple[float, float, float]
    booked: float


class PaceFound(Finding):
    """In slots a worker a period. NaN where the records do not show it."""

    peak: float
    capacity: float
    stated: tuple[float, ...]


class ExtraSessions(Finding):
    extra: float
    attended: int


class NeverPlaced(Finding):
    people: int
    declined: int


class PeopleWritten(Finding):
    sessions: str
    people: str


class SessionsNotice(Finding):
    about: Literal[
        "entry stands in",
        "first session stands in",
        "nobody leaves",
        "nobody is discharged",
        "groups are full",
        "no timetable",
        "no plan",
        "nothing missed",
        "staff may do more",
        "sessions alone",
        "lapses unseen",
    ]
