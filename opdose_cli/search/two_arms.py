"""Trials of one treated arm, for which the searches are exact and take many scenarios at once."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from opdose_cli.search import sizing
from opdose_cli.search.forecast import Forecast
from opdose_cli.search.trials import Forecasts, Search, Searches, each_arm
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Costs

if TYPE_CHECKING:
    from opdose_cli.search.cheapest import Optimum

_POINTS_TRIED = 100
_MORE_WORKERS = 2  # Each still saves people, but past twice as many they save few.
_LARGEST = 20  # Times the size of a well-staffed trial.


class TwoArms(Searches):
    def by_rules(self, rules: Sequence[sizing.StaffingRule], exact: bool = False) -> Search:
        return each_arm(partial(sizing.size_with_rule, rule=rules[0]))

    def cheapest(self, costs: Costs) -> Search:
        from opdose_cli.search.cheapest import cheapest

        return each_arm(
            lambda forecast, some, aim: self._kept(cheapest(forecast, some, costs, aim))
        )

    def most_power(self, costs: Costs) -> Search:
        from opdose_cli.search.cheapest import most_power

        return each_arm(lambda forecast, some, _: self._kept(most_power(forecast, some, costs)))

    def _kept(self, optimum: "Optimum") -> Designs:
        self.proven &= bool(optimum.proven.all())
        return optimum.designs

    def staffings(
        self,
        forecasts: Forecasts,
        trial: Designs,
        ample: Designs,
        costs: Costs,
        target: float,
        most: int,
    ) -> Designs:
        search = self.cheapest_with_its_staff(trial, ample, costs)

        def staffed(steps: Array) -> Designs:
            return trial.repeated(len(steps)).but(servers=sizing.in_steps(trial, steps))

        def people_with(steps: Array) -> Array:
            return search(forecasts, staffed(steps), [target]).sizes.sum(0)

        # Unequal arms may put more in the treated arm than the ample design has.
        top = sizing.square_root_rule(ample.sized(1.5 * ample.treated))[0][0]
        top = max(top, _MORE_WORKERS * ample.servers[0]) if trial.worker_icc[0] else top
        top = (min(top, costs.max_servers or np.inf) + 1e-9) // trial.server_step
        fewest = trial.fewest_servers[0] / trial.server_step
        tried = np.unique(np.linspace(fewest, top, _POINTS_TRIED).round())
        people = people_with(tried)
        if np.isnan(people).all():
            return trial.take(slice(0))

        def first_with(enough: float) -> float:
            """The fewest staff who need no more people than this, between the counts tried."""
            index = np.argmax(people <= enough)
            low, high = tried[index - 1] if index else fewest - 1, tried[index]
            while high - low > 1:
                middle = (low + high) // 2
                will_do = people_with(np.array([middle]))[0] <= enough
                low, high = (low, middle) if will_do else (middle, high)
            return high

        ends = first_with(np.inf), first_with(np.nanmin(people))
        return staffed(np.unique(np.linspace(*ends, most).round()))

    def cheapest_with_its_staff(self, stated: Designs, ample: Designs, costs: Costs) -> Search:
        from opdose_cli.search.cheapest import least_cost

        def search(forecast: Forecast, staffed: Designs, aim: float) -> Designs:
            ceiling = np.full(len(staffed), _LARGEST * 2 * max(ample.treated[0], costs.min_arm))
            return least_cost(forecast, staffed, costs, aim, ceiling, staffed.servers).designs

        return each_arm(search)
