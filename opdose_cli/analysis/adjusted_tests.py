"""A test as it is planned when it is one of several: at each of some looks, or for each of some
arms. Both wrap the test of a single comparison."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from opdose_cli.analysis.base import Adjusting, Test
from opdose_cli.model.normal import normal_power
from opdose_cli.model.results import ArmMoments
from opdose_cli.study.batch import Array, Mask
from opdose_cli.study.designs import Designs
from opdose_cli.table import Columns

_DRIFTS = np.linspace(0, 12, 481)
_MATTERS = 0.1
"""A look that has spent less than this share of α adds little to any excess of false positives."""


class _Wrapped(Test):
    def __init__(self, single: Test) -> None:
        self._single, self.name, self.interval = single, single.name, single.interval

    def analyze(
        self,
        arms: Sequence[Array],
        alpha: float,
        sides: int,
        direction: float = 1,
        adjusting: Adjusting | None = None,
    ) -> Columns:
        return self._single.analyze(arms, alpha, sides, direction, adjusting)

    def std_error(self, designs: Designs, moments: ArmMoments) -> Array:
        return self._single.std_error(designs, moments)

    def error_columns(self, designs: Designs, moments: ArmMoments) -> Columns:
        return self._single.error_columns(designs, moments)


class AtEachLook(_Wrapped):
    """Its power supposes that the first to enroll gain as the rest do. Simulated trials, which
    every study with looks has, correct that."""

    def formula_power(self, designs: Designs, moments: ArmMoments, direction: Array) -> Array:
        curve = _power_curve(
            designs.looks, designs.alpha, designs.sides, designs.spending, designs.futility
        )
        return np.interp(self._single.formula_power(designs, moments, direction), *curve)

    def merit(self, designs: Designs, moments: ArmMoments, direction: Array) -> Array:
        return self._single.merit(designs, moments, direction)

    def false_positive_rate(self, designs: Designs, moments: ArmMoments, direction: Array) -> Array:
        early, last = (
            self._single.false_positive_rate(sizes, moments, direction)
            for sizes in (_at_an_early_look(designs), designs)
        )
        return np.maximum(early, last)

    def sound(self, designs: Designs, moments: ArmMoments, direction: Array, target: float) -> Mask:
        early = self._single.sound(_at_an_early_look(designs), moments, direction, 0)
        return early & self._single.sound(designs, moments, direction, 0)


def _at_an_early_look(designs: Designs) -> Designs:
    from opdose_cli.analysis.boundaries import spent

    tail, looks = designs.alpha / designs.sides, np.array(designs.looks)
    share = looks[spent(looks, tail, designs.spending) >= _MATTERS * tail][0]
    treated, control = np.maximum(np.ceil(share * designs.sizes), 2)
    return designs.but(treated=treated, control=control, site_size=designs.site_size * share)


@lru_cache(16)
def _power_curve(
    looks: tuple[float, ...], alpha: float, sides: int, spending: str, futility: tuple[float, ...]
) -> tuple[Array, Array]:
    """Power with one look, and with these."""
    from opdose_cli.analysis.boundaries import boundaries, crossing

    bounds = boundaries(looks, alpha, sides, spending)
    with_looks = crossing(looks, bounds, sides, futility, _DRIFTS).sum(0).clip(0, 1)
    return np.append(0, normal_power(_DRIFTS, alpha, sides)), np.append(0, with_looks)


class ForEachArm(_Wrapped):
    """Each design is one arm and the controls, tested at its own `level`."""

    def formula_power(self, designs: Designs, moments: ArmMoments, direction: Array) -> Array:
        return _by_level(self._single.formula_power, designs, moments, direction)

    def power(self, designs: Designs, moments: ArmMoments, direction: Array) -> Array:
        return _by_level(self._single.power, designs, moments, direction)

    def merit(self, designs: Designs, moments: ArmMoments, direction: Array) -> Array:
        return _by_level(self._single.merit, designs, moments, direction)

    def false_positive_rate(self, designs: Designs, moments: ArmMoments, direction: Array) -> Array:
        """For the family, if every comparison erred as this one does."""
        rate = _by_level(self._single.false_positive_rate, designs, moments, direction)
        return rate * designs.alpha / designs.level

    def sound(self, designs: Designs, moments: ArmMoments, direction: Array, target: float) -> Mask:
        return _by_level(self._single.sound, designs, moments, direction, target) > 0


def _by_level(
    method: Callable[..., np.ndarray],
    designs: Designs,
    moments: ArmMoments,
    direction: Array,
    *more: float,
) -> Array:
    found = np.empty(len(designs))
    for level in np.unique(designs.level).tolist():
        rows = designs.level == level
        alone = replace(designs.take(rows), alpha=level)
        found[rows] = method(alone, moments.take(rows), direction[rows], *more)
    return found
