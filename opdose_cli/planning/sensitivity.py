"""How a design's power moves if a rate is not what was assumed."""

from dataclasses import replace

import numpy as np

from opdose_cli.planning.formulas import power_of
from opdose_cli.study.designs import Designs
from opdose_cli.study.population import population

RATES = ("lapse", "recovery", "service_rate", "success")
FACTORS = (0.75, 1.0, 1.25)


def sensitivity(design: Designs) -> dict[str, list[float]]:
    """For each rate, the power when it is a quarter lower, as assumed, and a quarter higher.

    Every type's rate moves together, and a probability stops at 1.
    """
    people = population(design)
    if design.between_sd.any():  # The same people, with their own rates scaled.
        design = replace(
            design.but(between_sd=0),
            share=people.share,
            lapse=people.lapse,
            recovery=people.recovery,
            success=design.success + 0 * people.share,
        )
    three = design.repeated(len(FACTORS))
    found = {}
    for name in RATES:
        is_probability = name == "success" or (design.discrete and name != "service_rate")
        scaled = np.minimum(getattr(three, name) * FACTORS, 1 if is_probability else np.inf)
        found[name] = power_of(replace(three, **{name: scaled})).power.tolist()
    return found
