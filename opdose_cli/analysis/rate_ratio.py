"""Wald's test of the log ratio of two rates: Poisson regression, with robust (HC2) errors.

Each person's time is an offset, and sites are fixed effects. With neither sites nor a covariate,
power is Zhu and Lakkis's (2014), with each arm's own variance.
"""

import numpy as np

from opdose_cli.analysis.base import (
    Hypothesis,
    Observations,
    analyzed_sizes,
    normalized_effect,
    variance_parts,
)
from opdose_cli.analysis.least_squares import SiteSums
from opdose_cli.analysis.ratios import (
    RatioFit,
    RatioTest,
    expected_events,
    few_unlike_sites,
    how_far_out,
    one_sided_noise,
    unless_infinite,
)
from opdose_cli.analysis.regression import RegressionTest, regressors
from opdose_cli.analysis.wald import wald_columns
from opdose_cli.analysis.welch import few_are_left, null_rate
from opdose_cli.analysis.welch_power import FixedDf
from opdose_cli.model.normal import normal_power
from opdose_cli.model.results import ArmMoments
from opdose_cli.study.batch import Array, Mask, divide
from opdose_cli.study.designs import CONTROL, TREATED, Designs
from opdose_cli.table import Columns

_MOST_STEPS, _LONGEST_STEP, _SETTLED, _ENDLESS = 40, 2.0, 1e-9, 15.0
# Where the formula can be trusted. validation/ratios.py checks them against simulation.
_FEWEST_PEOPLE, _FEWEST_EVENTS, _MOST_NOISE = 50, 25, 0.04
_AT_A_SITE = 10
_FEWEST_IF_UNEQUAL = 15
_EXCESS, _WITH_COVARIATE = 5, 7
"""False positives pass α by so many times dispersion / people, in simulated negative binomials."""


class RateRatioTest(RatioTest):
    model = "Poisson regression"
    name = "Wald's test of the log rate ratio, by Poisson regression with robust (HC2) errors"
    interval = "Robust"

    def analyze(self, observations: Observations, hypothesis: Hypothesis) -> Columns:
        fit, leverage, df = _poisson_regression(observations)
        error = np.sqrt((fit.influence**2 / np.maximum(1 - leverage, 1e-10)).sum(1))
        found = wald_columns(observations, hypothesis, fit.at + fit.influence.sum(1), error, df)
        return unless_infinite(found, fit.finite) | self.arm_columns(observations)

    def fit(self, observations: Observations) -> RatioFit:
        return _poisson_regression(observations)[0]

    def arm_columns(self, observations: Observations) -> Columns:
        """The means are rates: events for each unit of the times."""
        assert observations.times
        rates = [
            divide(np.nansum(counts, 1), np.where(np.isnan(counts), 0, times).sum(1), np.nan)
            for counts, times in zip(observations.values, observations.times, strict=True)
        ]
        sd = np.sqrt(observations.summaries[2][CONTROL])
        return {"treated_mean": rates[TREATED], "control_mean": rates[CONTROL], "outcome_sd": sd}

    def formula_power(self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis) -> Array:
        shift = hypothesis.direction * normalized_effect(designs, moments)
        return normal_power(shift, hypothesis.alpha, hypothesis.sides)

    def false_positive_rate(
        self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis
    ) -> Array:
        null = moments.without_effect()
        df = FixedDf(np.maximum(analyzed_sizes(designs, null).sum(0) - 2, 1), np.ones(len(designs)))
        return _for_counts(null_rate(designs, null, hypothesis, df), designs, null, hypothesis)

    def doubts(self, designs: Designs, moments: ArmMoments) -> dict[str, Mask]:
        few = analyzed_sizes(designs, moments).min(0) < _FEWEST_PEOPLE
        return {"an arm has too few people": few | few_are_left(designs, moments)} | _doubts(
            designs, moments
        )


