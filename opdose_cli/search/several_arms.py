"""Trials of several treated arms, one at a time.

Each arm has staff of its own, which leaves too many dimensions for branch and bound. So a trial's
size, which is that of its largest treated arm, and its ratio of controls go over a ladder, and
then over finer ladders around the best. Each arm gets the fewest staff that will do there.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from opdose_cli.allocation import along, at_size
from opdose_cli.search import sizing
from opdose_cli.search.boxes import SLACK, cost_of, spending_limit
from opdose_cli.search.trials import (
    Forecasts,
    Search,
    Searches,
    Targets,
    as_trials,
    trial_cost,
    within_limits,
)
from opdose_cli.study.batch import Array, divide, stack
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import ENDLESS, Costs

Ladder = list[tuple[Array, float]]
"""Sizes to try, for each ratio of controls."""

_ROUNDING = 1.1
"""The most that rounding up may multiply an arm's staff by, when its caseload is to be kept."""
_FIRST_RUNGS = (1, 4)
_BUDGET_ROUNDS, _SPENT = 8, 0.985


class SeveralArms(Searches):
    def by_rules(self, rules: Sequence[sizing.StaffingRule], exact: bool = False) -> Search:
        def search(forecasts: Forecasts, trial: Designs, targets: Targets) -> Designs:
            own = [rule if n else _no_staff for rule, n in zip(rules, trial.servers, strict=True)]
            parts, large = list(zip(forecasts, targets, own, strict=True)), at_size(trial, 1000)
            needed = []
            for arm, (forecast, target, rule) in zip(large.each(), parts, strict=True):
                needed.append(sizing.size_with_rule(forecast, arm, target, rule).treated[0])
                if np.isnan(needed[-1]):
                    return trial.not_found()
            least = np.floor(np.max((np.array(needed) - 1) * large.treated.max() / large.treated))
            if not least < ENDLESS / 30:
                return trial.not_found()
            # Power saw-tooths, so the size that one arm needs may leave another just short.
            sizes = np.union1d(least + np.arange(40), np.geomspace(least, 30 * least, 300).round())
            servers, will_do = [], np.ones(len(sizes), bool)
            for arm, (forecast, target, rule) in zip(along(trial, sizes), parts, strict=True):
                rounded, above = rule(arm)
                staffed = arm.but(servers=rounded)
                if exact:
                    will_do &= (rounded <= _ROUNDING * (above - arm.server_step)) | (rounded == 0)
                will_do &= forecast.will_do(forecast.behavior(staffed), staffed, target)
                servers.append(rounded)
            if not will_do[first := will_do.argmax()]:
                return trial.not_found()
            return at_size(trial, sizes[first]).but(servers=np.array(servers)[:, first])

        return search

    def cheapest(self, costs: Costs) -> Search:
        def search(forecasts: Forecasts, trial: Designs, targets: Targets) -> Designs:
            rungs = _Rungs(forecasts, trial, targets, costs)
            return rungs.cheapest(rungs.upward(np.geomspace(1, 5, 20)), (1.3, 1.08))

        return search

    def most_power(self, costs: Costs) -> Search:
        """The highest target whose cheapest trial is within the budget."""
        cheapest, budget = self.cheapest(replace(costs, budget=None)), spending_limit(costs)

        def search(forecasts: Forecasts, trial: Designs, targets: Targets) -> Designs:
            critical = -ndtri(trial.level[0] / trial.sides)
            low, high, score, best = ndtri(trial.alpha), 4.0, ndtri(targets[0]), trial.not_found()
            for _ in range(_BUDGET_ROUNDS):
                found = cheapest(forecasts, trial, [ndtr(score)] * trial.arms)
                cost = trial_cost(found, costs)[0]
                if cost <= budget:
                    low, best = score, found
                else:
                    high = score
                if _SPENT * budget <= cost <= budget:
                    break
                # A trial's size, and so about its cost, goes as (critical value + score)².
                guess = (critical + score) * np.sqrt(0.995 * budget / cost) - critical
                score = guess if low < guess < high else (low + high) / 2
            return best

        return search

    def staffings(
        self,
        forecasts: Forecasts,
        trial: Designs,
        ample: Designs,
        costs: Costs,
        target: float,
        most: int,
    ) -> Designs:
        rungs = _Rungs(forecasts, trial, [target] * trial.arms, costs)
        sizes, ratios, servers, people = rungs.tried(rungs.upward(1 + np.geomspace(0.002, 19, 45)))
        order = np.lexsort((people, servers.sum(1).round(9)))
        fewest_so_far = np.minimum.accumulate(np.append(np.inf, people[order]))
        kept = order[people[order] < fewest_so_far[:-1]]
        if not len(kept):
            return trial.take(slice(0))
        kept = kept[np.unique(np.linspace(0, len(kept) - 1, most).round().astype(int))]
        return stack([at_size(trial, sizes[n], ratios[n]).but(servers=servers[n]) for n in kept])

    def cheapest_with_its_staff(self, stated: Designs, ample: Designs, costs: Costs) -> Search:
        def search(forecasts: Forecasts, trial: Designs, targets: Targets) -> Designs:
            staffed = stated.but(servers=trial.servers)
            rungs, size = _Rungs(forecasts, staffed, targets, costs, True), trial.treated.max()
            return rungs.cheapest(rungs.near(size, trial.control[0] / size, 1.5), (1.15, 1.03))

        return search


