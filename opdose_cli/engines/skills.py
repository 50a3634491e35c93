"""Setting how well each worker's contacts work, to give the stated ICC with the same mean effect.

A worker's *skill* multiplies `success`. Their *gain* is what the mean field says that it does for
their people, from 0 for contacts that never work to 1 for contacts that always do. Gains have a
Beta law. The arm is simulated with such workers and with workers who are alike, and the law is
corrected by what that shows: first its spread, and then, with that held, its mean.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtr

from opdose_cli.errors import refuse
from opdose_cli.simulation.baseline import SITE_SCORES, Skill
from opdose_cli.simulation.counts import LAPSED_TIME, SERVED_TIME
from opdose_cli.simulation.groups import Behavior, Block, Group, treated_group
from opdose_cli.simulation.one_arm import ArmTask, in_blocks
from opdose_cli.simulation.runner import Runner
from opdose_cli.simulation.seeds import SETTING_SKILLS, Seed
from opdose_cli.simulation.skilled import Comparison, Skilled, compared
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.designs import Designs
from opdose_cli.study.population import population
from opdose_cli.study.records import Study

_ALIKE = Skill(np.ones(len(SITE_SCORES)))
_WIDEST = 0.9
_FEWEST_PEOPLE, _TO_CHECK = 10_000, 100_000
_FEWEST_TRIALS, _MOST_TRIALS = 8, 50_000
_OF_THE_MEAN, _OF_THE_SPREAD = 0.55, 0.35
"""The errors that are aimed for in a trial's z-score, times the root of the number of trials to be
run. A count of those has 1.4 at 80% power."""
_USUAL_SCORE = 2.8
_MOST_ROUNDS, _SETTLED = 8, 0.05
_FOR_SLOPE = 0.25
"""How far the mean gain is moved each way, as a part of the room to the nearer end."""


class _Law(NamedTuple):
    """Of gains."""

    mean: float
    spread: float
    """Their variance, over what it would be if each worker's contacts always or never worked."""

    @property
    def quantiles(self) -> Array:
        size = 1 / max(self.spread, 1e-10) - 1
        return betaincinv(self.mean * size, (1 - self.mean) * size, ndtr(SITE_SCORES))

    def lowered(self, by: float) -> "_Law":
        """A correction past half of the way to either end would be noise."""
        return self._replace(
            mean=float(np.clip(self.mean - by, self.mean / 2, (1 + self.mean) / 2))
        )


@dataclass(frozen=True)
class _Dosage(ArmTask):
    def run(self, behavior: Behavior, stop: np.ndarray) -> Array:
        result = behavior.run(Block(self.group, self.count, self.seed.generator(self.first), stop))
        return result.counts[:, [SERVED_TIME, LAPSED_TIME]].sum(0)


