"""Whether a log's people disengage; and if so, the best such fit and its resamples."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from opdose_cli.calibration.fit import disengagement
from opdose_cli.calibration.fit import mixture as m
from opdose_cli.calibration.fit.disengagement import Constraints
from opdose_cli.calibration.fit.em import Fit, Rates
from opdose_cli.calibration.fit.endings import Moves, moves_of
from opdose_cli.logs.log import Log
from opdose_cli.study.batch import Array, Mask

_WORTH_A_SEARCH = 1.0
"""A gain in log-likelihood that no disengagement passes in one log of twelve (half a χ² with one
degree of freedom, beyond 2). It only saves time: the BIC decides."""
_EVIDENCE = 2.0
"""A smaller gain in BIC is "not worth more than a bare mention" (Kass and Raftery's scale)."""
_FIRST_GUESS = 0.1
"""The share who disengage within the log, for EM to start from."""
_MANY_PEOPLE = 300
"""Starts are tried on this many, and with more the resamples are found by a linear step."""
_TOLERANCE = 0.01  # In log-likelihood, where a standard error is 0.5.
_NUMBERS_AT_ONCE = 400_000


@dataclass(frozen=True)
class Candidate:
    fit: Fit
    constraints: Constraints
    moves: Moves

    @property
    def bic(self) -> float:
        penalty = self.constraints.free_values * np.log(self.moves.people)
        return float(penalty - 2 * self.fit.log_likelihood[0])


def best_disengaging(
    log: Log, protected: Mask, plain: Rates, held: list[Rates], rng: np.random.Generator
) -> Candidate | None:
    """None unless disengagement is given, or improves the BIC of the `plain` fit without it.

    `held` has what is fixed, for each number of types that may be tried.
    """
    fixed = next(one for one in held if one.share.shape == plain.share.shape)
    if not fixed.disengagement.any():
        return None
    moves, guess = moves_of(log, protected), _FIRST_GUESS / (log.age.max() + 1)

    def from_plain(constraints: Constraints) -> Candidate:
        return _polished(
            disengagement.starting_values(plain, constraints, guess), constraints, moves
        )

    best, to_beat = from_plain(Constraints(fixed)), np.inf
    if not (fixed.disengagement > 0).any():
        without = from_plain(Constraints(replace(fixed, disengagement=0 * plain.share)))
        if best.fit.log_likelihood[0] < without.fit.log_likelihood[0] + _WORTH_A_SEARCH:
            return None
        to_beat = without.bic - _EVIDENCE
    best = min(best, *_by_types(moves, held, guess, rng), key=lambda found: found.bic)
    own = _polished(best.fit.values, replace(best.constraints, shared=False), moves)
    best = (
        own
        if own.constraints.free_values > best.constraints.free_values and own.bic < best.bic
        else best
    )
    return best if best.bic < to_beat else None


def _by_types(
    moves: Moves, held: list[Rates], guess: float, rng: np.random.Generator
) -> Iterator[Candidate]:
    """The likeliest of several starts for each number of types, for as long as the BIC improves."""
    some = moves.of(rng.permutation(moves.people)[:_MANY_PEOPLE])
    ones, score = np.ones(some.people), np.inf
    for constraints in map(Constraints, held):
        rates = m.starting_rates(some.before[:8], ones, constraints.fixed, rng)
        weights = np.tile(ones, (len(rates.share), 1))
        starts = disengagement.starting_values(rates, constraints, guess)
        tried = disengagement.improve(starts, constraints, some, weights, 8, _TOLERANCE)
        leader = tried.values[:, [tried.log_likelihood.argmax()]]
        needed = (constraints.free_values * np.log(moves.people) - score) / 2
        found = _polished(leader, constraints, moves, needed)
        if found.bic >= score:
            return
        score = found.bic
        yield found


def _polished(
    values: Array, constraints: Constraints, moves: Moves, needed: float = -np.inf
) -> Candidate:
    weights = np.ones((1, moves.people))
    fit = disengagement.improve(values, constraints, moves, weights, 50, _TOLERANCE, needed)
    return Candidate(fit, constraints, moves)


def with_resamples(found: Candidate, resamples: int, rng: np.random.Generator) -> Rates:
    """The fit, and then its like for each resample of people."""
    values, constraints, moves = found.fit.values, found.constraints, found.moves
    people = moves.people
    at_once = max(_NUMBERS_AT_ONCE // (values.shape[2] * people), 1)
    parts = []
    for first in range(0, resamples, at_once):
        picks = rng.integers(people, size=(min(at_once, resamples - first), people))
        weights = np.array([np.bincount(row, minlength=people) for row in picks], float)
        if people > _MANY_PEOPLE:
            parts.append(disengagement.first_steps(values, constraints, moves, weights))
        else:
            start = values.repeat(len(weights), 1)
            parts.append(
                disengagement.improve(start, constraints, moves, weights, 20, 2 * _TOLERANCE).values
            )
    if not parts:
        return Rates.among(values)
    refits = np.concatenate(parts, axis=1)
    if people > _MANY_PEOPLE:
        refits = _where_em_leads(found, refits)
    return Rates.among(np.concatenate([values, refits], axis=1))


def _where_em_leads(found: Candidate, first_steps: Array) -> Array:
    """Near the fit EM is linear, with a Jacobian J. So a resample whose first step is δ ends up
    (I − J)⁻¹δ away (Meng and Rubin's supplemented EM), which saves running it."""
    values, nudge = found.fit.values, 1e-7
    quantities, _, types = values.shape
    size = quantities * types
    nudges = np.eye(size + 1, size, -1).reshape(-1, quantities, types).swapaxes(0, 1)
    weights = np.ones((size + 1, found.moves.people))
    moved = disengagement.em_step(
        values + nudge * nudges, found.constraints, found.moves, weights
    ).values
    still = moved[:, :1]
    jacobian = ((moved[:, 1:] - still) / nudge).swapaxes(0, 1).reshape(size, size)
    steps = (first_steps - still).swapaxes(0, 1).reshape(-1, size)
    # A value that the log says nothing of has J = 1; the thousandth stops it after so many steps.
    shifts = steps @ np.linalg.inv(1.001 * np.eye(size) - jacobian)
    shifts = shifts.reshape(-1, quantities, types).swapaxes(0, 1)
    return disengagement.within_bounds(values + shifts, values)
