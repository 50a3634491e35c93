"""Methods `clt` and `welch`: answers from formulas, for many designs at once."""

from collections.abc import Callable

import numpy as np

from opdose_cli import words
from opdose_cli.engines import rows
from opdose_cli.engines.base import Engine, Search, Varies
from opdose_cli.engines.forecasts import (
    AveragedForecast,
    MomentForecast,
    effect_columns,
    noise_columns,
)
from opdose_cli.model.results import ArmMoments
from opdose_cli.outcomes import outcome_of, planned_test
from opdose_cli.search.forecast import Forecast
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.designs import CONTROL, Designs
from opdose_cli.study.records import Uncertainty
from opdose_cli.table import Columns

_MOST_CHECKED = 500


class Formulas(Engine):
    most_points = 100
    precision = 1e-10

    def moments(self, designs: Designs) -> ArmMoments:
        return outcome_of(designs).moments(designs, self.service_kind.delivery(designs))

    def effect(self, designs: Designs) -> Columns:
        return effect_columns(*self._with_delivered(designs))

    def power(self, designs: Designs, sparing: bool = False) -> Columns:
        moments, part = self._with_delivered(designs)
        power = planned_test(designs).power(designs, moments)
        return effect_columns(moments, part) | noise_columns(designs, moments) | {"power": power}

    def power_of_trials(self, designs: Designs, confirming: bool = False) -> Columns:
        from opdose_cli.analysis.base import analyzed_sizes
        from opdose_cli.analysis.multiplicity import joint_power

        found, moments = self.power(designs), self.moments(designs)
        parts = moments.true_variance / analyzed_sizes(designs, moments)
        loading = np.sqrt(divide(parts[CONTROL], parts.sum(0))) * outcome_of(designs).direction(
            designs
        )
        found["power_any"] = np.empty(len(designs))
        for own, trial in designs.chunks(designs.arms):
            found["power"][own], found["power_any"][own] = joint_power(
                trial.multiplicity,
                found["power"][own],
                loading[own],
                trial.alpha,
                trial.level[0],
                trial.sides,
            )
        return found

    def power_alone(self, designs: Designs) -> Array:
        return self.forecast(designs).power(designs)

    def service(self, designs: Designs) -> Columns:
        return self.service_kind.indicators(designs)

    def assurance(self, designs: Designs, uncertainty: Uncertainty) -> Array:
        return AveragedForecast(self.forecast(designs), uncertainty).power(designs)

    def forecast(self, near: Designs) -> MomentForecast:
        forecast = MomentForecast(self.moments, near)
        if near.by_exact_chain and not near.stated:  # So quick that near-ties can all be tried.
            forecast.patience = (20_000, 500_000)
        return forecast

    def solve(
        self,
        designs: Designs,
        target: float,
        search: Search,
        varies: Varies = "people",
        uncertainty: Uncertainty | None = None,
    ) -> Designs:
        forecast = self.forecast(designs)
        return search(
            AveragedForecast(forecast, uncertainty) if uncertainty else forecast, designs, target
        )

    def best(self, designs: Designs, search: Callable[[Forecast, Designs], Designs]) -> Designs:
        return search(self.forecast(designs), designs)

    def confirm(self, designs: Designs) -> None:
        """A formula has no Monte Carlo error."""

    def in_chunks(
        self, designs: Designs, compute: Callable[[Designs], Columns], searches: float = 0
    ) -> Columns:
        """A chunk takes about a second or less, which bounds the memory and lets progress show."""
        if searches:
            size = max(int((256 if designs.by_exact_chain else 32) / searches), 4)
        elif designs.by_exact_chain:
            size = int(np.clip(4e6 / np.sqrt(designs.treated.max()), 64, 32_768))
        else:
            size = 2048
        blocks = []
        for done, chunk in designs.chunks(size):
            blocks.append(compute(chunk))
            self.running.progress(min(done.stop, len(designs)), len(designs))
        return rows.stacked(blocks)

    def notes(self, designs: Designs, power: bool = True) -> list[str]:
        """A large grid is judged by a sample of its rows."""
        sample = np.unique(np.linspace(0, len(designs) - 1, _MOST_CHECKED).astype(int))
        reasons = self.service_kind.weak_spots(designs.take(sample), power)
        where = "here" if len(designs) == 1 else "in some rows"
        return (
            [
                f"Method welch is rough {where}: {words.listing(reasons)}. "
                "Simulation is the better guide."
            ]
            if reasons
            else []
        )

    def _with_delivered(self, designs: Designs) -> tuple[ArmMoments, Array]:
        delivery = self.service_kind.delivery(designs)
        return outcome_of(designs).moments(designs, delivery), delivery.part