class _Rungs:
    """Trials in the proportions of a stated one. Unless `keep_staff`, their staff are found."""

    def __init__(
        self,
        forecasts: Forecasts,
        trial: Designs,
        targets: Targets,
        costs: Costs,
        keep_staff: bool = False,
    ) -> None:
        self._trial, self._costs, self._keep_staff = trial, costs, keep_staff
        self._arms = list(zip(forecasts, targets, strict=True))
        self._stated_ratio = trial.control[0] / trial.treated.max()

    def upward(self, multiples: Array) -> Ladder:
        """From the size that would do with all the staff that each arm may have."""
        others = np.geomspace(0.5, 8, 9) if self._costs.allocation == "free" else ()
        least = {ratio: self._least_size(ratio) for ratio in (self._stated_ratio, *others)}
        return [(size * multiples, ratio) for ratio, size in least.items() if size < ENDLESS]

    def near(self, size: float, ratio: float, reach: float) -> Ladder:
        ratios = [self._stated_ratio]
        if self._costs.allocation == "free":
            ratios = list(ratio * np.geomspace(1 / reach, reach, 7))
        return [(size * np.geomspace(1 / reach, reach, 25), each) for each in ratios]

    def cheapest(self, ladder: Ladder, reaches: tuple[float, ...]) -> Designs:
        """On the ladder, and then within each of these factors of the best so far."""
        best, price = self._trial.not_found(), np.inf
        for reach in (*reaches, None):
            sizes, ratios, servers, prices = self.tried(ladder, price if price < np.inf else None)
            if prices.min(initial=np.inf) < price:
                rung = prices.argmin()
                size, ratio, price = sizes[rung], ratios[rung], prices[rung]
                best = at_size(self._trial, size, ratio).but(servers=servers[rung])
            if reach is None or np.isinf(price):
                break
            ladder = self.near(size, ratio, reach)
        return best

    def tried(
        self, ladder: Ladder, most: float | None = np.inf
    ) -> tuple[Array, Array, Array, Array]:
        """Each rung's size, ratio, staff by arm, and price: infinite if it will not do, or would
        cost over `most`. If that is None, a few of the rungs set it."""
        if not ladder:
            return np.zeros(0), np.zeros(0), np.zeros((0, self._trial.arms)), np.zeros(0)
        # Under the smallest arm that the limits allow, no rung could do.
        floor = self._costs.min_arm * self._trial.treated.max() / self._trial.treated.min()
        ladder = [(sizes * max(floor / sizes[-1], 1), ratio) for sizes, ratio in ladder]
        ladder = [(np.unique(sizes.round().clip(2, ENDLESS)), ratio) for sizes, ratio in ladder]
        by_ratio = [along(self._trial, sizes, ratio) for sizes, ratio in ladder]
        trials = as_trials([stack(list(parts)) for parts in zip(*by_ratio, strict=True)])
        if most is None:
            place = np.concatenate([np.arange(len(sizes)) for sizes, _ in ladder])
            few = trials.take(np.repeat(np.isin(place, _FIRST_RUNGS), trials.arms))
            most = self._priced(few, np.inf)[1].min(initial=np.inf)
        return (
            np.concatenate([sizes for sizes, _ in ladder]),
            np.concatenate([np.full(len(sizes), ratio) for sizes, ratio in ladder]),
            *self._priced(trials, most),
        )

    def _priced(self, trials: Designs, most: float) -> tuple[Array, Array]:
        """Staff are the dear part to find. So each arm in turn is tried only with those that the
        price leaves room for, beside the fewest that the later arms could have."""
        costs, count = self._costs, trials.arms
        sought = (trials.servers > 0) & (not self._keep_staff)
        servers = np.where(sought, trials.fewest_servers, trials.servers).reshape(-1, count)
        for number, (forecast, target) in enumerate(self._arms):
            room = most * SLACK - trial_cost(trials.but(servers=servers.ravel()), costs)[::count]
            servers[~(room >= 0)] = np.nan
            if not len(rungs := np.flatnonzero(room >= 0)):
                break
            arm = trials.arm(number).but(servers=servers[:, number]).take(rungs)
            if sought[number]:
                each = cost_of(arm.but(servers=1), costs) - cost_of(arm.but(servers=0), costs)
                affordable = arm.servers + divide(room[rungs], each, np.inf)
                arm = sizing.servers_for_power(forecast, arm, target, affordable)
            if (met := arm.found).any():
                staffed = arm.take(met)
                met[met] = forecast.will_do(forecast.behavior(staffed), staffed, target)
            servers[rungs, number] = np.where(met, arm.servers, np.nan)
        trials = trials.but(servers=servers.ravel())
        prices = np.where(within_limits(trials, costs), trial_cost(trials, costs), np.inf)
        return servers, prices[::count]

    def _least_size(self, ratio: float) -> float:
        """NaN if some arm cannot reach its target."""
        trial = at_size(self._trial, 1000, ratio)
        trial = trial.but(servers=np.where(trial.servers > 0, np.inf, 0))
        needed = [
            sizing.treated_if_behavior_holds(own.ceiling_if, arm, own.behavior(arm.sized(200)), aim)
            for arm, (own, aim) in zip(trial.each(), self._arms, strict=True)
        ]
        return float(np.max(np.ravel(needed) * trial.treated.max() / trial.treated))


def _no_staff(designs: Designs) -> tuple[Array, Array]:
    return np.zeros(len(designs)), np.zeros(len(designs))
