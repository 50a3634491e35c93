"""Power by the test's formula, at the moments that simulating each arm gives."""

import numpy as np

from opdose_cli.engines.forecasts import effect_columns, joint_columns, noise_columns
from opdose_cli.engines.sampler import Sampler, paired_moments
from opdose_cli.engines.whole_trials import error_in_power
from opdose_cli.model.results import ArmMoments
from opdose_cli.outcomes import outcome_of, planned_test
from opdose_cli.outcomes.stated import StatedOutcome
from opdose_cli.study.batch import Array, Index, stack
from opdose_cli.study.designs import Designs
from opdose_cli.table import Columns

_GROUPS = 30
"""Of trials, for the jackknife."""


def sampled_moments(trial: Designs, sampler: Sampler, trials: Index) -> ArmMoments:
    """From so many trials of each arm."""
    arms = list(zip(trial.each(), trials.tolist(), strict=True))
    if isinstance(outcome := outcome_of(trial), StatedOutcome):
        return outcome.moments_at(trial, np.array([sampler.delivered(*arm).part for arm in arms]))
    return stack([sampler.observed(*arm)[0] for arm in arms])


def power_at_moments(trial: Designs, sampler: Sampler, trials: Index) -> Columns:
    """With all that the samples say besides. Only a stated outcome's give `delivered`."""
    outcome, test = outcome_of(trial), planned_test(trial)
    arms = list(zip(trial.each(), trials.tolist(), strict=True))
    moments = sampled_moments(trial, sampler, trials)
    if isinstance(outcome, StatedOutcome):
        found = [sampler.delivered(*arm) for arm in arms]
        part, error = np.array([(each.part, each.mcse) for each in found]).T
        alone, in_power = test.power(trial, moments), error_in_power(trial, part, error)
        in_effect = outcome.effect_error(trial, part, error)
    else:
        part, alone = np.full(len(trial), np.nan), test.counted_power(trial, moments)
        in_power = np.array([_jackknifed(arm, sampler, count) for arm, count in arms])
        in_effect = np.array([sampler.observed(*arm)[1] for arm in arms])
    return {
        **joint_columns(trial, moments, alone),
        "power_mcse": in_power,
        **_error_of_any(trial, moments, alone, in_power),
        "replications": np.zeros(len(trial)),
        **effect_columns(moments, part),
        **noise_columns(trial, moments),
        "effect_mcse": in_effect,
    }


def _error_of_any(trial: Designs, moments: ArmMoments, alone: Array, errors: Array) -> Columns:
    """At its most, which is if the arms all err the same way: they may share random numbers."""
    if trial.arms == 1:
        return {}
    less, more = (
        joint_columns(trial, moments, (alone + way * errors).clip(0, 1), draws=1)["power_any"]
        for way in (-1, 1)
    )
    return {"power_any_mcse": (more - less) / 2}


def _jackknifed(design: Designs, sampler: Sampler, trials: int) -> float:
    """The error that power owes to those of the effect and the variances together."""
    pair, groups = sampler.paired(design, trials), min(_GROUPS, trials)
    kept = np.arange(trials) % groups != np.arange(groups)[:, None]
    moments = stack([paired_moments(*(arm.take(rows) for arm in pair)) for rows in kept])
    powers = planned_test(design).formula_power(design.repeated(groups), moments)
    return float(powers.std() * np.sqrt(groups - 1))
