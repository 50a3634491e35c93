"""The limits on contacts that a log shows: its delay, its gap and its cap on attempts.

A queue also keeps people waiting, so it is not enough that nobody is contacted early. The log must
show staff stopping at the limit when they had contacts to spare; or show that they had no shortage.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from opdose_cli.observed.delivery.demand import EVIDENCE, Demand
from opdose_cli.observed.delivery.eligibility import NO_LIMITS, Measure, allowed, threshold
from opdose_cli.observed.delivery.supply import supply_of
from opdose_cli.observed.operations import Periods
from opdose_cli.study.batch import Array, Index, Mask, divide

_EXCEPTIONS, _AT_THE_EDGE = 0.1, 0.25
"""How often those whom a limit bars may still be contacted, beside those whom it allows: all of
them, and those whom it only just bars."""
_FEWEST_WITHHELD = 10
"""Where staff have no shortage, the contacts that a limit must have withheld to be believed."""
_AS_LIKELY = 3.0
_MOST_TRIED = 10
_LONGEST = 400


@dataclass(frozen=True)
class Limit:
    value: float
    loosest: float
    strictest: float
    """The range of those that the log cannot tell from `value`."""
    suspected: bool = False
    """Whether the strictest would have withheld many contacts, though a queue may be the cause."""


@dataclass(frozen=True)
class Waiting:
    """The rows of a log in which someone in the served arm is lapsed."""

    queues: Demand
    """Each queue in each period, with nobody in it."""
    queue: Index
    contacted: Mask
    measures: Mapping[str, Measure]

    def take(self, rows: Mask) -> "Waiting":
        measures = {name: measure.take(rows) for name, measure in self.measures.items()}
        return Waiting(self.queues, self.queue[rows], self.contacted[rows], measures)

    def count(self, rows: Mask | None = None) -> Array:
        return np.bincount(self.queue, rows, len(self.queues.staff)).astype(float)

    def demand(self, limits: Mapping[str, float]) -> Demand:
        """Of those whom the limits allow."""
        rows = allowed(self.measures, limits)
        contacts = self.count(rows & self.contacted)
        return replace(self.queues, wanted=self.count(rows), contacts=contacts)

    def log_likelihood(self, limits: Mapping[str, float]) -> float:
        wanted = self.count(allowed(self.measures, limits))
        demand = replace(self.queues, wanted=wanted, contacts=self.count(self.contacted))
        return demand.best_log_likelihood(self.count() - wanted)


def strictest_limits(waiting: Waiting) -> dict[str, float]:
    """Those that the contacts kept to, whether by rule or for want of staff."""
    limits = dict(NO_LIMITS)
    for name in reversed(list(limits)):
        limits[name] = _kept_to(waiting, name, limits)[0][-1]
    return limits


def is_limited(demand: Demand) -> bool:
    """False if staff reach the same share of those who wait, however many they are."""
    some = demand.take(demand.staff > 0)
    if not some.used_up.any() or np.ptp(some.staff) > 0:
        return True
    counts = Periods(some.period, some.wanted, some.wanted, some.wanted, some.contacts)
    return supply_of(counts) is not None


def limits_of(waiting: Waiting) -> dict[str, Limit]:
    """From the strictest, each limit in turn is loosened as far as the log allows."""
    waiting = waiting.take(waiting.queues.staff[waiting.queue] > 0)
    limits = strictest_limits(waiting)
    found = {name: Limit(value, value, value) for name, value in NO_LIMITS.items()}
    if limits == NO_LIMITS:
        return found
    limited = is_limited(waiting.demand(limits))
    for _ in range(2):
        for name in limits:
            values, withheld = _kept_to(waiting, name, limits)
            if not limited:
                value = values[-1 if withheld >= _FEWEST_WITHHELD else 0]
                found[name] = Limit(value, value, values[-1])
            elif len(values) > 1:
                scores = [waiting.log_likelihood(limits | {name: value}) for value in values]
                found[name] = _likeliest(values, np.array(scores), withheld)
            else:
                found[name] = Limit(values[0], values[0], values[0])
            limits[name] = found[name].value
    return found


def _likeliest(values: list[float], scores: Array, withheld: float) -> Limit:
    near = np.flatnonzero(scores >= scores.max() - _AS_LIKELY)
    if scores.max() - scores[0] < EVIDENCE:
        suspected = near[-1] > 0 and withheld >= _FEWEST_WITHHELD
        return Limit(values[0], values[0], values[near[-1]], bool(suspected))
    return Limit(values[scores.argmax()], values[near[0]], values[near[-1]])


def _kept_to(waiting: Waiting, name: str, limits: Mapping[str, float]) -> tuple[list[float], float]:
    """No limit, and then ever stricter ones that next to no contact broke; and the contacts that
    the last would have withheld."""
    rows = allowed(waiting.measures, {**limits, name: NO_LIMITS[name]})
    measure, contacted = waiting.measures[name].most[rows], waiting.contacted[rows]
    if not contacted.any():
        return [NO_LIMITS[name]], 0.0
    first = int(np.clip(measure.min(), -_LONGEST, _LONGEST))
    level = np.clip(measure, first, _LONGEST) - first
    people, contacts = np.bincount(level), np.bincount(level, contacted)
    barred, broken = people.cumsum()[:-1], contacts.cumsum()[:-1]
    rate = divide(contacts.sum() - broken, people.sum() - barred)
    kept = (broken <= _EXCEPTIONS * rate * barred) & (rate > 0) & (barred > 0)
    kept &= contacts[:-1] <= _AT_THE_EDGE * rate * people[:-1]
    if name == "min_gap":  # It takes a second contact to show where a gap ends.
        kept &= broken < contacts[: _LONGEST - first].sum()
    edges = np.flatnonzero(kept)[-_MOST_TRIED:]
    values = [threshold(name, float(first + edge + 1)) for edge in edges]
    return [NO_LIMITS[name], *values], float((rate * barred)[edges[-1]]) if values else 0.0
