"""Staffing by a rule when workers differ."""

from collections.abc import Sequence

import numpy as np

from opdose_cli.search.sizing import StaffingRule
from opdose_cli.search.trials import Forecasts, Search, Targets, searches_for
from opdose_cli.study.batch import Array, Mask, either
from opdose_cli.study.designs import Designs

_MORE_WORKERS = (9, 13, 20, 30, 45)
_SPARE_POWER = 0.04
_WORTH_HIRING = 0.85
"""Of the people: more workers must bring a trial down to this."""


def by_rules_with_valid_test(rules: Sequence[StaffingRule]) -> Search:
    """The smallest trial with each arm staffed by its rule, or by more if the test needs them.

    A rule's fewest workers suit a normal outcome. For a rare event, or at sites, the test may need
    more, and a trial that grew until its rule gave those would be far larger than its target asks.
    """

    def search(forecasts: Forecasts, trials: Designs, targets: Targets) -> Designs:
        searches = searches_for(trials)
        best = searches.by_rules(rules)(forecasts, trials, targets)
        for workers in _MORE_WORKERS if trials.worker_icc.any() else ():
            if not (held := _held_by_the_test(forecasts, best, targets)).any():
                break
            raised = [_at_least(rule, workers) for rule in rules]
            other = searches.by_rules(raised)(forecasts, trials, targets)
            smaller = other.found & ~(other.participants > _WORTH_HIRING * best.participants)
            best = either(held & smaller, other, best)
        return best

    return search


def _held_by_the_test(forecasts: Forecasts, trials: Designs, targets: Targets) -> Mask:
    """Trials with workers that were not found, or whose every arm has power to spare."""
    found = trials.over_arms(np.all, trials.found)
    some = either(found, trials, trials.but(servers=0, treated=2, control=2))
    arms = [some.arm(number) for number in range(some.arms)]
    spare = [f.power(arm) - aim for f, arm, aim in zip(forecasts, arms, targets, strict=True)]
    to_spare = np.repeat(np.min(spare, axis=0) > _SPARE_POWER, trials.arms)
    return (trials.worker_icc > 0) & (to_spare | ~found)


def _at_least(rule: StaffingRule, workers: int) -> StaffingRule:
    def raised(designs: Designs) -> tuple[Array, Array]:
        rounded, curve = rule(designs)
        least = designs.whole_steps(np.minimum(workers, designs.treated))
        return np.maximum(rounded, least), np.maximum(curve, least)

    return raised
