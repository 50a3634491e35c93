"""The moments of a design's outcome, and the part of full service that it delivers, by simulating
its people with the service and without."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from opdose_cli.analysis.blending import controlled
from opdose_cli.model.results import ArmMoments
from opdose_cli.outcomes import outcome_of, planned_test
from opdose_cli.outcomes.stated import StatedOutcome
from opdose_cli.simulation.counts import CONTACTS
from opdose_cli.simulation.diary import carried_by_each
from opdose_cli.simulation.groups import Behavior, Group, control_group, treated_group
from opdose_cli.simulation.one_arm import (
    ArmSample,
    Blocks,
    arm_steps,
    common_part,
    in_blocks,
    run_arms,
)
from opdose_cli.simulation.periods_of_wedge import DosageByPeriod
from opdose_cli.simulation.runner import Runner
from opdose_cli.simulation.seeds import Seed
from opdose_cli.study.batch import Array, Index, divide, stack
from opdose_cli.study.designs import Designs
from opdose_cli.study.population import population
from opdose_cli.study.records import Simulation
from opdose_cli.study.wedge import weights_in_estimate
from opdose_cli.table import Columns

_FEWEST_TRIALS, _MOST_TRIALS = 100, 20_000
_MOST_KEPT = 500
_LARGE_ARM = 200
_LOAD_PEOPLE, _LOAD_TRIALS = 500, 100
_FOR_BIAS = 400
_DOSE_MCSE, _WAIT_MCSE = 0.0015, 0.05
"""What is aimed for with the default replications; up to √2 times as much will do. That of the
wait is for each period of it, and one more."""
_PEOPLE_FOR_DOSE, _FEWEST_FOR_DOSE, _MOST_FOR_DOSE = 15_000, 6, 2
_FIRST_PEOPLE, _FEWEST_FOR_PART, _FEWEST_FOR_MOMENTS = 20_000, 12, 40


@dataclass(frozen=True)
class Delivered:
    part: float
    """In a stepped wedge, with its periods weighed as the analysis weighs them."""
    mcse: float
    trials: int
    by_cohort: Array | None = None
    """The part got by each of the design's `cohorts`, if it is not the same for all."""
    mean: float | None = None
    """Over all the treated, if that is not `part`."""


