"""The share of the staff on duty on each day of a repeating schedule, from a log's contacts."""

from dataclasses import dataclass

import numpy as np

from opdose_cli.observed.delivery.demand import Demand
from opdose_cli.study.batch import Array, divide

WEEK = 7
_EVIDENCE = 9.0
"""For each further level of staffing. The days are grouped as suits the log best, so it is more
than a rule needs."""
_DAY_OFF = 0.05
"""A day with less than this share of a full day's contacts has only exceptions."""


@dataclass(frozen=True)
class Schedule:
    shares: tuple[float, ...] = (1.0,)
    """From the log's first period."""
    bounded: bool = True
    """If not, a full day's staff were never used up, and a part day's share is an upper bound."""

    def on(self, periods: np.ndarray) -> Array:
        return np.array(self.shares)[periods % len(self.shares)]


def schedule_of(demand: Demand, cycle: int, limited: bool) -> Schedule:
    """Days share a level unless the log is clear that they do not. `demand` has everyone on duty.

    Staff who are not `limited` make more contacts when more people wait, so only days off show.
    """
    if cycle < 2 or np.ptp(demand.period) + 1 < 2 * cycle:
        return Schedule()
    days = [demand.take(demand.period % cycle == day) for day in range(cycle)]
    seen = np.array([day.wanted.any() for day in days])
    groups = _levels([day for day in days if day.wanted.any()], demand.grid(1500))
    if len(groups) == 1:
        return Schedule()
    members = [np.flatnonzero(seen)[group] for group in groups]
    levels = [demand.take(np.isin(demand.period % cycle, own)) for own in members]
    full = levels[-1]
    estimate, least, _ = full.capacity()
    shares = np.ones(cycle)
    for own, level in zip(members[:-1], levels[:-1], strict=True):
        share = level.capacity()[0] / (estimate if full.shows_capacity else least)
        off = share < _DAY_OFF or _reach(level) < _DAY_OFF * _reach(full) * (not limited)
        shares[own] = 0 if off else min(round(share, 2), 1) if limited else 1
    if (shares == 1).all():
        return Schedule()
    return Schedule(tuple(shares.tolist()), full.shows_capacity or not (shares % 1).any())


def aligned(stated: tuple[float, ...], demand: Demand, shown: Schedule) -> Schedule | None:
    """The stated schedule, begun on the day that suits the log best; None if the log belies it."""

    def score(schedule: Schedule) -> float:
        staff = demand.staff * np.maximum(schedule.on(demand.period), 1e-3)
        timed = Demand(demand.period, demand.wanted, demand.contacts, staff)
        return timed.best_log_likelihood(np.zeros(len(staff)))

    turns = [Schedule(stated[day:] + stated[:day]) for day in range(len(stated))]
    if same := [turn for turn in turns if turn.shares == shown.shares]:
        return same[0]
    best = max(turns, key=score)
    return best if score(best) > score(shown) - _EVIDENCE else None


def _reach(demand: Demand) -> float:
    return float(divide(demand.contacts.sum(), demand.wanted.sum()))


def _levels(days: list[Demand], grid: Array) -> list[np.ndarray]:
    """The best parting of the days, in order of capacity, into groups that each have one."""
    curves = np.array([day.log_likelihood(grid) for day in days])
    # Of capacities that are as likely as each other, the highest: that day was never used up.
    likeliest = grid[len(grid) - 1 - curves[:, ::-1].argmax(1)]
    order, cost = np.argsort(likeliest, kind="stable"), _EVIDENCE * _dispersion(days, likeliest)
    totals = np.vstack([np.zeros(len(grid)), curves[order].cumsum(0)])
    scores, partings = [0.0], [[order[:0]]]
    for end in range(1, len(days) + 1):
        options = scores + (totals[end] - totals[:end]).max(1) - cost
        start = int(options.argmax())
        scores.append(options[start])
        partings.append([*partings[start], order[start:end]])
    return partings[-1][1:]


def _dispersion(days: list[Demand], capacities: Array) -> float:
    """Pearson's, and at least 1: contacts that come in bursts are less evidence than Poisson's."""
    squares = df = 0.0
    for day, capacity in zip(days, capacities, strict=True):
        full = day.take(day.used_up)
        if full.contacts.any() and len(full.staff) > 1:
            mean = full.staff * min(capacity, full.contacts.sum() / full.staff.sum())
            squares, df = squares + ((full.contacts - mean) ** 2 / mean).sum(), df + len(mean) - 1
    return max(squares / max(df, 1), 1)
