"""The dosage that a stepped wedge's treated get, by the period in which they enter."""

import numpy as np

from opdose_cli.simulation.groups import Behavior, Block
from opdose_cli.simulation.one_arm import ArmTask
from opdose_cli.study.batch import Array


class DosageByPeriod(ArmTask):
    def run(self, behavior: Behavior, stop: np.ndarray) -> Array:
        """Its top and its bottom, as the column `dosage` has them: each a sum for each period."""
        design, period = self.design, self.group.period
        result = behavior.run(Block(self.group, self.count, self.seed.generator(self.first), stop))
        top, bottom = result.served_time, result.histories.lapsed_time
        if result.diary and (design.rules.has_sessions or not design.lapses):
            bottom = 1.0 * (result.histories.missed == 0)
            top = result.diary.doses * bottom
        assert top is not None
        assert period is not None
        return np.array([np.bincount(period, each.sum(0)) for each in (top, bottom)])
