"""Power by the test's formula, at the dose that simulation gives."""

import numpy as np

from opdose_cli.engines.forecasts import effect_columns, joint_columns, noise_columns
from opdose_cli.engines.sampler import Sampler
from opdose_cli.engines.whole_trials import error_in_power
from opdose_cli.outcomes import outcome_of, planned_test
from opdose_cli.outcomes.stated import StatedOutcome
from opdose_cli.study.designs import Designs
from opdose_cli.table import Columns


def power_at_dose(trial: Designs, sampler: Sampler) -> Columns:
    outcome, test = outcome_of(trial), planned_test(trial)
    assert isinstance(outcome, StatedOutcome)
    found = [sampler.delivered(d, sampler.usual_trials(d)) for d in trial.each()]
    part, error = np.array([(each.part, each.mcse) for each in found]).T
    moments = outcome.moments_at(trial, part)
    return {
        **joint_columns(trial, moments, test.power(trial, moments)),
        "power_mcse": error_in_power(trial, part, error),
        "replications": np.zeros(len(trial)),
        **effect_columns(moments, part),
        **noise_columns(trial, moments),
        "effect_mcse": error * np.abs(outcome.difference(trial)),
    }
