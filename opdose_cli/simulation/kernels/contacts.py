"""The rules applied to everyone present in a period."""

from typing import Any, NamedTuple

import numpy as np

from opdose_cli.simulation.kernels import rules
from opdose_cli.simulation.kernels.compiling import step
from opdose_cli.simulation.kernels.queues import Queues
from opdose_cli.simulation.kernels.random import CERTAIN
from opdose_cli.simulation.kernels.records import People
from opdose_cli.simulation.kernels.rules import ContactRules, Past
from opdose_cli.simulation.kernels.selection import bring_forward


class Workspace(NamedTuple):
    """Scratch arrays, which the trials share."""

    # By person, or by place in the queues
    was_lapsed: Any
    stays: Any  # in the queue, if they are in it
    joins: Any
    is_due: Any
    spare: Any
    due: Any
    ranks: Any
    copy: Any
    lapse: Any  # this period's chance, after any protection
    # By queue
    called: Any
    left: Any  # contacts, once those have had theirs
    count: Any


def new_workspace(queues: Queues) -> Workspace:
    kinds = (np.uint8,) * 4 + (np.uint32,) * 2 + (np.float64,) * 2 + (np.int32,)
    by_queue = np.zeros((3, len(queues.starts) - 1), np.int64)
    return Workspace._make((*(np.zeros(queues.starts[-1], kind) for kind in kinds), *by_queue))


@step
def list_flagged(flags: Any, present: Any, listed: Any) -> Any:
    """Gives how many."""
    count = np.uint64(0)
    for person in range(present[0], present[1]):
        listed[count] = person
        count += flags[person]
    return count


@step
def prioritize(
    own: ContactRules,
    past: Past,
    work: Workspace,
    queue: Any,
    length: int,
    called: int,
    key: Any,
) -> None:
    for slot in range(np.uint64(length)):
        work.ranks[slot] = rules.rank(own, past, queue[slot], slot / length, key)
    bring_forward(queue, work.ranks, length, called, work.spare, work.copy)


@step
def check_in(
    own: ContactRules,
    past: Past,
    work: Workspace,
    queues: Queues,
    lapsed: Any,
    served: Any,
    check_ins: Any,
    now: Any,
    key: Any,
) -> int:
    """Give each queue's contacts that are left to its people who are due one. Gives how many."""
    (present, gone, period, watching), left, made = now, 0, 0
    for queue in range(len(work.left)):
        left, work.count[queue] = left + work.left[queue], 0
    if left == 0:
        return 0
    for person in range(present[0], present[1]):
        well = (lapsed[person] == 0) & (gone[person] > np.int32(period))
        work.is_due[person] = well & rules.due_a_check_in(own, past, person)
    for person in work.spare[: list_flagged(work.is_due, present, work.spare)]:
        queue = queues.of_person[person]
        work.due[np.uint64(queues.starts[queue] + work.count[queue])] = person
        work.count[queue] += 1
    for queue in range(len(work.left)):
        line, due, left = work.due[queues.starts[queue] :], work.count[queue], work.left[queue]
        if 0 < left < due:
            for slot in range(np.uint64(due)):
                work.ranks[slot] = rules.check_in_rank(past, line[slot], key)
            bring_forward(line, work.ranks, due, left, work.spare, work.copy)
        for slot in range(np.uint64(min(left, due))):
            served[line[slot]] = 1
            check_ins[line[slot]] += watching
        made += min(left, due)
    return made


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
        if people.stops[trial, person] <= period:
            work.lapse[person] = CERTAIN


@step
def update_eligibility(
    own: ContactRules, past: Past, work: Workspace, lapsed: Any, served: Any, now: Any
) -> None:
    """After everyone has moved: who stays in the queue, and who joins."""
    present, _, period, _ = now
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
