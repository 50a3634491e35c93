"""Least squares, for a trial with sites or a covariate.

Its power is that of Welch's test on what the adjustment leaves: on people's residuals, or, when
whole sites are randomized, on the sites' mean residuals.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from opdose_cli.analysis import least_squares, unequal_sites
from opdose_cli.analysis.base import (
    APPROXIMATE_LIMIT,
    NEARLY_EXACT_LIMIT,
    Hypothesis,
    Observations,
    Test,
    analyzed_sizes,
    std_error,
)
from opdose_cli.analysis.wald import wald_columns
from opdose_cli.analysis.welch import WelchTest
from opdose_cli.model.results import ArmMoments
from opdose_cli.study.batch import Array, Mask, divide
from opdose_cli.study.designs import CONTROL, TREATED, Designs
from opdose_cli.table import Columns

_WELCH = WelchTest()


class RegressionTest(Test):
    """`plain` is the outcome's own test, for any designs of a sweep that adjust for nothing."""

    interval = "Robust"

    def __init__(self, clustered: bool, plain: Test) -> None:
        self._clustered, self._plain = clustered, plain
        errors = "errors clustered by site (CR2)" if clustered else "robust (HC2) errors"
        self.name = f"least squares with {errors}"

    def analyze(self, observations: Observations, hypothesis: Hypothesis) -> Columns:
        outcome, sites = np.hstack(observations.values), observations.sites
        treated = np.arange(outcome.shape[1]) < observations.values[TREATED].shape[1]
        columns = np.broadcast_to(treated, (1, *outcome.shape)).astype(float)
        if observations.covariates is not None:
            columns = np.concatenate([columns, np.concatenate(observations.covariates, axis=-1)])
        site = np.zeros(outcome.shape[1], np.intp) if sites is None else np.concatenate(sites)
        fit = least_squares.with_clusters if self._clustered else least_squares.with_site_effects
        found = fit(outcome, columns, site)
        return wald_columns(observations, hypothesis, found.effect, found.std_error, found.df)

    def formula_power(self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis) -> Array:
        power = _WELCH.formula_power(*_two_samples(designs, moments), hypothesis) * _possible(
            designs
        )
        return _either(
            designs, power, lambda: self._plain.formula_power(designs, moments, hypothesis)
        )

    def power(self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis) -> Array:
        power = self.formula_power(designs, moments, hypothesis)
        return _either(designs, power, lambda: self._plain.power(designs, moments, hypothesis))

    def std_error(self, designs: Designs, moments: ArmMoments) -> Array:
        return std_error(*_two_samples(designs, moments))

    def false_positive_rate(
        self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis
    ) -> Array:
        if self._clustered:
            rate = _rate_with_whole_sites(designs, moments.without_effect(), hypothesis)
        else:
            null = _two_samples(designs, moments.without_effect())
            rate = _WELCH.false_positive_rate(*null, hypothesis)
            rate = rate + _for_the_residual_df(hypothesis, analyzed_sizes(designs, moments))
        return _either(
            designs, rate, lambda: self._plain.false_positive_rate(designs, moments, hypothesis)
        )

    def sound(
        self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis, target: float
    ) -> Mask:
        limit = NEARLY_EXACT_LIMIT if self._clustered else APPROXIMATE_LIMIT
        sound = self.false_positive_rate(designs, moments, hypothesis) <= limit * hypothesis.alpha
        return _either(
            designs, sound, lambda: self._plain.sound(designs, moments, hypothesis, target)
        )

    def error_columns(self, designs: Designs, moments: ArmMoments) -> Columns:
        return _WELCH.error_columns(*_two_samples(designs, moments))


def _either(designs: Designs, adjusted: np.ndarray, plain: Callable[[], np.ndarray]) -> np.ndarray:
    uses = designs.adjusted
    return adjusted if uses.all() else np.where(uses, adjusted, plain())


