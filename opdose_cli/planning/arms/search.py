"""The smallest and the cheapest trial that gives every arm the target."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from opdose_cli.engines import Engine
from opdose_cli.engines.forecasts import MomentForecast
from opdose_cli.planning.scenarios.arms import arranged, whole_of
from opdose_cli.search import sizing
from opdose_cli.search.boxes import cost_of
from opdose_cli.search.forecast import Forecast
from opdose_cli.study.batch import Array, Mask, ceil_whole
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import ENDLESS, Costs
from opdose_cli.table import Columns

Search = Callable[[Sequence[Forecast], Array], Designs | None]
"""From each arm's forecast and target to a trial."""

_MOST_ATTEMPTS = 8
_MARGIN, _NEAR_ENOUGH, _LARGEST_MISS = 0.02, 0.05, 0.6
"""As normal scores of power."""
_ANCHOR_REACH = 1.4
_ROUNDING = 1.1


@dataclass(frozen=True)
class Family:
    """A trial whose proportions are to be kept. Its size is that of its largest treated arm."""

    trial: Designs
    staffed: Mask
    """An arm that is stated to have no servers is never given any."""

    def at(self, size: float, ratio: float | None = None) -> Designs:
        trial, largest = self.trial, self.trial.treated.max()
        treated = trial.whole_sites(ceil_whole(size * trial.treated / largest).clip(2))
        control = ceil_whole(size * (ratio or trial.control[0] / largest) * np.ones(1)).clip(2)
        return arranged(trial, whole_of(trial), treated, trial.whole_sites(control)[0])

    def along(self, sizes: Array, ratio: float | None = None) -> list[Designs]:
        """Each arm's designs at these sizes, as `at` gives them but for the level's rounding."""
        trial, largest = self.trial, self.trial.treated.max()
        control = ceil_whole(sizes * (ratio or trial.control[0] / largest)).clip(2)
        arms = [arm.repeated(len(sizes)) for arm in self.at(sizes[-1], ratio).each()]
        return [
            arm.but(
                treated=arm.whole_sites(ceil_whole(sizes * stated / largest).clip(2)),
                control=arm.whole_sites(control),
            )
            for arm, stated in zip(arms, trial.treated, strict=True)
        ]

    def least_size(
        self, forecasts: Sequence[Forecast], targets: Array, ratio: float | None = None
    ) -> float:
        """With all the staff that an arm may have; NaN if some arm cannot reach its target."""
        trial = self.at(1000, ratio)
        trial = trial.but(servers=np.where(self.staffed, np.inf, 0))
        needed = [
            sizing.treated_if_behavior_holds(
                forecast, arm, forecast.behavior(arm.sized(200)), target
            )[0]
            for arm, forecast, target in zip(trial.each(), forecasts, targets, strict=True)
        ]
        return float(np.max(np.array(needed) * trial.treated.max() / trial.treated))


def by_rules(family: Family, rules: Sequence[sizing.StaffingRule], exact: bool = False) -> Search:
    """With `exact`, only sizes at which rounding up adds little to any arm's staff."""

    def search(forecasts: Sequence[Forecast], targets: Array) -> Designs | None:
        parts = list(zip(forecasts, targets, rules, strict=True))
        trial = family.at(1000)
        needed = [
            sizing.size_with_rule(forecast, arm, target, rule).treated[0]
            for arm, (forecast, target, rule) in zip(trial.each(), parts, strict=True)
        ]
        least = np.floor(np.max((np.array(needed) - 1) * trial.treated.max() / trial.treated))
        if not least < ENDLESS / 30:
            return None
        # Power saw-tooths, so the size that one arm needs may leave another just short.
        sizes = np.union1d(least + np.arange(40), np.geomspace(least, 30 * least, 300).round())
        servers, will_do = [], np.ones(len(sizes), bool)
        for arm, (forecast, target, rule) in zip(family.along(sizes), parts, strict=True):
            rounded, above = rule(arm)
            staffed = arm.but(servers=rounded)
            will_do &= (
                (rounded <= _ROUNDING * (above - arm.server_step)) | (rounded == 0) | (not exact)
            )
            will_do &= forecast.will_do(forecast.behavior(staffed), staffed, target)
            servers.append(staffed.servers)
        first = will_do.argmax()
        found = family.at(sizes[first]).but(servers=np.array(servers)[:, first])
        return found if will_do.any() else None

    return search


