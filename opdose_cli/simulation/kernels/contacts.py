"""The rules applied to everyone present in a period."""

from typing import Any, NamedTuple

import numpy as np

from opdose_cli.simulation.kernels import rules
from opdose_cli.simulation.kernels.compiling import step
from opdose_cli.simulation.kernels.records import People
from opdose_cli.simulation.kernels.rules import ContactRules, Past
from opdose_cli.simulation.kernels.selection import bring_forward


class Workspace(NamedTuple):
    """Scratch arrays, with an entry for each person. The trials share it."""

    was_lapsed: Any
    stays: Any  # in the queue, if they are in it
    joins: Any
    spare: Any
    due: Any
    ranks: Any
    copy: Any
    lapse: Any  # this period's chance, after any protection


def new_workspace(people: int) -> Workspace:
    kinds = (np.uint8,) * 3 + (np.uint32,) * 2 + (np.float64,) * 3
    return Workspace(*(np.zeros(people + 1, kind) for kind in kinds))


@step
def prioritize(
    own: ContactRules,
    past: Past,
    work: Workspace,
    queue: Any,
    length: int,
    called: int,
    counter: Any,
) -> None:
    for slot in range(np.uint64(length)):
        work.ranks[slot] = rules.rank(own, past, queue[slot], slot / length, counter)
    bring_forward(queue, work.ranks, length, called, work.spare, work.copy)


@step
def check_in(
    own: ContactRules,
    past: Past,
    work: Workspace,
    lapsed: Any,
    served: Any,
    left: int,
    now: Any,
    counter: Any,
) -> int:
    """Give the contacts that are left to those due one. They are the first of `work.due`."""
    present, gone, period, _ = now
    if left == 0:
        return 0
    listed = np.uint64(0)
    for person in range(present[0], present[1]):
        work.due[listed] = person
        listed += np.uint64(
            rules.due_a_check_in(own, past, person)
            & (lapsed[person] == 0)
            & (gone[person] > period)
        )
    due = int(np.int64(listed))
    if left < due:
        for slot in range(listed):
            work.ranks[slot] = rules.check_in_rank(past, work.due[slot], counter)
        bring_forward(work.due, work.ranks, due, left, work.spare, work.copy)
    for person in work.due[: min(left, due)]:
        served[person] = 1
    return min(left, due)


@step
def protect(
    own: ContactRules,
    past: Past,
    work: Workspace,
    people: People,
    trial: int,
    served: Any,
    now: Any,
) -> None:
    """Fill in this period's chances of lapsing. Nothing protects one who has disengaged."""
    (first, end), _, period, _ = now
    lapse = people.lapse[trial]
    for person in range(first, end):
        cut = own.protection * rules.protected(own, past, person, served[person])
        work.lapse[person] = lapse[person] * (1 - cut)
    for person in range(first, end if len(people.stops) else first):
        work.lapse[person] = 1.0 if people.stops[trial, person] <= period else work.lapse[person]


@step
def update_eligibility(
    own: ContactRules, past: Past, work: Workspace, lapsed: Any, served: Any, now: Any
) -> int:
    """After everyone has moved: who stays in the queue, and who joins. Gives how many join."""
    (present, _, period, _), new = now, 0
    for person in range(present[0], present[1] if own.placed else present[0]):
        past.accepts[person] = (past.starts[person] <= period + 1) & (
            period + 1 < past.ends[person]
        )
    for person in range(present[0], present[1]):
        rules.remember(past, person, work.was_lapsed[person], lapsed[person], served[person])
    for person in range(present[0], present[1]):
        wanted = work.stays[person] & rules.eligible(own, past, person)
        work.stays[person], work.joins[person] = wanted, wanted & (past.in_queue[person] == 0)
        past.in_queue[person] = wanted
        new += work.joins[person]
    return new
