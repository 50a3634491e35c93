"""The pooled two-proportion z-test, without continuity correction, for outcomes of 0 and 1.

Power is the textbook's normal approximation. Where events are few, or where that is off, it
is the exact sum over both arms' binomial counts.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from opdose_cli.analysis.base import (
    FALSE_POSITIVE_LIMIT,
    NEARLY_EXACT_LIMIT,
    Hypothesis,
    Observations,
    Test,
    analyzed_sizes,
    std_error,
)
from opdose_cli.analysis.intervals import wilson_interval
from opdose_cli.analysis.wald import wald_columns
from opdose_cli.model.normal import normal_critical_value, normal_power
from opdose_cli.model.results import ArmMoments
from opdose_cli.study.batch import Array, Mask, divide
from opdose_cli.study.designs import CONTROL, TREATED, Designs
from opdose_cli.table import Columns

FEW_EVENTS = 10
"""With fewer events or non-events expected in an arm, textbooks warn off the approximation."""
OVERSTATED, UNDERSTATED = 0.015, 0.02
"""How far the textbook's power may be from the exact one, which saw-tooths about it."""
_MANY = 150
"""With a binomial variance past this in both arms, the teeth are smaller than that."""
_TOOTH = 0.08
"""With few events, how far exact power may fall as the arms grow."""
_AT_ONCE = 2000
_SIZES_LEFT = [(-(1.5**0.5), 1 / 3), (0, 1 / 3), (1.5**0.5, 1 / 3)]
"""Points in SDs, and their weights, with the variance of the number who stay."""


class TwoProportionTest(Test):
    name = "the two-proportion z-test"
    interval = "Newcombe's"
    z_statistic = "z, pooled"

    def analyze(self, observations: Observations, hypothesis: Hypothesis) -> Columns:
        """`t` holds z. There is no test if everyone has the event, or nobody does.

        The interval is Newcombe's hybrid of the arms' score intervals, which holds with no events.
        """
        counts, rates, _ = observations.summaries
        effect, error = rates[TREATED] - rates[CONTROL], _pooled_error(np.maximum(counts, 1), rates)
        low, high = wilson_interval(rates, np.maximum(counts, 1), hypothesis.alpha)
        below, above = rates - low, high - rates
        return wald_columns(observations, hypothesis, effect, error) | {
            "low": effect - np.hypot(below[TREATED], above[CONTROL]),
            "high": effect + np.hypot(above[TREATED], below[CONTROL]),
        }

    def formula_power(self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis) -> Array:
        pooled = _pooled_error(analyzed_sizes(designs, moments), moments.mean)
        shift = divide(hypothesis.direction * moments.effect, pooled)
        scale = np.maximum(divide(std_error(designs, moments), pooled, 1.0), 1e-9)
        return normal_power(shift, hypothesis.alpha, hypothesis.sides, scale)

    def power(self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis) -> Array:
        power, sizes = (
            self.formula_power(designs, moments, hypothesis),
            analyzed_sizes(designs, moments),
        )
        if (rows := ((sizes * moments.variance).min(0) < _MANY) & _independent(moments)).any():
            exact = _exact(designs.take(rows), moments.take(rows), hypothesis.take(rows))
            few = _fewest_events(designs, moments)[rows] < FEW_EVENTS
            off = (power[rows] > exact + OVERSTATED) | (power[rows] < exact - UNDERSTATED)
            power[rows] = np.where(few | off, exact, power[rows])
        return power

    def counted_power(self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis) -> Array:
        """With the teeth that independent people would give. A queue's coupling leaves them be."""
        power = self.formula_power(designs, moments, hypothesis)
        if (rows := (analyzed_sizes(designs, moments) * moments.variance).min(0) < _MANY).any():
            some, own = designs.take(rows), hypothesis.take(rows)
            apart = replace(moments, true_variance=moments.variance).take(rows)
            power[rows] += _exact(some, apart, own) - self.formula_power(some, apart, own)
        return power.clip(0, 1)

    def ceiling(self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis) -> Array:
        """With more events, a lucky tooth below the textbook's size is not worth looking for."""
        power = self.formula_power(designs, moments, hypothesis)
        few = _fewest_events(designs, moments) < 1.5 * FEW_EVENTS
        if (rows := few & _independent(moments) & (power < 1)).any():
            sizes = np.round(analyzed_sizes(designs, moments)[:, rows])
            exact = exact_power(sizes, moments.mean[:, rows], hypothesis.take(rows))
            power[rows] = np.maximum(power[rows], exact + _TOOTH)
        return power

    def false_positive_rate(
        self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis
    ) -> Array:
        null, rate = moments.without_effect(), np.full(len(designs), hypothesis.alpha)
        # A tail's relative error grows as the cube of its critical value.
        critical = normal_critical_value(hypothesis.tail)
        many = min(_MANY * max(critical / 1.96, 1) ** 6, 100 * _MANY)
        if (rows := (np.round(analyzed_sizes(designs, null)) * null.variance).min(0) < many).any():
            rate[rows] = _exact(designs.take(rows), null.take(rows), hypothesis.take(rows))
        return rate

    def sound(self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis) -> Mask:
        # The rate is exact unless dropout makes the sizes random, or the event's rate is simulated.
        exact = (moments.analyzed == 1).all(0) & designs.stated
        limit = np.where(exact, FALSE_POSITIVE_LIMIT, NEARLY_EXACT_LIMIT) * hypothesis.alpha
        return self.false_positive_rate(designs, moments, hypothesis) <= limit

    def error_columns(self, designs: Designs, moments: ArmMoments) -> Columns:
        return {"welch_std_error": _pooled_error(analyzed_sizes(designs, moments), moments.mean)}


