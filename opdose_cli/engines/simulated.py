"""Method `simulation`: every answer from simulated trials."""

from collections.abc import Callable
from typing import Any

import numpy as np

from opdose_cli.engines import rows
from opdose_cli.engines.aiming import Aiming
from opdose_cli.engines.base import Engine, Search, Varies
from opdose_cli.engines.forecasts import (
    MomentForecast,
    effect_columns,
    false_positive_column,
    noise_columns,
)
from opdose_cli.engines.sampler import Sampler, gets_everything
from opdose_cli.engines.whole_trials import whole_trials
from opdose_cli.methods import simulated_behavior
from opdose_cli.model.results import ArmMoments
from opdose_cli.outcomes import outcome_of
from opdose_cli.outcomes.stated import StatedOutcome
from opdose_cli.search.forecast import Forecast
from opdose_cli.simulation.model_behavior import FollowUpOnly
from opdose_cli.simulation.one_arm import arm_steps
from opdose_cli.simulation.running import Running
from opdose_cli.simulation.seeds import CONFIRMING, REPORTED, SEARCHING
from opdose_cli.study.batch import Array, divide, stack
from opdose_cli.study.designs import Designs
from opdose_cli.study.draws import under_each_draw
from opdose_cli.study.records import ENDLESS, Study, Uncertainty
from opdose_cli.table import Columns

CONFIRMED_MCSE = 0.005
_SPARING_STEPS = 2e9
_MOST_KEPT = 200
_FROM_TRIALS = ("effect", "control_mean", "outcome_sd", "std_error", "welch_std_error")


