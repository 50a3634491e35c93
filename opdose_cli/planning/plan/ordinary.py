"""What an ordinary power calculator would say, and the steps from there to a plan.

Each step adds one feature to the design before it, and finds the smallest trial by the test's
formula. What the formula leaves unexplained is a step of its own.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from opdose_cli.engines import Engine
from opdose_cli.engines.forecasts import MomentForecast
from opdose_cli.findings import Row
from opdose_cli.findings.ordinary import Cause, Feature, SizeSteps, Slack, Step
from opdose_cli.model.results import ArmMoments
from opdose_cli.outcomes import outcome_of
from opdose_cli.outcomes.stated import StatedOutcome
from opdose_cli.search.sizing import size_for_servers, treated_if_behavior_holds
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs

_SPARE_POWER = 0.015
"""Any less over the target is put down to rounding, or to Monte Carlo error."""


def ordinary_per_arm(designs: Designs, target: float, engine: Engine) -> Array:
    """Equal arms, the effect at full service, and nobody leaving; NaN if there is no effect."""
    full = _plainest(without_limits(designs))
    moments = _as_in_a_textbook(engine.moments(full), full)
    return treated_if_behavior_holds(
        MomentForecast(engine.moments, full).formula_if, full, moments, target
    )


def without_limits(designs: Designs) -> Designs:
    """To a calculator, an arm with no staff has its automated part alone."""
    if designs.arms > 1:
        designs = replace(designs, success=designs.success * (designs.servers > 0))
    return designs.with_unlimited_staff()


def _plainest(designs: Designs) -> Designs:
    plain = designs.unadjusted().tested_once()
    return plain.but(take_up=1, dropout=0, control_dropout=np.nan, control_ratio=1)


def _as_in_a_textbook(moments: ArmMoments, designs: Designs) -> ArmMoments:
    """An outcome from the states as two binomial arms, or two normal ones with the controls'
    variance."""
    if designs.stated:
        return moments
    if outcome_of(designs).scale.yes_or_no:
        variance = moments.mean * (1 - moments.mean)
        return replace(moments, variance=variance, true_variance=variance)
    alike = moments.without_effect()
    return replace(
        alike, effect=moments.effect, third=0 * alike.third, fourth=3 * alike.variance**2
    )


def beside_ordinary(
    trial: Designs, own: list[Row], engine: Engine, unlimited: Sequence[Row] = ()
) -> list[SizeSteps]:
    """`own` has the trial's rows, and `unlimited` those of the plan's `unlimited-staff`, if it has
    any. A design that was given was not sized for the target, so its steps stop before staff."""
    sized = [arm for arm, row in enumerate(own) if not np.isnan(row["ordinary_per_arm"])]
    if not sized:
        return []
    arm = min(sized, key=lambda arm: own[arm]["power"])
    design, row, target = trial.row(arm), own[arm], engine.study.test.target_power
    ratio, path = _allocation(design), _Path(2 * row["ordinary_per_arm"])
    free = without_limits(trial).row(arm).but(control_ratio=ratio)

    def moments(stage: Designs, delivered: float) -> ArmMoments:
        if isinstance(outcome := outcome_of(stage), StatedOutcome):
            return outcome.moments_at(stage, np.array([delivered]))
        # With the same run-in and size, every stage simulates the same people. Sites bear on them
        # only where they queue.
        people = stage.unadjusted() if np.isinf(stage.servers[0]) else stage
        return engine.moments(people.tested_once().but(worker_icc=0, run_in=design.run_in))

    plain = _plainest(free)
    full, yes_or_no = moments(plain, 1), outcome_of(plain).scale.yes_or_no
    if engine.simulates:  # The column came from other simulated people.
        start = full if yes_or_no else _as_in_a_textbook(full, plain)
        path.reckoned = _by_formula(plain, start, target)
    if not (design.stated or yes_or_no):
        path.scale("spread", _by_formula(plain, full, target))
    for feature, stage in _stages(free):
        path.scale(feature, _by_formula(stage, moments(stage, stage.take_up[0]), target))
    if not outcome_of(design).has_known_variance(design.method):
        path.scale("exact test", _as_planned(free, moments(free, free.take_up[0]), target))
    for other in unlimited:
        if abs(other["control"] - ratio * other["treated"]) < design.size_step[0]:
            cause: Cause = "simulation" if other["method"] == "simulation" else "rounding"
            path.to([cause], other["treated"] + other["control"])
    with_unlimited = np.nan if path.pending else path.people

    if row["policy"] != "as-given":
        as_run = moments(design, row["delivered"])
        staffed = design.but(control_ratio=ratio)
        path.scale("staff", _as_planned(staffed.but(worker_icc=0), as_run, target))
        if design.has_workers[0]:
            # At sites, the test may be sound at the plan's size and not at those just above it.
            people = _as_planned(staffed, as_run, target)
            past = people > design.sizes.sum()
            path.scale("workers", _by_formula(staffed, as_run, target) if past else people)
        slack = _slack(trial, row, target, adds=design.sizes.sum() > path.people)
        path.to(slack, design.sizes.sum())
        path.to(["other arms"], trial.participants[0])
    elif path.pending:  # The steps so far lead nowhere.
        path.steps.clear()
    return [SizeSteps(design=design, row=row, steps=path.steps, unlimited=with_unlimited)]


def _allocation(design: Designs) -> float:
    """Controls for each treated person: as stated, unless the plan chose otherwise."""
    as_stated = design.control_ratio[0] and design.sized(design.treated).control == design.control
    return float((design.control_ratio if as_stated else design.control / design.treated)[0])


def _stages(free: Designs) -> Iterator[tuple[Feature, Designs]]:
    """The features that a design with unlimited staff has, each with all those before it."""
    once = free.tested_once()
    staying = once.but(take_up=1, dropout=0, control_dropout=np.nan)
    if free.control_ratio[0] != 1:
        yield "allocation", staying.unadjusted()
    if free.covariates[0]:
        kept = ("run_in", "covariate_r2", "explained_within")
        yield "adjustment", staying.unadjusted().but(**{key: getattr(free, key) for key in kept})
    if free.sited[0]:
        yield "sites", staying
    if free.leaving.any():
        yield "dropout", once.but(take_up=1)
    if free.take_up[0] < 1:
        yield "take-up", once
    if free.level[0] < free.alpha:
        yield "multiplicity", once.but(level=free.level)
    if free.has_looks:
        yield "looks", free


def _by_formula(design: Designs, moments: ArmMoments, target: float) -> float:
    """The fewest people in all. As in a plan, a bias in the service's favor earns nothing."""
    if (outcome_of(design).direction(design) * moments.bias > 0).any():
        moments = moments.shifted(-moments.bias)
    formula = _held(design, moments).formula_if
    return design.sized(treated_if_behavior_holds(formula, design, moments, target)).sizes.sum()


