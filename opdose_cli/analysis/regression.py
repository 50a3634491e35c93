"""Least squares, for a trial with sites or a covariate.

Its power is that of Welch's test on what the adjustment leaves, with the design's own degrees of
freedom.
"""

from collections.abc import Callable

import numpy as np

from opdose_cli.analysis import least_squares, residuals, unequal_sites
from opdose_cli.analysis.base import (
    NEARLY_EXACT_LIMIT,
    Hypothesis,
    Observations,
    Test,
    analyzed_sizes,
    std_error,
)
from opdose_cli.analysis.residuals import cluster_counts, two_samples, variance_left
from opdose_cli.analysis.wald import wald_columns
from opdose_cli.analysis.welch import null_rate, welch_power
from opdose_cli.analysis.welch_power import rejection_rate
from opdose_cli.model.results import ArmMoments
from opdose_cli.study.batch import Array, Index, Mask, divide
from opdose_cli.study.designs import CONTROL, TREATED, Designs
from opdose_cli.table import Columns

_FEWEST_SITES = 2
"""A site's mean is nearer normal than a person's outcome, and then the rate is exact."""


class RegressionTest(Test):
    """`plain` is the outcome's own test, for any designs of a sweep that adjust for nothing."""

    interval = "Robust"

    def __init__(self, clustered: bool, plain: Test) -> None:
        self._clustered, self._plain = clustered, plain
        errors = "errors clustered by site (CR2)" if clustered else "robust (HC2) errors"
        self.name = f"least squares with {errors}"

    def analyze(self, observations: Observations, hypothesis: Hypothesis) -> Columns:
        fit = least_squares.with_clusters if self._clustered else least_squares.with_site_effects
        found = fit(*regressors(observations))
        return wald_columns(observations, hypothesis, found.effect, found.std_error, found.df)

    def formula_power(self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis) -> Array:
        left = two_samples(designs, moments)
        power = welch_power(left.units, left.moments, hypothesis, left.df) * is_possible(designs)
        return _either(
            designs, power, lambda: self._plain.formula_power(designs, moments, hypothesis)
        )

    def power(self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis) -> Array:
        power = self.formula_power(designs, moments, hypothesis)
        return _either(designs, power, lambda: self._plain.power(designs, moments, hypothesis))

    def ceiling(self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis) -> Array:
        power = self.formula_power(designs, moments, hypothesis)
        return _either(designs, power, lambda: self._plain.ceiling(designs, moments, hypothesis))

    def doubts(self, designs: Designs, moments: ArmMoments) -> dict[str, Mask]:
        own, plain = residuals.doubts(designs, moments), self._plain.doubts(designs, moments)
        found = {reason: where & ~designs.adjusted for reason, where in plain.items()}
        for reason, where in own.items():
            found[reason] = np.where(designs.adjusted, where, found.get(reason, False))
        return found

    def std_error(self, designs: Designs, moments: ArmMoments) -> Array:
        left = two_samples(designs, moments)
        return std_error(left.units, left.moments)

    def false_positive_rate(
        self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis
    ) -> Array:
        rate_of = _rate_with_whole_sites if self._clustered else _rate_with_people
        rate = rate_of(designs, moments.without_effect(), hypothesis)
        return _either(
            designs, rate, lambda: self._plain.false_positive_rate(designs, moments, hypothesis)
        )

    def sound(self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis) -> Mask:
        limit = NEARLY_EXACT_LIMIT if self._clustered else self.limit
        sound = self.false_positive_rate(designs, moments, hypothesis) <= limit * hypothesis.alpha
        return _either(designs, sound, lambda: self._plain.sound(designs, moments, hypothesis))

    def error_columns(self, designs: Designs, moments: ArmMoments) -> Columns:
        left = two_samples(designs, moments)
        return super().error_columns(left.units, left.moments)


def regressors(observations: Observations) -> tuple[Array, Array, Index]:
    """The outcome, the columns and the sites, as least squares takes them."""
    outcome, sites = np.hstack(observations.values), observations.sites
    treated = np.arange(outcome.shape[1]) < observations.values[TREATED].shape[1]
    columns = np.broadcast_to(treated, (1, *outcome.shape)).astype(float)
    if observations.covariates is not None:
        columns = np.concatenate([columns, np.concatenate(observations.covariates, axis=-1)])
    site = np.zeros(outcome.shape[1], np.intp) if sites is None else np.concatenate(sites)
    return outcome, columns, site


def _either(designs: Designs, adjusted: np.ndarray, plain: Callable[[], np.ndarray]) -> np.ndarray:
    uses = designs.adjusted
    return adjusted if uses.all() else np.where(uses, adjusted, plain())


def is_possible(designs: Designs) -> Mask:
    """Every site needs someone of each of its arms, and the test needs something left to
    estimate."""
    sites = designs.site_counts
    units = sites.sum(0) if designs.clustered else designs.sizes.sum(0) - sites[TREATED] + 1
    enough = (designs.sizes >= sites).all(0) & (units > 2 + designs.covariates)
    return enough & (cluster_counts(designs).min(0) >= 2) if designs.clustered else enough


def _rate_with_people(designs: Designs, null: ArmMoments, hypothesis: Hypothesis) -> Array:
    """HC2 errors vary as Welch's do, but are referred to all the residual degrees of freedom."""
    left = two_samples(designs, null)
    return null_rate(left.units, left.moments, hypothesis, left.df)


def _rate_with_whole_sites(designs: Designs, null: ArmMoments, hypothesis: Hypothesis) -> Array:
    """The exact rate for normal means, and what their skew adds if the arms are unequal."""
    sites, level = cluster_counts(designs), (hypothesis.alpha, hypothesis.sides)
    left = two_samples(designs.but(site_size_cv=0), null)
    # An odd site out unbalances the arms too little for skew to matter.
    alike = np.ptp(sites, axis=0) <= 1
    units = left.units.but(control=np.where(alike, left.units.treated, left.units.control))
    with_skew = null_rate(units, left.moments, hypothesis, left.df, _FEWEST_SITES)
    if designs.has_workers.any():  # The treated clusters vary more, which the df take no note of.
        unlike = rejection_rate(left.units, left.moments, hypothesis, left.df)
        with_skew = np.where(designs.has_workers, np.maximum(unlike, with_skew), with_skew)

    within, between = (part[CONTROL] for part in variance_left(designs, null))
    of_the_site = divide(between, between + within / (analyzed_sizes(designs, null) / sites).max(0))
    equal = unequal_sites.excess_rejections(sites, 0 * designs.site_size_cv, *level)
    unequal = unequal_sites.excess_rejections(sites, designs.site_size_cv, *level)
    return with_skew + equal + np.maximum(unequal - equal, 0) * of_the_site
