"""The order of the queue on both clocks: first come, first served.

Someone whose contact fails goes to the back, and someone who recovers leaves from wherever they
are.
"""

from typing import Any, NamedTuple

import numpy as np

from opdose_cli.simulation.kernels.compiling import step


class LinkedQueue(NamedTuple):
    """On the continuous clock: each person's neighbours. The last entry stands for both ends."""

    after: Any
    before: Any


@step
def clear(queue: LinkedQueue) -> None:
    end = len(queue.after) - 1
    queue.after[end], queue.before[end] = end, end


@step
def join(queue: LinkedQueue, person: Any) -> None:
    after, before = queue
    end = np.uint32(len(after) - 1)
    last = before[end]
    after[last], before[person], after[person], before[end] = person, last, end, person


@step
def leave(queue: LinkedQueue, person: Any) -> None:
    after, before = queue
    after[before[person]], before[after[person]] = after[person], before[person]


@step
def take_head(queue: LinkedQueue) -> Any:
    head = queue.after[np.uint32(len(queue.after) - 1)]
    leave(queue, head)
    return head


@step
def close_up(queue: Any, length: int, called: int, stays: Any, spare: Any) -> Any:
    """On the discrete clock, after a period: those not reached keep their order, and those who
    were contacted and still need a contact go behind them. Gives the new length."""
    back = kept = np.uint64(0)
    for slot in range(np.uint64(called)):
        spare[back] = person = queue[slot]
        back += stays[person]
    for slot in range(np.uint64(called), np.uint64(length)):
        queue[kept] = person = queue[slot]
        kept += stays[person]
    for slot in range(back):
        queue[kept + slot] = spare[slot]
    return np.int64(kept + back)
