"""One served group on the continuous clock, event by event.

All clocks are exponential, so the next event is drawn from their total rate (Gillespie's method).
One uniform number picks the kind of event and the person, and its remainder settles the event:
whether a contact works, or whether a person slower than the fastest moves at all (thinning).
Contacts that would fail for anyone are a Poisson stream of their own, run between the other events.
"""

from typing import Any, NamedTuple

import numpy as np

from opdose_cli.simulation import counts as c
from opdose_cli.simulation.kernels import roster
from opdose_cli.simulation.kernels.compiling import kernel, step
from opdose_cli.simulation.kernels.random import STRIDE, exponential, new_counter, uniform
from opdose_cli.simulation.kernels.records import People, Record
from opdose_cli.simulation.kernels.roster import AWAITING_FIRST, Roster

# The calendar's entries. Person i enters at code i and leaves at code N + i; these count from 2N.
OPEN, CLOSE, RECORD, GIVE_UP = 0, 1, 2, 3
_NOTHING, _LAPSES, _RECOVERS = 0, 1, 2


class Setting(NamedTuple):
    times: Any  # of the calendar's entries: a row for each trial, or one for all
    codes: Any
    servers: int
    service_rate: float
    history: Any
    """At each RECORD entry a row gets everyone's state (bit 0: lapsed). Bit 1 is set if a contact
    with them is finished before the next."""


@kernel
def run_served(
    rng: Any, people: People, setting: Setting, group: Roster, record: Record, stop: Any
) -> None:
    for trial in range(len(people.lapse)):
        if not stop[0]:
            _run_trial(rng, people, setting, group, record, trial, stop)


@step
def _run_trial(
    rng: Any, people: People, setting: Setting, group: Roster, record: Record, trial: int, stop: Any
) -> None:
    lapse, recovery, success = people.lapse[trial], people.recovery[trial], people.success[trial]
    row, size, order = trial % len(setting.times), len(lapse), group.order
    when, what, tally = setting.times[row], setting.codes[row], record.counts[trial]
    rate, servers, history = setting.service_rate, setting.servers, setting.history
    top_lapse, top_recovery, top_success = _top(lapse), _top(recovery), _top(success)
    roster.reset(group)
    # With a plain 0, each step that takes one of these would be compiled a second time for it.
    zero: Any = np.int64(0)
    busy = lapsed = present = entry = recorded = contacts = completed = cut_short = zero
    now, due, served_time, watching, closed = when[0], when[0], 0.0, False, False
    next_failure, hazard = rng.standard_exponential(), rng.standard_exponential()
    counter = new_counter(rng)

    while not stop[0]:
        contacting = busy * rate * top_success
        recovering = contacting + lapsed * top_recovery
        total = recovering + (present - lapsed) * top_lapse
        arrival = now + hazard / total
        until = arrival if arrival < due else due

        # Most events are failed contacts, which change no rate and get a loop of their own.
        failing = busy * rate * (1 - top_success)
        ahead, gap = failing * (until - now), 1 / failing
        while next_failure < ahead:
            slot = np.uint32(uniform(counter + STRIDE) * busy)
            requeue, time = lapsed > busy, now + next_failure * gap
            completed += roster.finish_contact(group, slot, requeue, time, tally, history, recorded)
            contacts += 1
            counter += STRIDE + STRIDE
            next_failure += exponential(counter)
        next_failure -= ahead
        served_time += busy * (until - now)

        change, leaves = _NOTHING, False
        if arrival < due:
            now, hazard = arrival, exponential(counter + STRIDE)
            counter += STRIDE + STRIDE
            pick = uniform(counter) * total
            if pick < contacting:
                slot, luck = _pick(pick, rate * top_success, busy)
                person = order[slot]
                works = luck * top_success < success[person]
                requeue = lapsed > busy and not works
                completed += roster.finish_contact(
                    group, slot, requeue, now, tally, history, recorded
                )
                contacts += 1
                change = _RECOVERS * works
            elif pick < recovering:
                slot, luck = _pick(pick - contacting, top_recovery, lapsed)
                person = order[slot]
                change = _RECOVERS * (luck * top_recovery < recovery[person])
            else:
                slot, luck = _pick(pick - recovering, top_lapse, present - lapsed)
                person = order[np.uint32(lapsed + slot)]
                if luck * top_lapse < lapse[person]:
                    change, group.stage[person] = _LAPSES, AWAITING_FIRST * watching
                    tally[c.LAPSES] += watching
                    tally[c.DELAYED] += watching and busy == servers
        else:
            # What is left of the exponential carries over, so the calendar costs no draws.
            hazard = max(hazard - total * (due - now), 0.0)
            now, code, person = due, what[entry] - 2 * size, np.uint32(what[entry] % size)
            if code < -size:
                roster.move(group, person, present)
                present += 1
                change = _LAPSES * people.starts_lapsed[trial, person]
            elif code < 0:
                change, leaves = _RECOVERS * (group.place[person] < lapsed), True
            elif code == OPEN:
                watching, contacts, served_time = True, 0, 0.0
                group.since[:] = now
            elif code == CLOSE:
                watching, closed, recorded = False, True, zero
                tally[c.CONTACTS], tally[c.SERVED_TIME] = contacts, served_time
                for one in order[:lapsed]:
                    _note_lapse(record, trial, one, now - group.since[one], True)
            elif code == RECORD:
                for one in order[:lapsed]:
                    history[recorded, one] = 1
                recorded += 1
            else:
                roster.give_up(group, now, tally)
                break
            entry += 1
            due = when[entry]

        if change == _LAPSES:
            busy += roster.begin_lapse(group, person, lapsed, busy, servers, now, tally)
            lapsed += 1
        elif change == _RECOVERS:
            if watching:
                _note_lapse(record, trial, person, now - group.since[person], leaves)
            cut_short += roster.settle(group, person, leaves, now, tally)
            busy -= roster.end_lapse(group, person, lapsed, busy, now, tally)
            lapsed -= 1
        if leaves:
            present -= 1
            roster.move(group, person, present)
        if (
            closed
            and tally[c.ABANDONED] + tally[c.INTERRUPTED] + completed + cut_short == tally[c.LAPSES]
        ):
            break
    tally[c.COMPLETED] = completed
    for spent in record.lapsed_time[trial]:
        tally[c.LAPSED_TIME] += spent


