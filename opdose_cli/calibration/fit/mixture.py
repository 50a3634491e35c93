"""A mixture of two-state chains, fitted by EM to people's counts of moves.

Each type has its own lapse and recovery probabilities, and its own chance of being lapsed on
entry. A contact adds the same lift to every type's recovery. Because the lift is measured within
types, it is not misled by staff who call the people who recover least.
"""

import numpy as np

from opdose_cli.calibration.fit import em
from opdose_cli.calibration.fit.em import Fit, Rates
from opdose_cli.logs.log import Log
from opdose_cli.study.batch import Array, Mask, divide

MOST_TYPES = 6
_STARTS = 6
EDGE = 1e-6

# Rows of `count_moves`: how often each kind of trial came up one way, and then the other.
ENTERS_LAPSED, ENTERS_WELL, LAPSES, STAYS_WELL = range(4)
RECOVERS_ALONE, STAYS_ALONE, RECOVERS_SERVED, STAYS_SERVED = range(4, 8)


def count_moves(log: Log, protected: Mask | bool = False) -> Array:
    """A row for each kind of move, a column for each person. `protected` rows say nothing of a
    person's own chance of lapsing."""
    first, after = log.lapsed[log.first_rows], log.lapsed_next
    well, lapsed = log.continues & ~(log.lapsed | protected), log.continues & log.lapsed
    alone, served = lapsed & (log.served == 0), lapsed & (log.served == 1)
    moves = (
        well & after,
        well & ~after,
        alone & ~after,
        alone & after,
        served & ~after,
        served & after,
    )
    return np.array([first, ~first, *map(log.per_person, moves)], float)


def memberships(rates: Rates, counts: Array) -> tuple[Array, Array]:
    """Each person's chance of being each type, and their log-likelihood, under each fit."""
    chances = np.array([rates.entry, rates.lapse, rates.recovery, rates.recovery + rates.success])
    logs = em.log_chances(np.clip(chances, EDGE, 1 - EDGE)).T.astype(counts.dtype)
    return em.posterior((logs @ counts).reshape(*rates.share.shape, -1), rates.share)


def improve(
    rates: Rates,
    fixed: Rates,
    counts: np.ndarray,
    weights: Array,
    rounds: int,
    tolerance: float,
    needed: float = -np.inf,
) -> Fit:
    def one_round(values: Array, weights: Array, last: Array) -> tuple[Fit, Array]:
        current = Rates(*values)
        member, each = memberships(current, counts)
        member *= weights[:, None].astype(counts.dtype)
        expected = counts @ member.reshape(-1, counts.shape[1]).T
        expected = expected.reshape(8, *current.share.shape).astype(float)
        now = (each * weights).sum(1)
        return Fit(maximize(expected, current, fixed).values(), now, expected), now - last

    return em.converge(one_round, rates.values(), weights, rounds, tolerance, needed)


def maximize(expected: Array, rates: Rates, fixed: Rates) -> Rates:
    tries = expected[::2] + expected[1::2]
    entry, lapse, alone, served = divide(expected[::2], tries, 0.5)
    # Recovery is τ alone and τ + p when served: a step of Fisher scoring, which is least squares.
    u, v = _precisions(tries, rates)
    held = ~np.isnan(fixed.recovery)
    weight = np.where(held, v, divide(u * v, u + v)) * np.isnan(fixed.success)
    gap = served - np.where(held, fixed.recovery, alone)
    success = _unless_fixed(
        fixed.success, divide((weight * gap).sum(1), weight.sum(1))[:, None] + 0 * gap
    )
    recovery = divide(u * alone + v * (served - success), u + v, rates.recovery)
    return Rates(
        _unless_fixed(fixed.share, tries[0] / tries[0].sum(1, keepdims=True)),
        _unless_fixed(fixed.entry, entry),
        _unless_fixed(fixed.lapse, np.clip(lapse, EDGE, 1)),
        _unless_fixed(fixed.recovery, np.clip(recovery, EDGE, 1)),
        success,
        rates.disengagement,
    )


def _unless_fixed(fixed: Array, fitted: Array) -> Array:
    return np.where(np.isnan(fixed), fitted, fixed)


def _precisions(tries: Array, rates: Rates) -> tuple[Array, Array]:
    """How precisely each type's recovery is known, alone and served."""
    lifted = rates.recovery + rates.success
    chances = np.clip([rates.recovery, lifted], 0, 1)
    u, v = tries[2:] / (chances * (1 - chances) + 0.5 / (tries[2:] + 1))
    # Past certainty a contact can add no more, so such a type says nothing of the lift.
    capped = (lifted > 1) & (lifted <= 1).any(1, keepdims=True) & (tries[2] > 1)
    return u, v * ~capped


def lift_std_error(rates: Rates, expected: Array, fixed: Rates) -> float:
    """The lift's standard error were everyone's type known, which is the least it can be."""
    u, v = _precisions(expected[:8:2] + expected[1:8:2], rates)
    information = np.where(np.isnan(fixed.recovery), divide(u * v, u + v), v).sum()
    return float(divide(1.0, np.sqrt(information), np.inf))


def starting_rates(counts: Array, weights: Array, fixed: Rates, rng: np.random.Generator) -> Rates:
    """Starts are people themselves: first spread evenly from best to worst, then at random."""
    types = fixed.share.shape[1]
    smoothed = (counts[::2] + 0.5) / (counts[::2] + counts[1::2] + 1)
    share_lapsed = smoothed[1] / (smoothed[1] + smoothed[2])
    order = np.argsort(share_lapsed, kind="stable")
    points = np.vstack([(np.arange(types) + 0.5) / types, rng.random((_STARTS - 1, types))])
    seeds = order[np.searchsorted(weights[order].cumsum(), points * weights.sum())]
    half = np.full(seeds.shape, 0.5)
    guess = Rates(
        2 * half / types, half, smoothed[1][seeds], smoothed[2][seeds], 0 * half, 0 * half
    )
    return Rates(*_unless_fixed(fixed.values(), guess.values()))


def best_fit(
    counts: Array,
    weights: Array,
    fixed: Rates,
    rng: np.random.Generator,
    needed: float = -np.inf,
    tolerance: float = 1e-4,
) -> Fit:
    """The likeliest of several starts, with as many types as `fixed` has."""
    start = starting_rates(counts, weights, fixed, rng)
    tried = improve(start, fixed, counts, np.tile(weights, (_STARTS, 1)), 60, 1e-2)
    leader = tried.rates.fits([int(tried.log_likelihood.argmax())])
    return improve(leader, fixed, counts, weights[None], 1000, tolerance, needed)


def bic_penalty(fixed: Rates, people: float) -> float:
    """In log-likelihood: half the log of the sample size for each free value."""
    return float(np.isnan(fixed.values()[:4]).sum() * np.log(people) / 2)
