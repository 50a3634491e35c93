"""Which kind of log a study has, and the keys that go with records of places and sessions."""

from dataclasses import replace

from opdose_cli.errors import refuse
from opdose_cli.logs.sheets import Sheet
from opdose_cli.logs.times import Kind, Times
from opdose_cli.outcomes import keeps_records, outcome_of
from opdose_cli.study.log_source import LogSource
from opdose_cli.study.records import Study

OF_STATES = (
    *("state", "desirable", "served", "contacted", "contacts", "served_affects", "absent"),
    *("repeats", "follow_up", "layout", "outcome_at", "arm_changes"),
)
_OF_SESSIONS = ("attended", "present")
_OF_PEOPLE = ("start", "end", "placed", "discharged", "declined")
_OF_PLACES = (*_OF_SESSIONS, "placed", "discharged", "declined", "as_of")
_PERIODS: dict[str | None, float | str] = {"day": 1, "week": 7, "month": "month"}


def check_keys(study: Study) -> None:
    """A study with places has records, and any other a log of states. Each refuses the other's."""
    if not study.has_places:
        problem = "is for a service with service.sessions, caseload or duration. Give one of those."
        return _refuse_given(study, _OF_PLACES, problem)
    _refuse_lapses(study)
    _refuse_given(study, OF_STATES, "is for a log of states, not of places or sessions. Remove it.")
    if not study.has_sessions:
        problem = "has no use without service.sessions: log.file is then the file of people."
        _refuse_given(study, ("people", "time", *_OF_SESSIONS), problem)
    elif study.log and not study.log.people:
        refuse(
            study,
            "log.people",
            "is missing. A list of sessions lacks the controls, and those who never had one. Give "
            "a file with a row for each person, as in people: {file: people.csv}",
        )
    horizon_of(study)
    return None


def keys_given(study: Study, keys: tuple[str, ...]) -> list[str]:
    usual = LogSource("")
    return [key for key in keys if getattr(study.log, key) != getattr(usual, key)]


def _refuse_given(study: Study, keys: tuple[str, ...], problem: str) -> None:
    for key in keys_given(study, keys):
        refuse(study, f"log.{key}", problem)


def _refuse_lapses(study: Study) -> None:
    if keeps_records(study):
        return
    key = next(key for key in ("sessions", "caseload", "duration") if _any_has(study, key))
    advice = "To read places and sessions, give a stated outcome and no lapse figures"
    if outcome_of(study).stated:
        advice = "To read places and sessions alone, remove the lapse figures"
    refuse(
        study,
        f"service.{key}",
        "cannot be read from a log together with lapses, since those who wait for a place would "
        f"look like people whom staff failed to contact. {advice}. To read a log of states in "
        f"which everyone had a place throughout, remove service.{key}.",
    )


def _any_has(study: Study, key: str) -> bool:
    return any(getattr(service, key) for service in study.services)


def horizon_of(study: Study) -> float:
    horizon = study.design.horizon or ()
    if len(horizon) != 1:
        refuse(study, "design.horizon", "must be one value here: it says when follow-up ends.")
    return horizon[0]


def with_usual_columns(study: Study, people: Sheet) -> Study:
    """A key that is not given names the column of its own name, if the file of people has one."""
    source = study.log
    assert source
    usual = [k for k in _OF_PEOPLE if not getattr(source, k) and people.position(k) is not None]
    source = replace(source, **{key: key for key in usual})  # type: ignore[arg-type]
    if not source.start:
        refuse(
            study,
            "log.start",
            f"is needed: {people.lacks('start')} Name the column of each person's entry to the "
            "trial, or give one time for all.",
        )
    return replace(study, log=source)


def with_period(study: Study, times: Times) -> Study:
    """The timetable counts in the study's unit of time, and so must the records."""
    source = study.log
    assert source
    if source.period == "observed":
        problem = "cannot be observed with a timetable. Give days off in service.schedule."
        refuse(study, "log.period", problem)
    if times.kind is Kind.NUMBER:
        return study
    period = _PERIODS.get(study.unit)
    if times.kind is Kind.MONTH and period not in (None, "month"):
        refuse(study, "time_unit", f"is {study.unit}, but the records give only months.")
    if source.period != 1 and period not in (None, source.period):  # A saved file states the 1.
        problem = f"is {source.period}, but the timetable counts in {study.unit}s. Remove it."
        refuse(study, "log.period", problem)
    if not (period or "log.period" in study.places or times.kind is Kind.MONTH):
        refuse(
            study,
            "log.period",
            "is needed: the records have dates, and nothing says how many days a period of the "
            "timetable has. Give that, or set time_unit to day, week or month.",
        )
    return replace(study, log=replace(source, period=period or source.period))
