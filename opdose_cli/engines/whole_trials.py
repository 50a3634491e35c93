"""Whole simulated trials of any outcome, as columns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from opdose_cli.engines.base import Engine
from opdose_cli.engines.sampler import Sampler
from opdose_cli.outcomes import outcome_of, planned_test
from opdose_cli.outcomes.stated import StatedOutcome
from opdose_cli.simulation.baseline import Baseline, is_needed
from opdose_cli.simulation.groups import Behavior
from opdose_cli.simulation.trials import run_trials
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Simulation
from opdose_cli.table import Columns


@dataclass(frozen=True)
class Dose:
    """For each design, the part of full service that is delivered; NaN unless its outcome is
    stated."""

    part: Array
    error: Array
    by_cohort: Array


def whole_trials(
    engine: Engine,
    behavior: Behavior,
    designs: Designs,
    trials: int,
    seeds: tuple[int, int],
    states: bool = True,
    on_trials: Callable[[int, Columns], None] | None = None,
) -> Columns:
    """A stated outcome takes two passes: one for the part of full service that is delivered, whose
    error is added to the others', and one for the trials. Those need no `states`."""
    from opdose_cli.simulation.model_behavior import FollowUpOnly

    runner, people = engine.runner, behavior if states or not designs.stated else FollowUpOnly()
    runner.reserve(designs, float(people.steps(designs).sum()) * trials)
    dose = dose_in_trials(engine, behavior, designs, trials, seeds)
    baselines = [baseline_for(engine, trial, trials) for trial in designs.trials()]
    found = run_trials(runner, people, designs, trials, seeds, dose.by_cohort, baselines, on_trials)
    return with_error_of_skills(with_error_of_dose(found, designs, dose), designs, baselines)


def dose_in_trials(
    engine: Engine, behavior: Behavior, designs: Designs, trials: int, seeds: tuple[int, int]
) -> Dose:
    # The mean effect of the trials is itself only good to 1/√trials of a standard error.
    sampler = Sampler(engine.runner, behavior, Simulation(trials, seeds[0]), seeds[1])
    return delivered_to(designs, sampler, 0.8 / np.sqrt(trials))


def baseline_for(engine: Engine, trial: Designs, trials: int) -> Baseline:
    # The fit itself has been checked, and one of its draws may fall a little short.
    if is_needed(trial) or trial.has_workers.any():
        return engine.baselines.of(trial, strict=False, trials=trials)
    return Baseline()


def delivered_to(designs: Designs, sampler: Sampler, tolerance: float) -> Dose:
    """`tolerance` is for the effect, in the trial's own standard errors."""
    if not designs.stated:
        unknown = np.full(len(designs), np.nan)
        return Dose(unknown, unknown, unknown[:, None])
    estimates = [sampler.delivered_within(design, tolerance) for design in designs.each()]
    part, error = np.array([(found.part, found.mcse) for found in estimates]).T
    most = int(max(len(designs.looks), designs.steps.max()))
    by_cohort = [
        np.resize(own.part if own.by_cohort is None else own.by_cohort, most) for own in estimates
    ]
    return Dose(part, error, np.array(by_cohort))


def with_error_of_dose(found: Columns, designs: Designs, dose: Dose) -> Columns:
    if not isinstance(outcome := outcome_of(designs), StatedOutcome):
        return found
    in_power = error_in_power(designs, dose.part, dose.error)
    return found | {
        **outcome.columns(designs, outcome.moments_at(designs, dose.part)),
        "delivered": dose.part,
        "delivered_mcse": dose.error,
        "effect_mcse": np.hypot(
            found["effect_mcse"], outcome.effect_error(designs, dose.part, dose.error)
        ),
        "power_mcse": np.hypot(found["power_mcse"], in_power),
    }


def with_error_of_skills(found: Columns, designs: Designs, baselines: list[Baseline]) -> Columns:
    """It is at its most, which is if the test knew its variance. `baselines` is by trial."""
    if not any(baseline.skills for baseline in baselines):
        return found
    errors = np.zeros((2, len(designs)))
    for row in range(len(designs)):
        if skills := baselines[row // designs.arms].skills:
            skill = skills[row % designs.arms]
            errors[:, row] = skill.mean_error, skill.variance_error
    in_mean, in_variance = errors
    noise = found["std_error"]
    from_variance = found["effect"] * divide(in_variance, 2 * noise**2)
    in_score = np.nan_to_num(divide(np.hypot(in_mean, from_variance), noise))
    found = found | {"effect_mcse": np.hypot(found["effect_mcse"], in_mean)}
    for name, error in (("power", in_score), ("power_any", designs.over_arms(np.max, in_score))):
        if name in found:
            slope = np.exp(-(ndtri(found[name]) ** 2) / 2) / np.sqrt(2 * np.pi)
            found[f"{name}_mcse"] = np.hypot(found[f"{name}_mcse"], slope * error)
    return found


def error_in_power(designs: Designs, part: Array, error: Array) -> Array:
    """That which a stated outcome owes to the error of the part that is delivered."""
    outcome, test = outcome_of(designs), planned_test(designs)
    assert isinstance(outcome, StatedOutcome)
    less, more = (outcome.moments_at(designs, np.clip(part + way * error, 0, 1)) for way in (-1, 1))
    return (test.formula_power(designs, more) - test.formula_power(designs, less)) / 2
