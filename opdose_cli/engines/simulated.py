"""Method `simulation`: every answer from simulated trials."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from opdose_cli.allocation import around
from opdose_cli.engines import rows
from opdose_cli.engines.anchors import TO_START, Anchors
from opdose_cli.engines.assurance import Assurance
from opdose_cli.engines.base import Engine
from opdose_cli.engines.by_moments import sampled_moments
from opdose_cli.engines.confirming import Proposal, Proposing, Varies
from opdose_cli.engines.forecasts import (
    MomentForecast,
    effect_columns,
    false_positive_column,
    joint_columns,
    noise_columns,
)
from opdose_cli.engines.precise_power import Estimate, PrecisePower, Way, quickest_way, usual_trials
from opdose_cli.engines.sampler import Delivered, Sampler, gets_everything
from opdose_cli.engines.surface import anchor_for
from opdose_cli.methods import simulated_behavior
from opdose_cli.model.results import ArmMoments
from opdose_cli.outcomes import has_workload, outcome_of, planned_test
from opdose_cli.outcomes.stated import StatedOutcome
from opdose_cli.search.trials import Search
from opdose_cli.simulation.model_behavior import FollowUpOnly
from opdose_cli.simulation.one_arm import arm_steps
from opdose_cli.simulation.running import Running
from opdose_cli.simulation.seeds import CONFIRMING, REPORTED, SEARCHING
from opdose_cli.study.batch import Array, divide, stack
from opdose_cli.study.designs import Designs
from opdose_cli.study.draws import Draws
from opdose_cli.study.records import ENDLESS, MOST_REFINED, Simulation, Study
from opdose_cli.table import Columns

POWER_MCSE = 0.005
_QUICK_STEPS = 1e10
_MOST_KEPT = 200
_BY_DOSE, _BY_CONTACTS = (0.0005, 0.004), (0.006, 0.02)
"""A search's tolerances, when only `delivered` has any error. Contacts leave it with more."""
_FROM_TRIALS = ("effect", "control_mean", "outcome_sd", "std_error", "welch_std_error")


