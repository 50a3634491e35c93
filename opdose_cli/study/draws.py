"""The plausible fits of an uncertainty section, as designs."""

from dataclasses import replace
from typing import Any

import numpy as np

from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import TYPE_KEYS, Draw, Uncertainty

_DEFAULTS = {"starts_lapsed": np.nan, "disengagement": 0.0}


def _rates(draws: tuple[Draw, ...]) -> dict[str, Array]:
    """Each quantity with a row for each type and a column for each draw."""

    def by_type(draw: Draw, name: str) -> Array:
        return np.broadcast_to(getattr(draw, name) or _DEFAULTS[name], len(draw.share))

    rates = {name: np.array([by_type(d, name) for d in draws]).T for name in ("share", *TYPE_KEYS)}
    rates["share"] = rates["share"] / rates["share"].sum(0)
    return rates


def belongs_to(uncertainty: Uncertainty, designs: Designs) -> bool:
    """Whether the model is still the fit that the draws were made around."""
    if uncertainty.around is None:
        return True
    fit = _rates((uncertainty.around,))
    if len(fit["share"]) != len(designs.share) or designs.between_sd.any():
        return False
    return all(
        np.allclose(getattr(designs, name), values, rtol=1e-6, atol=0, equal_nan=True)
        for name, values in fit.items()
    )


def under_each_draw(designs: Designs, uncertainty: Uncertainty) -> Designs:
    """All the designs under the first draw, then all under the second, and so on."""
    size, rates = len(designs), _rates(uncertainty.draws)
    each = designs.take(np.tile(np.arange(size), len(uncertainty.draws))).but(between_sd=0)
    drawn: dict[str, Any] = {
        name: np.repeat(values, size, axis=-1) for name, values in rates.items()
    }
    # Draws that say nothing of these leave the model's own, where it has one for all its types.
    for name in _DEFAULTS:
        if not getattr(uncertainty.draws[0], name) and len(each.share) in (1, len(rates["share"])):
            drawn[name] = np.broadcast_to(getattr(each, name), drawn["share"].shape)
    return replace(each, **drawn)
