"""Answers from formulas alone, for many designs at once."""

from collections.abc import Callable
from typing import Any

import numpy as np

from opdose_cli.engines import rows
from opdose_cli.engines.base import Engine
from opdose_cli.engines.confirming import Proposal, Proposing, Varies
from opdose_cli.engines.forecasts import (
    AveragedForecast,
    MomentForecast,
    effect_columns,
    joint_columns,
    noise_columns,
)
from opdose_cli.model.results import ArmMoments, Delivery
from opdose_cli.outcomes import outcome_of, planned_test
from opdose_cli.search.trials import Search
from opdose_cli.study.batch import Array, stack
from opdose_cli.study.designs import Designs
from opdose_cli.study.draws import Draws
from opdose_cli.table import Columns

_DRAWS_IN_ALL = 2**17
"""For Holm's later steps, over all the draws of assurance."""
_ONE_SEARCH = 0.15
"""Of what is left, for progress. A trial of several arms takes a few rounds for each policy."""


class Formulas(Engine):
    simulates = False
    most_points = 100
    precision = 1e-10
    margin, near_enough = 1e-9, 0.0
    _last: tuple[tuple[Any, ...], Delivery] | None = None

    def moments(self, designs: Designs) -> ArmMoments:
        return outcome_of(designs).moments(designs, self._delivery(designs))

    def _delivery(self, designs: Designs) -> Delivery:
        """The last is kept: a guard asks for it again, and a search for the smallest effect
        changes only stated figures. The exact chain is too quick for that to pay."""
        if designs.by_exact_chain and not designs.stated:
            return self.service_kind.delivery(designs)
        key = designs.without_stated_figures().key()
        if not self._last or self._last[0] != key:
            self._last = key, self.service_kind.delivery(designs)
        return self._last[1]

    def effect(self, designs: Designs) -> Columns:
        return effect_columns(*self._with_delivered(designs))

    def power(self, designs: Designs, quickly: bool = False) -> Columns:
        moments, part = self._with_delivered(designs)
        joint = joint_columns(designs, moments, planned_test(designs).power(designs, moments))
        return effect_columns(moments, part) | noise_columns(designs, moments) | joint

    def power_alone(self, designs: Designs) -> Array:
        moments = self.moments(designs)
        alone = planned_test(designs).power(designs, moments)
        return joint_columns(designs.apart(), moments, alone)["power"]

    def service(self, designs: Designs) -> Columns:
        return self.service_kind.indicators(designs)

    def doses(self, designs: Designs) -> Columns:
        return self.service_kind.doses(designs)

    def assurance(self, designs: Designs, draws: Draws) -> Columns:
        fits, each = len(draws), draws.of(designs).apart()
        moments = self.moments(each)
        alone = planned_test(each).power(each, moments)
        power = joint_columns(each, moments, alone, max(_DRAWS_IN_ALL // fits, 2048))["power"]
        return {"assurance": power.reshape(fits, -1).mean(0)}

    def forecast(self, near: Designs) -> MomentForecast:
        forecast = MomentForecast(self.moments, near)
        if near.by_exact_chain and not near.stated:  # So quick that near-ties can all be tried.
            forecast.patience = (20_000, 500_000)
        return forecast

    def foreseen(self, near: Designs, designs: Designs) -> tuple[ArmMoments, Array]:
        return self._with_delivered(designs)

    def first_guess(self, trial: Designs, targets: Array) -> Designs:
        return trial

    def proposed(self, near: Designs, varies: Varies, search: Proposing) -> Proposal:
        self.running.advance(_ONE_SEARCH)
        forecasts = [self.forecast(near)] * near.arms
        return Proposal(search(forecasts), forecasts, near)

    def confirmed_power(self, trial: Designs, draws: Draws | None) -> Array:
        return self.assurance(trial, draws)["assurance"] if draws else self.power_alone(trial)

    def forecast_is_exact(self, trial: Designs) -> bool:
        return trial.arms == 1

    def solve(
        self,
        designs: Designs,
        target: float | Array,
        search: Search,
        varies: Varies = "people",
        draws: Draws | None = None,
    ) -> Designs:
        if not self.forecast_is_exact(designs):
            return super().solve(designs, target, search, varies, draws)
        forecast = self.forecast(designs)  # With nothing to confirm, all are searched at once.
        judge = AveragedForecast(forecast, draws) if draws else forecast
        return search([judge], designs, np.ravel(target).tolist())

    def best(self, designs: Designs, target: float | Array, search: Search) -> Designs:
        forecasts, targets = [self.forecast(designs)] * designs.arms, target * np.ones(designs.arms)
        at_once = [designs] if self.forecast_is_exact(designs) else designs.trials()
        return stack([search(forecasts, some, targets.tolist()) for some in at_once])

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
        size = max(size // designs.arms, 1) * designs.arms
        starts = self.running.in_stages(range(0, len(designs), size))
        return rows.stacked([compute(designs.take(slice(n, n + size))) for n in starts])

    def _with_delivered(self, designs: Designs) -> tuple[ArmMoments, Array]:
        delivery = self._delivery(designs)
        return outcome_of(designs).moments(designs, delivery), delivery.part
