"""When each person was followed, and what becomes of the periods in it that have no row."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from opdose_cli import words
from opdose_cli.errors import InputError, refuse
from opdose_cli.findings.logs import LogNote
from opdose_cli.logs.cells import readings
from opdose_cli.logs.dates import looks_like_date
from opdose_cli.logs.events import event_name
from opdose_cli.logs.limits import MAX_ROWS
from opdose_cli.logs.linked import Clock
from opdose_cli.logs.people import People
from opdose_cli.logs.periods import Calendar
from opdose_cli.logs.sheets import Field
from opdose_cli.logs.timeline import Timeline
from opdose_cli.logs.times import Kind
from opdose_cli.study.designs import Array, Index, Mask
from opdose_cli.study.records import Study
from opdose_cli.words import quoted


@dataclass(frozen=True)
class Bounds:
    """Each person's start and end as the log gives them, in its own time; NaN where it does not."""

    start: Array
    end: Array

    @classmethod
    def of(cls, people: People, clock: Clock) -> "Bounds":
        bounds = cls(stated_times(people, clock, "start"), stated_times(people, clock, "end"))
        source = clock.study.log
        assert source
        # Someone who starts after an end that is everyone's is only too late to be in the log.
        backward = bounds.start > bounds.end
        if backward.any() and source.end and people.find(source.end):
            refuse(clock.study, "log.end", f"is before log.start for {people.some(backward)}.")
        return bounds

    def contain(self, person: Index, times: Array, calendar: Calendar) -> Mask:
        start, end = self.start, self.end
        if calendar.monthly and calendar.kind is Kind.MONTH:  # Entered during the month is in it.
            times, start, end = (_months(values, calendar) for values in (times, start, end))
        elif calendar.kind is not Kind.NUMBER:
            times = np.floor(times)
        return ~(times < start[person]) & ~(times > end[person])


def _months(times: Array, calendar: Calendar) -> Array:
    return np.where(np.isnan(times), np.nan, np.floor(calendar.scaled(np.nan_to_num(times))))


def stated_times(people: People, clock: Clock, key: str) -> Array:
    """Each person's, from a key that names a column or one time for all."""
    study = clock.study
    given = getattr(study.log, key)
    if not given:
        return np.full(len(people.names), np.nan)
    is_time = bool(readings(given)) or looks_like_date(given.casefold())
    is_event = given[-1].isdecimal() or event_name(given) in clock.times.events
    # In a wide file a time is also a heading, but its column holds states.
    if is_time or (is_event and not people.find(given) and clock.times.events):
        first_row = np.zeros(1, np.intp)
        try:
            time = clock.read(Field("", key, [given], first_row, first_row))[0]
        except InputError:
            example = as_written(clock.times.values[0], clock.times.kind)
            refuse(
                study,
                f"log.{key}",
                f"is {quoted(given)}, which is no column, nor a time such as the log's {example}.",
            )
        return np.full(len(people.names), time)
    found = people.require(given, f"log.{key}")
    times = clock.read(found.column, "people" if found.listed else "")
    return found.only_value(times if clock.times.kind is Kind.NUMBER else np.floor(times))