class Simulated(Engine):
    simulates = True
    most_points = 12
    precision = 4e-3
    margin, near_enough = 0.012, 0.045  # At 80% they are 0.003 and 0.012 in power.
    sampler_kind: Callable[..., Sampler] = Sampler

    def __init__(self, study: Study, running: Running) -> None:
        super().__init__(study, running)
        self._behavior, self._settings = self.service_kind.behavior(), study.simulation
        self._sampler = self.sampler_kind(self.runner, self._behavior, self._settings, REPORTED)
        searching = self.sampler_kind(self.runner, self._behavior, self._settings, SEARCHING)
        self._anchors = Anchors(
            searching, self.service_kind, lambda near: self._reserve(near, 1 / 3)
        )
        self._confirmed: dict[tuple[Any, ...], Estimate] = {}
        self._recent: dict[tuple[Any, ...], Estimate] = {}
        self._limits: dict[tuple[Any, ...], Columns] = {}
        self._assured: dict[tuple[Any, ...], Columns] = {}

    def with_adjustment(self, designs: Designs) -> Designs:
        if designs.worker_icc.any() and not (designs.stated or np.isnan(designs.success).any()):
            unsized = designs.without_sizes().but(worker_icc=designs.worker_icc)
            for design in unsized.take(designs.servers > 0).distinct()[0].each():
                self.baselines.skills.check(design)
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
        """A stated outcome's come from the trials that have confirmed its power, if any have."""
        known = self._confirmed.get(designs.identity()) if designs.stated else None
        if known and known.way == Way.MOMENTS and known.trials.all():
            return sampled_moments(designs, self._sampler, known.trials)
        return self._sampler.moments(designs)

    def effect(self, designs: Designs) -> Columns:
        return rows.stacked([self._effect(design) for design in designs.each()])

    def power(self, designs: Designs, quickly: bool = False) -> Columns:
        blocks = []
        for trial in designs.trials():
            if known := self._limits.get(trial.identity()):
                blocks.append(dict(known))
            else:
                blocks.append(self._power(trial, quickly))
        return rows.stacked(blocks)

    def power_alone(self, designs: Designs) -> Array:
        """In whole trials, which share their random numbers with those of `power`."""
        return np.concatenate([self._estimate(each).columns["power"] for each in designs.trials()])

    def service(self, designs: Designs) -> Columns:
        return rows.stacked([self._sampler.service(design) for design in designs.each()])

    def doses(self, designs: Designs) -> Columns:
        return self.service(designs) | {"delivered": self.mean_delivered(designs)}

    def mean_delivered(self, designs: Designs) -> Array:
        found = map(self._delivered, designs.each())
        return np.array([own.part if own.mean is None else own.mean for own in found])

    def by_period(self, design: Designs) -> Columns:
        if not has_workload(self.study):
            return super().by_period(design)
        found = self._delivered(design)
        parts = found.part if found.by_cohort is None else found.by_cohort
        dosage = self._sampler.dosage_by_period(design)
        return {"dosage": dosage, "delivered": parts + np.zeros(len(dosage))}

    def _delivered(self, design: Designs) -> Delivered:
        return self._sampler.delivered(design, self._sampler.usual_trials(design))

    def assurance(self, designs: Designs, draws: Draws) -> Columns:
        blocks = []
        for trial in designs.trials():
            quickly = Assurance(self, REPORTED, self._error, self._quick_trials(trial))
            known = self._assured.get(trial.identity())
            blocks.append(dict(known or quickly.of(trial, draws, self._needs_only_the_dose)))
        return rows.stacked(blocks)

    def shares(self, design: Designs, people: int, within: float = np.inf) -> ArmMoments:
        on_share = design.on_share()
        if np.isinf(design.servers[0]):  # Then the size and the enrollment make no difference.
            on_share = on_share.with_unlimited_staff().sized(500)
        trials = max(int(people / on_share.treated[0]), 20)
        moments, error = self._sampler.shares(on_share, trials)
        if (excess := float(divide(error, abs(moments.effect[0]))) / within) <= 1:
            return moments
        return self._sampler.shares(on_share, int(trials * min(excess**2, MOST_REFINED)))[0]

    def _effect(self, design: Designs) -> Columns:
        trials, outcome = self._sampler.usual_trials(design), outcome_of(design)
        delivered = self._sampler.delivered(design, trials)
        if isinstance(outcome, StatedOutcome):
            error = outcome.effect_error(design, delivered.part, delivered.mcse)[0]
        else:
            error = self._sampler.observed(design, trials)[1]
        columns = effect_columns(self.moments(design), np.array([delivered.part]))
        return columns | {"effect_mcse": np.array([error])}

    def _power(self, trial: Designs, quickly: bool) -> Columns:
        found = self._estimate(trial, quickly)
        if trial.stated and found.way == Way.MOMENTS:
            return dict(found.columns)
        own = found.columns
        columns = rows.only(own, "power", "power_any") | {"replications": own["replications"]}
        columns |= {name: own[name] for name in own if name.startswith(("look", "expected"))}
        if isinstance(outcome := outcome_of(trial), StatedOutcome):
            moments = outcome.moments_at(trial, own["delivered"])
            columns |= effect_columns(moments, own["delivered"]) | noise_columns(trial, moments)
            error = outcome.effect_error(trial, own["delivered"], own["delivered_mcse"])
            return columns | {"effect_mcse": error}
        trials = np.array([self._sampler.usual_trials(arm) // 2 for arm in trial.each()])
        sampled = zip(trial.each(), trials.tolist(), strict=True)
        return columns | {
            **false_positive_column(trial, sampled_moments(trial, self._sampler, trials)),
            **{name: own[name] for name in (*_FROM_TRIALS, "effect_mcse")},
            "normalized_effect": divide(own["effect"], own["std_error"]),
            "delivered": np.array([self._sampler.delivered(*each).part for each in sampled]),
        }

    def _estimate(self, trial: Designs, quickly: bool = False) -> Estimate:
        """Unless `quickly`, it shares its error with the same people's under any other staff."""
        if (key := trial.identity()) in self._confirmed:
            return self._confirmed[key]
        if (key, quickly) not in self._recent:
            if len(self._recent) > _MOST_KEPT:
                self._recent.clear()
            unlimited, like = trial.but(servers=np.inf), None
            if not (quickly or unlimited.identity() == key):
                like = self._estimate(unlimited)
            most = self._quick_trials(trial) if quickly else np.inf
            self._recent[key, quickly] = self._precisely(trial, self._error, most, like)
        return self._recent[key, quickly]

    def _quick_trials(self, trial: Designs) -> float:
        return max(_QUICK_STEPS / self._steps(trial), 200)

    @property
    def _error(self) -> float:
        """Fewer replications than the default save work in proportion. With very many, it is that
        of a count of so many at 80% power."""
        asked, usual = self._settings.replications, Simulation().replications
        if asked < usual:
            return POWER_MCSE * math.sqrt(usual / asked)
        return POWER_MCSE / math.sqrt(self._settings.times_the_work)

    def _precisely(
        self, trial: Designs, error: float, most: float = np.inf, like: Estimate | None = None
    ) -> Estimate:
        if self.forecast_is_exact(trial):
            exact = self._from_forecasts(trial, [self._anchors.direct(trial)], error=0)
            return Estimate(Way.MOMENTS, np.zeros(len(trial), np.intp), exact)
        return PrecisePower(self, self._sampler, error, most).of(trial, self._way(trial), like)

    def _way(self, trial: Designs) -> Way:
        return (
            Way.COUNTED
            if self.counts and (trial.is_wedge or not trial.by_dose)
            else quickest_way(trial)
        )

    def _needs_only_the_dose(self, trial: Designs) -> bool:
        """Whether nothing but the dose need be simulated, however much of it the staff deliver."""
        if not trial.stated or self._way(trial) != Way.MOMENTS:
            return False
        outcome, test = outcome_of(trial), planned_test(trial)
        assert isinstance(outcome, StatedOutcome)
        ends = (outcome.moments_at(trial, part * trial.take_up) for part in (0, 1))
        return not any(test.in_doubt(trial, moments) for moments in ends)

    def _from_forecasts(
        self, trial: Designs, forecasts: list[MomentForecast], error: float
    ) -> Columns:
        arms, errors = (
            list(zip(forecasts, trial.each(), strict=True)),
            np.full(len(trial), error, float),
        )
        moments = stack([forecast.behavior(arm) for forecast, arm in arms])
        return {
            **joint_columns(trial, moments, planned_test(trial).power(trial, moments)),
            "power_mcse": errors,
            "replications": np.zeros(len(trial)),
            **effect_columns(
                moments, np.array([self._behavior.helps(arm) for _, arm in arms], float)
            ),
            **noise_columns(trial, moments),
            "effect_mcse": errors,
        }

    # Searching

    def forecast(self, near: Designs) -> MomentForecast:
        return self._anchors.forecast(near)

    def foreseen(self, near: Designs, designs: Designs) -> tuple[ArmMoments, Array]:
        return self._anchors.surface(anchor_for(near), to_show=True).with_delivered(designs)

    def tolerances(self, near: Designs) -> tuple[float, float]:
        if near.found.all() and self._needs_only_the_dose(near.with_unlimited_staff()):
            return _BY_DOSE if near.by_dose else _BY_CONTACTS
        return super().tolerances(near)

    def first_guess(self, trial: Designs, targets: Array) -> Designs:
        return self._anchors.first_guess(trial, targets)

    def proposed(self, near: Designs, varies: Varies, search: Proposing) -> Proposal:
        if varies == "people":
            return self._anchors.settled(near, search)
        near_to = self.forecast if varies == "staffing" else self._anchors.direct
        forecasts = [near_to(arm) for arm in near.each()]
        return Proposal(search(forecasts), forecasts, near)

    def confirmed_power(self, trial: Designs, draws: Draws | None) -> Array:
        if (key := trial.identity()) not in self._assured and draws:
            assurance = Assurance(self, CONFIRMING, POWER_MCSE)
            self._assured[key] = assurance.of(trial, draws, self._needs_only_the_dose)
        self.confirm(trial)
        return self._assured[key]["assurance"] if draws else self._confirmed[key].columns["power"]

    def forecast_is_exact(self, trial: Designs) -> bool:
        """At full service a stated outcome is the planner's own, and its power the textbook's,
        unless the analysis is a regression, has looks or other arms, or is in doubt."""
        plain = not (trial.adjusted[0] or trial.has_looks or trial.arms > 1)
        if not (trial.stated and gets_everything(trial) and plain):
            return False
        return not planned_test(trial).in_doubt(trial, self.moments(trial))

    def best(self, designs: Designs, target: float | Array, search: Search) -> Designs:
        aims = (target * np.ones(designs.arms)).tolist()

        def of_trial(trial: Designs) -> Designs:
            near = self.first_guess(trial, np.array(aims))
            near = near if near.found.all() else around(trial, 0, trial.row(0).sized(TO_START))
            chosen, forecasts, _ = self._anchors.settled(near, lambda f: search(f, trial, aims))
            if chosen.treated.max() >= ENDLESS:  # Power never turns down; this is its limit.
                self._limits[chosen.identity()] = self._from_forecasts(chosen, forecasts, np.nan)
            else:
                self.confirm(chosen)
            return chosen

        return stack([of_trial(trial) for trial in designs.trials()])

    def confirm(self, designs: Designs) -> None:
        for trial in designs.trials():
            if trial.found.all() and (key := trial.identity()) not in self._confirmed:
                self._confirmed[key] = self._confirmation(trial)

    def _confirmation(self, trial: Designs) -> Estimate:
        return self._precisely(trial, POWER_MCSE)

    # The work

    def in_chunks(
        self, designs: Designs, compute: Callable[[Designs], Columns], searches: float = 0
    ) -> Columns:
        if not searches:
            self.runner.reserve(designs, self._usual_work(designs, self._error))
        else:
            start = self.first_guess(designs.row(0), np.array([self.study.test.target_power]))
            self._reserve(start, min(searches, 2) * len(designs))
        starts = self.running.in_stages(range(0, len(designs), designs.arms))
        return rows.stacked([compute(designs.trial_of(first)) for first in starts])

    def _reserve(self, near: Designs, searches: float) -> None:
        """A search is about two confirmations, and the rungs of a surface or two."""
        if near.found.all() and not self._needs_only_the_dose(near.with_unlimited_staff()):
            staffed = near.but(servers=np.inf)
            rungs = (1000 if near.stated else 3000) * arm_steps(self._behavior, staffed).sum()
            confirming = 2 * self._usual_work(staffed, POWER_MCSE)
            self.runner.reserve(near, searches * (confirming + rungs))

    def _usual_work(self, designs: Designs, error: float) -> float:
        """The steps in finding their power. A stated outcome needs few trials of its people."""
        trials = usual_trials(self._way(designs), error)
        if designs.stated:
            trials = usual_trials(Way.MOMENTS, error) * (0.02 if designs.by_dose else 0.2)
        return trials * float(self._behavior.steps(designs).sum())

    def _steps(self, design: Designs) -> float:
        return float((FollowUpOnly() if design.stated else self._behavior).steps(design).sum())
