"""The mixture of chains, with people who disengage for good, fitted by EM.

In each period a person stops with their type's chance of disengagement. From the next they are
lapsed, whatever staff do. So a person's likelihood sums over the moments at which they could have
stopped, and the other rates are those of people who are still engaged.
"""

from dataclasses import dataclass

import numpy as np

from opdose_cli.calibration.fit import em
from opdose_cli.calibration.fit import mixture as m
from opdose_cli.calibration.fit.em import Fit, Rates
from opdose_cli.calibration.fit.endings import ROWS, Moves
from opdose_cli.study.batch import Array, divide


@dataclass(frozen=True)
class Constraints:
    fixed: Rates
    shared: bool = True
    """Whether the types whose disengagement is free have one chance between them."""

    @property
    def free_values(self) -> int:
        own = int(np.isnan(self.fixed.disengagement).sum())
        return int(np.isnan(self.fixed.values()[:4]).sum()) + (min(own, 1) if self.shared else own)


def starting_values(rates: Rates, constraints: Constraints, disengagement: float) -> Array:
    """After those of `Rates` come the chances of lapsing and of recovering on an unseen move."""
    stops = np.nan_to_num(constraints.fixed.disengagement, nan=disengagement) + 0 * rates.share
    return np.array([*rates.values()[:-1], stops, rates.lapse, rates.recovery])


def _posterior(values: Array, moves: Moves) -> tuple[Array, Array, Array, Array]:
    """By fit, type and person: the chance of being that type, and the likelihood of their last
    lapse. Also that of each ending, and by fit and person the log-likelihood."""
    share, entry, lapse, recovery, success, stops, *unseen = values
    chances = np.clip([entry, lapse, recovery, recovery + success, *unseen], m.EDGE, 1 - m.EDGE)
    chances = np.array([*chances, np.clip(stops, em.RARE, 1 - m.EDGE)])
    logs = em.log_chances(chances)

    each_ending = np.exp(np.maximum(moves.endings.T @ logs, -300))
    any_ending = np.ascontiguousarray((moves.ways @ each_ending).T).reshape(*share.shape, -1)
    joint = (logs.T @ moves.before).reshape(any_ending.shape)
    member, each = em.posterior(joint + np.log(any_ending), share)
    return member, any_ending, each_ending, each


def em_step(values: Array, constraints: Constraints, moves: Moves, weights: Array) -> Fit:
    """The likelihood of these values, and better ones. Each fit has its own row of weights."""
    member, any_ending, each_ending, each = _posterior(values, moves)
    member *= weights[:, None]
    by_ending = moves.ways.T @ (member / any_ending).reshape(-1, moves.people).T
    expected = moves.before @ member.reshape(-1, moves.people).T
    expected += moves.endings @ (by_ending * each_ending)
    expected = expected.reshape(ROWS, *values.shape[1:])
    return Fit(_maximize(expected, values, constraints), (each * weights).sum(1), expected)


def first_steps(values: Array, constraints: Constraints, moves: Moves, weights: Array) -> Array:
    """One step from one fit, for each row of weights. They share each person's expected counts."""
    member, any_ending, each_ending, _ = _posterior(values, moves)
    by_type = []
    for kind, ending in enumerate(each_ending.T):
        late = (moves.ways @ (moves.endings * ending).T).T / any_ending[0, kind]
        by_type.append(((moves.before + late) * member[0, kind]) @ weights.T)
    return _maximize(np.stack(by_type, -1), values.repeat(len(weights), 1), constraints)


def _maximize(expected: Array, values: Array, constraints: Constraints) -> Array:
    rates = m.maximize(expected[:8], Rates.among(values), constraints.fixed)
    hits, tries = expected[8::2], expected[8::2] + expected[9::2]
    *unseen, stops = divide(hits, tries)
    free = np.isnan(constraints.fixed.disengagement[0])
    if constraints.shared:
        stops = divide(hits[-1] @ free, tries[-1] @ free)[:, None]
    stops = np.where(free, stops, constraints.fixed.disengagement) + 0 * rates.share
    return np.array([*rates.values()[:-1], stops, *unseen])


def improve(
    values: Array,
    constraints: Constraints,
    moves: Moves,
    weights: Array,
    rounds: int,
    tolerance: float,
    needed: float = -np.inf,
) -> Fit:
    """A slow recoverer looks much like someone who has stopped, which makes plain EM crawl; so
    each round leaps along two steps (Varadhan and Roland's SQUAREM)."""

    def one_round(values: Array, weights: Array, _: Array) -> tuple[Fit, Array]:
        first = em_step(values, constraints, moves, weights)
        second = em_step(first.values, constraints, moves, weights)
        third = em_step(_leap(values, first.values, second.values), constraints, moves, weights)
        better = third.log_likelihood >= second.log_likelihood
        fit = Fit(
            values=np.where(better[:, None], third.values, second.values),
            log_likelihood=np.where(better, third.log_likelihood, second.log_likelihood),
            expected=np.where(better[:, None], third.expected, second.expected),
        )
        return fit, fit.log_likelihood - first.log_likelihood

    return em.converge(one_round, values, weights, rounds, tolerance, needed)


def _leap(start: Array, first: Array, second: Array) -> Array:
    step, bend = first - start, second - 2 * first + start
    length = np.sqrt(divide(np.square(step).sum((0, 2)), np.square(bend).sum((0, 2)), 1.0))
    length = np.maximum(length, 1)[:, None]
    return within_bounds(start + 2 * length * step + length**2 * bend, second)


def within_bounds(values: Array, near: Array) -> Array:
    """EM never leaves a chance of 0 or 1, so none goes more than nine tenths of the way there."""
    bounded = np.clip(values, 0.1 * near, 1 - 0.1 * (1 - near))
    bounded[0] /= bounded[0].sum(1, keepdims=True)
    bounded[4] = np.clip(values[4], -1, 1)  # The lift has a sign.
    return bounded
