"""A test as a design plans it: at that comparison's share of α, and at each of its looks."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from opdose_cli.analysis.base import NEARLY_EXACT_LIMIT, Hypothesis, Test
from opdose_cli.model.normal import normal_power
from opdose_cli.model.results import ArmMoments
from opdose_cli.study.batch import Array, Mask
from opdose_cli.study.designs import Designs

_DRIFTS = np.linspace(0, 12, 481)
_NORMAL_ENOUGH = 0.015
_MATTERS = 0.1
"""A look that has spent less than this share of α adds little to any excess of false positives."""


class PlannedTest:
    """Each design is one arm and the controls, by themselves: Holm's later steps need the other
    arms. With looks, power supposes that the first to enroll gain as the rest do. The engines allow
    for both."""

    def __init__(self, test: Test, direction: Callable[[Designs], Array]) -> None:
        self._test, self._direction = test, direction
        self.name = test.name
        self.std_error, self.error_columns = test.std_error, test.error_columns

    def formula_power(self, designs: Designs, moments: ArmMoments) -> Array:
        return self._by_level(self._over_all_looks, designs, moments)

    def power(self, designs: Designs, moments: ArmMoments) -> Array:
        power = self._over_all_looks if designs.has_looks else self._test.power
        return self._by_level(power, designs, moments)

    def counted_power(self, designs: Designs, moments: ArmMoments) -> Array:
        power = self._over_all_looks if designs.has_looks else self._test.counted_power
        return self._by_level(power, designs, moments)

    def earned_power(self, designs: Designs, moments: ArmMoments) -> Array:
        """With no credit for a bias in the service's favor."""
        return self.power(designs, self._without_favor(designs, moments))

    def ceiling(self, designs: Designs, moments: ArmMoments) -> Array:
        """On the earned power of these arms, and of somewhat smaller ones."""
        ceiling = self._over_all_looks if designs.has_looks else self._test.ceiling
        return self._by_level(ceiling, designs, self._without_favor(designs, moments))

    def merit(self, designs: Designs, moments: ArmMoments) -> Array:
        return self._by_level(self._test.merit, designs, self._without_favor(designs, moments))

    def false_positive_rate(self, designs: Designs, moments: ArmMoments) -> Array:
        """For the whole trial, if every comparison erred as this one does at its worst look."""
        rate = self._test.false_positive_rate
        rates = [self._by_level(rate, sizes, moments) for sizes in _early_and_last(designs)]
        own = np.max(rates, axis=0) * (designs.alpha / designs.level)
        if not np.any(moments.bias):
            return own
        null = moments.without_effect()
        fair, biased = (self.power(designs, null.shifted(by)) for by in (0, moments.bias))
        comparisons = np.log1p(-designs.alpha) / np.log1p(-designs.level)
        added = (1 - fair) ** comparisons - (1 - biased) ** comparisons
        return np.clip(own + added, 0, 1)

    def sound(self, designs: Designs, moments: ArmMoments) -> Mask:
        sizes = _early_and_last(designs)
        found = [self._by_level(self._test.sound, each, moments) for each in sizes]
        if np.any(moments.bias):
            rate = self.false_positive_rate(designs, moments)
            found.append((rate <= NEARLY_EXACT_LIMIT * designs.alpha) | (moments.bias == 0))
        return np.all(found, axis=0)

    def doubts(self, designs: Designs, moments: ArmMoments) -> dict[str, Mask]:
        found = self._test.doubts(designs, moments)
        if not designs.steps_down:
            return found
        from scipy.special import ndtr, ndtri

        # Holm's later steps are worked out for a normal statistic. So power at the last step's
        # level must follow from that at the first as a normal one's would.
        first, last = (
            self.power(designs.but(level=a), moments) for a in (designs.level, designs.alpha)
        )
        gained = ndtri(designs.alpha / designs.sides) - ndtri(designs.level / designs.sides)
        off = np.abs(ndtr(ndtri(first) + gained) - last) > _NORMAL_ENOUGH
        return found | {"there are too few people or events for Holm's later steps": off}

    def in_doubt(self, designs: Designs, moments: ArmMoments) -> bool:
        """For any of the designs, and any reason."""
        return any(where.any() for where in self.doubts(designs, moments).values())

    def _without_favor(self, designs: Designs, moments: ArmMoments) -> ArmMoments:
        if not np.any(moments.bias):
            return moments
        return moments.shifted(
            np.where(self._direction(designs) * moments.bias > 0, -moments.bias, 0)
        )

    def _over_all_looks(
        self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis
    ) -> Array:
        power = self._test.formula_power(designs, moments, hypothesis)
        if not designs.has_looks:
            return power
        plan = designs.looks, hypothesis.alpha, designs.sides, designs.spending, designs.futility
        return np.interp(power, *_power_curve(*plan))

    def _by_level(
        self, method: Callable[..., np.ndarray], designs: Designs, moments: ArmMoments
    ) -> Array:
        direction, levels, moments = self._direction(designs), designs.level, moments.as_estimated()
        if len(levels) and (levels == levels[0]).all():
            return method(designs, moments, Hypothesis(float(levels[0]), designs.sides, direction))
        found = np.empty(len(designs))
        for level in np.unique(levels).tolist():
            rows = levels == level
            hypothesis = Hypothesis(level, designs.sides, direction[rows])
            found[rows] = method(designs.take(rows), moments.take(rows), hypothesis)
        return found


def _early_and_last(designs: Designs) -> list[Designs]:
    """The designs as large as they are at the first look that matters, and at the last."""
    if not designs.has_looks:
        return [designs]
    from opdose_cli.analysis.boundaries import spent

    tail, looks = designs.alpha / designs.sides, np.array(designs.looks)
    share = looks[spent(looks, tail, designs.spending) >= _MATTERS * tail][0]
    treated, control = np.maximum(np.ceil(share * designs.sizes), 2)
    early = designs.but(treated=treated, control=control, site_size=designs.site_size * share)
    return [early, designs]


@lru_cache(256)
def _power_curve(
    looks: tuple[float, ...], alpha: float, sides: int, spending: str, futility: tuple[float, ...]
) -> tuple[Array, Array]:
    """Power with one look, and with these."""
    from opdose_cli.analysis.boundaries import boundaries, crossing

    bounds = boundaries(looks, alpha, sides, spending)
    with_looks = crossing(looks, bounds, sides, futility, _DRIFTS).sum(0).clip(0, 1)
    return np.append(0, normal_power(_DRIFTS, alpha, sides)), np.append(0, with_looks)
