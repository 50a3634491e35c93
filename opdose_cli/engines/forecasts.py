"""Power from an outcome's moments, in the form that searches and tables want."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from opdose_cli.analysis.base import analyzed_sizes
from opdose_cli.model.normal import normal_power
from opdose_cli.model.results import ArmMoments
from opdose_cli.outcomes import outcome_of, planned_test
from opdose_cli.outcomes.stated import StatedOutcome
from opdose_cli.search.forecast import Forecast, PowerIf
from opdose_cli.study.batch import Array, Mask, divide
from opdose_cli.study.designs import CONTROL, Designs
from opdose_cli.study.draws import Draws
from opdose_cli.table import Columns


class MomentForecast(Forecast):
    """The moments are the dear part. Given them, the test's power is quick for any arm sizes."""

    def __init__(self, moments: Callable[[Designs], ArmMoments], like: Designs) -> None:
        self._moments, self._test = moments, planned_test(like)

    def behavior(self, designs: Designs) -> ArmMoments:
        return self._moments(designs)

    def power_if(self, behavior: ArmMoments, sizes: Designs) -> Array:
        return self._test.earned_power(sizes, behavior)

    def ceiling_if(self, behavior: ArmMoments, sizes: Designs) -> Array:
        return self._test.ceiling(sizes, behavior)

    def formula_if(self, behavior: ArmMoments, sizes: Designs) -> Array:
        """The smooth power of a textbook."""
        return self._test.formula_power(sizes, behavior)

    def merit_if(self, behavior: ArmMoments, sizes: Designs) -> Array:
        return self._test.merit(sizes, behavior)

    def sound_if(self, behavior: ArmMoments, sizes: Designs) -> Mask:
        return self._test.sound(sizes, behavior)

    def power(self, designs: Designs) -> Array:
        return self._test.power(designs, self.behavior(designs))


class AveragedForecast(Forecast):
    """Assurance: the mean power over the draws. Soundness goes by the stated figures."""

    def __init__(self, base: MomentForecast, draws: Draws) -> None:
        self._base, self._draws = base, draws
        # A drawn figure, such as the workers' ICC, may call for another test.
        self._drawn = MomentForecast(base.behavior, draws.varied) if draws.varied else base

    def behavior(self, designs: Designs) -> ArmMoments:
        """The moments under each draw, along an axis before the designs'."""
        flat = self._base.behavior(self._draws.of(designs))
        shape = len(self._draws), len(designs)
        arrays = flat.arrays().items()
        return replace(flat, **{k: v.reshape(*v.shape[:-1], *shape) for k, v in arrays})

    def power_if(self, behavior: ArmMoments, sizes: Designs) -> Array:
        return self._averaged(self._drawn.power_if, behavior, sizes)

    def ceiling_if(self, behavior: ArmMoments, sizes: Designs) -> Array:
        return self._averaged(self._drawn.ceiling_if, behavior, sizes)

    def _averaged(self, power: PowerIf, behavior: ArmMoments, sizes: Designs) -> Array:
        draws, size = behavior.effect.shape
        flat = {k: v.reshape(*v.shape[:-2], draws * size) for k, v in behavior.arrays().items()}
        return power(ArmMoments(**flat), self._draws.of(sizes)).reshape(draws, size).mean(0)

    def sound_if(self, behavior: ArmMoments, sizes: Designs) -> Mask:
        return self._base.sound_if(self._base.behavior(sizes), sizes)


def effect_columns(moments: ArmMoments, delivered: Array) -> Columns:
    return {
        "effect": moments.effect,
        "control_mean": moments.mean[CONTROL],
        "outcome_sd": moments.control_sd,
        "delivered": delivered,
    }


def false_positive_column(designs: Designs, moments: ArmMoments) -> Columns:
    """With `bias` if the controls have a dropout of their own."""
    rate = {"false_positive_rate": planned_test(designs).false_positive_rate(designs, moments)}
    unequal = not np.isnan(designs.control_dropout).all()
    return rate | ({"bias": moments.bias + np.zeros(len(designs))} if unequal else {})


def noise_columns(designs: Designs, moments: ArmMoments) -> Columns:
    error = planned_test(designs).std_error(designs, moments)
    return {
        **false_positive_column(designs, moments),
        "std_error": error,
        "normalized_effect": divide(moments.effect, error),
        **planned_test(designs).error_columns(designs, moments),
        **outcome_of(designs).columns(designs, moments),
        **({"power_by_z": _usual_power(designs)} if designs.is_wedge else {}),
    }


def _usual_power(designs: Designs) -> Array:
    """What other tools give for a stepped wedge: by z, with the full effect in every period, and
    with the treated sites as far apart as the controls' are."""
    outcome = outcome_of(designs)
    assert isinstance(outcome, StatedOutcome)
    full = outcome.moments_at(designs, np.ones(len(designs)))
    seen = full.variance * full.foreseeable
    full = replace(full, foreseeable=divide(seen[CONTROL], full.variance))
    shift = divide(np.abs(full.effect), planned_test(designs).std_error(designs, full))
    return normal_power(shift, designs.alpha, designs.sides)


def joint_columns(trials: Designs, moments: ArmMoments, alone: Array, draws: int = 0) -> Columns:
    """From each arm's power by itself, its power among the others, and that of any of them.
    `draws` may ask for Holm's later steps less precisely."""
    if trials.arms == 1:
        return {"power": alone}
    from opdose_cli.analysis.multiplicity import joint_power

    parts = moments.true_variance / analyzed_sizes(trials, moments)
    total = parts.sum(0)
    if trials.has_workers.any():
        test, alike = planned_test(trials), trials.but(worker_icc=0)
        total = (
            total
            * divide(test.std_error(trials, moments), test.std_error(alike, moments), 1.0) ** 2
        )
    loading = np.sqrt(divide(parts[CONTROL], total)) * outcome_of(trials).direction(trials)
    power, of_any = np.empty((2, len(trials)))
    for own, trial in trials.chunks(trials.arms):
        levels = trial.alpha, trial.level[0], trial.sides
        power[own], of_any[own] = joint_power(
            trial.multiplicity, alone[own], loading[own], *levels, draws
        )
    return {"power": power, "power_any": of_any}
