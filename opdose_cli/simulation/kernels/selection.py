"""Choosing the first few by rank, in a time that goes with their number and not with a sort's."""

from typing import Any

import numpy as np

from opdose_cli.simulation.kernels.compiling import step


@step
def bring_forward(people: Any, ranks: Any, length: int, count: int, spare: Any, copy: Any) -> None:
    """Put the `count` of lowest rank first. Both they and the rest keep their order."""
    for slot in range(np.uint64(length)):
        copy[slot] = ranks[slot]
    last = _kth_lowest(copy, length, count - 1)
    chosen = others = np.uint64(0)
    for slot in range(np.uint64(length)):
        person, first = people[slot], ranks[slot] <= last
        people[chosen], spare[others] = person, person
        chosen += np.uint64(first)
        others += np.uint64(not first)
    for slot in range(others):
        people[chosen + slot] = spare[slot]


@step
def _kth_lowest(values: Any, length: int, k: int) -> float:
    """Quickselect, with a partition that has no branch to mispredict."""
    low, high = 0, length - 1
    while low < high:
        middle = (low + high) // 2
        pivot, values[middle] = values[middle], values[high]
        below = np.uint64(low)
        for slot in range(np.uint64(low), np.uint64(high)):
            value = values[slot]
            values[slot] = values[below]
            values[below] = value
            below += np.uint64(value < pivot)
        values[high] = values[below]
        values[below], place = pivot, int(np.int64(below))
        if place == k:
            break
        low, high = (place + 1, high) if place < k else (low, place - 1)
    return values[k]
