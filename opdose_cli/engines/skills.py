"""Setting how well each worker's contacts work, to give the stated ICC with the same mean effect.

A worker's *skill* multiplies `success`. Their *gain* is what the mean field says that it does for
their people, from 0 for contacts that never work to 1 for contacts that always do. Gains have a
Beta law. The arm is simulated with such workers and, on the same random numbers, with workers who
are alike, and the law's mean and variance are corrected by what that shows.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import betaincinv, ndtr

from opdose_cli.errors import refuse
from opdose_cli.outcomes import outcome_of
from opdose_cli.simulation.baseline import SITE_SCORES
from opdose_cli.simulation.counts import LAPSED_TIME, SERVED_TIME
from opdose_cli.simulation.groups import Behavior, Block, Group, treated_group
from opdose_cli.simulation.one_arm import ArmTask, arm_steps
from opdose_cli.simulation.runner import Runner
from opdose_cli.simulation.seeds import SETTING_SKILLS, Seed
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.designs import Designs
from opdose_cli.study.population import population
from opdose_cli.study.records import Study

_WEIGHTS = np.exp(-(SITE_SCORES**2) / 2) / np.exp(-(SITE_SCORES**2) / 2).sum()
_WIDEST = 0.9
"""Of the variance that gains would have if each worker's contacts always or never worked."""
_FEWEST_PEOPLE, _TO_CHECK = 10_000, 100_000
_MOST_TRIALS, _UNPAIRED = 400, 3
"""They fix the mean effect to about a fiftieth of a trial's standard error. On the continuous clock
two runs soon fall out of step, and it takes so many times more."""


@dataclass(frozen=True)
class _Paired(ArmTask):
    skills: Array
    """At each of `SITE_SCORES`."""

    def run(self, behavior: Behavior, stop: np.ndarray) -> Array:
        """By each of those scores: the people with an outcome, their gain over workers who are
        alike, and their outcome and its square."""
        worker, outcome = self.group.worker, outcome_of(self.design)
        assert worker is not None
        drawing = self.seed.generator(self.first).spawn(7)[-1]
        level = drawing.choice(len(_WEIGHTS), (self.count, worker.max() + 1), p=_WEIGHTS)[:, worker]

        def outcomes(skill: Array | None) -> Array:
            rng = self.seed.generator(self.first)
            block = Block(self.group, self.count, rng, stop, aligned=True, skill=skill)
            return outcome.values(behavior.run(block).histories, self.design)

        values, alike = outcomes(self.skills[level]), outcomes(None)
        known = ~np.isnan(values - alike)
        totals = (known, values - alike, values, values**2)
        return np.array([np.bincount(level[known], each[known], len(_WEIGHTS)) for each in totals])


@dataclass(frozen=True)
class _Dosage(ArmTask):
    def run(self, behavior: Behavior, stop: np.ndarray) -> Array:
        result = behavior.run(Block(self.group, self.count, self.seed.generator(self.first), stop))
        return result.counts[:, [SERVED_TIME, LAPSED_TIME]].sum(0)


