"""One group on the discrete clock, period by period.

A period starts from each person's state, which is what their outcome counts. The head of the
queue gets the period's contacts, and then everyone moves. The loops over people have no branches,
so that the compiler turns them into vector code.
"""

from typing import Any, NamedTuple

import numpy as np

from opdose_cli.simulation import counts as c
from opdose_cli.simulation.kernels import contacts, first_come, rules
from opdose_cli.simulation.kernels.compiling import kernel, step
from opdose_cli.simulation.kernels.contacts import Workspace
from opdose_cli.simulation.kernels.random import STRIDE, poisson, uniform
from opdose_cli.simulation.kernels.records import People, Record
from opdose_cli.simulation.kernels.rules import FIRST_COME, NEVER, ContactRules, Past

# How far a lapse that is being followed has got; 0 is settled, or not followed.
_NEW, _WAITED = 1, 2


class Setting(NamedTuple):
    enters: Any  # each person's first period, sorted; trials take its rows in turn
    leaves: Any  # by trial and person: the period after their last
    close: int  # Periods 0 to close − 1 are observed.
    capacity: Any  # mean contacts in each period of the schedule
    slots: Any  # in place of those, what sessions leave, by trial and period; or no rows
    rules: ContactRules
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
    past: Past


def starting_state(lapsed: np.ndarray, past: Past, rng: np.random.Generator, block: int) -> State:
    """For the first trials of a block of so many."""
    trials, people = shape = lapsed.shape
    return State(
        lapsed=lapsed.astype(np.uint8),
        served=np.zeros(shape, np.uint8),
        stage=np.zeros(shape, np.uint8),
        queue=np.zeros((trials, people + 1), np.uint32),
        queue_length=np.zeros(trials, np.int64),
        counters=rng.integers(2**64, size=block, dtype=np.uint64),
        past=past,
    )


@kernel
def run_periods(
    rng: Any,
    people: People,
    setting: Setting,
    state: State,
    work: Workspace,
    record: Record,
    periods: tuple[int, int],
    stop: Any,
) -> None:
    """Run each trial from the first of `periods` up to the second.

    Past the close, a trial ends as soon as every lapse that is being followed is settled.
    """
    size, ruled = setting.enters.shape[1], setting.rules.apply
    for trial in range(len(state.lapsed)):
        lapsed, served, queue = state.lapsed[trial], state.served[trial], state.queue[trial]
        gone, past = setting.leaves[trial], rules.of_trial(state.past, trial)
        enters = setting.enters[trial % len(setting.enters)]
        length, counter = state.queue_length[trial], state.counters[trial]
        oldest = entered = 0
        while entered < size and enters[entered] < periods[0]:
            entered += 1
        for period in range(periods[0], periods[1]):
            while entered < size and enters[entered] == period:
                joins = (
                    lapsed[entered] & setting.queued & rules.eligible(setting.rules, past, entered)
                )
                queue[length], past.in_queue[entered] = entered, joins
                length, entered = length + joins, entered + 1
            while oldest < entered and gone[oldest] <= period:
                oldest += 1
            present, watching = (np.uint64(oldest), np.uint64(entered)), 0 <= period < setting.close
            now = present, gone, period, watching
            if setting.aligned:
                counter = state.counters[trial] + np.uint64(2 * size * period) * STRIDE

            available = _contacts_available(rng, setting, trial, period)
            called, check_ins, lapse = min(length, available), 0, people.lapse[trial]
            if setting.rules.priority != FIRST_COME and 0 < called < length:
                contacts.prioritize(setting.rules, past, work, queue, length, called, counter)
            if setting.queued:
                _serve(served, present, queue, called, record.served_time[trial], watching)
            if len(people.stops):
                _disengage(people, trial, present, period)
            if setting.rules.check_in_every < NEVER:
                left = available - called
                check_ins = contacts.check_in(
                    setting.rules, past, work, lapsed, served, left, now, counter
                )
                for person in work.due[:check_ins]:
                    record.check_ins[trial, person] += watching
                contacts.protect(setting.rules, past, work, people, trial, served, now)
                lapse = work.lapse
            if setting.lapse_lengths and watching:
                _measure_lapses(record, trial, present, lapsed, gone, period)

            rates = lapse, people.recovery[trial], people.success[trial]
            were_lapsed, new = _move(
                rates, lapsed, served, work, record.lapsed_time[trial], now, counter
            )
            if ruled:
                new = contacts.update_eligibility(setting.rules, past, work, lapsed, served, now)
            if watching:
                _count_period(record, trial, period, were_lapsed, length, called, check_ins)
            counter += np.uint64(size) * STRIDE

            unsettled = 0
            if setting.queued:
                stage, tally = state.stage[trial], record.counts[trial]
                unsettled = _count_waits(tally, stage, queue, length, called, lapsed, work.stays)
                length = first_come.close_up(queue, length, called, work.stays, work.spare)
                _list_newcomers(work, past, stage, present, new, 0 <= period + 1 < setting.close)
                first_come.join_shuffled(queue, length, work.spare, new, counter)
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
def _contacts_available(rng: Any, setting: Setting, trial: int, period: int) -> int:
    if len(setting.slots):
        return min(setting.slots[trial, period], NEVER) if period < setting.close else 0
    capacity = setting.capacity
    mean = capacity[0] if len(capacity) == 1 else capacity[period % len(capacity)]
    return 0 if mean == 0 else NEVER if mean > 1e15 else poisson(rng, mean)


