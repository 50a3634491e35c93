"""One group on the discrete clock, period by period.

A period starts from each person's state, which is what their outcome counts. The head of the
queue gets the period's contacts, and then everyone moves. The loops over people have no branches,
so that the compiler turns them into vector code.
"""

from typing import Any, NamedTuple

import numpy as np

from opdose_cli.simulation import counts as c
from opdose_cli.simulation.kernels import first_come
from opdose_cli.simulation.kernels.compiling import kernel, step
from opdose_cli.simulation.kernels.random import STRIDE, poisson, uniform
from opdose_cli.simulation.kernels.records import People, Record

# How far a lapse that is being followed has got; 0 is settled, or not followed.
_NEW, _WAITED = 1, 2


class Setting(NamedTuple):
    enters: Any  # each person's first period, sorted
    leaves: Any  # by trial and person: the period after their last
    close: int  # Periods 0 to close − 1 are observed.
    capacity: float  # mean contacts a period
    queued: bool  # False for controls, whose waiting nobody counts
    lapse_lengths: bool
    aligned: bool
    """Whether a person meets the same random number in a period whatever the staff do."""


class State(NamedTuple):
    """A block of trials between periods, with a row for each, so that a pause changes nothing."""

    lapsed: Any
    served: Any  # in the last period run
    stage: Any
    queue: Any
    queue_length: Any
    counters: Any  # of random numbers
    # Room to work in, shared by the trials.
    stays: Any
    joins: Any
    spare: Any


def starting_state(lapsed: np.ndarray, rng: np.random.Generator, block: int) -> State:
    """For the first trials of a block of so many."""
    trials, people = shape = lapsed.shape
    return State(
        lapsed=lapsed.astype(np.uint8),
        served=np.zeros(shape, np.uint8),
        stage=np.zeros(shape, np.uint8),
        queue=np.zeros((trials, people + 1), np.uint32),
        queue_length=np.zeros(trials, np.int64),
        counters=rng.integers(2**64, size=block, dtype=np.uint64),
        stays=np.zeros(people, np.uint8),
        joins=np.zeros(people, np.uint8),
        spare=np.zeros(people + 1, np.uint32),
    )


@kernel
def run_periods(
    rng: Any,
    people: People,
    setting: Setting,
    state: State,
    record: Record,
    periods: tuple[int, int],
    stop: Any,
) -> None:
    """Run each trial from the first of `periods` up to the second.

    Past the close, a trial ends as soon as every lapse that is being followed is settled.
    """
    size, enters = len(setting.enters), setting.enters
    for trial in range(len(state.lapsed)):
        lapsed, served, queue = state.lapsed[trial], state.served[trial], state.queue[trial]
        gone, length, counter = (
            setting.leaves[trial],
            state.queue_length[trial],
            state.counters[trial],
        )
        oldest = entered = 0
        while entered < size and enters[entered] < periods[0]:
            entered += 1
        for period in range(periods[0], periods[1]):
            while entered < size and enters[entered] == period:
                queue[length] = entered
                length += lapsed[entered] & setting.queued
                entered += 1
            while oldest < entered and gone[oldest] <= period:
                oldest += 1
            present = np.uint64(oldest), np.uint64(entered)
            watching = 0 <= period < setting.close

            called = (
                length if setting.capacity > 1e15 else min(length, poisson(rng, setting.capacity))
            )
            if setting.queued:
                _serve(served, present, queue, called)
            if setting.lapse_lengths and watching:
                _measure_lapses(record, trial, present, lapsed, gone, period)
            if len(people.stops):
                _disengage(people, trial, present, period)
            if setting.aligned:
                counter = state.counters[trial] + np.uint64(2 * size * period) * STRIDE
            new = _move(people, state, record, trial, present, gone, period, watching, counter)
            counter += np.uint64(size) * STRIDE

            unsettled = 0
            if setting.queued:
                tally, stage = record.counts[trial], state.stage[trial]
                tally[c.LAPSED_TIME] += watching * length
                tally[c.SERVED_TIME] += watching * called
                tally[c.CONTACTS] += watching * called
                unsettled = _count_waits(tally, stage, queue, length, called, lapsed, state.stays)
                length = first_come.close_up(queue, length, called, state.stays, state.spare)
                _list_newcomers(state, stage, present, new, 0 <= period + 1 < setting.close)
                first_come.join_shuffled(queue, length, state.spare, new, counter)
                length += new
            counter += np.uint64(new) * STRIDE
            if stop[0]:
                return
            if period + 1 >= setting.close and not unsettled:
                break
        state.queue_length[trial] = length
        if not setting.aligned:
            state.counters[trial] = counter


@step
def _serve(served: Any, present: Any, queue: Any, called: int) -> None:
    for person in range(present[0], present[1]):
        served[person] = 0
    for slot in range(np.uint64(called)):
        served[queue[slot]] = 1


@step
def _measure_lapses(
    record: Record, trial: int, present: Any, lapsed: Any, gone: Any, period: int
) -> None:
    last, longest = record.last_lapse[trial], record.longest_lapse[trial]
    for person in range(present[0], present[1]):
        running = (last[person] + 1) * lapsed[person] if gone[person] > period else last[person]
        last[person], longest[person] = running, max(longest[person], running)


@step
def _disengage(people: People, trial: int, present: Any, period: int) -> None:
    """Those who stop now lapse for certain, and nothing brings them back."""
    lapse, recovery, success = people.lapse[trial], people.recovery[trial], people.success[trial]
    for person in range(present[0], present[1]):
        if people.stops[trial, person] == period:
            lapse[person], recovery[person], success[person] = 1, 0, 0


@step
def _move(
    people: People,
    state: State,
    record: Record,
    trial: int,
    present: Any,
    gone: Any,
    period: int,
    watching: bool,
    counter: Any,
) -> int:
    """Everyone moves to their next state. Gives the number who join the queue."""
    lapse, recovery, success = people.lapse[trial], people.recovery[trial], people.success[trial]
    lapsed, served, spent = state.lapsed[trial], state.served[trial], record.lapsed_time[trial]
    stays, joins, new = state.stays, state.joins, 0
    for person in range(present[0], present[1]):
        was, leaves = lapsed[person], gone[person]
        recovers = recovery[person] + served[person] * success[person]
        lapses = lapse[person]
        flips = uniform(counter + person * STRIDE) < (recovers if was else lapses)
        spent[person] += was & watching & (leaves > period)
        lapsed[person] = was ^ flips
        stays[person] = (was ^ flips) & (leaves > period + 1)
        joins[person] = joining = flips & (was == 0) & (leaves > period + 1)
        new += joining
    return new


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
def _list_newcomers(state: State, stage: Any, present: Any, new: int, followed: bool) -> None:
    """Put those who join the queue at the start of `state.spare`."""
    listed, count = state.spare, np.uint64(0)
    for person in range(present[0], present[1]):
        listed[count] = person
        count += state.joins[person]
    for slot in range(np.uint64(new)):
        stage[listed[slot]] = _NEW * followed
