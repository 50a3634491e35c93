"""A group's queues on the discrete clock, and the contacts that each has in a period."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import pdtr

from opdose_cli.simulation.kernels.compiling import step
from opdose_cli.simulation.kernels.random import STRIDE, uniform
from opdose_cli.study.batch import Array, Index

_REACH = 7
"""Standard deviations of a Poisson law that are tabulated."""


class Queues(NamedTuple):
    of_person: Any
    starts: Any
    """Where each begins in an array that holds them all, with a spare entry after each."""
    law: Any  # of the contacts: by period of the schedule and queue, a row of the next two
    fewest: Any
    at_most: Any  # the chance of no more than the fewest, of one more, and so on
    slots: Any  # in place of the laws, what sessions leave: by trial, period and queue; or none


def queues_of(
    members: list[tuple[Index, float]], schedule: tuple[float, ...], slots: np.ndarray | None
) -> Queues:
    """`members` is as `Group.queues` gives it."""
    rows = [row for alike, _ in members for row in alike]
    sizes = np.array([len(row) for row in rows])
    of_person = np.empty(sizes.sum(), np.uint32)
    of_person[np.concatenate(rows)] = np.repeat(np.arange(len(rows)), sizes)
    capacities = [capacity for alike, capacity in members for _ in alike]
    means = [[share and share * capacity for capacity in capacities] for share in schedule]
    distinct, law = np.unique(np.ravel(means), return_inverse=True)
    return Queues(
        of_person,
        np.append(0, np.cumsum(sizes + 1)),
        law.reshape(len(schedule), -1),
        *_poisson_laws(tuple(distinct.tolist()), int(sizes.max())),
        np.zeros((0, 0, 0), np.int64) if slots is None else np.ascontiguousarray(slots, np.int64),
    )


@lru_cache(64)
def _poisson_laws(means: tuple[float, ...], people: int) -> tuple[Index, Array]:
    """No more contacts than people are of any use. The width is a power of 2, for bisection."""
    mean = np.minimum(means, 1e15)
    reach = _REACH * (np.sqrt(mean) + 1)
    fewest, most = np.clip([np.floor(mean - reach), np.ceil(mean + reach)], 0, people)
    counts = fewest[:, None] + np.arange(2 ** int((most - fewest).max()).bit_length())
    return fewest.astype(np.intp), np.where(counts < most[:, None], pdtr(counts, mean[:, None]), 1)


@step
def contacts_available(queues: Queues, trial: int, period: int, queue: int, key: Any) -> int:
    """By inversion, so that on the same random numbers more staff never make fewer contacts."""
    if len(queues.slots):
        return queues.slots[trial, period, queue] if period < queues.slots.shape[1] else 0
    law, luck = (
        queues.law[period % len(queues.law), queue],
        uniform(key + np.uint64(queue) * STRIDE),
    )
    more, stride = 0, queues.at_most.shape[1] // 2
    while stride:
        more += stride * (queues.at_most[law, more + stride - 1] <= luck)
        stride //= 2
    return queues.fewest[law] + more
