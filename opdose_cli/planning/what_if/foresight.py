"""Quick figures for many trials near a plan, from the engine's forecasts."""

import numpy as np
from scipy.special import ndtri

from opdose_cli.engines import Engine
from opdose_cli.engines.forecasts import false_positive_column, joint_columns
from opdose_cli.outcomes import planned_test
from opdose_cli.planning.caveats.validity import valid
from opdose_cli.study.batch import Array, stack
from opdose_cli.study.designs import Designs
from opdose_cli.table import Columns

_DRAWS = 2**12
"""For Holm's later steps. Every trial has the same, so the plan's correction mends their error."""
_TELLING = 0.25, 0.98
"""Past these, a power says too little about the size of the effect to correct a forecast."""
_TOOTH = 0.01
"""An exact power that is so far from its formula saw-tooths about it."""
_FEW_STEPS = 40
"""With fewer people or whole sites in an arm, rounding its size up moves power by 0.005 or more."""


def score_of(power: Array) -> Array:
    return ndtri(np.clip(np.nan_to_num(power), 2e-4, 1 - 2e-4))


class Foresight:
    """`power` is each arm's in the plan, which may have been counted in simulated trials. Where
    the forecast misses that, it is taken to misjudge the effect, in standard errors, by the same
    factor in every trial. So a design that delivers nothing still has a power of α."""

    def __init__(self, plan: Designs, power: Array, engine: Engine) -> None:
        self._plan, self._engine = plan, engine
        self._null = ndtri(plan.level / plan.sides)
        self._factor = np.ones(plan.arms)
        foreseen = self(plan)["score"]
        ends = np.array([score_of(power), foreseen])
        telling = ((ndtri(_TELLING[0]) < ends) & (ends < ndtri(_TELLING[1]))).all(0)
        self._factor[telling] = np.divide(*(ends - self._null)[:, telling])

    def __call__(self, trials: Designs) -> Columns:
        """`score`, `delivered`, `valid`, and where power is jagged in staff and in size."""
        each, delivered = [], []
        for number, near in enumerate(self._plan.each()):
            designs, which = trials.arm(number).distinct()  # An arm with no staff repeats.
            moments, part = self._engine.foreseen(near, designs)
            each.append(moments.take(which))
            delivered.append(part[which])
        by_trial = np.arange(len(trials)).reshape(trials.arms, -1).T.ravel()
        moments, test = stack(each).take(by_trial), planned_test(trials)
        alone = test.power(trials, moments)
        power = joint_columns(trials.apart(), moments, alone, _DRAWS)["power"]
        scores = score_of(power).reshape(-1, trials.arms)
        teeth = np.abs(alone - test.formula_power(trials, moments)) > _TOOTH
        shared = np.count_nonzero(self._plan.servers) > 1  # Each arm's part of them is rounded.
        return {
            "score": (self._null + (scores - self._null) * self._factor).ravel(),
            "delivered": np.concatenate(delivered)[by_trial],
            "valid": valid(self._engine.study, false_positive_column(trials, moments)),
            "jagged_in_staff": teeth | shared,
            "jagged_in_size": teeth | (trials.sizes.min(0) < _FEW_STEPS * trials.size_step),
        }
