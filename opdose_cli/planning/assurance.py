"""Power averaged over the uncertainty of a fitted model."""

from dataclasses import replace

import numpy as np

from opdose_cli.search.sizing import Judge, borrowed_power
from opdose_cli.study.designs import Array, Designs
from opdose_cli.study.records import Draw, Uncertainty

_RATES = ("share", "lapse", "recovery", "success")


def _rates(draws: tuple[Draw, ...]) -> dict[str, Array]:
    """Each quantity with a row for each type and a column for each draw."""
    rates = {
        name: np.array([np.broadcast_to(getattr(draw, name), len(draw.share)) for draw in draws]).T
        for name in _RATES
    }
    rates["share"] = rates["share"] / rates["share"].sum(0)
    return rates


def belongs_to(uncertainty: Uncertainty, designs: Designs) -> bool:
    """Whether the model is still the fit that the draws were made around."""
    if uncertainty.around is None:
        return True
    fit = _rates((uncertainty.around,))
    if len(fit["share"]) != len(designs.share) or designs.between_sd.any():
        return False
    return all(np.allclose(getattr(designs, name), fit[name], rtol=1e-6, atol=0) for name in _RATES)


def averaged_power(uncertainty: Uncertainty) -> Judge:
    rates, count = _rates(uncertainty.draws), len(uncertainty.draws)

    def judge(behavior: Designs, sizes: Designs) -> Array:
        rows = np.repeat(np.arange(len(behavior)), count)
        drawn: dict = {name: np.tile(values, len(behavior)) for name, values in rates.items()}
        each = replace(behavior.take(rows).but(between_sd=0), **drawn)
        return borrowed_power(each, sizes.take(rows)).reshape(-1, count).mean(1)

    return judge