@step
def _top(rates: Any) -> float:
    top = 0.0
    for rate in rates:
        top = max(top, rate)
    return top


@step
def _pick(draw: float, rate_each: float, count: int) -> tuple[Any, float]:
    """Which of `count` people a draw falls on, and a uniform number from what is left of it."""
    position = draw / rate_each
    slot = min(int(position), count - 1)
    return np.uint32(slot), position - slot


@step
def _note_lapse(record: Record, trial: int, person: Any, length: float, is_last: bool) -> None:
    record.lapsed_time[trial, person] += length
    record.longest_lapse[trial, person] = max(record.longest_lapse[trial, person], length)
    if is_last:
        record.last_lapse[trial, person] = length


@kernel
def run_unserved(
    rng: Any, people: People, enters: Any, observed: Any, history: Any, record: Record, stop: Any
) -> None:
    """Controls share nothing, so each runs alone, spell by spell. `history` has whole times."""
    for trial in range(len(people.lapse)):
        counter = new_counter(rng)
        for person in range(len(enters)):
            now, lapsed = enters[person], people.starts_lapsed[trial, person]
            end, spent, longest, length = now + observed[trial, person], 0.0, 0.0, 0.0
            mean_well, mean_lapse = (
                1 / people.lapse[trial, person],
                1 / people.recovery[trial, person],
            )
            while now < end:
                counter += STRIDE
                until = min(now + exponential(counter) * (mean_lapse if lapsed else mean_well), end)
                length = lapsed * (until - now)
                spent, longest = spent + length, max(longest, length)
                if len(history):
                    history[int(np.ceil(now)) : int(np.ceil(until)), person] = lapsed
                now, lapsed = until, not lapsed
            record.lapsed_time[trial, person] = spent
            record.last_lapse[trial, person] = length
            record.longest_lapse[trial, person] = longest
            if stop[0]:
                return
