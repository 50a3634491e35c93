"""Whole simulated trials of any outcome, as columns."""

from collections.abc import Callable

import numpy as np

from opdose_cli.engines.base import Engine
from opdose_cli.engines.sampler import Sampler
from opdose_cli.outcomes import outcome_of, planned_test
from opdose_cli.outcomes.stated import StatedOutcome
from opdose_cli.simulation.baseline import Baseline, is_needed
from opdose_cli.simulation.groups import Behavior
from opdose_cli.simulation.trials import run_trials
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Simulation
from opdose_cli.table import Columns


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
    outcome, runner = outcome_of(designs), engine.runner

    def baseline_of(trial: Designs) -> Baseline:
        # The fit itself has been checked, and one of its draws may fall a little short.
        if is_needed(trial) or trial.has_workers.any():
            return engine.baselines.of(trial, strict=False, trials=trials)
        return Baseline()

    def run(people: Behavior, delivered: Array) -> Columns:
        return run_trials(runner, people, designs, trials, seeds, delivered, baseline_of, on_trials)

    if not isinstance(outcome, StatedOutcome):
        return run(behavior, np.full((len(designs), 1), np.nan))
    from opdose_cli.simulation.model_behavior import FollowUpOnly

    # The mean effect of the trials is itself only good to 1/√trials of a standard error.
    sampler, tolerance = (
        Sampler(runner, behavior, Simulation(trials, seeds[0]), seeds[1]),
        0.8 / np.sqrt(trials),
    )
    in_trials = behavior if states else FollowUpOnly()
    runner.reserve(designs, float(in_trials.steps(designs).sum()) * trials)
    estimates = [sampler.delivered_within(design, tolerance) for design in designs.each()]
    part, error = np.array([(found.part, found.mcse) for found in estimates]).T
    alike = np.ones(len(designs.looks))
    by_look = [each.part * alike if each.by_look is None else each.by_look for each in estimates]
    found = run(in_trials, np.array(by_look))

    return found | {
        "delivered": part,
        "delivered_mcse": error,
        "effect_mcse": np.hypot(found["effect_mcse"], error * outcome.difference(designs)),
        "power_mcse": np.hypot(found["power_mcse"], error_in_power(designs, part, error)),
    }


def error_in_power(designs: Designs, part: Array, error: Array) -> Array:
    """That which a stated outcome owes to the error of the part that is delivered."""
    outcome, test = outcome_of(designs), planned_test(designs)
    assert isinstance(outcome, StatedOutcome)
    less, more = (outcome.moments_at(designs, np.clip(part + way * error, 0, 1)) for way in (-1, 1))
    return (test.formula_power(designs, more) - test.formula_power(designs, less)) / 2