class Sampler:
    """Each method takes one design. Samples are kept, since neighbouring designs share many."""

    def __init__(
        self, runner: Runner, behavior: Behavior, settings: Simulation, stream: int
    ) -> None:
        self._runner, self._behavior, self._seeds = runner, behavior, (settings.seed, stream)
        self._replications = settings.replications
        self._kept: dict[tuple[Any, ...], ArmSample] = {}
        self._blocks: dict[tuple[Any, ...], Blocks] = {}

    def samples(self, groups: list[Group], trials: int) -> list[ArmSample]:
        groups = [replace(group, design=_plain(group)) for group in groups]
        keys = [(group.design.key(), group.arm, _queueing(group)) for group in groups]
        if len(self._kept) > _MOST_KEPT:
            self._kept.clear()
            self._blocks.clear()
        each = zip(keys, groups, strict=True)
        if new := {key: group for key, group in each if (key, trials) not in self._kept}:
            begun = [(group, self._blocks.setdefault(key, {})) for key, group in new.items()]
            found = run_arms(self._runner, self._behavior, begun, trials, self._seeds)
            self._kept.update(zip(((key, trials) for key in new), found, strict=True))
        return [self._kept[key, trials] for key in keys]

    def first_trials(self, trial: Designs, scale: float) -> Index:
        """For each arm, enough to tell how many its power takes. `scale` is the part of the usual
        work that is to be done."""
        if trial.by_dose:
            return np.array([self.usual_trials(arm) for arm in trial.each()])
        fewest = _FEWEST_FOR_PART if trial.stated else _FEWEST_FOR_MOMENTS
        trials = min(scale, 1) * np.minimum(_FIRST_PEOPLE / trial.treated, 5 * _FEWEST_TRIALS)
        return np.maximum(trials, fewest).astype(np.intp)

    def usual_trials(self, design: Designs) -> int:
        """An effect's precision goes by the people simulated, so large arms need fewer trials.
        Where the dose settles the effect, there are as many as its own precision takes."""
        usual = int(max(self._replications * min(_LARGE_ARM / design.treated[0], 1), 20))
        if not design.by_dose:
            return usual
        trials, scale = _fewest_trials(design), self._replications / Simulation().replications
        for _ in range(2):
            wanted = trials * scale * self._roughness(design, trials) ** 2
            if wanted <= 2 * trials or trials >= _MOST_FOR_DOSE * usual:
                break
            trials = int(min(wanted, _MOST_FOR_DOSE * usual))
        return trials

    def _roughness(self, design: Designs, trials: int) -> float:
        """The errors of `delivered` and of the wait for a place, over what is aimed for."""
        found = self.delivered(design, trials).mcse / _DOSE_MCSE
        if design.rules.caseload == np.inf or np.isinf(design.servers[0]):
            return found
        (sample,) = self.samples([treated_group(design)], trials)
        waits = divide(*self._behavior.indicators(design, sample.counts)["wait_for_place"])
        return max(found, waits.std(ddof=1) / np.sqrt(trials) / (_WAIT_MCSE * (1 + waits.mean())))

    def moments(self, designs: Designs) -> ArmMoments:
        """Of the trial's own outcome, for any number of designs."""
        return outcome_of(designs).moments(designs, _Sampled(self, designs))

    def parts(self, designs: Designs) -> Array:
        """`delivered`, for any number of designs."""
        return np.array([self.delivered(d, self.usual_trials(d)).part for d in designs.each()])

    def served(self, design: Designs) -> Group:
        """The treated arm. If it gets no help it runs as controls do, and so differs by no
        chance."""
        return treated_group(design) if self._behavior.helps(design) else unserved(design)

    def paired(self, design: Designs, trials: int) -> list[ArmSample]:
        """The treated arm, and the same people as controls."""
        return self.samples([self.served(design), control_group(design, design.treated)], trials)

    def observed(self, design: Designs, trials: int) -> tuple[ArmMoments, float]:
        """The moments of the outcome (of the share, if it is stated), and the effect's error."""
        treated, control = self.paired(design, trials)
        error = (treated.deviations - control.deviations).std(ddof=1) / np.sqrt(trials)
        moments = replace(paired_moments(treated, control), bias=np.array([self.bias(design)]))
        return moments, float(error)

    def shares(self, design: Designs, trials: int) -> tuple[ArmMoments, float]:
        """As `observed`, for the share of time. Unless people drift, the controls' mean is known,
        and as a control variate it takes out the luck of who was drawn."""
        (moments, error), (treated, control) = (
            self.observed(design, trials),
            self.paired(design, trials),
        )
        drifts = design.disengagement.any() or not np.isnan(design.starts_lapsed).all()
        if drifts or len(control.deviations) < _FEWEST_FOR_PART:
            return moments, error
        people = population(design)
        known = 1 - people.average(people.untreated)
        gains = moments.effect + treated.deviations - control.deviations
        effect, errors = controlled(gains[None], (control.mean + control.deviations - known)[None])
        return replace(moments, effect=effect, mean=np.array([known + effect, known])), errors[0]

    def bias(self, design: Designs) -> float:
        """What unequal dropout alone makes the arms differ by, unless that may be chance."""
        if design.stated or design.dropouts == "excluded" or not np.ptp(design.leaving):
            return 0.0
        plain = design.without_sizes().but(treated=_LOAD_PEOPLE)
        own, control = self.samples(
            [unserved(plain), control_group(plain, plain.treated)], _FOR_BIAS
        )
        error = (own.deviations - control.deviations).std(ddof=1) / np.sqrt(_FOR_BIAS)
        return float(own.mean - control.mean) if abs(own.mean - control.mean) > 4 * error else 0.0

    def delivered(self, design: Designs, trials: int) -> Delivered:
        """Unlimited staff deliver the take-up. Where there are places, only the ratio to that is
        simulated, so that who happens to refuse adds no noise."""
        known = design.take_up[0] if design.has_places or not design.lapses else 1.0
        full_service = design.but(servers=np.inf, take_up=known)
        if not (helps := self._behavior.helps(design)) or (
            np.isinf(design.servers[0]) and design.take_up[0] == known
        ):
            return Delivered(float(helps * known), 0.0, trials)
        groups = [self.served(design), self.served(full_service), unserved(design)]
        samples = self.samples(groups, trials)
        as_run, full, none = (sample.benefit for sample in samples)
        gain, most = as_run - none, full - none
        weights, whole = known * _weights(design, most.shape[1]), most.mean(0)
        if (whole[weights > 0] <= 0).any():  # It does too little for so few trials to show it.
            return Delivered(0.0, 1.0, trials)
        parts = divide(gain.mean(0), whole)
        error = (divide(gain - parts * most, whole) @ weights).std(ddof=1) / np.sqrt(trials)
        as_run, full, none = (sample.cohort_benefit for sample in samples)
        gain, most = as_run - none, full - none
        ratios = divide(gain.mean(0), most.mean(0), parts[:, None])
        part, by_cohort = float(parts.clip(0, 1) @ weights), weights @ ratios.clip(0, 1)
        if not design.steps[0]:
            return Delivered(part, float(error), trials, by_cohort)
        of_periods = weights_in_estimate(int(design.steps[0]))
        luck = divide(gain - ratios * most, most.mean(0)) @ of_periods @ weights
        error = luck.std(ddof=1) / np.sqrt(trials)
        return Delivered(float(by_cohort @ of_periods), float(error), trials, by_cohort, part)

    def delivered_within(self, design: Designs, tolerance: float) -> Delivered:
        """For a stated outcome: so precisely that the effect's error is at most this many of the
        trial's own standard errors, as far as a bounded number of trials can make it."""
        outcome = outcome_of(design)
        assert isinstance(outcome, StatedOutcome)
        noise = planned_test(design).std_error(design, outcome.moments_at(design, np.ones(1)))[0]
        wanted = float(
            divide(tolerance * noise, abs(outcome.effect_of(outcome.difference(design))[0]), np.inf)
        )
        found = self.delivered(design, _fewest_trials(design))
        while found.mcse > wanted and found.trials < _MOST_TRIALS:
            more = found.trials * min(max((found.mcse / wanted) ** 2 * 1.2, 2), 50)
            found = self.delivered(design, int(min(more, _MOST_TRIALS)))
        return found

    def critical_ratio(self, design: Designs) -> float:
        """People for each server, from the contacts that full service makes over follow-up."""
        trials = _LOAD_TRIALS // 10 if design.has_places else _LOAD_TRIALS  # It is only a guide.
        (sample,) = self.samples([Group(design.but(treated=_LOAD_PEOPLE))], trials)
        if design.has_places:
            return carried_by_each(design, sample.counts)
        contacts = sample.counts[:, CONTACTS].sum() / sample.observed.sum()
        return float(divide(design.service_rate[0] * design.rules.on_duty, contacts, np.inf))

    def load_steps(self, designs: Designs) -> float:
        return _LOAD_TRIALS * float(
            arm_steps(self._behavior, designs.but(treated=_LOAD_PEOPLE)).mean()
        )

    def dosage_by_period(self, design: Designs) -> Array:
        """Of a stepped wedge, from its first period with any treated."""
        seed, size = Seed.of(common_part(design), *self._seeds), self._behavior.block(design)
        task = DosageByPeriod(treated_group(design), seed, 0, self.usual_trials(design))
        top, bottom = np.sum([*in_blocks(self._runner, self._behavior, task, size)], 0)[:, 1:]
        return divide(top, bottom, np.nan)

    def service(self, design: Designs) -> Columns:
        trials = self.usual_trials(design)  # With places, the same sample has given `delivered`.
        trials = trials if design.has_places else trials // 2
        (sample,) = self.samples([treated_group(design)], trials)
        found = {}
        for name, parts in self._behavior.indicators(design, sample.counts).items():
            top, bottom = np.sum(parts, axis=1)
            found[name] = divide(top, bottom, np.inf if top else np.nan).reshape(1)
        return found


