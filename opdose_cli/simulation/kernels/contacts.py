"""The rules applied to everyone present in a period."""

from typing import Any, NamedTuple

import numpy as np

from opdose_cli.simulation.kernels import rules
from opdose_cli.simulation.kernels.compiling import step
from opdose_cli.simulation.kernels.records import People
from opdose_cli.simulation.kernels.rules import ContactRules, Past
from opdose_cli.simulation.kernels.selection import bring_forward


class Room(NamedTuple):
    """To work in, with an entry for each person. The trials share it."""

    was_lapsed: Any
    stays: Any  # in the queue, if they are in it
    joins: Any
    spare: Any
    due: Any
    ranks: Any
    copy: Any
    lapse: Any  # this period's chance, after any protection


def new_room(people: int) -> Room:
    kinds = (np.uint8,) * 3 + (np.uint32,) * 2 + (np.float64,) * 3
    return Room(*(np.zeros(people + 1, kind) for kind in kinds))


@step
def prioritize(
    own: ContactRules, past: Past, room: Room, queue: Any, length: int, called: int, counter: Any
) -> None:
    for slot in range(np.uint64(length)):
        room.ranks[slot] = rules.rank(own, past, queue[slot], slot / length, counter)
    bring_forward(queue, room.ranks, length, called, room.spare, room.copy)


@step
def check_in(
    own: ContactRules,
    past: Past,
    room: Room,
    lapsed: Any,
    served: Any,
    left: int,
    now: Any,
    counter: Any,
) -> int:
    """Give the contacts that are left to those due one. They are the first of `room.due`."""
    present, gone, period, _ = now
    if left == 0:
        return 0
    listed = np.uint64(0)
    for person in range(present[0], present[1]):
        room.due[listed] = person
        listed += np.uint64(
            rules.due_a_check_in(own, past, person)
            & (lapsed[person] == 0)
            & (gone[person] > period)
        )
    due = int(np.int64(listed))
    if left < due:
        for slot in range(listed):
            room.ranks[slot] = rules.check_in_rank(past, room.due[slot], counter)
        bring_forward(room.due, room.ranks, due, left, room.spare, room.copy)
    for person in room.due[: min(left, due)]:
        served[person] = 1
    return min(left, due)


@step
def protect(
    own: ContactRules, past: Past, room: Room, people: People, trial: int, served: Any, now: Any
) -> None:
    """Fill in this period's chances of lapsing. Nothing protects one who has disengaged."""
    (first, end), _, period, _ = now
    lapse = people.lapse[trial]
    for person in range(first, end):
        cut = own.protection * rules.protected(own, past, person, served[person])
        room.lapse[person] = lapse[person] * (1 - cut)
    for person in range(first, end if len(people.stops) else first):
        room.lapse[person] = 1.0 if people.stops[trial, person] <= period else room.lapse[person]


@step
def update_eligibility(
    own: ContactRules, past: Past, room: Room, lapsed: Any, served: Any, now: Any
) -> int:
    """After everyone has moved: who stays in the queue, and who joins. Gives how many join."""
    present, new = now[0], 0
    for person in range(present[0], present[1]):
        rules.remember(past, person, room.was_lapsed[person], lapsed[person], served[person])
    for person in range(present[0], present[1]):
        wanted = room.stays[person] & rules.eligible(own, past, person)
        room.stays[person], room.joins[person] = wanted, wanted & (past.in_queue[person] == 0)
        past.in_queue[person] = wanted
        new += room.joins[person]
    return new
