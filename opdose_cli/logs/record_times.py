"""When people entered, got a place and left, on one calendar with their sessions."""

from dataclasses import dataclass

import numpy as np

from opdose_cli.errors import InputError, refuse
from opdose_cli.findings.logs import LogNote
from opdose_cli.logs.attendance import SessionList
from opdose_cli.logs.entries import as_times
from opdose_cli.logs.follow_up import as_written, stated_times
from opdose_cli.logs.linked import Clock
from opdose_cli.logs.people import People
from opdose_cli.logs.periods import Calendar
from opdose_cli.logs.records import Records
from opdose_cli.logs.times import Kind, Times, read_times
from opdose_cli.study.batch import Array, Index, Mask

_IN_ORDER = (("start", "placed"), ("start", "end"), ("placed", "discharged"))
_MOST_PERIODS = 10_000


def times_in_file(people: People) -> Times:
    """With no list of sessions, the first column of times shows what kind they all are."""
    source = people.study.log
    assert source
    for heading in filter(None, (source.start, source.placed, source.end, source.discharged)):
        if found := people.find(heading):
            column = as_times(found.column, source.missing)
            if column.known_texts:
                return read_times(column.take(~column.missing), source.date_order, source.period)
    refuse(people.study, "log.start", f"must name a column of times, and {source.file} has none.")


@dataclass(frozen=True)
class Stated:
    """Times as the files give them."""

    people: People
    calendar: Calendar
    times: dict[str, Array]
    """Each person's, or NaN, for each of the keys that is given."""
    as_of: float
    surely: float
    """The latest time that cannot be a plan for the future."""

    @classmethod
    def of(cls, people: People, example: Times, of_sessions: Array) -> "Stated":
        study = people.study
        clock = Clock(study, example, Calendar.of(study, example))
        if clock.calendar.fractional:
            refuse(study, "log.time", "has fractions. Give whole periods, or dates.")
        keys = [key for key in ("start", "placed", "discharged", "end") if getattr(study.log, key)]
        times = {key: stated_times(people, clock, key) for key in keys}
        for earlier, later in (pair for pair in _IN_ORDER if times.keys() >= set(pair)):
            if (backward := times[later] < times[earlier]).any():
                problem = f"is before log.{earlier} for {people.some(backward)}."
                refuse(study, f"log.{later}", problem)
        past = [np.floor(of_sessions), times["start"], times.get("placed", np.zeros(0))]
        surely, as_of = (
            np.fmax.reduce(np.concatenate(v)) for v in (past, [*past, *times.values()])
        )
        if study.log and study.log.as_of:
            surely = as_of = np.fmax.reduce(stated_times(people, clock, "as_of"))
        return cls(people, clock.calendar, times, as_of, surely)

    def records(
        self, in_trial: Mask, compared: Mask, person: Index, sessions: SessionList | None
    ) -> Records:
        """The calendar begins with the first entry to any arm."""
        study, start = self.people.study, self.times["start"]
        if (unknown := compared & np.isnan(start)).any():
            problem = f"is empty for {self.people.some(unknown)}, who have an arm."
            refuse(study, "log.start", f"{problem} Give the time at which each was randomized.")
        if not (start[compared] <= self.as_of).any():
            refuse(study, "log.as_of", "is before anyone entered the trial.")
        first = np.nanmin(start[in_trial])

        def periods(times: Array, to_end: bool = False) -> Array:
            known, found = times <= self.as_of + 1 - 1e-9, np.full(len(times), np.inf)
            scaled = self.calendar.scaled(np.append(times[known] + to_end, first))
            if self.calendar.kind is Kind.MONTH:
                scaled = np.ceil(scaled) if to_end else np.floor(scaled)
            found[known] = (scaled[:-1] - scaled[-1]) / self.calendar.step
            return found

        def column(key: str, to_end: bool = False) -> Array | None:
            return periods(self.times[key], to_end) if key in self.times else None

        until, surely = periods(np.array([self.as_of, self.surely]), to_end=True)
        if until > _MOST_PERIODS:
            raise InputError(
                f"{study.place('log')}: the records run from {self._written(first)} to "
                f"{self._written(self.as_of)}, which is over {_MOST_PERIODS:,} periods. Look for a "
                "mistyped time."
            )
        return Records(
            entered=periods(start),
            left=column("end", to_end=True),
            placed=column("placed"),
            discharged=column("discharged", to_end=True),
            declined=None,
            site=None,
            person=person,
            time=periods(sessions.times.values) if sessions else np.zeros(0),
            attended=sessions.attended if sessions else np.zeros(0, bool),
            until=until,
            surely_until=surely,
        )

    def note(self) -> LogNote:
        source, period = self.people.study.log, self.calendar.in_words
        assert source
        text = f"The records run to {self._written(self.as_of)}"
        if not source.as_of:
            text += ", their latest time. If they were complete to another, give it in log.as_of"
        return LogNote(f"{text}. A period is {period}." if period else f"{text}.", "nothing")

    def _written(self, time: float) -> str:
        return as_written(time, self.calendar.kind)
