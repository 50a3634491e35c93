"""Simulated power, averaged over drawn figures, to a given Monte Carlo error.

Each draw has random numbers of its own, so that the draws' errors average out. A seed leaves out
the outcome's figures, and draws of those would otherwise all repeat the same few trials.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from opdose_cli.engines.base import Engine
from opdose_cli.engines.by_moments import power_at_moments
from opdose_cli.engines.sampler import Sampler
from opdose_cli.engines.whole_trials import whole_trials
from opdose_cli.simulation.seeds import stream_of_draw
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs
from opdose_cli.study.draws import Draws
from opdose_cli.table import Columns

_FIRST_VARIANCE = 0.06
"""Of one trial's verdict, as the first round supposes. It is a quarter of the most."""
_FEWEST_TRIALS, _MOST_ROUNDS = 8, 4


@dataclass(frozen=True)
class Assurance:
    engine: Engine
    stream: int
    error: float
    most_trials: float = np.inf

    def of(self, trial: Designs, draws: Draws, by_formula: Callable[[Designs], bool]) -> Columns:
        """`by_formula` says of a drawn trial whether its test's formula needs only the dose. The
        rest are counted. Rounds are pooled, and each is sized by those before it."""
        fits = draws.of(trial)
        alike = fits.distinct()[1].reshape(-1, trial.arms)
        _, first, counts = np.unique(alike, axis=0, return_index=True, return_counts=True)
        drawn, weights = [fits.trial_of(draw * trial.arms) for draw in first], counts / counts.sum()
        ways = [self._by_formula if by_formula(each) else self._counted for each in drawn]

        wanted, done = _FIRST_VARIANCE / self.error**2, 0.0
        total, variance = np.zeros((2, trial.arms))
        for round_ in range(_MOST_ROUNDS):
            more = min(wanted, self.most_trials) - done
            for draw, (way, each, weight) in enumerate(zip(ways, drawn, weights, strict=True)):
                stream = stream_of_draw(self.stream, draw * _MOST_ROUNDS + round_)
                power, error = way(each, max(math.ceil(more * weight), _FEWEST_TRIALS), stream)
                total += more * weight * power
                variance += (more * weight * error) ** 2
            done += more
            excess = variance.max() / (done * self.error) ** 2
            if excess <= 1 or done >= self.most_trials - 1:
                break
            wanted = 1.15 * excess * done
        return {"assurance": total / done, "assurance_mcse": np.sqrt(variance) / done}

    def _counted(self, trial: Designs, trials: int, stream: int) -> tuple[Array, Array]:
        behavior, seed = self.engine.service_kind.behavior(), self.engine.study.simulation.seed
        found = whole_trials(self.engine, behavior, trial, trials, (seed, stream), states=False)
        return found["power"], found["power_mcse"]

    def _by_formula(self, trial: Designs, trials: int, stream: int) -> tuple[Array, Array]:
        """With the dose as precise as a count of so many trials would need it."""
        engine = self.engine
        behavior, settings = engine.service_kind.behavior(), engine.study.simulation
        sampler = Sampler(engine.runner, behavior, settings, stream)
        doses = [sampler.delivered_within(arm, 0.5 / math.sqrt(trials)) for arm in trial.each()]
        found = power_at_moments(trial, sampler, np.array([dose.trials for dose in doses]))
        return found["power"], found["power_mcse"]
