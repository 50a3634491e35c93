"""An arm whose workers differ in skill, beside the same arm with workers who are alike.

The two are run on the same random numbers. A worker's *score* is one of `SITE_SCORES`.
"""

from dataclasses import dataclass

import numpy as np

from opdose_cli.analysis.blending import controlled
from opdose_cli.outcomes import outcome_of
from opdose_cli.simulation.baseline import SITE_SCORES
from opdose_cli.simulation.groups import Behavior, Block
from opdose_cli.simulation.one_arm import ArmTask
from opdose_cli.study.batch import Array, divide

CHANCES = np.exp(-(SITE_SCORES**2) / 2) / np.exp(-(SITE_SCORES**2) / 2).sum()
"""Of each score."""


@dataclass(frozen=True)
class Skilled(ArmTask):
    skills: Array
    """At each score, as are the gains that they are meant to give."""
    gains: Array

    def run(self, behavior: Behavior, stop: np.ndarray) -> tuple[Array, Array]:
        """Sums over the people with an outcome, by score and by trial, as `compared` names them."""
        worker, outcome = self.group.worker, outcome_of(self.design)
        assert worker is not None
        drawing = self.seed.generator(self.first).spawn(7)[-1]
        score = drawing.choice(len(CHANCES), (self.count, worker.max() + 1), p=CHANCES)[:, worker]

        def outcomes(skill: Array | None) -> Array:
            rng = self.seed.generator(self.first)
            block = Block(self.group, self.count, rng, stop, aligned=True, skill=skill)
            return outcome.values(behavior.run(block).histories, self.design)

        values, alike = outcomes(self.skills[score]), outcomes(None)
        known = ~np.isnan(gap := values - alike)
        by_score = [
            np.bincount(score[known], each[known], len(CHANCES))
            for each in (known, gap, gap**2, values, values**2)
        ]
        luck = self.gains[score] - CHANCES @ self.gains
        by_trial = [np.where(known, each, 0).sum(1) for each in (known, gap, luck)]
        return np.array(by_score), np.array(by_trial)


@dataclass(frozen=True)
class Comparison:
    """What such trials show of the outcome."""

    trials: int
    shift: float
    """What the workers' differing adds to its mean."""
    shift_error: float
    slope: float
    """Its rise with the gain of a person's own worker."""
    between: float
    """Its variance between workers."""
    between_error: float
    variance: float

    @property
    def skill_matters(self) -> bool:
        return min(self.slope, self.between, self.variance) > 0


def compared(gains: Array, blocks: list[tuple[Array, Array]]) -> Comparison:
    count, gaps, squared_gaps, values, squares = np.sum([block[0] for block in blocks], axis=0)
    people, in_trial, luck = np.hstack([block[1] for block in blocks])
    total = max(count.sum(), 1)
    response = _response(gains, count, gaps)
    (between, with_gain), (_, of_gains) = np.cov(response, gains, aweights=CHANCES, ddof=0)
    left = max((squared_gaps - 2 * response * gaps + count * response**2).sum() / total, 0)
    # Which workers a trial happened to draw is a control variate.
    mean = gaps.sum() / total
    deviations = (in_trial - mean * people) * len(people) / total
    (correction,), (error,) = controlled(deviations[None], luck[None][: len(luck) > 3])
    return Comparison(
        trials=len(people),
        shift=float(mean + correction),
        shift_error=float(error),
        slope=float(divide(with_gain, of_gains)),
        between=float(between),
        between_error=float(2 * np.sqrt(between * left / total)),
        variance=float(squares.sum() / total - (values.sum() / total) ** 2),
    )


def _response(gains: Array, count: Array, total: Array) -> Array:
    """The mean outcome at each of these gains, as a quadratic fitted to so many people."""
    powers = np.vander((gains - gains.mean()) / max(gains.std(), 1e-12), 3)
    weights = np.sqrt(count)
    return powers @ np.linalg.lstsq(powers * weights[:, None], divide(total, weights))[0]
