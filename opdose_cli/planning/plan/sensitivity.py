"""How a design's power moves if a figure is not what was assumed."""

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

FACTORS = np.array([0.75, 1.25])
_MOST_HALF_DOSE = 0.95


def _score(power: Array | float) -> Array:
    return ndtri(np.clip(power, 1e-4, 1 - 1e-4))


def sensitivity(design: Designs, power: float, engine: Engine) -> dict[str, list[float]]:
    """For each figure, the power when it is a quarter lower, as assumed, and a quarter higher.

    Every type's rate moves together, and a probability stops at 1. The changes come from the
    outcome's moments, which are steadier than counts of rejections, and are applied to `power`.
    """
    forecast = MomentForecast(engine.moments, design)
    offset = _score(power) - _score(forecast.power(design))

    def power_of(designs: Designs) -> list[float]:
        return ndtr(_score(forecast.power(designs)) + offset).tolist()

    if design.between_sd.any():  # The same people, with their own rates scaled.
        people = population(design)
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
    for name, most in _figures(design).items():
        scaled = np.minimum(getattr(pair, name) * FACTORS, most)
        if scaled.any():
            changed[name] = replace(pair, **{name: scaled})
    powers = {name: power_of(designs) for name, designs in changed.items()}
    for name, most in _rules(design).items():
        values = np.minimum(getattr(design.rules, name) * FACTORS, most).tolist()
        powers[name] = [power_of(_with_rule(design, name, value, engine))[0] for value in values]
    return {name: [lower, power, higher] for name, (lower, higher) in powers.items()}


def _figures(design: Designs) -> dict[str, float]:
    """The fields of `Designs` that bear on this one, each with the most that it can be."""
    staffed, sessions, found = design.servers[0] > 0, design.rules.has_sessions, {}
    if design.lapses:
        found = dict.fromkeys(("lapse", "recovery"), 1 if design.discrete else np.inf)
    if staffed and (design.lapses or sessions):
        found["service_rate"] = np.inf
    if staffed and design.lapses:
        found["success"] = 1
    if staffed and (sessions or (design.has_places and not design.lapses)):
        found["half_dose"] = _MOST_HALF_DOSE
    return found


def _rules(design: Designs) -> dict[str, float]:
    """The same for the fields of `Rules`."""
    rules, found = design.rules, dict[str, float]()
    if rules.check_in_protection:
        found["check_in_protection"] = 1
    if design.servers[0] and rules.caseload < np.inf:
        found["caseload"] = np.inf
    if design.servers[0] and rules.attendance < 1:
        found["attendance"] = 1
    return found


def _with_rule(design: Designs, name: str, value: float, engine: Engine) -> Designs:
    """The stated effect is at the assumed attendance, so another changes it as it does the dose."""
    other, outcome = design.with_rules(**{name: value}), outcome_of(design)
    if name != "attendance" or not isinstance(outcome, StatedOutcome):
        return other
    dose, assumed = (engine.service(each.at_full_service())["dosage"] for each in (other, design))
    gain = design.rules.share_of_effect * ((dose / assumed) ** design.dose_power - 1)
    return outcome.with_difference(other, outcome.difference(other) * (1 + gain))