def _pooled_error(sizes: Array, rates: Array) -> Array:
    pooled = np.clip((sizes * rates).sum(0) / sizes.sum(0), 0, 1)
    return np.sqrt(pooled * (1 - pooled) * (1 / sizes).sum(0))


def _independent(moments: ArmMoments) -> Mask:
    """The exact sum is for independent people, and a queue's coupling needs simulation."""
    return (moments.true_variance == moments.variance).all(0)


def _fewest_events(designs: Designs, moments: ArmMoments) -> Array:
    """Or non-events, expected in either arm."""
    return (analyzed_sizes(designs, moments) * np.minimum(moments.mean, 1 - moments.mean)).min(0)


def _exact(designs: Designs, moments: ArmMoments, hypothesis: Hypothesis) -> Array:
    """The chance of rejecting jumps about with the sizes, so it is averaged over those that dropout
    leaves."""
    sizes = np.round(analyzed_sizes(designs, moments))
    spread, chance = np.sqrt(sizes * (1 - moments.analyzed)), np.zeros(len(designs))
    for first, second in product(_SIZES_LEFT if spread.any() else [(0, 1)], repeat=2):
        left = np.round(sizes + spread * [[first[0]], [second[0]]]).clip(1, designs.sizes)
        cases = np.vstack([left, moments.mean, hypothesis.direction])
        cases, which = np.unique(cases, axis=1, return_inverse=True)
        exact = exact_power(cases[:2], cases[2:4], replace(hypothesis, direction=cases[4]))
        chance += first[1] * second[1] * exact[which.ravel()]
    return chance


def exact_power(sizes: Array, rates: Array, hypothesis: Hypothesis) -> Array:
    """The chance of rejecting, summed over the count of the arm whose count varies less."""
    swap = np.diff(sizes * rates * (1 - rates), axis=0)[0] < 0
    sizes, rates = (np.where(swap, by_arm[::-1], by_arm) for by_arm in (sizes, rates))
    first_higher = np.where(swap, -1, 1) * hypothesis.direction > 0
    critical, power = normal_critical_value(hypothesis.tail), np.empty(len(swap))
    for first in range(0, len(swap), _AT_ONCE):
        rows = slice(first, first + _AT_ONCE)
        higher, lower = _exact_tails(sizes[:, rows], rates[:, rows].clip(0, 1), critical)
        one_sided = np.where(first_higher[rows], higher, lower)
        power[rows] = higher + lower if hypothesis.sides == 2 else one_sided
    return np.minimum(power, 1)


def _exact_tails(sizes: Array, rates: Array, critical: float) -> tuple[Array, Array]:
    """The chances that the first arm's rate is significantly higher, and significantly lower.

    Given its count x, z² = critical² is a quadratic in the second arm's count y. The test rejects
    outside the two roots.
    """
    from scipy import special

    (n, m), (p, q) = sizes, rates
    reach = np.ceil(6 * np.sqrt(n * p * (1 - p)).max() + 6)
    counts = np.round(n * p) + np.arange(-reach, reach + 1)[:, None]
    x = np.clip(counts, 0, n)
    log_choose = -np.log1p(n) - special.betaln(x + 1, n - x + 1)
    chance = np.exp(log_choose + special.xlogy(x, p) + special.xlog1py(n - x, -p)) * (x == counts)

    # In the second arm's rate r: (x/n − r)² = k·s(1 − s), where s = (x + mr)/(n + m) is pooled.
    k, weight, base = critical**2 * (1 / n + 1 / m), m / (n + m), x / (n + m)
    a = 1 + k * weight**2
    b = x / n + k * weight * (1 - 2 * base) / 2
    c = (x / n) ** 2 - k * base * (1 - base)
    half = np.sqrt(np.maximum(b**2 - a * c, 0))
    # A root that is a whole number, as with no events at all, does not reject.
    last_below = np.ceil(m * (b - half) / a - 1e-7) - 1
    last_within = np.floor(m * (b + half) / a + 1e-7)

    def at_most(y: Array) -> Array:
        inside = special.betainc(np.maximum(m - y, 1), np.maximum(y, 0) + 1, 1 - q)
        return np.where(y < 0, 0, np.where(y >= m, 1, inside))

    return (chance * at_most(last_below)).sum(0), (chance * (1 - at_most(last_within))).sum(0)