@step
def _serve(
    served: Any, present: Any, queue: Any, called: int, served_time: Any, watching: bool
) -> None:
    for person in range(present[0], present[1]):
        served[person] = 0
    for slot in range(np.uint64(called)):
        served[queue[slot]] = 1
        served_time[queue[slot]] += watching


@step
def _count_period(
    record: Record, trial: int, period: int, lapsed: int, length: int, called: int, check_ins: int
) -> None:
    tally = record.counts[trial]
    tally[c.LAPSED_TIME] += lapsed
    tally[c.SERVED_TIME] += called
    tally[c.CONTACTS] += called + check_ins
    tally[c.CHECK_INS] += check_ins
    tally[c.INELIGIBLE_TIME] += lapsed - length
    if len(record.by_period):
        for column, count in enumerate((lapsed, length - called, called, called + check_ins)):
            record.by_period[period, column] += count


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
    rates: Any, lapsed: Any, served: Any, work: Workspace, spent: Any, now: Any, counter: Any
) -> Any:
    """Everyone moves to their next state. Gives how many were lapsed, and how many newly are."""
    (lapse, recovery, success), (present, gone, period, watching) = rates, now
    were_lapsed = new = 0
    for person in range(present[0], present[1]):
        was, leaves = lapsed[person], gone[person]
        recovers = recovery[person] + served[person] * success[person]
        lapses = lapse[person]
        flips = uniform(counter + person * STRIDE) < (recovers if was else lapses)
        seen, joins = was & (leaves > period), flips & (was == 0) & (leaves > period + 1)
        spent[person] += seen & watching
        work.was_lapsed[person], lapsed[person] = was, was ^ flips
        work.stays[person], work.joins[person] = (was ^ flips) & (leaves > period + 1), joins
        were_lapsed, new = were_lapsed + seen, new + joins
    return were_lapsed, new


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
def _list_newcomers(
    work: Workspace, past: Past, stage: Any, present: Any, new: int, followed: bool
) -> None:
    """Put those who join the queue at the start of `work.spare`. Only a first wait is followed."""
    listed, count = work.spare, np.uint64(0)
    for person in range(present[0], present[1]):
        listed[count] = person
        count += work.joins[person]
    for slot in range(np.uint64(new)):
        stage[listed[slot]] = _NEW * (followed & (past.attempts[listed[slot]] == 0))
