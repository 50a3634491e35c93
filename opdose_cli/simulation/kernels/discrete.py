"""One group on the discrete clock, period by period.

A period starts from each person's state, which is what their outcome counts. The head of each
queue gets the period's contacts, and then everyone moves. The loops over people have no branches,
so that the compiler turns them into vector code.

A person meets the same random number in a period whatever the staff do, and a low one leaves them
lapsed from either state. So runs with the same seed and other staff stay close together.
"""

from typing import Any, Literal, NamedTuple

import numpy as np

from opdose_cli.simulation import counts as c
from opdose_cli.simulation.kernels import contacts, first_come, rules
from opdose_cli.simulation.kernels.compiling import kernel, step
from opdose_cli.simulation.kernels.contacts import Workspace
from opdose_cli.simulation.kernels.queues import Queues, contacts_available
from opdose_cli.simulation.kernels.random import CERTAIN, STRIDE, key_of, luck, uniform
from opdose_cli.simulation.kernels.records import People, Record
from opdose_cli.simulation.kernels.rules import FIRST_COME, NEVER, ContactRules, Past

# How far a lapse that is being followed has got; 0 is settled, or not followed.
_NEW, _WAITED = 1, 2


class Setting(NamedTuple):
    enters: Any  # each person's first period, sorted; trials take its rows in turn
    leaves: Any  # by trial and person: the period after their last
    close: int  # Periods 0 to close − 1 are observed.
    queues: Queues
    rules: ContactRules
    queued: bool  # False for controls, whose waiting nobody counts
    lapse_lengths: bool


class State(NamedTuple):
    """A block of trials between periods, with a row for each, so that a pause changes nothing."""

    lapsed: Any
    served: Any  # in the last period run
    stage: Any
    queued: Any  # who is in each queue, from its place in `Queues.starts`
    lengths: Any  # of the queues
    counters: Any  # of random numbers
    past: Past


def starting_state(lapsed: np.ndarray, past: Past, queues: Queues, counters: np.ndarray) -> State:
    return State(
        lapsed=lapsed.astype(np.uint8),
        served=np.zeros(lapsed.shape, np.uint8),
        stage=np.zeros(lapsed.shape, np.uint8),
        queued=np.zeros((len(lapsed), queues.starts[-1]), np.uint32),
        lengths=np.zeros((len(lapsed), len(queues.starts) - 1), np.int64),
        counters=counters,
        past=past,
    )


def with_whole_chances(people: People) -> People:
    """As `run_periods` takes them, out of CERTAIN. One that the study leaves open is 0."""
    chances = (
        np.rint(np.fmax(each, 0).clip(max=1) * CERTAIN).astype(np.int32) for each in people[:3]
    )
    return People._make((*chances, people.starts_lapsed, whole_periods(people.stops)))


def whole_periods(times: np.ndarray) -> np.ndarray:
    return np.minimum(times, np.iinfo(np.int32).max).astype(np.int32, order="C")


