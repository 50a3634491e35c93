"""Each person's stated outcome, which a log may record once or at every visit."""

from dataclasses import dataclass

import numpy as np

from opdose_cli import words
from opdose_cli.errors import refuse
from opdose_cli.findings.logs import LogNote
from opdose_cli.logs import labels
from opdose_cli.logs.events import event_name
from opdose_cli.logs.follow_up import FollowUp, planned_periods, stated_times
from opdose_cli.logs.linked import Clock
from opdose_cli.logs.people import Attribute, People
from opdose_cli.study.batch import Array, Index, Mask
from opdose_cli.words import quoted

_SLIPS = 0.1
"""If no more than this share of people have two values, those may be slips of the pen."""
_NAME_A_TIME = "Give the time at which it is measured in log.outcome_at"


@dataclass(frozen=True)
class Timing:
    clock: Clock
    heading: str | None
    """That of the column of times; None in a wide layout."""
    of_rows: Array
    """The time of each row of the sheet; NaN if it has none."""
    start: Index
    follow_up: FollowUp


def read_endpoints(people: People, among: Mask, kind: str, timing: Timing) -> Array:
    """NaN for someone who has none. An earlier value is never carried forward."""
    study, source = people.study, people.study.log
    assert source
    found = people.require(source.outcome or "outcome", "log.outcome", among)
    values, notes = labels.endpoints(found.column, kind)
    people.notes += notes
    advice = "Give each person one, and leave their other rows empty."
    if found.listed or not timing.heading:
        if source.outcome_at:
            problem = f"has no use: {found.column.source} has a row for each person. Remove it."
            refuse(study, "log.outcome_at", problem)
        return found.only_value(values, advice=advice)
    varying, measured = (
        len(np.unique(found.person[rows])) for rows in (found.differing(values), ~np.isnan(values))
    )
    if not source.outcome_at and varying <= max(_SLIPS * measured, 1):
        advice += " Or, if it is measured at each visit, set log.outcome_at: end."
        return found.only_value(values, advice=advice)

    if source.outcome_at in (None, "end"):
        rows, when = _at_the_end(people, found, ~np.isnan(values), timing)
    else:
        rows, when = _at_stated_time(people, found, ~np.isnan(values), timing)
    own = found.only_value(np.where(rows, values, np.nan), advice=f"Give each person one {when}.")
    name, known = quoted(found.column.name), int((~np.isnan(own)).sum())
    if not known or (known < measured / 2 and not (source.outcome_at or study.design.horizon)):
        refuse(
            study,
            "log.outcome",
            f"is taken {when}, when {known:,} of {measured:,} people have a value of {name}. "
            f"{_NAME_A_TIME}, or the length of follow-up in design.horizon.",
        )
    have = words.several(known, "person has", "people have")
    text = f"Column {name} is taken {when}, when {have} a value. log.outcome_at says when."
    people.notes.append(LogNote(text, "rows"))
    return own


def _at_the_end(people: People, found: Attribute, known: Mask, timing: Timing) -> tuple[Mask, str]:
    """Each person's last row with a value in their last period; and that time in words."""
    study, time = people.study, timing.of_rows[found.rows]
    assert study.log
    untimed = known & np.isnan(time)
    if untimed.any() and timing.clock.times.events and not study.log.outcome_at:
        event = _event_names(people, found, timing)[untimed][-1]
        problem = f"has values at {quoted(event)}, which is no period of follow-up."
        refuse(study, "log.outcome", f"{problem} {_NAME_A_TIME}: the name of an event, or end.")
    period = timing.clock.calendar.period(found.person, np.nan_to_num(time))
    known = known & ~np.isnan(time) & (period <= timing.follow_up.last[found.person])
    count = period - timing.start[found.person] + 1
    last = planned_periods(study) or count[known].max(initial=1)
    rows = _least(np.where(known & (count == last), -time, np.nan), found)
    return rows, f"at the end of follow-up, in each person's period {last:g}"


def _at_stated_time(
    people: People, found: Attribute, known: Mask, timing: Timing
) -> tuple[Mask, str]:
    """Each person's nearest row with a value, within half a period; and that time in words."""
    assert people.study.log
    given, calendar = people.study.log.outcome_at or "", timing.clock.calendar
    when = f"at {quoted(given)}"
    named = _event_names(people, found, timing) == event_name(given)
    if timing.clock.times.events and named.any():
        return named, when
    time = timing.of_rows[found.rows]
    wanted = stated_times(people, timing.clock, "outcome_at")[found.person]
    known, distance = known & ~np.isnan(time + wanted), np.full(len(time), np.nan)
    distance[known] = np.abs(calendar.scaled(time[known]) - calendar.scaled(wanted[known]))
    reach = calendar.step / 2 if calendar.observed is None else 0
    return _least(np.where(distance <= reach, distance, np.nan), found), when


def _event_names(people: People, found: Attribute, timing: Timing) -> np.ndarray:
    column = people.in_log[0].sheet.column(timing.heading or "")
    assert column
    return column.labelled().convert(event_name, object)[found.rows]


def _least(values: Array, found: Attribute) -> Mask:
    """The rows that have their person's least value."""
    least = np.full(len(found.names), np.nan)
    np.fmin.at(least, found.person, values)
    return values == least[found.person]
