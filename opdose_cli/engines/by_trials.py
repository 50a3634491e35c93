"""Power from whole simulated trials, of which more can be run until it is precise enough.

The seed leaves out the staff, so the trials of a sweep differ by little but what the staff do.
"""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from opdose_cli.analysis.blending import blended, controlled
from opdose_cli.engines.base import Engine
from opdose_cli.engines.sampler import Sampler
from opdose_cli.engines.whole_trials import (
    baseline_for,
    delivered_to,
    with_error_of_dose,
    with_error_of_skills,
)
from opdose_cli.simulation import looks
from opdose_cli.simulation.counts import Ratios
from opdose_cli.simulation.groups import Behavior
from opdose_cli.simulation.model_behavior import FollowUpOnly
from opdose_cli.simulation.seeds import CONFIRMING, Seed
from opdose_cli.simulation.tally import Tally
from opdose_cli.simulation.trials import blocks_of_trials
from opdose_cli.simulation.twins import Paired, WithTwins
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs
from opdose_cli.table import Columns

_MOST_A_TASK = 200
_DOSE_TOLERANCE = 1.3
"""In standard errors, for each unit of error in power. The dose then has a quarter of the
variance at most."""
DISAGREEMENT = 4
"""Monte Carlo errors, past which a quicker way gives way to a count."""


class Counted:
    """The share of trials that reject. `error` is about that which is wanted in the end, from
    at `most` so many trials."""

    def __init__(
        self, engine: Engine, sampler: Sampler, trial: Designs, error: float, most: float = np.inf
    ) -> None:
        self._runner, self._trial = engine.runner, trial
        self._behavior: Behavior = (
            FollowUpOnly() if trial.stated else engine.service_kind.behavior()
        )
        self._dose = delivered_to(trial, sampler, _DOSE_TOLERANCE * error)
        self._baseline = baseline_for(engine, trial, int(min(0.16 / error**2, most)) + 2)
        unlimited = trial.but(servers=np.inf)
        self._size = min(*map(self._behavior.block, unlimited.each()), _MOST_A_TASK * trial.arms)
        self._size = max(self._size // trial.arms, 1)
        self._blocks = blocks_of_trials(
            trial,
            self._behavior,
            2**62,
            Seed.of(unlimited, engine.study.simulation.seed, CONFIRMING),
            self._dose.by_cohort,
            self._baseline,
            self._size,
        )
        self._tallies = [Tally() for _ in range(trial.arms)]

    def columns(self, trials: int) -> Columns:
        """From at least so many trials."""
        blocks = max(-((self._tallies[0].trials - trials) // self._size), 0)
        steps = float(self._behavior.steps(self._trial).sum()) * self._size
        self._runner.reserve(self._trial, steps * blocks)
        for by_arm in self._run(blocks):
            for tally, own in zip(self._tallies, by_arm, strict=True):
                tally.add(*own)
            self._runner.advance(steps)
        found = self._estimated([tally.result() for tally in self._tallies])
        found["replications"] = np.full(len(self._trial), float(self._tallies[0].trials))
        found = with_error_of_dose(found, self._trial, self._dose)
        return with_error_of_skills(found, self._trial, [self._baseline])

    def _run(self, blocks: int) -> Iterator[list[tuple[Columns, Ratios]]]:
        return self._runner.map(islice(self._blocks, blocks), self._behavior)

    def _estimated(self, arms: list[dict[str, float]]) -> Columns:
        return {name: np.array([arm[name] for arm in arms]) for name in arms[0]}


class Blended(Counted):
    """The same chances by `analysis.blending`, with each arm's twin for its control variates."""

    is_sound = True
    """Whether a count of the same trials agrees, as it does if their scores are nearly normal."""

    def __init__(self, *settings: Any) -> None:
        super().__init__(*settings)
        self._paired: list[Paired] = []

    def _run(self, blocks: int) -> Iterator[list[tuple[Columns, Ratios]]]:
        tasks = map(WithTwins, islice(self._blocks, blocks))
        for paired in self._runner.map(tasks, self._behavior):
            self._paired.append(paired)
            yield paired.arms

    def _estimated(self, arms: list[dict[str, float]]) -> Columns:
        trial, found = self._trial, super()._estimated(arms)
        scores, effects, errors = (
            np.concatenate([getattr(block, name) for block in self._paired], -1)
            for name in ("scores", "twin_effect", "twin_error")
        )
        self.is_sound = bool(np.isfinite([scores, effects, errors]).all())
        if not self.is_sound:  # Some trials have no test.
            return found

        counted = looks.decisions(trial, scores)
        names = list(counted[0])
        parts = blended(scores, lambda some: _flat(looks.decisions(trial, some)))
        parts = parts.reshape(trial.arms, len(names), -1)
        for arm, own in enumerate(parts):
            controls = effects[:, arm]
            if _has_unbiased_variance(trial):
                controls = np.vstack([controls, effects[-1, arm] ** 2 - errors[-1, arm] ** 2])
            estimates = np.concatenate([block.arms[arm][0]["effect"] for block in self._paired])
            for name, mean, error in zip(names, *controlled(own, controls), strict=True):
                found[name][arm] = mean if name.startswith("expected") else np.clip(mean, 0, 1)
                found[f"{name}_mcse"][arm] = error
            (found["effect"][arm],), (found["effect_mcse"][arm],) = controlled(
                estimates[None], effects[-1:, arm]
            )
            gaps = counted[arm]["power"] - own[names.index("power")]
            chance = DISAGREEMENT * gaps.std() / np.sqrt(len(gaps)) + 1 / len(gaps)
            self.is_sound &= bool(abs(gaps.mean()) <= chance)
        return found


def _flat(arms: list[Columns]) -> Array:
    return np.array([values for arm in arms for values in arm.values()])


def _has_unbiased_variance(trial: Designs) -> bool:
    """Whether, with no effect, the test's squared error averages the true one. CR2's falls short
    where clusters are unequal, or cut across sites."""
    uneven = trial.clustered and trial.site_size_cv[0] > 0
    return not (uneven or trial.is_wedge or (trial.sited[0] and trial.worker_icc.any()))
