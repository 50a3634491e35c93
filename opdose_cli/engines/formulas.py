"""Methods `clt` and `welch`: answers from formulas, for many designs at once."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from opdose_cli.engines import rows
from opdose_cli.engines.base import Engine, Search, Varies
from opdose_cli.engines.forecasts import (
    AveragedForecast,
    MomentForecast,
    effect_columns,
    noise_columns,
)
from opdose_cli.model import exact
from opdose_cli.model.results import ArmMoments, Service
from opdose_cli.outcomes import outcome_of, planned_test
from opdose_cli.outcomes.stated import StatedOutcome
from opdose_cli.search.forecast import Forecast
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.designs import CONTROL, Designs
from opdose_cli.study.records import Uncertainty
from opdose_cli.table import Columns


def _exact(designs: Designs) -> bool:
    return designs.method == "clt"


def share_moments(designs: Designs) -> ArmMoments:
    """Of people's shares of time, whatever the trial's own outcome is."""
    if _exact(designs):
        return exact.long_run_moments(designs)
    from opdose_cli.model.mean_field import predict

    return predict.arm_moments(designs)


def full_share_effect(designs: Designs) -> Array:
    """The effect on the share at full service, which no size changes."""
    scenarios, which = designs.without_sizes().distinct()
    return share_moments(scenarios).effect[which]


def delivered(designs: Designs, share_effect: Array) -> Array:
    full = full_share_effect(designs)
    part = np.where(np.isinf(designs.servers), 1, np.minimum(divide(share_effect, full), 1))
    return part * (full > 0)


def outcome_moments(designs: Designs) -> ArmMoments:
    share = share_moments(designs)
    if isinstance(outcome := outcome_of(designs), StatedOutcome):
        return outcome.moments_at(designs, delivered(designs, share.effect))
    return share


def power_of(designs: Designs) -> Array:
    return MomentForecast(outcome_moments, designs).power(designs)


def service_of(designs: Designs) -> Service:
    if _exact(designs):
        return exact.service(designs)
    from opdose_cli.model.mean_field import predict

    return predict.service(designs)


def with_mean_field(designs: Designs) -> Designs:
    """The same people and staff as method `welch` sees them."""
    return replace(designs, method="welch", smallest_arm=2)


class Formulas(Engine):
    most_points = 100
    precision = 1e-10

    def moments(self, designs: Designs) -> ArmMoments:
        return outcome_moments(designs)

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
        return power_of(designs)

    def service(self, designs: Designs) -> Columns:
        service = service_of(designs)
        return rows.columns_of(service) | {
            "contacts_per_lapsed": divide(service.contacts, service.mean_lapsed, np.nan),
            "contacts_per_person": service.contacts * designs.duration / designs.treated,
        }

    def shares(self, design: Designs, people: int) -> ArmMoments:
        return share_moments(with_mean_field(design))

    def assurance(self, designs: Designs, uncertainty: Uncertainty) -> Array:
        return AveragedForecast(self.forecast(designs), uncertainty).power(designs)

    def forecast(self, near: Designs) -> MomentForecast:
        forecast = MomentForecast(outcome_moments, near)
        if _exact(near) and not near.stated:  # So quick that near-ties can all be tried.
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
            size = max(int((256 if _exact(designs) else 32) / searches), 4)
        elif _exact(designs):
            size = int(np.clip(4e6 / np.sqrt(designs.treated.max()), 64, 32_768))
        else:
            size = 2048
        blocks = []
        for done, chunk in designs.chunks(size):
            blocks.append(compute(chunk))
            self.running.progress(min(done.stop, len(designs)), len(designs))
        return rows.stacked(blocks)

    def notes(self, designs: Designs, power: bool = True) -> list[str]:
        if _exact(designs):
            return []
        from opdose_cli.engines.weak_spots import approximation_notes

        return approximation_notes(designs, power and not designs.stated)

    def _with_delivered(self, designs: Designs) -> tuple[ArmMoments, Array]:
        share = share_moments(designs)
        part, outcome = delivered(designs, share.effect), outcome_of(designs)
        return outcome.moments_at(designs, part) if isinstance(
            outcome, StatedOutcome
        ) else share, part