@kernel
def run_periods(
    people: People,
    setting: Setting,
    state: State,
    work: Workspace,
    record: Record,
    periods: tuple[int, int],
    stop: Any,
    with_priority: Literal[True] | None,
    with_check_ins: Literal[True] | None,
) -> None:
    """Run each trial from the first of `periods` up to the second.

    Past the close, a trial ends as soon as every lapse that is being followed is settled. A rule
    that is None is not compiled at all.
    """
    size, own, queues = setting.enters.shape[1], setting.rules, setting.queues
    for trial in range(len(state.lapsed)):
        lapsed, served, stage = state.lapsed[trial], state.served[trial], state.stage[trial]
        gone, past = setting.leaves[trial], rules.of_trial(state.past, trial)
        enters = setting.enters[trial % len(setting.enters)]
        lines = queues.starts, state.queued[trial], state.lengths[trial]
        oldest = entered = 0
        while entered < size and enters[entered] < periods[0]:
            entered += 1
        for period in range(periods[0], periods[1]):
            while entered < size and enters[entered] == period:
                if lapsed[entered] & setting.queued & rules.eligible(own, past, entered):
                    _join(lines, queues.of_person[entered], np.uint32(entered), np.int64(0))
                    past.in_queue[entered] = 1
                entered += 1
            while oldest < entered and gone[oldest] <= period:
                oldest += 1
            present, watching = (np.uint64(oldest), np.uint64(entered)), 0 <= period < setting.close
            now, key = (present, gone, period, watching), key_of(state.counters[trial], period)

            waiting = called = check_ins = unsettled = 0
            lapse = people.lapse[trial]
            if setting.queued:
                waiting, called = _call(
                    setting, past, work, lines, trial, period, key, with_priority
                )
                _serve(served, work, lines, record.served_time[trial], now)
            if len(people.stops):
                _disengage(people, trial, present, period)
            if with_check_ins is not None and own.check_in_every < NEVER:
                check_ins = contacts.check_in(
                    own, past, work, queues, lapsed, served, record.check_ins[trial], now, key
                )
                contacts.protect(own, past, work, people, trial, served, now)
                lapse = work.lapse
            if setting.lapse_lengths and watching:
                _measure_lapses(record, trial, present, lapsed, gone, period)

            chances = lapse, people.recovery[trial], people.success[trial]
            were_lapsed = _move(chances, lapsed, served, work, record.lapsed_time[trial], now, key)
            if own.apply:
                contacts.update_eligibility(own, past, work, lapsed, served, now)
            if watching:
                _count_period(record, trial, period, were_lapsed, waiting, called, check_ins)
            if setting.queued:
                unsettled = _close_up(record.counts[trial], stage, lines, lapsed, work)
                followed = 0 <= period + 1 < setting.close
                _add_newcomers(queues, lines, work, past, stage, present, followed, key)
            if stop[0]:
                return
            if period + 1 >= setting.close and not unsettled:
                break


@step
def _call(
    setting: Setting,
    past: Past,
    work: Workspace,
    lines: Any,
    trial: int,
    period: int,
    key: Any,
    with_priority: Literal[True] | None,
) -> tuple[int, int]:
    """Bring those whom the staff contact to the front of their queues. Gives how many are queued in
    all, and how many are called."""
    (starts, queued, lengths), own = lines, setting.rules
    waiting = in_all = 0
    for queue in range(len(lengths)):
        length, available = lengths[queue], 0
        if length or own.check_in_every < NEVER:
            available = contacts_available(setting.queues, trial, period, queue, key)
        called = min(length, available)
        if with_priority is not None and own.priority != FIRST_COME and 0 < called < length:
            contacts.prioritize(own, past, work, queued[starts[queue] :], length, called, key)
        work.called[queue], work.left[queue] = called, available - called
        waiting, in_all = waiting + length, in_all + called
    return waiting, in_all


@step
def _serve(served: Any, work: Workspace, lines: Any, served_time: Any, now: Any) -> None:
    (starts, queued, lengths), (present, _, _, watching) = lines, now
    for person in range(present[0], present[1]):
        served[person] = 0
    for queue in range(len(lengths)):
        for slot in range(np.uint64(starts[queue]), np.uint64(starts[queue] + work.called[queue])):
            served[queued[slot]] = 1
            served_time[queued[slot]] += watching


@step
def _count_period(
    record: Record, trial: int, period: int, lapsed: int, waiting: int, called: int, check_ins: int
) -> None:
    tally = record.counts[trial]
    tally[c.LAPSED_TIME] += lapsed
    tally[c.SERVED_TIME] += called
    tally[c.CONTACTS] += called + check_ins
    tally[c.CHECK_INS] += check_ins
    tally[c.INELIGIBLE_TIME] += lapsed - waiting
    if len(record.by_period):
        for column, count in enumerate((lapsed, waiting - called, called, called + check_ins)):
            record.by_period[period, column] += count


@step
def _measure_lapses(
    record: Record, trial: int, present: Any, lapsed: Any, gone: Any, period: int
) -> None:
    last, longest = record.last_lapse[trial], record.longest_lapse[trial]
    for person in range(present[0], present[1]):
        before = last[person]
        running = (before + 1) * lapsed[person]
        running = running if gone[person] > period else before
        last[person], longest[person] = running, max(longest[person], running)