def _as_planned(design: Designs, moments: ArmMoments, target: float) -> float:
    """The same, with exact power where the formula is off, and a test that keeps to α."""
    return size_for_servers(_held(design, moments), design, target).sizes.sum()


def _held(design: Designs, moments: ArmMoments) -> MomentForecast:
    return MomentForecast(lambda sizes: moments.take(np.zeros(len(sizes), int)), design)


def _slack(trial: Designs, row: Row, target: float, adds: bool) -> list[Slack]:
    """Why a plan is not of the size that its own moments call for."""
    if row["policy"] == "assurance":
        return ["assurance"]
    found: list[Slack] = ["holm"] if trial.steps_down and not adds else []
    if row.get("replications", 0) > 0 or row["policy"] == "simulation-checked":
        found.append("simulation")
    if adds and row["power"] > target + _SPARE_POWER:
        found.append("spare power")
    return found or ["rounding"]


class _Path:
    """The steps so far."""

    def __init__(self, people: float) -> None:
        self.people = self.reckoned = people
        self.steps: list[Step] = []
        self.pending: list[Cause] = []
        """Those after which no size would do by the formula, as with too few sites."""

    def scale(self, cause: Cause, reckoned: float) -> None:
        """By as much as the size reckoned from moments has moved. So the step takes no blame for a
        gap that simulation has opened between that and the size shown."""
        if np.isnan(factor := reckoned / self.reckoned):
            self.pending.append(cause)
        else:
            self.to([cause], round(self.people * factor))
            self.reckoned = reckoned

    def to(self, causes: Sequence[Cause], people: float) -> None:
        if self.pending:  # The last reckoning is of another design.
            self.reckoned = np.nan
        if people != self.people:
            self.steps.append(Step([*self.pending, *causes], float(people)))
        self.people, self.pending = people, []
