"""A simulation at a fraction of the cost, for trying many variants of a study.

It follows fewer people, and takes power from the test's formula at their moments where `Simulated`
counts rejections. Its figures are for comparing with one another, and with a plan's own.
"""

import math
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from opdose_cli.engines.base import Engine
from opdose_cli.engines.forecasts import false_positive_column, joint_columns
from opdose_cli.engines.sampler import Sampler
from opdose_cli.engines.simulated import Simulated
from opdose_cli.outcomes import planned_test
from opdose_cli.simulation.groups import Group
from opdose_cli.simulation.one_arm import ArmSample
from opdose_cli.simulation.seeds import CONFIRMING, REPORTED
from opdose_cli.study.batch import stack
from opdose_cli.study.designs import Designs
from opdose_cli.table import Columns

if TYPE_CHECKING:
    from opdose_cli.engines.baselines import Baselines

_FEWEST_TRIALS = 2
_FOR_STATES = {CONFIRMING: 3, REPORTED: 12}
"""Times as many trials for a design's power, in a search and as it is shown. An effect on the
states is noisier than the part of one that is delivered."""


class Sketch(Simulated):
    """`effort` is the part that it runs of the trials that `parent` would."""

    def __init__(self, parent: Engine, effort: float) -> None:
        self.runner, self._parent = parent.runner, parent
        self.effort, self.sampler_kind = effort, partial(_FewerTrials, effort=effort)
        super().__init__(parent.study, parent.running)
        self.solved = parent.solved

    @cached_property
    def baselines(self) -> "Baselines":
        return self._parent.baselines

    def _power(self, trial: Designs, trials: int, stream: int) -> Columns:
        if trial.stated:
            moments = self.moments(trial)
        else:
            sampler, more = self._sampler, _FOR_STATES[stream]
            each = (sampler.observed(d, more * sampler.usual_trials(d))[0] for d in trial.each())
            moments = stack(list(each))
        found = joint_columns(trial, moments, planned_test(trial).power(trial, moments))
        return found | false_positive_column(trial, moments)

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
