"""When each person's event came, or for how long their events were counted."""

from dataclasses import replace

import numpy as np

from opdose_cli import words
from opdose_cli.errors import InputError, refuse
from opdose_cli.findings.logs import LogNote
from opdose_cli.logs.answers import numbers_in
from opdose_cli.logs.log import Log
from opdose_cli.logs.people import Attribute, People
from opdose_cli.study.batch import Array, Mask
from opdose_cli.words import quoted

_KEY = "log.outcome_time"
_SOME_ONES = 10
"""Where so many have one event, and they are a fifth of all, some would have none."""


def with_outcome_times(log: Log, people: People, kept: Mask, endpoint: str | None) -> Log:
    """Someone with no time is taken to have been watched to the end of their follow-up."""
    study, source = people.study, people.study.log
    assert source
    if endpoint not in ("count", "event") or log.endpoint is None:
        if source.outcome_time and endpoint:
            problem = (
                f"is for a count or a time to an event, and this outcome is {study.outcome.kind}."
            )
            refuse(study, _KEY, problem)
        return log
    if log.only_outcomes:
        _refuse_blank_zeros(log.endpoint, people, endpoint)
    if source.outcome_time or endpoint == "event":
        found = people.require(source.outcome_time or "outcome_time", _KEY, kept)
    elif not (found := people.find("outcome_time", kept)):  # type: ignore[assignment]
        text = f"There is no {_KEY}, so everyone's count is taken to be of the same length of time."
        people.notes.append(LogNote(text, "nothing"))
        return replace(log, endpoint_time=np.full(log.people, _horizon(people) or 1.0))
    times, values = _times_in(found)[kept], log.endpoint
    # In a log of states, someone with no time may not have finished.
    _refuse_blank_zeros(values[~np.isnan(times)], people, endpoint)

    def refuse_any(wrong: Mask, problem: str) -> None:
        if wrong.any():
            person = np.flatnonzero(kept)[wrong.argmax()]
            line = found.column.lines[found.person == person].min(initial=1 << 62)
            place = f":{line}" if person in found.person else ""
            others = f" So it is for {wrong.sum() - 1:,} more." if wrong.sum() > 1 else ""
            who = f"participant {quoted(people.names[person])}"
            raise InputError(f"{found.column.source}{place}: {who} {problem}{others}")

    name, lacking = quoted(found.column.name), np.isnan(times) & ~np.isnan(values)
    if endpoint == "event":
        refuse_any(lacking & (values == 1), f"has the event, but no time in {name}.")
    else:
        refuse_any((times == 0) & (values > 0), f"has events, but a time of 0 in {name}.")
        values = np.where(times == 0, np.nan, values)
    if lacking.any():
        advice = (
            "Give the time for which they were watched; or design.horizon, if it is all of that."
        )
        refuse_any(lacking & (not _horizon(people)), f"has no time in {name}. {advice}")
        followed = np.inf if log.only_outcomes else log.lengths
        times = np.where(lacking, np.minimum(followed, _horizon(people)), times)
        text = f"Watched to the end of follow-up, for having no {name}: {_people(lacking)}."
        people.notes.append(LogNote(text))
    horizon, known = _horizon(people), times[~np.isnan(times)]
    if horizon and len(known) and np.median(known) > 2 * horizon:
        problem = f"is {horizon:g}, but most times in {name} are over twice that."
        refuse(study, "design.horizon", f"{problem} Give the two in one unit.")
    log = replace(log, endpoint=values, endpoint_time=times)
    return _within_horizon(log, people, name) if endpoint == "event" else log


def _refuse_blank_zeros(values: Array, people: People, endpoint: str | None) -> None:
    """Left out as unknown, those with no event would take most of the difference with them."""
    source, blank, ones = people.study.log, np.isnan(values), (values == 1).sum()
    assert source
    if source.missing or (values == 0).any() or not blank.any():
        return
    if ones >= max(_SOME_ONES, (~blank).sum() / 5):
        meaning = "who was censored" if endpoint == "event" else "who had no events"
        raise InputError(
            f"{source.file}: nobody's outcome is 0, and it is empty for {_people(blank)}. Write 0 "
            f"for someone {meaning}. If those are really unknown, give them a code, and list it in "
            "log.missing."
        )


def _times_in(found: Attribute) -> Array:
    numbers = numbers_in(found.column)
    meaning = "but a time is a number from 0: the time since the person's entry, and not a date."
    numbers.refuse(numbers.words | numbers.percent | (numbers.value < 0), meaning)
    numbers.refuse(np.isinf(numbers.value), meaning)
    numbers.refuse_unclear(np.abs(numbers.value - numbers.other) > 0)
    return found.only_value(numbers.value[found.column.codes])


def _horizon(people: People) -> float:
    """0 if the study gives none."""
    horizons = people.study.design.horizon or (0,)
    if len(horizons) > 1:
        refuse(people.study, "design.horizon", "must be one value here: that of the trial.")
    return horizons[0]


def _within_horizon(log: Log, people: People, name: str) -> Log:
    assert log.endpoint_time is not None
    if not (horizon := _horizon(people)) or not (late := log.endpoint_time > horizon).any():
        return log
    text = f"Censored at design.horizon, for having a later {name}: {_people(late)}."
    people.notes.append(LogNote(text))
    return log.censored_at(np.full(log.people, horizon))


def _people(who: Mask) -> str:
    return words.several(who.sum(), "person", "people")
