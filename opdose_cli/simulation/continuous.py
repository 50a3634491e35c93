"""One arm on the continuous clock, event by event.

All clocks are exponential, so the next event is drawn from their total rate (Gillespie's method).
`order` holds the people in four runs: in service, waiting, well, and not in the trial. One uniform
number then picks the kind of event and the person, and its remainder settles the event: whether a
contact works, or whether a person slower than the fastest moves at all (thinning). The queue's
first-come order is a doubly linked list, so that someone who recovers can leave from the middle.
Contacts that would fail for anyone are a Poisson stream of their own, run between the other events.
"""

from typing import Any

import numpy as np

from opdose_cli.simulation import compiled as c
from opdose_cli.simulation.compiled import STRIDE, exponential, kernel, new_counter, uniform

# The calendar's entries. Person i enters at code i and leaves at code N + i; these count from 2N.
OPEN, CLOSE, RECORD, GIVE_UP = 0, 1, 2, 3
# How far a lapse that is being followed has got.
_SETTLED, _AWAITING_FIRST, _IN_FIRST = 0, 1, 2
_NOTHING, _ARRIVES, _DEPARTS = 0, 1, 2


@kernel
def run_arm(
    rng: Any,
    lapse: Any,
    recovery: Any,
    success: Any,
    starts_lapsed: Any,
    times: Any,
    codes: Any,
    servers: int,
    service_rate: float,
    lapsed_time: Any,
    counts: Any,
    history: Any,
    stop: Any,
) -> None:
    """Run each row's trial, filling `lapsed_time` and `counts`.

    At each RECORD entry a row of `history` gets everyone's state (bit 0: lapsed); bit 1 is set if
    a contact with them is finished before the next.
    """
    people = lapse.shape[1]
    end = np.uint32(people)  # The list's sentinel: after[end] is the head of the queue.
    order, place = np.empty(people, np.uint32), np.empty(people, np.uint32)
    after, before = np.empty(people + 1, np.uint32), np.empty(people + 1, np.uint32)
    stage, since = np.empty(people, np.uint8), np.empty(people)

    def move(person: Any, slot: Any) -> None:
        other, old = order[np.uint32(slot)], place[person]
        order[old], place[other] = other, old
        order[np.uint32(slot)], place[person] = person, slot

    def enqueue(person: Any) -> None:
        last = before[end]
        after[last], before[person], after[person], before[end] = person, last, end, person

    def dequeue(person: Any) -> None:
        after[before[person]], before[after[person]] = after[person], before[person]

    def serve_next(slot: Any, now: float, tally: Any) -> None:
        head = after[end]
        dequeue(head)
        move(head, slot)
        first = stage[head] == _AWAITING_FIRST
        stage[head] += first
        tally[c.REACHED] += first
        tally[c.WAIT] += first * (now - since[head])

    for trial in range(lapse.shape[0]):
        own_lapse, own_recovery, own_success = lapse[trial], recovery[trial], success[trial]
        when, what = times[trial % len(times)], codes[trial % len(codes)]
        spent, tally = lapsed_time[trial], counts[trial]
        top_lapse, top_recovery = own_lapse.max(), own_recovery.max()
        top_success = own_success.max()
        next_failure = rng.standard_exponential()
        for index in range(people):
            order[index], place[index], stage[index] = index, index, _SETTLED
        after[end], before[end] = end, end
        busy = lapsed = present = entry = recorded = contacts = cut_short = 0
        now, due, served_time, watching, closed = when[0], when[0], 0.0, False, False
        hazard, counter = rng.standard_exponential(), new_counter(rng)

        while True:
            contacting = busy * service_rate * top_success
            recovering = contacting + lapsed * top_recovery
            total = recovering + (present - lapsed) * top_lapse
            arrival = now + hazard / total
            until = arrival if arrival < due else due

            # Most events are failed contacts, which change no rate and get a loop of their own.
            failing = busy * service_rate * (1 - top_success)
            ahead = failing * (until - now)
            gap, completed = 1 / failing, 0
            while next_failure < ahead:
                counter += STRIDE
                slot = int(uniform(counter) * busy)
                person = order[np.uint32(slot)]
                contacts += 1
                completed += stage[person] == _IN_FIRST
                stage[person] = _SETTLED
                if recorded:
                    history[recorded - 1, person] |= 2
                if lapsed > busy:
                    enqueue(person)
                    serve_next(slot, now + next_failure * gap, tally)
                counter += STRIDE
                next_failure += exponential(counter)
            next_failure -= ahead
            tally[c.COMPLETED] += completed
            served_time += busy * (until - now)
            change, leaves = _NOTHING, False
            if arrival < due:
                now = arrival
                counter += STRIDE
                hazard = exponential(counter)
                counter += STRIDE
                pick = uniform(counter) * total
                if pick < contacting:
                    pick /= service_rate * top_success
                    slot = min(int(pick), busy - 1)
                    person = order[np.uint32(slot)]
                    contacts += 1
                    tally[c.COMPLETED] += stage[person] == _IN_FIRST
                    stage[person] = _SETTLED
                    if recorded:
                        history[recorded - 1, person] |= 2
                    if (pick - slot) * top_success >= own_success[person]:
                        if lapsed > busy:
                            enqueue(person)
                            serve_next(slot, now, tally)
                        continue
                    change = _DEPARTS
                elif pick < recovering:
                    pick = (pick - contacting) / top_recovery
                    slot = min(int(pick), lapsed - 1)
                    person = order[np.uint32(slot)]
                    if (pick - slot) * top_recovery < own_recovery[person]:
                        change = _DEPARTS
                else:
                    pick = (pick - recovering) / top_lapse
                    slot = min(int(pick), present - lapsed - 1)
                    person = order[np.uint32(lapsed + slot)]
                    if (pick - slot) * top_lapse < own_lapse[person]:
                        change = _ARRIVES
                        stage[person] = _AWAITING_FIRST * watching
                        tally[c.LAPSES] += watching
                        tally[c.DELAYED] += watching and busy == servers
            else:
                # What is left of the exponential carries over, so the calendar costs no draws.
                hazard = max(hazard - total * (due - now), 0.0)
                now, code = due, what[entry]
                entry += 1
                person = np.uint32(code % people)
                if code < people:
                    move(person, present)
                    present += 1
                    change = _ARRIVES * starts_lapsed[trial, person]
                elif code < 2 * people:
                    leaves = True
                    change = _DEPARTS * (place[person] < lapsed)
                elif code == 2 * people + OPEN:
                    watching, contacts, served_time = True, 0, 0.0
                    since[:] = now
                elif code == 2 * people + CLOSE:
                    watching, closed, recorded = False, True, 0
                    tally[c.CONTACTS], tally[c.SERVED_TIME] = contacts, served_time
                    for index in range(lapsed):
                        spent[order[index]] += now - since[order[index]]
                elif code == 2 * people + RECORD:
                    for index in range(lapsed):
                        history[recorded, order[index]] = 1
                    recorded += 1
                else:
                    for index in range(people):
                        if stage[index] == _AWAITING_FIRST:
                            tally[c.WAIT] += now - since[index]
                    break
                due = when[entry]

            if change == _ARRIVES:
                since[person] = now
                move(person, lapsed)
                lapsed += 1
                enqueue(person)
                if busy < servers:
                    serve_next(busy, now, tally)
                    busy += 1
            elif change == _DEPARTS:
                spent[person] += watching * (now - since[person])
                waiting, in_first = stage[person] == _AWAITING_FIRST, stage[person] == _IN_FIRST
                tally[c.WAIT] += waiting * (now - since[person])
                if leaves:
                    cut_short += waiting or in_first
                else:
                    tally[c.ABANDONED] += waiting
                    tally[c.INTERRUPTED] += in_first
                stage[person] = _SETTLED
                if place[person] >= busy:
                    dequeue(person)
                elif lapsed > busy:
                    serve_next(place[person], now, tally)
                else:
                    busy -= 1
                lapsed -= 1
                move(person, lapsed)
            if leaves:
                present -= 1
                move(person, present)
            if closed:
                settled = tally[c.ABANDONED] + tally[c.INTERRUPTED] + tally[c.COMPLETED]
                if settled + cut_short == tally[c.LAPSES]:
                    break
            if stop[0]:
                return
        tally[c.LAPSED_TIME] = spent.sum()


@kernel
def run_controls(
    rng: Any,
    lapse: Any,
    recovery: Any,
    starts_lapsed: Any,
    enters: Any,
    observed: Any,
    lapsed_time: Any,
    history: Any,
    stop: Any,
) -> None:
    """Controls share nothing, so each runs alone, spell by spell. `history` has whole times."""
    for trial in range(lapse.shape[0]):
        counter = new_counter(rng)
        for person in range(lapse.shape[1]):
            now, spent = enters[person], 0.0
            end, lapsed = now + observed[trial, person], starts_lapsed[trial, person]
            mean_well, mean_lapse = 1 / lapse[trial, person], 1 / recovery[trial, person]
            while now < end:
                counter += STRIDE
                until = min(now + exponential(counter) * (mean_lapse if lapsed else mean_well), end)
                spent += lapsed * (until - now)
                if len(history):
                    history[int(np.ceil(now)) : int(np.ceil(until)), person] = lapsed
                now, lapsed = until, not lapsed
            lapsed_time[trial, person] = spent
            if stop[0]:
                return
