"""The test of a trial whose treated people share workers who differ.

It is Welch's, between the workers' means and the controls' outcomes. With sites or a covariate it
is least squares, with errors clustered by worker.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from opdose_cli.analysis.base import (
    APPROXIMATE_LIMIT,
    NEARLY_EXACT_LIMIT,
    Hypothesis,
    Observations,
    Test,
    analyzed_sizes,
    std_error,
)
from opdose_cli.analysis.regression import RegressionTest, is_possible, regressors
from opdose_cli.analysis.residuals import is_normal, shape_of
from opdose_cli.analysis.wald import wald_columns
from opdose_cli.analysis.welch import welch_estimate
from opdose_cli.analysis.welch_power import lopsidedness
from opdose_cli.analysis.worker_errors import with_worker_clusters
from opdose_cli.analysis.worker_power import chance_of_rejecting, worker_means
from opdose_cli.model.results import ArmMoments
from opdose_cli.study.batch import Array, Index, Mask, divide
from opdose_cli.study.designs import CONTROL, TREATED, Designs
from opdose_cli.study.workers import keep_to_sites
from opdose_cli.table import Columns

# Where the formula can be trusted. validation/workers.py checks them against simulation.
_MOST_SKEW, _FEWEST_PEOPLE, _FEWEST_AT_SITES, _SMALL_SITE = 0.25, 20, 20, 10
_FEWEST_UNLESS_NORMAL, _FOR_SKEW = 16, 4
_MOST_LIGHTNESS = 0.06
"""An event's workers' means have lighter tails than a normal law, by an excess kurtosis of about
2/caseload + 4 × ICC. Over the number of workers, that says how much power it costs."""
_EXACT_LIMIT = 1.19


class WorkerTest(Test):
    """`other` is the test for any designs of a sweep whose workers are alike, or unlimited."""

    def __init__(self, other: Test, adjusted: bool) -> None:
        self._other = other
        self.name = "Welch's t-test between the workers' means and the controls"
        self.interval = "Welch's"
        if adjusted:
            self.name = "least squares with errors clustered by worker (CR2)"
            self.interval = "Robust"

    def analyze(self, observations: Observations, hypothesis: Hypothesis) -> Columns:
        """One worker leaves nothing to tell the service from, so there is then no test."""
        if (worker := observations.workers) is None:
            return self._other.analyze(observations, hypothesis)
        means = _means(observations.values[TREATED], worker)
        if observations.sites is None and observations.covariates is None:
            found = welch_estimate(Observations([means, observations.values[CONTROL]]))
        else:
            outcome, columns, site = regressors(observations)
            found = with_worker_clusters(outcome, columns, site, _clusters(worker, site))
        error = np.where((~np.isnan(means)).sum(1) > 1, found.std_error, np.nan)
        return wald_columns(observations, hypothesis, found.effect, error, found.df)

    def formula_power(self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis) -> Array:
        return _either(_power, self._other.formula_power, designs, moments, hypothesis)

    def power(self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis) -> Array:
        return _either(_power, self._other.power, designs, moments, hypothesis)

    def ceiling(self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis) -> Array:
        """It holds for fewer workers too."""

        def own(designs: Designs, moments: ArmMoments, hypothesis: Hypothesis) -> Array:
            return _power(designs, moments, hypothesis, even=True)

        return _either(own, self._other.ceiling, designs, moments, hypothesis)

    def false_positive_rate(
        self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis
    ) -> Array:
        return _either(_null_rate, self._other.false_positive_rate, designs, moments, hypothesis)

    def sound(self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis) -> Mask:
        def own(designs: Designs, moments: ArmMoments, hypothesis: Hypothesis) -> Mask:
            exact = is_normal(moments) & ~designs.adjusted & (moments.analyzed == 1).all(0)
            limit = np.select(
                [exact, designs.sited], [_EXACT_LIMIT, APPROXIMATE_LIMIT], NEARLY_EXACT_LIMIT
            )
            rate = _null_rate(designs, moments, hypothesis)
            return (designs.workers > 1) & (rate <= limit * hypothesis.alpha)

        return _either(own, self._other.sound, designs, moments, hypothesis)

    def std_error(self, designs: Designs, moments: ArmMoments) -> Array:
        means = worker_means(designs, moments)
        own = std_error(means.units, means.moments)
        return np.where(designs.has_workers, own, self._other.std_error(designs, moments))

    def error_columns(self, designs: Designs, moments: ArmMoments) -> Columns:
        own = np.sqrt(worker_means(designs, moments).parts.sum(0))
        own = np.where(designs.workers > 1, own, np.nan)
        other = self._other.error_columns(designs, moments)["welch_std_error"]
        return {"welch_std_error": np.where(designs.has_workers, own, other)}

    def doubts(self, designs: Designs, moments: ArmMoments) -> dict[str, Mask]:
        means, found = worker_means(designs, moments), self._other.doubts(designs, moments)
        lopsided = lopsidedness(means.units, means.moments) > _MOST_SKEW
        lightness = divide(2.0, designs.treated) + divide(4 * designs.worker_icc, designs.workers)
        lopsided |= (lightness > _MOST_LIGHTNESS) & ~is_normal(moments)
        uneven = ~is_normal(moments) | (designs.site_size_cv > 0)
        uneven |= designs.workers % designs.site_counts[TREATED] > 0
        own = {
            "an arm has too few people": analyzed_sizes(designs, moments).min(0) < _FEWEST_PEOPLE,
            "outcomes are too far from normal for so few workers": lopsided,
            "sites are too small for so few workers": designs.sited
            & (designs.sizes.sum(0) < _SMALL_SITE * designs.all_sites)
            & (designs.workers < _FEWEST_AT_SITES),
            "workers are too few to keep to sites": keep_to_sites(designs)
            & ((designs.workers < _FEWEST_AT_SITES) | uneven),
        }
        tested = designs.has_workers & (designs.workers > 1)
        found = {reason: where & (tested | ~designs.has_workers) for reason, where in found.items()}
        for reason, where in own.items():
            found[reason] = found.get(reason, False) | (where & tested)
        return found


class SitesAndWorkersTest(RegressionTest):
    """For randomized sites. A worker's people are in one cluster, so sites that share one are."""

    def __init__(self, plain: Test) -> None:
        super().__init__(clustered=True, plain=plain)
        self.name += ", sites that share a worker being one cluster"

    def analyze(self, observations: Observations, hypothesis: Hypothesis) -> Columns:
        if observations.workers is not None and observations.sites is not None:
            treated, control = observations.sites
            joined = joined_sites(treated, observations.workers) + control.max(initial=0) + 1
            observations = replace(observations, sites=[joined, control])
        return super().analyze(observations, hypothesis)