class Simulated(Engine):
    most_points = 12
    precision = 4e-3

    def __init__(self, study: Study, running: Running) -> None:
        super().__init__(study, running)
        self._behavior, self._settings = self.service_kind.behavior(), study.simulation
        self._sampler = Sampler(self.runner, self._behavior, self._settings, REPORTED)
        searching = Sampler(self.runner, self._behavior, self._settings, SEARCHING)
        self._aiming = Aiming(searching, self.service_kind, lambda near: self._reserve(near, 1 / 3))
        self._confirmed: dict[tuple[Any, ...], Columns] = {}
        self._recent: dict[tuple[Any, ...], Columns] = {}
        self._assured: dict[tuple[Any, ...], float] = {}

    def with_adjustment(self, designs: Designs) -> Designs:
        if not (designs.icc.any() or designs.covariates.any()):
            return designs
        scenarios, which = designs.without_sizes().distinct()
        within, between = np.array([self.baselines.explained(d) for d in scenarios.each()]).T
        return designs.but(explained_within=within[which], explained_between=between[which])

    def with_load(self, designs: Designs) -> Designs:
        designs = super().with_load(designs)
        if not (simulated_behavior(self.study) and np.isnan(designs.known_ratio).any()):
            return designs
        scenarios, which = designs.without_sizes().distinct()
        self.runner.reserve(scenarios, len(scenarios) * self._sampler.load_steps(scenarios))
        ratios = np.array([self._sampler.critical_ratio(design) for design in scenarios.each()])
        return designs.but(known_ratio=ratios[which])

    # What a design gives

    def moments(self, designs: Designs) -> ArmMoments:
        return self._sampler.moments(designs)

    def effect(self, designs: Designs) -> Columns:
        return rows.stacked([self._effect(design) for design in designs.each()])

    def power(self, designs: Designs, sparing: bool = False) -> Columns:
        blocks = []
        for design in designs.each():
            trials = self._settings.replications
            if sparing:
                trials = min(trials, max(int(_SPARING_STEPS / self._steps(design)), 200))
            known = self._confirmed.get(design.identity())
            blocks.append(dict(known or self._power(design, trials, REPORTED)))
        blank = {name: np.full(1, np.nan) for name in max(blocks, key=len)}
        return rows.stacked([blank | block for block in blocks])

    def power_of_trials(self, designs: Designs, confirming: bool = False) -> Columns:
        trials = self._confirming(designs) if confirming else self._settings.replications
        stream = CONFIRMING if confirming else REPORTED
        each = designs.chunks(designs.arms)
        return rows.stacked([self._power(trial, trials, stream) for _, trial in each])

    def service(self, designs: Designs) -> Columns:
        return rows.stacked([self._sampler.service(design) for design in designs.each()])

    def assurance(self, designs: Designs, uncertainty: Uncertainty) -> Array:
        trials = self._settings.replications
        return np.array(
            [
                self._assured.get(d.identity()) or self._assurance(d, uncertainty, trials, REPORTED)
                for d in designs.each()
            ]
        )

    def shares(self, design: Designs, people: int) -> ArmMoments:
        on_share = design.on_share()
        if np.isinf(design.servers[0]):  # Then the size makes no difference.
            on_share = on_share.sized(500)
        return self._sampler.observed(on_share, max(int(people / on_share.treated[0]), 20))[0]

    def _effect(self, design: Designs) -> Columns:
        trials, outcome = self._sampler.usual_trials(design), outcome_of(design)
        delivered = self._sampler.delivered(design, trials)
        if isinstance(outcome, StatedOutcome):
            error = delivered.mcse * abs(outcome.difference(design)[0])
        else:
            error = self._sampler.observed(design, trials)[1]
        columns = effect_columns(self.moments(design), np.array([delivered.part]))
        return columns | {"effect_mcse": np.array([error])}

    def _power(self, trial: Designs, trials: int, stream: int) -> Columns:
        """`trial` is one design, or one for each of its arms."""
        if len(trial) == 1 and _nothing_to_simulate(trial):
            return self._from_forecast(trial, self._aiming.direct(trial), error=0)
        if (key := (trial.identity(), trials, stream)) not in self._recent:
            if len(self._recent) > _MOST_KEPT:
                self._recent.clear()
            self._recent[key] = self._from_trials(trial, trials, stream)
        return dict(self._recent[key])

    def _from_trials(self, trial: Designs, trials: int, stream: int) -> Columns:
        seeds = self._settings.seed, stream
        found = whole_trials(self, self._behavior, trial, trials, seeds, False, arms=len(trial))
        columns = rows.only(found, "power", "power_any")
        columns["replications"] = np.full(len(trial), float(trials))
        columns |= {name: found[name] for name in found if name.startswith(("look", "expected"))}
        if isinstance(outcome := outcome_of(trial), StatedOutcome):
            moments = outcome.moments_at(trial, found["delivered"])
            columns |= effect_columns(moments, found["delivered"]) | noise_columns(trial, moments)
            error = found["delivered_mcse"] * np.abs(outcome.difference(trial))
            return columns | {"effect_mcse": error}
        sampled = [(arm, self._sampler.usual_trials(arm) // 2) for arm in trial.each()]
        moments = stack([self._sampler.observed(*each)[0] for each in sampled])
        return columns | {
            **false_positive_column(trial, moments),
            **{name: found[name] for name in (*_FROM_TRIALS, "effect_mcse")},
            "normalized_effect": divide(found["effect"], found["std_error"]),
            "delivered": np.array([self._sampler.delivered(*each).part for each in sampled]),
        }

    def _from_forecast(self, design: Designs, forecast: MomentForecast, error: float) -> Columns:
        moments, errors = forecast.behavior(design), np.array([error], float)
        return {
            "power": forecast.power(design),
            "power_mcse": errors,
            "replications": np.zeros(1),
            **effect_columns(moments, np.array([self._behavior.helps(design)], float)),
            **noise_columns(design, moments),
            "effect_mcse": errors,
        }

    def _assurance(
        self, design: Designs, uncertainty: Uncertainty, trials: int, stream: int
    ) -> float:
        designs, which = under_each_draw(design, uncertainty).distinct()
        weights, seeds = np.bincount(which) / len(which), (self._settings.seed, stream)
        each = max(int(np.ceil(trials * weights.max())), 2)
        found = whole_trials(self, self._behavior, designs, each, seeds, states=False)
        return float(found["power"] @ weights)

    # Searching

    def forecast(self, near: Designs) -> MomentForecast:
        return self._aiming.forecast(near)

    def solve(
        self,
        designs: Designs,
        target: float,
        search: Search,
        varies: Varies = "people",
        uncertainty: Uncertainty | None = None,
    ) -> Designs:
        def confirmed(design: Designs) -> tuple[float, bool]:
            key = design.identity()
            if uncertainty and key not in self._assured:
                trials = self._confirming(design)
                self._assured[key] = self._assurance(design, uncertainty, trials, CONFIRMING)
            self.confirm(design)
            power = self._assured[key] if uncertainty else self._confirmed[key]["power"][0]
            return float(power), _nothing_to_simulate(design)

        solve = self._aiming.solve
        return stack(
            [solve(d, target, search, varies, uncertainty, confirmed) for d in designs.each()]
        )

    def best(self, designs: Designs, search: Callable[[Forecast, Designs], Designs]) -> Designs:
        found = []
        for design in designs.each():
            chosen, forecast = self._aiming.best(design, self.study.test.target_power, search)
            if chosen.treated[0] >= ENDLESS:  # Power never turns down; this is its limit.
                self._confirmed[chosen.identity()] = self._from_forecast(chosen, forecast, np.nan)
            self.confirm(chosen)
            found.append(chosen)
        return stack(found)

    def confirm(self, designs: Designs) -> None:
        for design in designs.take(designs.found).each():
            if (key := design.identity()) not in self._confirmed:
                self._confirmed[key] = self._power(design, self._confirming(design), CONFIRMING)

    def _confirming(self, design: Designs) -> int:
        """Trials enough for the stated error at any power from the target up. A stated outcome's
        are cheap, and more of them leave room for the error of `delivered`."""
        test = self.study.test
        power = max(min(test.target_power, test.target_assurance or 1, 0.8), 0.5)
        room = 1.7 if design.stated else 1.0
        return int(round(room * power * (1 - power) / CONFIRMED_MCSE**2, -2)) + 100

    # The work

    def in_chunks(
        self, designs: Designs, compute: Callable[[Designs], Columns], searches: float = 0
    ) -> Columns:
        if not searches:
            steps = 2 * self._settings.replications * float(self._behavior.steps(designs).sum())
            self.runner.reserve(designs, steps)
        else:
            start = self._aiming.start(designs.take(slice(1)), self.study.test.target_power)
            self._reserve(start, min(searches, 2) * len(designs))
        return rows.stacked([compute(design) for design in designs.each()])

    def _reserve(self, near: Designs, searches: float) -> None:
        """A search is about two confirmations, and the rungs of a surface or two."""
        if near.found[0]:
            staffed = near.but(servers=np.inf)
            rungs = 1000 if near.stated else 6000
            steps = 2 * self._confirming(near) * self._steps(staffed)
            steps += rungs * arm_steps(self._behavior, staffed)[0]
            self.runner.reserve(near, searches * steps)

    def _steps(self, design: Designs) -> float:
        stated = design.stated
        return float((FollowUpOnly() if stated else self._behavior).steps(design)[0])

    def notes(self, designs: Designs, power: bool = True) -> list[str]:
        return []


def _nothing_to_simulate(design: Designs) -> bool:
    """At full service a stated outcome is the planner's own, and its power the textbook's,
    unless the analysis is a regression or has looks."""
    plain = not (design.sited[0] or design.covariates[0] or design.has_looks)
    return design.stated and gets_everything(design) and plain