class Skills:
    """Each method takes one design, whose outcome comes from the states."""

    def __init__(self, runner: Runner, behavior: Behavior, study: Study) -> None:
        self._runner, self._behavior, self._study = runner, behavior, study
        self._kept: dict[tuple[Any, ...], Array] = {}

    def of(self, design: Designs, trials: int) -> Array:
        """At each of `SITE_SCORES`, precisely enough for so many trials. Where staff are so short
        that no skill would make the stated difference, they differ as much as they can."""
        if not (design.has_workers[0] and design.success.any()):
            return np.ones(len(SITE_SCORES))
        group = treated_group(design)
        group = replace(group, design=design.as_people_fare())
        trials = min(trials // 2, _MOST_TRIALS) * (1 if design.discrete else _UNPAIRED)
        if (
            key := (group.design.key(), design.control[0] * design.sited[0], trials)
        ) not in self._kept:
            self._kept[key] = self._fitted(group, trials)[0]
        return self._kept[key]

    def check(self, design: Designs) -> None:
        """Refuse an ICC that is out of reach even at full service."""
        if not (design.worker_icc[0] and self._behavior.helps(design)):
            return
        if design.worker_icc[0] > (most := self.most_icc(design)):
            refuse(
                self._study,
                "design.worker_icc",
                f"is {design.worker_icc[0]:g}, but here it can be at most "
                f"{np.floor(most * 1000) / 1000:g}: workers differ only in how well their contacts "
                "work, from never to always, and the mean effect must stay as it is. Lower it, or "
                "state the outcome, as with outcome.kind: continuous.",
            )

    def most_icc(self, design: Designs) -> float:
        """For a design without sizes. It is found near the ICC that the design has."""
        people = 500
        group = Group(design.but(treated=people), worker=np.arange(people))
        return self._fitted(group, _TO_CHECK // people)[1] if design.success.any() else 0.0

    def _fitted(self, group: Group, trials: int) -> tuple[Array, float]:
        """The skills, and the most that the ICC could be."""
        design, fewest = group.design, -(-_FEWEST_PEOPLE // group.people)
        served, lapsed = self._total(_Dosage, group, fewest)
        skills, gains = _gains(design, float(np.clip(divide(served, lapsed), 1e-3, 1)))
        mean = float(np.interp(1, skills, gains))
        if mean > 1 - 1e-6:
            return np.ones(len(SITE_SCORES)), 0.0
        variance, most = min(0.5 * mean**2, _WIDEST * mean * (1 - mean) / 2), 0.0
        for share in (0.25, 0.25, 1):
            law = _beta_quantiles(mean, variance)
            count, *sums = self._total(
                _Paired, group, max(int(share * trials), fewest), np.interp(law, gains, skills)
            )
            response = _response(law, count, sums[0])
            shift, between = _WEIGHTS @ response, np.cov(response, aweights=_WEIGHTS, ddof=0)
            first, second = np.sum(sums[1:], axis=1) / max(count.sum(), 1)
            slope = _WEIGHTS @ (response * (law - mean)) / variance
            if not (slope > 0 and between > 0 and second > first**2):  # Skill changes nothing.
                break
            # A correction past half of the way to either end would be noise.
            mean = float(np.clip(mean - shift / slope, mean / 2, (1 + mean) / 2))
            for_each = float(variance * (second - first**2) / between)  # Unit of ICC.
            widest = _WIDEST * mean * (1 - mean)
            variance, most = min(float(design.worker_icc[0]) * for_each, widest), widest / for_each
        return np.interp(_beta_quantiles(mean, variance), gains, skills), float(most)

    def _total(self, kind: Any, group: Group, trials: int, *more: Array) -> Array:
        design = group.design
        seed = Seed.of(design, self._study.simulation.seed, SETTING_SKILLS)
        size, steps = self._behavior.block(design), 2 * float(arm_steps(self._behavior, design)[0])
        self._runner.reserve(design, steps * trials)
        starts = range(0, trials, size)
        tasks = [kind(group, seed, first, min(size, trials - first), *more) for first in starts]
        total = np.sum(list(self._runner.map(tasks, self._behavior)), axis=0)
        self._runner.advance(steps * trials)
        return total


def _gains(design: Designs, dosage: float) -> tuple[Array, Array]:
    """Skills from none to the most that makes a difference, and the gain of each."""
    best = 1 / design.success[design.success > 0].min()
    skills = np.union1d(np.append(0, best * np.geomspace(1e-5, 1, 300)), 1)
    each = design.repeated(len(skills))
    people = population(replace(each, success=np.minimum(each.success * skills, 1)))
    pace = people.lapse + people.recovery + (0 if design.steady else 1 / design.horizon)
    gains = people.average(people.untreated * dosage * people.lift / (pace + dosage * people.lift))
    rising = np.append(True, np.diff(gains) > 0)
    return skills[rising], divide(gains[rising], gains[-1])


def _beta_quantiles(mean: float, variance: float) -> Array:
    size = mean * (1 - mean) / max(variance, 1e-12) - 1
    return betaincinv(mean * size, (1 - mean) * size, ndtr(SITE_SCORES))


def _response(gains: Array, count: Array, total: Array) -> Array:
    """The mean outcome at each of these gains, as a quadratic fitted to so many people."""
    powers = np.vander((gains - gains.mean()) / max(gains.std(), 1e-12), 3)
    weights = np.sqrt(count)
    return powers @ np.linalg.lstsq(powers * weights[:, None], divide(total, weights))[0]
