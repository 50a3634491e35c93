"""Searches over whole trials. Each is given a forecast and a target for each arm."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from opdose_cli.search.boxes import SLACK, cost_of, spending_limit
from opdose_cli.search.forecast import Forecast
from opdose_cli.search.sizing import StaffingRule
from opdose_cli.study.batch import Array, Mask, stack
from opdose_cli.study.designs import CONTROL, Designs
from opdose_cli.study.records import Costs

Forecasts = Sequence[Forecast]
Targets = Sequence[float]
Search = Callable[[Forecasts, Designs, Targets], Designs]
"""The trials that the forecasts say reach the targets; with a NaN size where none does."""


class Searches(ABC):
    """They keep the treated arms' proportions, and give no staff to an arm that has none."""

    proven = True
    """Whether every search by cost so far is sure of its optimum."""

    @abstractmethod
    def by_rules(self, rules: Sequence[StaffingRule], exact: bool = False) -> Search:
        """The smallest trial with each arm staffed by its rule. With `exact`, rounding up adds
        little to any arm's staff."""

    @abstractmethod
    def cheapest(self, costs: Costs) -> Search: ...

    @abstractmethod
    def most_power(self, costs: Costs) -> Search:
        """For the weakest arm, within the budget. The targets are only where to begin."""

    @abstractmethod
    def staffings(
        self,
        forecasts: Forecasts,
        trial: Designs,
        ample: Designs,
        costs: Costs,
        target: float,
        most: int,
    ) -> Designs:
        """The trial with each of up to `most` staffings, from the fewest that can reach the target
        to where more save nobody. `ample` reaches it with staff to spare."""

    @abstractmethod
    def cheapest_with_its_staff(self, stated: Designs, ample: Designs, costs: Costs) -> Search:
        """For one of those staffings of the `stated` trial."""


def searches_for(designs: Designs) -> Searches:
    if designs.arms > 1:
        from opdose_cli.search.several_arms import SeveralArms

        return SeveralArms()
    from opdose_cli.search.two_arms import TwoArms

    return TwoArms()


def each_arm(search: Callable[[Forecast, Designs, float], Designs]) -> Search:
    """A search that changes each arm by itself. One whose target is NaN is left as it is."""

    def of_trials(forecasts: Forecasts, trials: Designs, targets: Targets) -> Designs:
        arms = [trials.arm(number) for number in range(trials.arms)]
        each = zip(forecasts, arms, targets, strict=True)
        return as_trials([arm if np.isnan(aim) else search(f, arm, aim) for f, arm, aim in each])

    return of_trials


def as_trials(arms: list[Designs]) -> Designs:
    """From each arm's designs, a trial of the first of each, then of the second, and so on."""
    designs = stack(arms)
    by_trial = np.arange(len(designs)).reshape(len(arms), -1).T.ravel()
    return replace(designs.take(by_trial), arms=len(arms))


def trial_cost(trials: Designs, costs: Costs) -> Array:
    """For each design, its whole trial's. The controls, and shared sites, are paid for once."""
    shared = costs.control * trials.control + costs.site * trials.site_counts[CONTROL]
    total = trials.over_arms(np.sum, cost_of(trials, costs))
    return total - (trials.arms - 1) * shared


def within_limits(trials: Designs, costs: Costs) -> Mask:
    """For each design, whether its whole trial is."""
    return (
        (trials.over_arms(np.sum, trials.servers) <= (costs.max_servers or np.inf) + 1e-9)
        & (trials.participants <= (costs.max_participants or np.inf))
        & (trials.over_arms(np.min, trials.sizes.min(0)) >= costs.min_arm)
        & (trial_cost(trials, costs) <= spending_limit(costs) * SLACK)
    )