@step
def _disengage(people: People, trial: int, present: Any, period: int) -> None:
    """Those who stop now lapse for certain, and nothing brings them back."""
    lapse, recovery, success = people.lapse[trial], people.recovery[trial], people.success[trial]
    for person in range(present[0], present[1]):
        if people.stops[trial, person] == period:
            lapse[person], recovery[person], success[person] = CERTAIN, 0, 0


@step
def _move(
    chances: Any, lapsed: Any, served: Any, work: Workspace, spent: Any, now: Any, key: Any
) -> Any:
    """Everyone moves to their next state. Gives how many were lapsed."""
    (lapse, recovery, success), (present, gone, period, watching) = chances, now
    for person in range(present[0], present[1]):
        goes_on = np.int32(CERTAIN - recovery[person] - served[person] * success[person])
        was, begins = lapsed[person], lapse[person]
        work.was_lapsed[person] = was
        lapsed[person] = luck(key, person) < (goes_on if was else begins)
    were_lapsed, today, tomorrow = np.int32(0), np.int32(period), np.int32(period + 1)
    for person in range(present[0], present[1]):
        was, wanted = work.was_lapsed[person], lapsed[person] & (gone[person] > tomorrow)
        seen = was & (gone[person] > today)
        spent[person] += np.uint8(seen & watching)
        work.stays[person], work.joins[person] = wanted, wanted & (was == 0)
        were_lapsed = np.int32(were_lapsed + seen)
    return np.int64(were_lapsed)


@step
def _close_up(tally: Any, stage: Any, lines: Any, lapsed: Any, work: Workspace) -> int:
    """Take those who are done out of the queues. Gives the number of lapses being followed that
    still await a contact."""
    (starts, queued, lengths), unsettled = lines, 0
    for queue in range(len(lengths)):
        length, called = lengths[queue], work.called[queue]
        if length > 0:
            line = queued[starts[queue] :]
            unsettled += _count_waits(tally, stage, line, length, called, lapsed, work.stays)
            lengths[queue] = first_come.close_up(line, length, called, work.stays, work.spare)
    return unsettled


@step
def _count_waits(
    tally: Any, stage: Any, queue: Any, length: int, called: int, lapsed: Any, stays: Any
) -> int:
    """What became of the lapses being followed. Gives the number still awaiting a contact."""
    fresh = reached = delayed = waited = abandoned = unsettled = 0
    for slot in range(np.uint64(called)):
        person = queue[slot]
        fresh += stage[person] == _NEW
        reached += stage[person] != 0
        stage[person] = 0
    for slot in range(np.uint64(called), np.uint64(length)):
        person = queue[slot]
        followed = stage[person] != 0
        delayed += stage[person] == _NEW
        waited += followed
        abandoned += followed & (lapsed[person] == 0)
        unsettled += followed & stays[person]
        stage[person] = _WAITED * (followed & stays[person])
    tally[c.LAPSES] += fresh + delayed
    tally[c.DELAYED] += delayed
    tally[c.WAIT] += waited
    tally[c.REACHED] += reached
    tally[c.COMPLETED] += reached
    tally[c.ABANDONED] += abandoned
    return unsettled


@step
def _add_newcomers(
    queues: Queues,
    lines: Any,
    work: Workspace,
    past: Past,
    stage: Any,
    present: Any,
    followed: bool,
    key: Any,
) -> None:
    """They go to the back of their queues in random order. Only a first wait is followed."""
    for queue in range(len(work.count)):
        work.count[queue] = 0
    for slot in range(contacts.list_flagged(work.joins, present, work.spare)):
        person = work.spare[slot]
        queue, draw = queues.of_person[person], uniform(key - (person + np.uint64(1)) * STRIDE)
        stage[person] = _NEW * (followed & (past.attempts[person] == 0))
        work.count[queue] += 1
        _join(lines, queue, person, int(draw * work.count[queue]))


@step
def _join(lines: Any, queue: Any, person: Any, from_the_back: int) -> None:
    """Whoever was in that place goes last."""
    starts, queued, lengths = lines
    last = starts[queue] + lengths[queue]
    place = np.uint64(last - from_the_back)
    queued[np.uint64(last)], queued[place] = queued[place], person
    lengths[queue] += 1
