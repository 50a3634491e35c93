"""Least squares, for a trial with sites or a covariate.

Its power is that of Welch's test on what the adjustment leaves: on people's residuals, or, when
whole sites are randomized, on the sites' mean residuals.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from opdose_cli.analysis import least_squares
from opdose_cli.analysis.base import Adjusting, Test, analyzed_sizes, arm_summaries, std_error
from opdose_cli.analysis.welch import WelchTest, t_test_columns
from opdose_cli.model.results import ArmMoments
from opdose_cli.study.batch import Array, Mask, divide
from opdose_cli.study.designs import CONTROL, TREATED, Designs
from opdose_cli.table import Columns

_WELCH = WelchTest()


def uses_regression(designs: Designs) -> Mask:
    return designs.sited | (designs.covariates > 0) | designs.clustered


class RegressionTest(Test):
    """`plain` is the outcome's own test, for any designs of a sweep that adjust for nothing."""

    interval = "Robust"

    def __init__(self, clustered: bool, plain: Test) -> None:
        self._clustered, self._plain = clustered, plain
        errors = "errors clustered by site (CR2)" if clustered else "robust (HC2) errors"
        self.name = f"least squares with {errors}"

    def analyze(
        self,
        arms: Sequence[Array],
        alpha: float,
        sides: int,
        direction: float = 1,
        adjusting: Adjusting | None = None,
    ) -> Columns:
        adjusting, outcome = adjusting or Adjusting(), np.hstack(arms)
        treatment = np.broadcast_to(
            np.arange(outcome.shape[1]) < arms[TREATED].shape[1], outcome.shape
        )
        columns = treatment[None].astype(float)
        if adjusting.covariates is not None:
            columns = np.concatenate([columns, np.concatenate(adjusting.covariates, axis=-1)])
        site = (
            np.zeros(outcome.shape[1], np.intp)
            if adjusting.sites is None
            else np.concatenate(adjusting.sites)
        )
        fit = least_squares.with_clusters if self._clustered else least_squares.with_site_effects
        found = fit(outcome, columns, site)
        return t_test_columns(
            found.effect, found.std_error, found.df, arm_summaries(arms), alpha, sides, direction
        )

    def formula_power(self, designs: Designs, moments: ArmMoments, direction: Array) -> Array:
        power = _WELCH.formula_power(*_two_samples(designs, moments), direction) * _possible(
            designs
        )
        return _either(
            designs, power, lambda: self._plain.formula_power(designs, moments, direction)
        )

    def power(self, designs: Designs, moments: ArmMoments, direction: Array) -> Array:
        power = self.formula_power(designs, moments, direction)
        return _either(designs, power, lambda: self._plain.power(designs, moments, direction))

    def std_error(self, designs: Designs, moments: ArmMoments) -> Array:
        return std_error(*_two_samples(designs, moments))

    def false_positive_rate(self, designs: Designs, moments: ArmMoments, direction: Array) -> Array:
        units, null = _two_samples(designs, moments.without_effect())
        if self._clustered:  # An odd site out unbalances the arms too little to matter.
            nearly_equal = np.ptp(designs.site_counts, axis=0) <= 1
            units = units.but(control=np.where(nearly_equal, units.treated, units.control))
        rate = _WELCH.false_positive_rate(units, null, direction)
        if not self._clustered:
            rate = rate + _for_the_residual_df(designs, analyzed_sizes(designs, moments))
        return _either(
            designs, rate, lambda: self._plain.false_positive_rate(designs, moments, direction)
        )

    def sound(self, designs: Designs, moments: ArmMoments, direction: Array, target: float) -> Mask:
        sound = super().sound(designs, moments, direction, target)
        return _either(
            designs, sound, lambda: self._plain.sound(designs, moments, direction, target)
        )

    def error_columns(self, designs: Designs, moments: ArmMoments) -> Columns:
        return _WELCH.error_columns(*_two_samples(designs, moments))