@dataclass(frozen=True)
class _Sampled:
    sampler: Sampler
    designs: Designs

    @property
    def part(self) -> Array:
        return self.sampler.parts(self.designs)

    @property
    def observed(self) -> ArmMoments:
        own, each = self.sampler, self.designs.each()
        return stack([own.observed(design, own.usual_trials(design))[0] for design in each])


def _fewest_trials(design: Designs) -> int:
    if not design.by_dose:
        return int(np.clip(_FIRST_PEOPLE / design.treated[0], _FEWEST_FOR_PART, _FEWEST_TRIALS))
    return int(np.clip(_PEOPLE_FOR_DOSE / design.treated[0], _FEWEST_FOR_DOSE, 5 * _FEWEST_TRIALS))


def _weights(design: Designs, parts: int) -> Array:
    """Of each part of the service in `delivered`. Of two, the first is the sessions."""
    sessions = design.rules.share_of_effect * design.rules.has_sessions
    return np.array([sessions, 1 - sessions] if parts == 2 else [1.0])


def unserved(design: Designs) -> Group:
    """The treated arm with none of the service, and with its own dropout."""
    return control_group(design.but(control_dropout=np.nan), design.treated)


def gets_everything(design: Designs) -> bool:
    return bool(np.isinf(design.servers[0]) and design.take_up[0] == 1)


def paired_moments(treated: ArmSample, control: ArmSample) -> ArmMoments:
    """Controls are independent, so the error in their mean's variance is known. The treated share
    their random numbers, and so a part of that error."""
    arms = served_arm, controls = treated.moments(), control.moments()
    if min(treated.deviations.var(), control.deviations.var(), controls["true_variance"]) > 0:
        shared = np.corrcoef(treated.deviations, control.deviations)[0, 1] ** 2
        served_arm["true_variance"] *= (controls["variance"] / controls["true_variance"]) ** shared
    controls["true_variance"] = controls["variance"]
    by_arm = {name: np.array([[arm[name]] for arm in arms]) for name in arms[0]}
    return ArmMoments(effect=np.array([treated.mean - control.mean]), **by_arm)


def _queueing(group: Group) -> bytes:
    return (
        b"" if group.site is None or group.design.rules.queue == "shared" else group.site.tobytes()
    )


def _plain(group: Group) -> Designs:
    """Its design, without what has no bearing on its course."""
    design = group.design
    if not group.served:
        design = replace(design, success=np.zeros(design.success.shape))
    timed = design.unadjusted().but(
        run_in=design.run_in,
        enrollment=design.enrollment_span,
        enrollment_rate=0,
        control_dropout=np.nan,
    )
    timed = timed.without_stated_figures()
    return timed.row(0).but(control=0, control_ratio=0, gamma=0, known_ratio=0, level=0)
