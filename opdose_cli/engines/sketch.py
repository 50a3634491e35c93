"""A simulation at a fraction of the cost, for trying many variants of a study.

It follows fewer people, and always takes power from the test's formula at their moments. Its
figures are for comparing with one another, and with a plan's own.
"""

import math
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from opdose_cli.engines.base import Engine
from opdose_cli.engines.by_moments import sampled_moments
from opdose_cli.engines.forecasts import false_positive_column, joint_columns
from opdose_cli.engines.precise_power import Estimate, Way
from opdose_cli.engines.sampler import Sampler
from opdose_cli.engines.simulated import Simulated
from opdose_cli.outcomes import planned_test
from opdose_cli.simulation.groups import Group
from opdose_cli.simulation.one_arm import ArmSample
from opdose_cli.study.designs import Designs
from opdose_cli.table import Columns

if TYPE_CHECKING:
    from opdose_cli.engines.baselines import Baselines

_FEWEST_TRIALS = 2
_ROUGH = 0.1
"""With less effort than this, even the most that an ICC or an R² can be is found only roughly."""
_TO_CONFIRM, _TO_SHOW = (3, 0.4), (12, 1)
"""Times the usual trials for a design's power, in a search and as it is shown. The first of each is
for an effect on the states, which is noisier than the part of a stated one that is delivered."""


class Sketch(Simulated):
    """`effort` is the part that it runs of the trials that `parent` would."""

    def __init__(self, parent: Engine, effort: float) -> None:
        self.runner, self._parent = parent.runner, parent
        self.effort, self.sampler_kind = effort, partial(_FewerTrials, effort=effort)
        super().__init__(parent.study, parent.running)
        self.solved = parent.solved

    @cached_property
    def baselines(self) -> "Baselines":
        return self._parent.baselines.rougher(by_far=self.effort < _ROUGH)

    def _power(self, trial: Designs, quickly: bool) -> Columns:
        return dict(self._estimate(trial, quickly=True).columns)

    def _precisely(
        self, trial: Designs, error: float, most: float = np.inf, like: Estimate | None = None
    ) -> Estimate:
        return self._by_moments(trial, *_TO_SHOW)

    def _confirmation(self, trial: Designs) -> Estimate:
        return self._by_moments(trial, *_TO_CONFIRM)

    def _by_moments(self, trial: Designs, from_states: float, if_stated: float) -> Estimate:
        times = 1 if trial.by_dose else if_stated if trial.stated else from_states
        trials = np.array([int(times * self._sampler.usual_trials(arm)) for arm in trial.each()])
        moments = sampled_moments(trial, self._sampler, trials)
        found = joint_columns(trial, moments, planned_test(trial).power(trial, moments))
        return Estimate(Way.MOMENTS, trials, found | false_positive_column(trial, moments))

    def tolerances(self, near: Designs) -> tuple[float, float]:
        """One round of a search nearly always comes as near as its samples can tell."""
        return super().tolerances(near)[0], self.near_enough

    def _reserve(self, near: Designs, searches: float) -> None:
        """There are no trials to count."""


class _FewerTrials(Sampler):
    def __init__(self, *settings: Any, effort: float) -> None:
        super().__init__(*settings)
        self._effort = effort

    def samples(self, groups: list[Group], trials: int) -> list[ArmSample]:
        few = max(math.ceil(trials * self._effort), _FEWEST_TRIALS)
        return [_Uncoupled(**vars(sample)) for sample in super().samples(groups, few)]

    def _roughness(self, design: Designs, trials: int) -> float:
        """It never asks for more."""
        return 0.0


class _Uncoupled(ArmSample):
    def moments(self) -> dict[str, float]:
        """So few trials say nothing of how a queue ties people's outcomes together."""
        found = super().moments()
        return found | {"true_variance": found["variance"]}
