"""Trials in which each treated arm is also run without the service, on the same random numbers.

Such a twin is analyzed against the same controls. It shares most of the real estimate's noise, and
its true effect is known to be 0.
"""

from dataclasses import dataclass, replace

import numpy as np

from opdose_cli.simulation import looks
from opdose_cli.simulation.counts import Ratios
from opdose_cli.simulation.groups import Behavior, control_group
from opdose_cli.simulation.trials import Trials
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import CONTROL, Designs
from opdose_cli.table import Columns


@dataclass(frozen=True)
class Paired:
    arms: list[tuple[Columns, Ratios]]
    """As `Trials.run` gives them."""
    scores: Array
    """By look, arm and trial, as are the twins' figures."""
    twin_effect: Array
    twin_error: Array


@dataclass(frozen=True)
class WithTwins:
    trials: Trials

    @property
    def design(self) -> Designs:
        return self.trials.design

    def run(self, behavior: Behavior, stop: np.ndarray) -> Paired:
        own, (*treated, controls) = self.trials, self.trials.groups
        twins = [
            replace(
                g, design=control_group(g.design, g.design.treated).design, arm=CONTROL, twin=g.arm
            )
            for g in treated
        ]
        delivered = np.pad(own.delivered, ((0, len(twins)), (0, 0)))
        both = replace(own, groups=(*treated, *twins, controls), delivered=delivered)
        results, covariates = both.run_groups(behavior, stop)
        arms = list(own.trial.each())
        analyses = [
            both.analyses(arm, index, results, covariates) for index, arm in enumerate(2 * arms)
        ]
        real, unserved = analyses[: len(arms)], analyses[len(arms) :]
        return Paired(
            arms=own.summarized(real, results, behavior),
            scores=looks.scores(own.trial, real),
            twin_effect=looks.by_look(unserved, "effect"),
            twin_error=looks.by_look(unserved, "welch_std_error"),
        )
