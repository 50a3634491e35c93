"""Where everyone is on the continuous clock, and how they pass through the queue.

`order` holds the people in four runs: in service, waiting, well, and not in the trial. So a
random person of any one kind is found in one step.
"""

from typing import Any, NamedTuple

import numpy as np

from opdose_cli.simulation import counts as c
from opdose_cli.simulation.kernels import first_come
from opdose_cli.simulation.kernels.compiling import step
from opdose_cli.simulation.kernels.first_come import LinkedQueue

# How far a lapse that is being followed has got.
SETTLED, AWAITING_FIRST, IN_FIRST = 0, 1, 2


class Roster(NamedTuple):
    order: Any
    place: Any  # each person's place in `order`
    queue: LinkedQueue
    stage: Any
    since: Any  # when their lapse began


def empty_roster(people: int) -> Roster:
    order, place, after, before = (np.empty(people + extra, np.uint32) for extra in (0, 0, 1, 1))
    stage, since = np.empty(people, np.uint8), np.empty(people)
    return Roster(order, place, LinkedQueue(after, before), stage, since)


@step
def reset(group: Roster) -> None:
    for index in range(len(group.order)):
        group.order[index], group.place[index], group.stage[index] = index, index, SETTLED
    first_come.clear(group.queue)


@step
def move(group: Roster, person: Any, slot: Any) -> None:
    """Change places with whoever is in the slot."""
    order, place = group.order, group.place
    other, old = order[np.uint32(slot)], place[person]
    order[old], place[other] = other, old
    order[np.uint32(slot)], place[person] = person, slot


@step
def _serve_next(group: Roster, slot: Any, now: float, tally: Any) -> None:
    head = first_come.take_head(group.queue)
    move(group, head, slot)
    first = group.stage[head] == AWAITING_FIRST
    group.stage[head] += first
    tally[c.REACHED] += first
    tally[c.WAIT] += first * (now - group.since[head])


@step
def finish_contact(
    group: Roster, slot: Any, requeue: bool, now: float, tally: Any, history: Any, recorded: int
) -> bool:
    """With `requeue`, the person goes to the back and the next takes their place.

    Gives whether it was the first contact of a lapse that is being followed.
    """
    person = group.order[np.uint32(slot)]
    was_first = group.stage[person] == IN_FIRST
    group.stage[person] = SETTLED
    if recorded:
        history[recorded - 1, person] |= 2
    if requeue:
        first_come.join(group.queue, person)
        _serve_next(group, slot, now, tally)
    return was_first


@step
def begin_lapse(
    group: Roster, person: Any, lapsed: int, busy: int, servers: int, now: float, tally: Any
) -> bool:
    """Gives whether an idle server took them at once."""
    group.since[person] = now
    move(group, person, lapsed)
    first_come.join(group.queue, person)
    if busy < servers:
        _serve_next(group, busy, now, tally)
    return busy < servers


@step
def settle(group: Roster, person: Any, leaves: bool, now: float, tally: Any) -> bool:
    """Count a lapse that ends. Gives whether leaving the trial cut it short, unsettled."""
    waiting, in_first = group.stage[person] == AWAITING_FIRST, group.stage[person] == IN_FIRST
    group.stage[person] = SETTLED
    tally[c.WAIT] += waiting * (now - group.since[person])
    if leaves:
        return waiting or in_first
    tally[c.ABANDONED] += waiting
    tally[c.INTERRUPTED] += in_first
    return False


@step
def end_lapse(group: Roster, person: Any, lapsed: int, busy: int, now: float, tally: Any) -> bool:
    """Gives whether a server is left idle."""
    in_service = group.place[person] < busy
    if not in_service:
        first_come.leave(group.queue, person)
    elif lapsed > busy:
        _serve_next(group, group.place[person], now, tally)
    move(group, person, lapsed - 1)
    return in_service and lapsed == busy


@step
def give_up(group: Roster, now: float, tally: Any) -> None:
    """Waits that are still going on count for as long as they have lasted."""
    for person in range(len(group.order)):
        if group.stage[person] == AWAITING_FIRST:
            tally[c.WAIT] += now - group.since[person]
