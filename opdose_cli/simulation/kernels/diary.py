"""Places and sessions, person by person.

In each period, places that have come free go to those waiting, in order of entry. Then the period's
slots go to the oldest open sessions.
"""

from typing import Any, NamedTuple

import numpy as np

from opdose_cli.simulation.kernels.compiling import kernel, step
from opdose_cli.simulation.kernels.random import STRIDE, uniform

_NEVER = 2**30


class Setting(NamedTuple):
    due: Any  # as in a `Timetable`
    closes: Any
    duration: int
    slots: Any  # in each period
    places: Any  # by queue and period. The last period's go on to the end.
    group_size: int
    attendance: float


class Entrants(NamedTuple):
    """A row for each queue of each trial, with its people in their order of entry."""

    enters: Any
    leaves: Any
    accepts: Any
    counters: Any  # of random numbers, one for each row


class Record(NamedTuple):
    starts: Any  # −1 for those who get no place
    ends: Any
    attended: Any
    slots_used: Any  # by row and period
    bookings: Any  # by period, row and person: 1 if missed, 2 if attended. It may have no periods.


class Workspace(NamedTuple):
    """Scratch arrays that the rows share. All but the first have an entry for each person."""

    freed: Any  # places, in each period
    session: Any  # the number of their next
    next_due: Any
    came_due: Any  # of the one that is open
    closes: Any
    open_list: Any  # people with an open session, the oldest first


def new_workspace(people: int, periods: int) -> Workspace:
    freed, listed = np.zeros(periods + 1, np.int32), np.zeros(people, np.uint32)
    return Workspace._make((freed, *np.zeros((4, people), np.int32), listed))


@kernel
def run_diaries(
    setting: Setting, people: Entrants, record: Record, work: Workspace, stop: Any
) -> None:
    size, periods = people.accepts.shape[1], len(setting.slots)
    for row in range(len(people.accepts)):
        starts, ends = record.starts[row], record.ends[row]
        own_places = setting.places[row % len(setting.places)]
        for period in range(periods):
            work.freed[period] = 0
        oldest = head = taken = length = 0  # Those from `oldest` up to `head` may be in a place.
        for period in range(periods):
            taken -= work.freed[period]
            places = own_places[min(period, len(own_places) - 1)]
            while head < size and people.enters[row, head] <= period and taken < places:
                if people.accepts[row, head] and people.leaves[row, head] > period:
                    starts[head] = period
                    ends[head] = min(period + setting.duration, people.leaves[row, head])
                    work.freed[min(ends[head], periods)] += 1
                    taken += 1
                work.session[head] = 0
                has_sessions = starts[head] >= 0 and len(setting.due) > 0
                work.next_due[head] = period + setting.due[0] if has_sessions else _NEVER
                head += 1
            if len(setting.due) == 0:
                continue
            while oldest < head and ends[oldest] <= period:
                oldest += 1
            length = _close_sessions(work, length, period)
            length = _open_sessions(setting, work, starts, ends, (oldest, head), length, period)

            # A person meets the same number in a period, whatever the staff do.
            counter = people.counters[row] + np.uint64(size * period) * STRIDE
            booked = min(length, setting.slots[period] * setting.group_size)
            if 0 < booked < length:
                _break_ties(work, booked, length, ~counter)
            record.slots_used[row, period] = -(-booked // setting.group_size)
            _hold_sessions(work, record.attended[row], booked, setting.attendance, counter)
            for person in work.open_list[: booked if len(record.bookings) else 0]:
                record.bookings[period, row, person] = 1 if work.closes[person] else 2
        if stop[0]:
            return


@step
def _hold_sessions(
    work: Workspace, attended: Any, booked: int, attendance: float, counter: Any
) -> None:
    """A session that is attended closes at once."""
    for slot in range(np.uint64(booked)):
        person = np.uint64(work.open_list[slot])
        comes = np.int32(uniform(counter + person * STRIDE) < attendance)
        attended[person] += comes
        work.closes[person] *= 1 - comes


@step
def _close_sessions(work: Workspace, length: int, period: int) -> int:
    kept = np.uint64(0)
    for slot in range(np.uint64(length)):
        person = work.open_list[slot]
        work.open_list[kept] = person
        kept += np.uint64(work.closes[person] > period)
    return int(np.int64(kept))


@step
def _open_sessions(
    setting: Setting, work: Workspace, starts: Any, ends: Any, among: Any, length: int, period: int
) -> int:
    for person in range(np.uint64(among[0]), np.uint64(among[1])):
        if work.next_due[person] == period and period < ends[person]:
            session = np.uint64(work.session[person])
            work.came_due[person] = period
            work.closes[person] = min(starts[person] + setting.closes[session], ends[person])
            work.open_list[np.uint64(length)] = person
            length += 1
            session += np.uint64(1)
            work.session[person] = session
            if session < len(setting.due):
                work.next_due[person] = starts[person] + setting.due[session]
    return length


@step
def _break_ties(work: Workspace, booked: int, length: int, counter: Any) -> None:
    """Of the sessions that are as old as the first to miss out, draw which come before it."""
    listed, age = work.open_list, work.came_due[work.open_list[booked]]
    first, end = booked, booked
    while first > 0 and work.came_due[listed[first - 1]] == age:
        first -= 1
    while end < length and work.came_due[listed[end]] == age:
        end += 1
    for slot in range(first, booked):
        other = slot + int(uniform(counter + np.uint64(slot) * STRIDE) * (end - slot))
        listed[slot], listed[other] = listed[other], listed[slot]