def trial_cost(arms: Sequence[Designs], costs: Costs) -> Array:
    """The controls, and sites that the arms share, are paid for once."""
    first = arms[0]
    shared = costs.control * first.control + costs.site * first.site_counts[1]
    return sum(cost_of(arm, costs) for arm in arms) - (len(arms) - 1) * shared


def by_cost(family: Family, costs: Costs) -> Search:
    """Over a ladder of sizes and of ratios of controls, and then finer ladders around the best."""

    def search(forecasts: Sequence[Forecast], targets: Array) -> Designs | None:
        def best_of(sizes: Array, ratio: float) -> tuple[float, float, float, Array]:
            sizes = np.unique(sizes.round().clip(2, ENDLESS))
            arms = []
            for arm, staffed, forecast, target in zip(
                family.along(sizes, ratio), family.staffed, forecasts, targets, strict=True
            ):
                arm = arm.but(servers=0)
                if staffed:
                    arm = sizing.servers_for_power(forecast, arm, target)
                tried = arm.but(servers=np.nan_to_num(arm.servers))
                met = arm.found & forecast.will_do(forecast.behavior(tried), tried, target)
                arms.append(arm.but(servers=np.where(met, arm.servers, np.nan)))
            price = np.where(_within_limits(arms, costs), trial_cost(arms, costs), np.inf)
            best = price.argmin()
            return price[best], sizes[best], ratio, np.array([arm.servers[best] for arm in arms])

        stated = family.trial.control[0] / family.trial.treated.max()
        free = costs.allocation == "free"
        tried = [
            best_of(least * np.geomspace(1, 5, 20), ratio)
            for ratio in ([stated, *np.geomspace(0.5, 8, 9)] if free else [stated])
            if not np.isnan(least := family.least_size(forecasts, targets, ratio))
        ]
        for reach in (1.3, 1.08) if tried else ():
            _, size, middle, _ = min(tried, key=lambda found: found[0])
            for ratio in middle * np.geomspace(1 / reach, reach, 7) if free else [stated]:
                tried.append(best_of(size * np.geomspace(1 / reach, reach, 25), ratio))
        price, size, ratio, servers = min(tried, key=lambda f: f[0], default=(np.inf, 0, 0, 0))
        return family.at(size, ratio).but(servers=servers) if np.isfinite(price) else None

    return search


def _within_limits(arms: Sequence[Designs], costs: Costs) -> Mask:
    """But for the budget. An arm with no number of servers is outside them."""
    people = np.array([*(arm.treated for arm in arms), arms[0].control])
    return (
        (sum(arm.servers for arm in arms) <= (costs.max_servers or np.inf))
        & (people.sum(0) <= (costs.max_participants or np.inf))
        & (people.min(0) >= costs.min_arm)
    )


def solved(family: Family, search: Search, engine: Engine) -> tuple[Designs, Columns] | None:
    """A trial, and what it gives. A search knows each arm's power only alone, and by a forecast, so
    its aim is corrected by what the arms then get together."""
    target, simulated = engine.study.test.target_power, family.trial.method == "simulation"
    wanted, margin = ndtri(target), _MARGIN * simulated + 1e-9
    direct = [MomentForecast(engine.moments, arm) for arm in family.trial.each()]
    size = family.least_size(direct, np.full(len(direct), target))
    misses: dict[object, Array] = {}
    best, overshoot = None, np.inf
    for _ in range(_MOST_ATTEMPTS if size < ENDLESS else 0):
        forecasts = [engine.forecast(arm) for arm in family.at(size).each()]
        aims = wanted + margin - np.mean([*misses.values()] or [np.zeros(len(direct))], axis=0)
        if (trial := search(forecasts, ndtr(aims))) is None:
            break
        moved, size = abs(np.log(trial.treated.max() / size)), trial.treated.max()
        if simulated and moved > np.log(_ANCHOR_REACH):
            continue
        found, again = engine.power_of_trials(trial, confirming=True), trial.key() in misses
        foreseen = [each.power(arm)[0] for each, arm in zip(forecasts, trial.each(), strict=True)]
        scores, foreseen_scores = ndtri(np.clip([found["power"], foreseen], 1e-4, 0.99))
        misses[trial.key()] = (scores - foreseen_scores).clip(-_LARGEST_MISS, _LARGEST_MISS)
        if (found["power"] >= target).all() and scores.min() - wanted < overshoot:
            best, overshoot = (trial, found), scores.min() - wanted
        if overshoot < _NEAR_ENOUGH * simulated or (again and best):
            break
        margin += again * max(wanted - scores.min(), _MARGIN * simulated, 1e-3)
    return best