def _possible(designs: Designs) -> Mask:
    """Every site needs someone of each of its arms, and the test needs something left to
    estimate."""
    sites = designs.site_counts
    units = sites.sum(0) if designs.clustered else designs.sizes.sum(0) - sites[TREATED] + 1
    enough = (designs.sizes >= sites).all(0) & (units > 2 + designs.covariates)
    return enough & (sites.min(0) >= 2) if designs.clustered else enough


def _rate_with_whole_sites(designs: Designs, null: ArmMoments, hypothesis: Hypothesis) -> Array:
    """Welch's rate on the means of equal sites, and then what their unequal sizes add."""
    sites = designs.site_counts
    units, means = _two_samples(designs.but(site_size_cv=0), null)
    # An odd site out unbalances the arms too little to matter.
    units = units.but(control=np.where(np.ptp(sites, axis=0) <= 1, units.treated, units.control))
    between = designs.icc * (1 - designs.explained_between)
    within = (1 - designs.icc) * (1 - designs.explained_within)
    size = (analyzed_sizes(designs, null) / sites).max(0)
    excess = unequal_sites.excess_rejections(
        sites.min(0), designs.site_size_cv, hypothesis.alpha, hypothesis.sides
    )
    of_the_site = divide(between, between + within / size)
    return _WELCH.false_positive_rate(units, means, hypothesis) + excess * of_the_site


def _for_the_residual_df(hypothesis: Hypothesis, sizes: Array) -> Array:
    """HC2 errors vary as Welch's do, but are referred to all the residual degrees of freedom."""
    from opdose_cli.analysis import student

    real = (1 / sizes).sum(0) ** 2 / (1 / (sizes**2 * (sizes - 1))).sum(0)
    assumed = np.maximum(sizes.sum(0) - 2, real)
    critical = student.critical_value(assumed, hypothesis.tail)
    return hypothesis.sides * student.tail_probability(real, critical) - hypothesis.alpha


def _two_samples(designs: Designs, moments: ArmMoments) -> tuple[Designs, ArmMoments]:
    """The independent units that the test compares, and their moments. Both arms are taken to have
    the controls' ICC and R²."""
    people, sites = analyzed_sizes(designs, moments), designs.site_counts
    within = (1 - designs.icc) * (1 - designs.explained_within)
    coupling = moments.true_variance - moments.variance
    skew = divide(moments.third, moments.variance**1.5)
    excess = divide(moments.fourth, moments.variance**2, 3.0) - 3
    if designs.clustered:
        size, icc = np.maximum(people / sites, 1), designs.icc
        between = icc * (1 - designs.explained_between)
        # Chance imbalance in a covariate costs precision, and degrees of freedom, as far as its
        # slope has to be learned from the sites rather than from the people within them.
        foreseen = icc - between, 1 - icc - within
        of_sites = divide(foreseen[0] + foreseen[1] / size, foreseen[0] + foreseen[1]) ** 2
        true_weight, seen_weight, df = unequal_sites.weights_and_df(sites, designs.site_size_cv)
        units = np.maximum(df + 1 - of_sites, 2)
        scale = (1 + of_sites / np.maximum(sites.sum(0) - 4, 1)) * units / sites
        own, coupling = moments.variance * scale, coupling * scale / size
        true_variance = own * (between * true_weight + within / size) + coupling
        # A site's own queue couples only its own people, and so the test sees it.
        variance = own * (between * seen_weight + within / size) + coupling * (designs.queues > 1)
        # The beta-binomial's skewness over the binomial's, which serves for any outcome.
        shrink = (1 + (2 * size - 1) * icc) / ((1 + icc) * np.sqrt(size * (1 + (size - 1) * icc)))
        skew, excess = skew * shrink, np.maximum(excess / size, 1.5 * (skew * shrink) ** 2 - 1)
    else:
        imbalance = designs.covariates / np.maximum(people.sum(0) - sites[TREATED] - 3, 1)
        variance = moments.variance * within * (1 + imbalance) * _rounding_loss(designs)
        units, true_variance = people, variance + coupling
    variance = np.maximum(variance, 0)
    residual = replace(
        moments,
        variance=variance,
        true_variance=np.maximum(true_variance, 0.05 * variance),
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
