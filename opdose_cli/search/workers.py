"""Staffing by a rule when workers differ."""

from collections.abc import Sequence

import numpy as np

from opdose_cli.search.sizing import StaffingRule
from opdose_cli.search.trials import Forecasts, Search, Targets, searches_for
from opdose_cli.study.batch import Array, Mask, either
from opdose_cli.study.designs import Designs

_MORE_WORKERS = {
    **dict.fromkeys((9, 13, 20, 30, 45), 0.85),
    **dict.fromkeys((70, 100, 150, 220, 330, 500), 0.5),
}
"""Numbers to try, and the share of its people that each must bring a trial down to."""
_SPARE_POWER = 0.04


def by_rules_with_valid_test(rules: Sequence[StaffingRule]) -> Search:
    """The smallest trial with each arm staffed by its rule, or by more if the test needs them.

    A rule's fewest workers suit a normal outcome. For a rare event, or at sites, the test may need
    more, and a trial that grew until its rule gave those would be far larger than its target asks.
    """

    def search(forecasts: Forecasts, trials: Designs, targets: Targets) -> Designs:
        def with_at_least(workers: float) -> Designs:
            raised = [_at_least(rule, workers) for rule in rules]
            return searches_for(trials).by_rules(raised)(forecasts, trials, targets)

        best = searches_for(trials).by_rules(rules)(forecasts, trials, targets)
        if not (trials.worker_icc.any() and _held_by_the_test(forecasts, best, targets).any()):
            return best
        one_each = with_at_least(np.inf)  # No number of workers does better.
        for workers, share in _MORE_WORKERS.items():
            held = _held_by_the_test(forecasts, best, targets) & _smaller(one_each, best, share)
            if not held.any():
                break
            other = with_at_least(workers)
            best = either(held & _smaller(other, best, share), other, best)
        return best

    return search


def _smaller(trials: Designs, than: Designs, share: float) -> Mask:
    """Any trial is smaller than none."""
    return trials.found & ~(trials.participants > share * than.participants)


def _held_by_the_test(forecasts: Forecasts, trials: Designs, targets: Targets) -> Mask:
    """Trials with workers that were not found, or whose every arm has power to spare."""
    found = trials.over_arms(np.all, trials.found)
    some = either(found, trials, trials.but(servers=0, treated=2, control=2))
    arms = [some.arm(number) for number in range(some.arms)]
    spare = [f.power(arm) - aim for f, arm, aim in zip(forecasts, arms, targets, strict=True)]
    to_spare = np.repeat(np.min(spare, axis=0) > _SPARE_POWER, trials.arms)
    return (trials.worker_icc > 0) & (to_spare | ~found)


def _at_least(rule: StaffingRule, workers: float) -> StaffingRule:
    def raised(designs: Designs) -> tuple[Array, Array]:
        rounded, curve = rule(designs)
        least = designs.whole_steps(np.minimum(workers, designs.treated))
        return np.maximum(rounded, least), np.maximum(curve, least)

    return raised