def _either(designs: Designs, adjusted: np.ndarray, plain: Callable[[], np.ndarray]) -> np.ndarray:
    uses = uses_regression(designs)
    return adjusted if uses.all() else np.where(uses, adjusted, plain())


def _possible(designs: Designs) -> Mask:
    """Every site needs someone of each of its arms, and the test needs something left to
    estimate."""
    sites = designs.site_counts
    units = sites.sum(0) if designs.clustered else designs.sizes.sum(0) - sites[TREATED] + 1
    enough = (designs.sizes >= sites).all(0) & (units > 2 + designs.covariates)
    return enough & (sites.min(0) >= 2) if designs.clustered else enough


def _for_the_residual_df(designs: Designs, sizes: Array) -> Array:
    """HC2 errors vary as Welch's do, but are referred to all the residual degrees of freedom."""
    from opdose_cli.analysis import student

    real = (1 / sizes).sum(0) ** 2 / (1 / (sizes**2 * (sizes - 1))).sum(0)
    assumed = np.maximum(sizes.sum(0) - 2, real)
    critical = student.critical_value(assumed, designs.alpha / designs.sides)
    return designs.sides * student.tail_probability(real, critical) - designs.alpha


def _two_samples(designs: Designs, moments: ArmMoments) -> tuple[Designs, ArmMoments]:
    """The independent units that the test compares, and their moments. Both arms are taken to have
    the controls' ICC and R²."""
    people, sites, cv = analyzed_sizes(designs, moments), designs.site_counts, designs.site_size_cv
    within = (1 - designs.icc) * (1 - designs.explained_within)
    coupling = moments.true_variance - moments.variance
    skew = divide(moments.third, moments.variance**1.5)
    excess = divide(moments.fourth, moments.variance**2, 3.0) - 3
    if designs.clustered:
        size, between = np.maximum(people / sites, 1), designs.icc * (1 - designs.explained_between)
        # A covariate of the sites is chance-imbalanced, and uses up a degree of freedom.
        of_sites = designs.explained_between > 0
        part = (between * (1 + cv**2) + within / size) * (
            1 + of_sites / np.maximum(sites.sum(0) - 4, 1)
        )
        units = np.maximum(sites / (1 + cv**2) - of_sites / 2, 2)
        part, coupling = part * units / sites, coupling / size * units / sites
        # The beta-binomial's skewness over the binomial's, which serves for any outcome.
        icc = designs.icc
        shrink = (1 + (2 * size - 1) * icc) / ((1 + icc) * np.sqrt(size * (1 + (size - 1) * icc)))
        skew, excess = skew * shrink, np.maximum(excess / size, 1.5 * (skew * shrink) ** 2 - 1)
        # A site's own queue couples only its own people, and so the test sees it.
        seen = coupling * (designs.queues > 1)
    else:
        imbalance = designs.covariates / np.maximum(people.sum(0) - sites[TREATED] - 3, 1)
        part, units, seen = within * (1 + imbalance) * _rounding_loss(designs), people, 0 * coupling
    variance = np.maximum(moments.variance * part + seen, 0)
    residual = replace(
        moments,
        variance=variance,
        true_variance=np.maximum(variance + coupling - seen, 0.05 * variance),
        third=skew * variance**1.5,
        fourth=(excess + 3) * variance**2,
        analyzed=np.ones_like(variance),
    )
    return designs.but(treated=units[TREATED], control=units[CONTROL]), residual


def _rounding_loss(designs: Designs) -> Array:
    """Small sites cannot all have the trial's own share of treated, which costs a little
    precision."""
    each = np.maximum(designs.sizes / designs.site_counts, 1)
    odd = each % 1
    variance = np.where(designs.site_size_cv > 0, 1 / 6, odd * (1 - odd))
    return 1 + designs.sited * (variance * each[::-1] / each).sum(0) / each.sum(0) ** 2
