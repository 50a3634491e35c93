"""Synthetic trials with a shared queue, many at once, in plain NumPy with no package code."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Setting:
    """The defaults are a congested trial of people who are all alike."""

    types: tuple = ((1.0, 0.15, 0.03),)  # share, lapse, recovery
    lift: float = 0.6
    capacity: float = 4
    people: int = 40
    days: int = 150
    enrollment: int = 0
    dropout: float = 0.0
    disengagement: float = 0.0
    starts_lapsed: float | None = None
    behavior: str = "chain"  # or habit, rut, spread or slow
    staff: str = "poisson"  # or fixed, weekdays, or share: no limit, and `capacity` of the lapsed
    order: str = "first-come"  # or random


def run_arm(rng, setting, trials, treated):
    """Who is present, well and contacted, each by trial, person and day."""
    s, shape = setting, (trials, setting.people)
    share, lapse, recovery = np.array(s.types).T
    kind = rng.choice(len(share), shape, p=share)
    lapse, recovery = lapse[kind], recovery[kind]
    if s.behavior == "spread":
        lapse, recovery = (
            np.minimum(v * rng.lognormal(0, 0.6, shape), 0.9) for v in (lapse, recovery)
        )
    enters = np.round(np.linspace(0, s.enrollment, s.people)).astype(int)
    hazard = -np.log1p(-s.dropout) / s.days + 1e-12
    leaves = enters + np.minimum(np.ceil(rng.exponential(1 / hazard, shape)), s.days)
    stops = enters + rng.geometric(s.disengagement + 1e-12, shape) - 1
    start = lapse / (lapse + recovery) if s.starts_lapsed is None else s.starts_lapsed
    now, ticket = rng.random(shape) >= start, rng.random(shape)
    habit, spell = now.astype(float), np.zeros(shape)
    present, well, served = np.zeros((3, s.days + s.enrollment, *shape), bool)
    for day in range(len(well)):
        present[day] = here = (enters <= day) & (day < leaves)
        well[day], waiting = now, here & ~now
        if treated:
            served[day] = _contacts(rng, s, day, waiting, ticket)
        stays, returns = 1 - lapse, recovery + s.lift * served[day]
        if s.behavior == "habit":  # A good week makes lapses rarer and recovery likelier.
            stays, returns = 1 - lapse * (1.6 - 1.2 * habit), returns + recovery * (2 * habit - 0.6)
        elif s.behavior == "rut":  # The longer a lapse, the less anything helps.
            returns = returns * (0.3 + 0.9 * 0.85**spell)
        elif s.behavior == "slow":  # Lapses grow commoner as the months go by.
            stays = 1 - lapse * (0.4 + 1.2 * (day - enters) / s.days)
        after = (rng.random(shape) < np.where(now, stays, returns)) & (day < stops)
        back = day + 1 + (now + rng.random(shape)) / 2
        ticket = np.where(waiting & ~served[day], ticket, back)
        now = np.where(here, after, now)
        habit, spell = habit + here * (now - habit) / 7, (spell + here) * ~now
    return tuple(np.moveaxis(v, 0, -1) for v in (present, well, served))


def _contacts(rng, s, day, waiting, ticket):
    if s.staff == "share":
        return waiting & (rng.random(waiting.shape) < s.capacity)
    size = (len(waiting), 1)
    offered = np.full(size, s.capacity) if s.staff == "fixed" else rng.poisson(s.capacity, size)
    offered = offered * (s.staff != "weekdays" or day % 7 < 5)
    rank = ticket if s.order == "first-come" else rng.random(waiting.shape)
    return waiting & (np.where(waiting, rank, np.inf).argsort(1).argsort(1) < offered)


def outcomes(present, well, kind, level=None):
    """Each person's outcome, by trial."""
    share = (present & well).sum(-1) / present.sum(-1)
    if kind in ("share", "threshold"):
        return share if kind == "share" else 1.0 * (share >= level - 1e-9)
    run, longest = np.zeros((2, *share.shape))
    for day in range(well.shape[-1]):
        run = np.where(present[..., day], (run + 1) * ~well[..., day], run)
        longest = np.maximum(longest, run)
    return 1.0 * (run == 0 if kind == "final" else longest < level)