class Skills:
    """Each method takes one design, whose outcome comes from the states."""

    def __init__(self, runner: Runner, behavior: Behavior, study: Study) -> None:
        self._runner, self._behavior, self._study = runner, behavior, study
        self._kept: dict[tuple[Any, ...], Skill] = {}

    def of(self, design: Designs, trials: int) -> Skill:
        """Precisely enough for so many trials. Where staff are so short that no skill would make
        the stated difference, they differ as much as they can."""
        if not (design.has_workers[0] and design.success.any()):
            return _ALIKE
        group = replace(treated_group(design), design=design.as_people_fare())
        key = group.design.key(), design.control[0] * design.sited[0], trials
        if key not in self._kept:
            self._kept[key] = self._fitting(group).skill(trials)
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
        fitting = self._fitting(Group(design.but(treated=people), worker=np.arange(people)))
        return fitting.most_icc(_TO_CHECK // people) if design.success.any() else 0.0

    def _fitting(self, group: Group) -> "_Fitting":
        return _Fitting(self._runner, self._behavior, group, self._study.simulation.seed)


class _Fitting:
    """One arm's law, as it is corrected."""

    def __init__(self, runner: Runner, behavior: Behavior, group: Group, seed: int) -> None:
        self._runner, self._behavior, self._group = runner, behavior, group
        self._seed, self._design = Seed.of(group.design, seed, SETTING_SKILLS), group.design
        self._fewest = max(math.ceil(_FEWEST_PEOPLE / group.people), _FEWEST_TRIALS)
        self._most_icc = 0.0

    def most_icc(self, trials: int) -> float:
        if self._start() and self._settled(trials // 4).skill_matters:
            self._correct(trials)
        return self._most_icc

    def skill(self, trials: int) -> Skill:
        if not self._start():
            return _ALIKE
        if not (pilot := self._settled(self._fewest)).skill_matters:
            return Skill(self._skills_for(self._law.quantiles))
        workers, design = float(self._design.workers[0]), self._design
        within = (1 - design.explained_within[0]) * pilot.variance / self._group.people
        variance = 2 * within + pilot.between / workers  # Of a trial's estimate, about.

        def enough(error: float, aim: float) -> int:
            return int(min(pilot.trials * trials * (error / aim) ** 2, _MOST_TRIALS))

        in_score = _USUAL_SCORE / 2 * pilot.between_error / workers / variance
        for_spread = enough(in_score, _OF_THE_SPREAD)
        spread = self._correct(for_spread) if for_spread > pilot.trials else pilot
        mean = self._centre(enough(pilot.shift_error / math.sqrt(variance), _OF_THE_MEAN))
        return Skill(
            self._skills_for(self._law.quantiles), mean.shift_error, spread.between_error / workers
        )

    def _start(self) -> bool:
        """From the mean field. Gives whether workers have any room to differ."""
        served, lapsed = np.sum(self._run(_Dosage(self._group, self._seed, 0, self._fewest)), 0)
        dosage = float(np.clip(divide(served, lapsed), 1e-3, 1))
        self._skills, self._gains = _gains(self._design, dosage)
        if (mean := float(np.interp(1, self._skills, self._gains))) > 1 - 1e-6:
            return False
        self._alike, self._law = mean, _Law(mean, min(mean / (1 - mean), _WIDEST) / 2)
        return True

    def _settled(self, trials: int) -> Comparison:
        """Correct it until that moves its spread by little more than chance."""
        for done in range(_MOST_ROUNDS):
            before, found = self._law, self._correct(trials)
            if not found.skill_matters:
                break
            moved = abs(math.log(self._law.spread / before.spread))
            if moved < _SETTLED + 2 * found.between_error / found.between and done:
                break
        return found

    def _correct(self, trials: int) -> Comparison:
        """The spread, and the mean roughly: what that must make up for goes by the spread."""
        old = self._law
        if (found := self._compared(old, trials)).skill_matters:
            icc_for_each = found.between / found.variance / old.spread
            spread = min(float(self._design.worker_icc[0]) / icc_for_each, _WIDEST)
            offset = (
                (old.lowered(found.shift / found.slope).mean - self._alike) * spread / old.spread
            )
            self._law = _Law(self._alike, spread).lowered(-offset)
            self._most_icc = _WIDEST * icc_for_each
        return found

    def _centre(self, trials: int) -> Comparison:
        """The mean alone. When all workers do better the queue shortens too, so this has a steeper
        slope than a person's own worker gives."""
        law = self._law
        found, step = self._compared(law, trials), _FOR_SLOPE * min(law.mean, 1 - law.mean)
        less, more = (self._compared(law.lowered(by), trials // 16) for by in (step, -step))
        if (slope := max((more.shift - less.shift) / (2 * step), found.slope)) > 0:
            self._law = law.lowered(found.shift / slope)
        return found

    def _skills_for(self, gains: Array) -> Array:
        return np.interp(gains, self._gains, self._skills)

    def _compared(self, law: _Law, trials: int) -> Comparison:
        gains, trials = law.quantiles, max(trials, self._fewest)
        task = Skilled(self._group, self._seed, 0, trials, self._skills_for(gains), gains)
        return compared(gains, self._run(task))

    def _run(self, task: ArmTask) -> list[Any]:
        size = self._behavior.block(self._design)
        return list(in_blocks(self._runner, self._behavior, task, size, runs=2))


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
