"""How a design's power moves if a rate is not what was assumed."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from opdose_cli.engines import Engine
from opdose_cli.engines.forecasts import MomentForecast
from opdose_cli.outcomes import outcome_of
from opdose_cli.outcomes.stated import StatedOutcome
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs
from opdose_cli.study.population import population
from opdose_cli.study.records import TYPE_KEYS

RATES = ("lapse", "recovery", "service_rate", "success")
FACTORS = np.array([0.75, 1.25])


def _score(power: Array | float) -> Array:
    return ndtri(np.clip(power, 1e-4, 1 - 1e-4))


def sensitivity(design: Designs, power: float, engine: Engine) -> dict[str, list[float]]:
    """For each rate, the power when it is a quarter lower, as assumed, and a quarter higher.

    Every type's rate moves together, and a probability stops at 1. The changes come from the
    outcome's moments, which are steadier than counts of rejections, and are applied to `power`.
    """
    people, forecast = population(design), MomentForecast(engine.moments, design)
    offset = _score(power) - _score(forecast.power(design))

    def power_of(designs: Designs) -> list[float]:
        return ndtr(_score(forecast.power(designs)) + offset).tolist()

    if design.between_sd.any():  # The same people, with their own rates scaled.
        design = replace(
            design.but(between_sd=0),
            share=people.share,
            lapse=people.lapse,
            recovery=people.recovery,
            **{name: getattr(design, name) + 0 * people.share for name in TYPE_KEYS[2:]},
        )
    pair, changed = design.repeated(len(FACTORS)), {}
    if isinstance(outcome := outcome_of(design), StatedOutcome):
        changed["effect_unconstrained"] = outcome.with_difference(
            pair, outcome.difference(pair) * FACTORS
        )
    for name in RATES:
        is_probability = name == "success" or (design.discrete and name != "service_rate")
        scaled = np.minimum(getattr(pair, name) * FACTORS, 1 if is_probability else np.inf)
        if scaled.any() and (design.servers[0] or name in ("lapse", "recovery")):
            changed[name] = replace(pair, **{name: scaled})
    powers = {name: power_of(designs) for name, designs in changed.items()}
    if protection := design.rules.check_in_protection:
        others = (design.with_rules(check_in_protection=min(protection * f, 1)) for f in FACTORS)
        powers["check_in_protection"] = [power_of(other)[0] for other in others]
    return {name: [lower, power, higher] for name, (lower, higher) in powers.items()}
