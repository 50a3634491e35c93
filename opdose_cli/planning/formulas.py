"""A design's effect, power and service. Every planner asks here, whatever the method."""

from dataclasses import dataclass

import numpy as np

from opdose_cli.model import exact
from opdose_cli.model.normal import normal_cdf, normal_critical_value
from opdose_cli.model.results import Arms, Service
from opdose_cli.study.designs import Array, Batch, Designs, divide


@dataclass(frozen=True)
class Power(Batch):
    effect: Array
    std_error: Array
    normalized_effect: Array
    power: Array


def arms_of(designs: Designs) -> Arms:
    if designs.method == "clt":
        return exact.long_run_arms(designs)
    from opdose_cli.model.mean_field import predict

    return predict.arms(designs)


def service_of(designs: Designs) -> Service:
    if designs.method == "clt":
        return exact.service(designs)
    from opdose_cli.model.mean_field import predict

    return predict.service(designs)


def power_of(designs: Designs, arms: Arms | None = None) -> Power:
    """The power of the designs; or, given `arms`, of their arm sizes if people behaved so."""
    if arms is None:
        arms = arms_of(designs)
    std_error = np.sqrt(
        arms.treated_variance / designs.treated + arms.control_variance / designs.control
    )
    normalized = divide(arms.effect, std_error)
    if designs.method == "clt":
        critical = normal_critical_value(designs.alpha / designs.sides)
        power = normal_cdf(normalized - critical)
        if designs.sides == 2:
            power += normal_cdf(-normalized - critical)
    else:
        from opdose_cli.analysis.welch_power import rejection_rate

        power = rejection_rate(designs, arms)
    # With no effect a test has its nominal size, unless unequal arms let skew distort Welch's.
    distorted = (designs.method == "welch") & (designs.treated != designs.control) & (std_error > 0)
    power = np.where((normalized > 0) | distorted, power, designs.alpha)
    return Power(arms.effect, std_error, normalized, power)


def merit(designs: Designs, result: Power) -> Array:
    """A score that orders designs as power does, even where power rounds to 1."""
    if designs.method == "clt":
        return result.normalized_effect
    return np.where(result.power < 1 - 1e-6, result.power, 1 + result.normalized_effect)