@dataclass(frozen=True)
class FollowUp:
    """Each person's first and last period. If they were not followed, the last is the earlier."""

    first: Index
    last: Index
    after_baseline: int | None
    """Where the log names a baseline, the period in which everyone's run-in or horizon begins."""

    @classmethod
    def of(cls, clock: Clock, timeline: Timeline, bounds: Bounds) -> "FollowUp":
        study, calendar, after_baseline = clock.study, clock.calendar, _after_baseline(clock)
        source, everyone = study.log, np.arange(len(bounds.start))
        assert source
        left, right = (
            np.searchsorted(timeline.person, everyone, side) for side in ("left", "right")
        )
        has_rows = right > left
        first = np.where(has_rows, timeline.period[np.minimum(left, len(timeline.period) - 1)], 0)
        last = np.where(has_rows, timeline.period[right - 1], -1)

        starts, ends = ~np.isnan(bounds.start), ~np.isnan(bounds.end)
        start = calendar.period(everyone[starts], bounds.start[starts], forward=True)
        first[starts] = np.where(has_rows[starts], np.minimum(start, first[starts]), start)
        end = calendar.period(everyone[ends], bounds.end[ends])
        if calendar.observed is not None:
            end = np.minimum(end, len(calendar.observed) - 1)
        end = np.where(has_rows[ends], np.maximum(end, last[ends]), end)
        if source.follow_up == "horizon":
            begins = first if after_baseline is None else np.full(len(first), after_baseline)
            last = begins + _horizon(study) - 1
            last[ends] = np.minimum(last[ends], end)
        elif source.end:  # Someone with no end yet is still being followed.
            last[:] = timeline.period.max()
            last[ends] = end
        followed = has_rows | (starts & bool(source.end or source.follow_up == "horizon"))
        last = np.where(followed & ~(bounds.start > bounds.end), last, first - 1)
        return cls(first, last, after_baseline)

    @property
    def lengths(self) -> Index:
        return np.maximum(self.last - self.first + 1, 0)

    def contain(self, timeline: Timeline) -> Mask:
        return timeline.period <= self.last[timeline.person]

    def filled(self, timeline: Timeline, source: str) -> Timeline:
        """With a lapsed entry, and no contact, for each period of follow-up that has none."""
        lengths = self.lengths
        if lengths.sum() > MAX_ROWS:
            raise InputError(
                f"{source}: with its absent periods filled in, the log would have "
                f"{lengths.sum():,} person-periods, and may have at most {MAX_ROWS:,}. The longest "
                f"follow-up is {lengths.max():,} periods: look for a mistyped time, or raise "
                "log.period."
            )
        person = np.repeat(np.arange(len(lengths)), lengths)
        shift = np.cumsum(lengths) - lengths - self.first  # From a period to its place.
        state, served = np.zeros((2, len(person)))
        at = timeline.period + shift[timeline.person]
        state[at], served[at] = timeline.state, timeline.served
        return Timeline(person, np.arange(len(person)) - shift[person], state, served)


def _after_baseline(clock: Clock) -> int | None:
    """A run-in ends with the baseline, as far as the log has periods before it."""
    study, baseline = clock.study, clock.times.baseline
    if baseline is None or (study.log and study.log.start):
        return None
    on_grid = replace(clock.calendar, visits=None).period(np.zeros(1, int), np.array([baseline]))
    return int(max(on_grid[0] + 1 - max(study.design.run_in or (0,)), 0))


def planned_periods(study: Study) -> float | None:
    """The run-in and the horizon together, if the study has a horizon."""
    design = study.design
    return max(design.run_in or (0,)) + max(design.horizon) if design.horizon else None


def _horizon(study: Study) -> int:
    horizon = study.design.horizon or ()
    if len(horizon) != 1 or horizon[0] % 1:
        refuse(study, "log.follow_up", "is horizon, so design.horizon must be one whole number.")
    if len(run_in := study.design.run_in or (0,)) != 1:
        refuse(study, "log.follow_up", "is horizon, so design.run_in must be one value.")
    return int(run_in[0] + horizon[0])


def follow_up_notes(people: People, bounds: Bounds, present: Mask) -> list[LogNote]:
    source = people.study.log
    assert source
    until = "the horizon" if source.follow_up == "horizon" else "the log's last period"
    notes = [
        LogNote(
            f"{words.several(unknown.sum(), 'person', 'people')} with no {quoted(column)} "
            f"({people.some(unknown)}) count {how}.",
            "rows",
        )
        for column, unknown, how in (
            (source.start, present & np.isnan(bounds.start), "from their first row"),
            (source.end, present & np.isnan(bounds.end), f"until {until}"),
        )
        if column and unknown.any()
    ]
    if source.absent == "lapsed" and not (source.end or source.follow_up):
        notes.append(
            LogNote(
                "Each person's follow-up ends with their last entry, so a lapse that lasts to "
                "the end is not seen. If it was longer, set log.follow_up: horizon, or log.end.",
                "nothing",
            )
        )
    return notes


def as_written(time: float, kind: Kind) -> str:
    """A time as a parameter file would give it."""
    return f"{time:.10g}" if kind in (Kind.NUMBER, Kind.EVENT) else str(date.fromordinal(int(time)))