def _either(
    own: Callable[..., np.ndarray],
    other: Callable[..., np.ndarray],
    designs: Designs,
    moments: ArmMoments,
    hypothesis: Hypothesis,
) -> np.ndarray:
    uses, given = designs.has_workers, (designs, moments, hypothesis)
    if not uses.any():
        return other(*given)
    return own(*given) if uses.all() else np.where(uses, own(*given), other(*given))


def _power(
    designs: Designs, moments: ArmMoments, hypothesis: Hypothesis, even: bool = False
) -> Array:
    testable = (designs.workers > 1) & (is_possible(designs) | ~designs.adjusted)
    return chance_of_rejecting(worker_means(designs, moments, even), hypothesis) * testable


def _null_rate(designs: Designs, moments: ArmMoments, hypothesis: Hypothesis) -> Array:
    """The workers still differ, though on average they do no good. NaN where an arm is too small
    for four moments to describe its mean."""
    null = moments.without_effect()
    fewest, most = np.sort(analyzed_sizes(designs, null), axis=0)
    for_skew = _FOR_SKEW * shape_of(null)[0][CONTROL] ** 2 * (most > 1.1 * fewest)
    known = is_normal(null) | (fewest >= _FEWEST_UNLESS_NORMAL + for_skew) | (designs.workers == 1)
    return np.where(known, _power(designs, null, hypothesis), np.nan)


def _means(values: Array, worker: Index) -> Array:
    """By trial and worker; NaN for one who has nobody with an outcome."""
    trials, workers, known = len(values), worker.max(initial=0) + 1, ~np.isnan(values)
    cell = (np.arange(trials)[:, None] * workers + worker).ravel()
    totals, counts = (
        np.bincount(cell, each.ravel(), trials * workers)
        for each in (np.where(known, values, 0), known)
    )
    return divide(totals, counts, np.nan).reshape(trials, workers)


def _clusters(worker: Index, site: Index) -> Index:
    """For the treated and then the controls. A site's mean takes up half of what sets its only
    worker apart, and passes it to that site's controls. So those join the worker's cluster."""
    treated, control = np.split(site, [len(worker)])
    first, last = np.full(site.max() + 1, len(site) + worker.max()), np.full(site.max() + 1, -1)
    np.minimum.at(first, treated, worker)
    np.maximum.at(last, treated, worker)
    alone = worker.max() + 1 + np.arange(len(control))
    return np.append(worker, np.where((first == last)[control], first[control], alone))


def joined_sites(site: Index, worker: Index) -> Index:
    """For each person, the lowest of the sites that shared workers link to their own."""
    label = site
    while True:
        before = label
        for group in (worker, site):
            lowest = np.full(group.max(initial=0) + 1, site.max(initial=0))
            np.minimum.at(lowest, group, label)
            label = lowest[group]
        if (label == before).all():
            return label
