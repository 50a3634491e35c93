"""What assurance averages over, as designs: the plausible fits of an uncertainty section, and
figures drawn from their ranges."""

from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np

from opdose_cli.study.batch import Array, Mask, divide
from opdose_cli.study.designs import Designs
from opdose_cli.study.fit_record import Backtest
from opdose_cli.study.records import TYPE_KEYS, Draw, Uncertainty

_DEFAULTS = {"starts_lapsed": np.nan, "disengagement": 0.0}
_MOST_SHIFT = 3.0
"""In log lapse. Past a factor of 20 a share has all but stopped moving."""
_SHARED_AMONG_ARMS = ("enrollment", "enrollment_rate")
"""A design may hold only a part of these, so a draw multiplies them."""


@dataclass(frozen=True)
class Draws:
    """Equally likely states of the world. Figures are drawn for one scenario."""

    fits: Uncertainty | None = None
    stated: Designs | None = None
    """The scenario's trial."""
    varied: Designs | None = None
    """That trial with the figures of each draw in turn. They are a multiple of the fits."""

    def __len__(self) -> int:
        if self.stated and self.varied:
            return len(self.varied) // len(self.stated)
        return len(self.fits.draws) if self.fits else 0

    def of_arm(self, arm: int) -> "Draws":
        if not (self.stated and self.varied):
            return self
        return replace(self, stated=self.stated.arm(arm), varied=self.varied.arm(arm))

    def of(self, designs: Designs) -> Designs:
        """Whole trials of any sizes, all under the first draw, then all under the second."""
        size = len(designs)
        each = under_each_draw(designs, self.fits) if self.fits else designs
        if not (self.stated and self.varied):
            return each
        each = each.take(np.arange(len(self) * size) % len(each))
        arms = len(self.stated)
        arm = np.tile(np.arange(size) % arms, len(self))
        source = np.repeat(np.arange(len(self)), size) * arms + arm
        drawn: dict[str, Any] = {"rule_sets": self.varied.rule_sets}
        for name, (values, moves) in self._moving.items():
            own, values = getattr(each, name), values[..., source]
            if name in _SHARED_AMONG_ARMS:
                values = own * values / getattr(self.stated, name)[arm]
            drawn[name] = np.where(moves[..., arm], values, own)
        return replace(each, **drawn)

    @cached_property
    def _moving(self) -> dict[str, tuple[Array, Mask]]:
        """The fields that the drawn figures move: their values, and where, by arm."""
        assert self.stated
        assert self.varied
        found = {}
        for name, stated in self.stated.arrays().items():
            values = getattr(self.varied, name)
            by_draw = values.reshape(*values.shape[:-1], len(self), len(self.stated))
            moves = ((by_draw != stated[..., None, :]) & ~np.isnan(by_draw)).any(-2)
            if moves.any():
                found[name] = values, moves
        return found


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
    designs = replace(
        designs, success=np.where(designs.own_success > 0, fit["success"], designs.success)
    )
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
    fits = replace(each, **drawn)
    fits = _widened(fits, uncertainty.backtest, size) if uncertainty.backtest else fits
    return replace(fits, success=np.where(each.own_success > 0, each.success[0], fits.success))


def _reach(backtest: Backtest, horizon: Array | float) -> Array:
    """How many of the back-test's errors to expect at this horizon. It went three times as far as
    its data, and each further threefold is taken to add as much again."""
    return np.log(np.maximum(horizon / backtest.foreseen, 1)) / np.log(3)


def _widened(each: Designs, backtest: Backtest, size: int) -> Designs:
    """Past the log's length each draw is also wrong, either way, by about the back-test's errors.

    An error in the mean is put into the chance of lapsing, which moves the staff's load with it.
    Power goes by effect/SD, so an error in the SD is put into the effect, by way of the lift.
    """
    errors = _reach(backtest, np.nan_to_num(each.horizon))
    if not errors.any():
        return each
    for_mean, for_sd = np.repeat(_normal_scores(len(each) // size), size, axis=1) * errors
    lapse, recovery, success = each.lapse, each.recovery, each.success

    # A share on track of π moves by π(1 − π) for each unit of log lapse, while people are engaged.
    leaving = each.disengagement * each.horizon
    slopes = lapse * recovery / (lapse + recovery) ** 2 * divide(-np.expm1(-leaving), leaving, 1.0)
    shift = divide(for_mean * backtest.mean_error, (each.share * slopes).sum(0))
    shifted = np.clip(lapse * np.exp(shift.clip(-_MOST_SHIFT, _MOST_SHIFT)), 1e-9, 1)

    # The effect at full service is in proportion to p/(λ + τ + p).
    pace = shifted + recovery
    part = success / (pace + success) * backtest.variance_ratio ** (for_sd / 2)
    lift = np.minimum(divide(pace * part, np.maximum(1 - part, 0), 1.0), 1)
    far = errors > 0
    return replace(each, lapse=np.where(far, shifted, lapse), success=np.where(far, lift, success))


def _normal_scores(draws: int) -> Array:
    """Two rows of evenly spaced normal quantiles. Multiples of an irrational number put each in an
    order that has nothing to do with the other's, or with the draws' own."""
    scores = np.array([NormalDist().inv_cdf((rank + 0.5) / draws) for rank in range(draws)])
    turns = np.outer([(5**0.5 - 1) / 2, 2**0.5 - 1], np.arange(1, draws + 1)) % 1
    return scores[turns.argsort().argsort()]