class AdjustedRateRatioTest(RegressionTest):
    """With sites or a covariate, the estimate varies as that of least squares would."""

    limit = RateRatioTest.limit

    def __init__(self) -> None:
        super().__init__(clustered=False, plain=RateRatioTest())
        self.name = RateRatioTest.name

    def analyze(self, observations: Observations, hypothesis: Hypothesis) -> Columns:
        return self._plain.analyze(observations, hypothesis)

    def false_positive_rate(
        self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis
    ) -> Array:
        rate = super().false_positive_rate(designs, moments, hypothesis)
        adjusted = _for_counts(rate, designs, moments.without_effect(), hypothesis)
        return np.where(designs.adjusted, adjusted, rate)

    def doubts(self, designs: Designs, moments: ArmMoments) -> dict[str, Mask]:
        found = super().doubts(designs, moments)
        small = designs.sited & (designs.sizes.sum(0) < _AT_A_SITE * designs.all_sites)
        return found | _doubts(designs, moments) | {"sites are too small for a count": small}


def _doubts(designs: Designs, moments: ArmMoments) -> dict[str, Mask]:
    parts = variance_parts(designs, moments)
    few = expected_events(designs, moments).min(0) < _FEWEST_EVENTS
    found = {"an arm's rate rests on too few events": few | (parts.max(0) > _MOST_NOISE)}
    found |= few_unlike_sites(designs, moments)
    return found | one_sided_noise(np.sqrt(parts.sum(0)), parts[CONTROL])


def _for_counts(rate: Array, designs: Designs, null: ArmMoments, hypothesis: Hypothesis) -> Array:
    """A small arm understates its dispersion, so even equal arms reject too often. And four
    moments do not describe one that has few events, unless the other is alike."""
    dispersion = null.third[CONTROL] / null.variance[CONTROL]
    times = np.where(designs.covariates > 0, _WITH_COVARIATE, _EXCESS) * how_far_out(hypothesis)
    excess = times * dispersion / analyzed_sizes(designs, null).min(0)
    # The excess is over α itself, so heavy tails must not also be credited with lowering the rate.
    rate = np.minimum(np.maximum(rate, hypothesis.alpha) + hypothesis.alpha * excess, 1)
    fewest, most = np.sort(expected_events(designs, null), axis=0)
    return np.where((fewest >= _FEWEST_IF_UNEQUAL) | (most < 1.1 * fewest), rate, np.nan)


def _poisson_regression(observations: Observations) -> tuple[RatioFit, Array, Array]:
    """With each person's leverage, and the residual degrees of freedom. Newton's steps are taken on
    the slopes alone: given those, a site's fitted events are its real ones."""
    assert observations.times
    counts, columns, site = regressors(observations)
    sites = SiteSums(site)
    counts, columns = counts[:, sites.order], columns[..., sites.order]
    known = ~np.isnan(counts)
    times = np.where(known, np.hstack(observations.times)[:, sites.order], 0)
    counts, columns = np.where(known, counts, 0), np.where(known, columns, 0)
    columns[1:] = divide(columns[1:], columns[1:].std(2, keepdims=True))
    events = sites.totals(counts)

    def at(slopes: Array) -> tuple[Array, Array]:
        """Each person's influence on each slope, and their leverage."""
        scores = np.einsum("pt,ptn->tn", slopes, columns)
        weights = times * np.exp(scores - scores.max(1, keepdims=True))
        shares = divide(weights, sites.spread(sites.totals(weights)))
        fitted = shares * sites.spread(events)
        centred = columns - sites.spread(sites.totals(columns * shares))
        information = np.einsum("ptn,qtn->tpq", centred * fitted, centred)
        inverse = np.linalg.pinv(information + 0.0, rcond=1e-12, hermitian=True)
        solved = np.einsum("tpq,qtn->ptn", inverse, centred)
        return solved * (counts - fitted), shares + fitted * (solved * centred).sum(0)

    slopes = np.zeros(columns.shape[:2])
    influence, leverage = at_first = at(slopes)
    for _ in range(_MOST_STEPS):
        step = influence.sum(2) * (np.abs(slopes[0]) < _ENDLESS)
        if np.abs(step).max(initial=0) < _SETTLED:
            break
        slopes += step / np.maximum(np.abs(step).max(0) / _LONGEST_STEP, 1)
        influence, leverage = at(slopes)
    finite = (np.abs(slopes[0]) < _ENDLESS) & influence[0].any(1)
    back = np.argsort(sites.order)
    own = np.where(finite[:, None], influence[0], at_first[0][0])[:, back]
    leverage = np.where(finite[:, None], leverage, at_first[1])[:, back]
    df = known.sum(1) - (sites.totals(1.0 * known) > 0).sum(1) - len(columns)
    return RatioFit(np.where(finite, slopes[0], 0), own, finite), leverage, 1.0 * df
