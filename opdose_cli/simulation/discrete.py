"""One arm on the discrete clock, period by period.

A period starts from each person's state, which is what their outcome counts. The head of the
queue gets the period's contacts, and then everyone moves. Those contacted who stay lapsed go to
the back, followed in random order by the newly lapsed.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from opdose_cli.simulation import compiled as c
from opdose_cli.simulation.arms import Arm
from opdose_cli.simulation.compiled import STRIDE, kernel, uniform

# How far a lapse that is being followed has got; 0 is settled, or not followed.
_NEW, _WAITED = 1, 2


@dataclass(frozen=True)
class ArmState:
    """The state of a block of trials between periods: a row for each trial."""

    lapsed: np.ndarray
    served: np.ndarray  # in the last period run
    stage: np.ndarray
    queue: np.ndarray
    queue_length: np.ndarray
    lapsed_time: np.ndarray
    counts: np.ndarray
    counters: np.ndarray  # of random numbers, so that a pause between periods changes nothing

    @classmethod
    def starting(cls, lapsed: np.ndarray, arm: Arm) -> "ArmState":
        shape = lapsed.shape
        return cls(
            lapsed.astype(np.uint8),
            np.zeros(shape, np.uint8),
            np.zeros(shape, np.uint8),
            np.zeros(shape, np.uint32),
            np.zeros(shape[0], np.int64),
            np.zeros(shape),
            np.zeros((shape[0], c.COUNTS)),
            arm.rng.integers(2**64, size=arm.trials, dtype=np.uint64),
        )

    def arrays(self) -> tuple[np.ndarray, ...]:
        return tuple(vars(self).values())


@kernel
def run_periods(
    rng: Any,
    lapse: Any,
    recovery: Any,
    success: Any,
    enters: Any,
    leaves: Any,
    capacity: float,
    first: int,
    last: int,
    close: int,
    state: Any,
    stop: Any,
) -> None:
    """Run periods first to last − 1 of each row's trial. Periods 0 to close − 1 are observed.

    `enters` is sorted. Past `close`, a trial ends as soon as every lapse followed is settled.
    """
    all_lapsed, all_served, all_stages, queues, queue_length, lapsed_time, counts, counters = state
    people = lapse.shape[1]
    returning, joining = np.empty(people + 1, np.uint32), np.empty(people + 1, np.uint32)
    in_line, joins = np.empty(people, np.uint8), np.empty(people, np.uint8)
    for trial in range(lapse.shape[0]):
        own_lapse, own_recovery, own_success = lapse[trial], recovery[trial], success[trial]
        lapsed, served, stage = all_lapsed[trial], all_served[trial], all_stages[trial]
        queue, spent, tally, gone = queues[trial], lapsed_time[trial], counts[trial], leaves[trial]
        length, oldest, entered = queue_length[trial], 0, np.searchsorted(enters, first)
        counter = counters[trial]
        for period in range(first, last):
            while entered < people and enters[entered] == period:
                if lapsed[entered]:
                    queue[length] = entered
                    length += 1
                entered += 1
            while oldest < entered and gone[oldest] <= period:
                oldest += 1
            served[oldest:entered] = 0
            called = length if capacity > 1e15 else min(length, rng.poisson(capacity))
            for slot in range(called):
                served[queue[slot]] = 1

            watching, follow = 0 <= period < close, 0 <= period + 1 < close
            # Everyone moves, in a loop without branches that the compiler turns into vector code.
            for person in range(np.uint64(oldest), np.uint64(entered)):
                was = lapsed[person]
                recovers = own_recovery[person] + served[person] * own_success[person]
                draw = uniform(counter + person * STRIDE)
                flips = draw < was * recovers + (1 - was) * own_lapse[person]
                spent[person] += was & watching & (gone[person] > period)
                lapsed[person] = was ^ flips
                in_line[person] = (was ^ flips) & (gone[person] > period + 1)
                joins[person] = flips & (was == 0) & (gone[person] > period + 1)
            counter += np.uint64(people) * STRIDE
            new = 0
            for person in range(np.uint64(oldest), np.uint64(entered)):
                joining[np.uint64(new)] = person
                new += joins[person]

            back = kept = fresh = reached = delayed = waited = abandoned = unsettled = 0
            for slot in range(called):
                person = queue[slot]
                fresh += stage[person] == _NEW
                reached += stage[person] != 0
                stage[person] = 0
                returning[back] = person
                back += in_line[person]
            for slot in range(called, length):
                person = queue[slot]
                followed, remains = stage[person] != 0, in_line[person]
                delayed += stage[person] == _NEW
                waited += followed
                abandoned += followed & (lapsed[person] == 0)
                unsettled += followed & remains
                stage[person] = _WAITED * (followed & remains)
                queue[kept] = person
                kept += remains
            for slot in range(back):
                queue[kept + slot] = returning[slot]
            tail = kept + back
            for slot in range(new):
                swap = int(uniform(counter) * (slot + 1))
                counter += STRIDE
                queue[tail + slot] = queue[tail + swap]
                queue[tail + swap] = joining[slot]
                stage[joining[slot]] = _NEW * follow

            tally[c.LAPSED_TIME] += watching * length
            tally[c.SERVED_TIME] += watching * called
            tally[c.CONTACTS] += watching * called
            tally[c.LAPSES] += fresh + delayed
            tally[c.DELAYED] += delayed
            tally[c.WAIT] += waited
            tally[c.REACHED] += reached
            tally[c.COMPLETED] += reached
            tally[c.ABANDONED] += abandoned
            length = tail + new
            if stop[0]:
                return
            if period + 1 >= close and not unsettled:
                break
        queue_length[trial], counters[trial] = length, counter
