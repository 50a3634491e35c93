"""The log-rank test, stratified by any sites, with Cox's estimate of the hazard ratio.

Tied times are treated as R's survival package does: by the hypergeometric variance in the test, and
by Efron's method in the estimate. Power is Schoenfeld's (1983), from the events in both arms.
"""

import numpy as np

from opdose_cli.analysis.base import (
    Hypothesis,
    Observations,
    analyzed_sizes,
)
from opdose_cli.analysis.ratios import (
    RatioFit,
    RatioTest,
    expected_events,
    few_unlike_sites,
    how_far_out,
    unless_infinite,
)
from opdose_cli.analysis.regression import is_possible, regressors
from opdose_cli.analysis.wald import wald_columns
from opdose_cli.model.normal import normal_critical_value, normal_power
from opdose_cli.model.results import ArmMoments
from opdose_cli.study.batch import Array, Index, Mask, divide
from opdose_cli.study.designs import CONTROL, TREATED, Designs
from opdose_cli.table import Columns

_MOST_STEPS, _SETTLED = 60, 1e-10
# Where the formulas can be trusted. validation/ratios.py checks them against simulation.
_FEWEST_EVENTS, _MOST_EFFECT, _MOST_LOPSIDED, _AT_A_SITE = 30, 0.52, 0.08, 30
_FEWEST_IF_UNEQUAL, _EXCESS = 15, 3.0
"""In a small arm the test rejects too often, by about the second over the arm's people, of α."""


class LogRankTest(RatioTest):
    model = "Cox's model"
    interval = "Cox's"
    z_statistic = "z, log-rank"

    def __init__(self, stratified: bool = False) -> None:
        self.stratified = stratified
        self.name = f"the log-rank test{', stratified by site' if stratified else ''}"

    def analyze(self, observations: Observations, hypothesis: Hypothesis) -> Columns:
        """There is no test if nobody has the event while both arms have people at risk."""
        sets = _RiskSets(observations)
        excess, variance = sets.log_rank()
        found = wald_columns(
            observations, hypothesis, divide(excess, variance), np.sqrt(divide(1.0, variance))
        )
        effect, finite = sets.estimate()
        error = np.sqrt(divide(1.0, sets.score(effect)[1]))
        margin = normal_critical_value(hypothesis.alpha / 2) * error
        found |= {"effect": effect, "welch_std_error": error}
        return unless_infinite(found | {"low": effect - margin, "high": effect + margin}, finite)

    def fit(self, observations: Observations) -> RatioFit:
        sets = _RiskSets(observations)
        effect, finite = sets.estimate()
        return RatioFit(effect, sets.influence(effect), finite)

    def arm_columns(self, observations: Observations) -> Columns:
        _, means, variances = observations.summaries
        sd = np.sqrt(variances[CONTROL])
        return {"treated_mean": means[TREATED], "control_mean": means[CONTROL], "outcome_sd": sd}

    def formula_power(self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis) -> Array:
        shift = hypothesis.direction * moments.effect / self.std_error(designs, moments)
        possible = is_possible(designs) | ~designs.sited
        return normal_power(shift, hypothesis.alpha, hypothesis.sides) * possible

    def std_error(self, designs: Designs, moments: ArmMoments) -> Array:
        """Each site spends about one of its people, as if on a mean of its own."""
        people = analyzed_sizes(designs, moments)
        events = (people / moments.variance).sum(0)
        kept = 1 - np.minimum(designs.sited * (designs.all_sites - 1) / people.sum(0), 0.5)
        return people.sum(0) / np.sqrt(events * kept * people.prod(0))

    def error_columns(self, designs: Designs, moments: ArmMoments) -> Columns:
        return {"welch_std_error": self.std_error(designs, moments)}

    def false_positive_rate(
        self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis
    ) -> Array:
        """It is unknown if the arms are unequal, and the smaller has few events."""
        null = moments.without_effect()
        fewest, most = np.sort(expected_events(designs, null), axis=0)
        far_out = how_far_out(hypothesis)
        excess = _EXCESS * far_out * null.mean[CONTROL] / analyzed_sizes(designs, null).min(0)
        # One tail alone has the skew that cancels between the two.
        skew = (most - fewest) / np.sqrt(most * fewest * (most + fewest)) * (hypothesis.sides == 1)
        known = (fewest >= _FEWEST_IF_UNEQUAL * far_out) | (most < 1.1 * fewest)
        return np.where(known, hypothesis.alpha * (1 + excess + far_out * skew), np.nan)

    def doubts(self, designs: Designs, moments: ArmMoments) -> dict[str, Mask]:
        people, size = analyzed_sizes(designs, moments), np.abs(moments.effect)
        lopsided = np.abs(np.log(people[TREATED] / people[CONTROL])) * size > _MOST_LOPSIDED
        return few_unlike_sites(designs, moments) | {
            "an arm has too few events": expected_events(designs, moments).min(0) < _FEWEST_EVENTS,
            "the hazard ratio is too far from 1 for these arms": lopsided | (size > _MOST_EFFECT),
            "sites are too small for the log-rank test": designs.sited
            & (people.sum(0) < _AT_A_SITE * designs.all_sites),
        }


class _RiskSets:
    """Arrays are by trial and person, in order of site, and within it from the last time to the
    first. So those who are at risk at someone's time come no later than the end of their tie."""

    def __init__(self, observations: Observations) -> None:
        assert observations.times
        events, (treated, *_), site = regressors(observations)
        known = ~np.isnan(events)
        times = np.where(known, np.hstack(observations.times), -1)
        self._order = np.lexsort((-times, np.broadcast_to(site, times.shape)))
        self.event, self.treated, known, times = (
            np.take_along_axis(each, self._order, 1)
            for each in (events == 1, treated, known, times)
        )
        new_site = np.diff(np.sort(site), prepend=-1)[None] != 0
        self._site = _ends(np.broadcast_to(new_site, times.shape))
        self._tie = _ends(new_site | (np.diff(times, prepend=np.inf) != 0))
        arms = np.array([self.treated * known, (1 - self.treated) * known])
        self.at_risk = np.array([_sums(arm, self._site[0], self._tie[1]) for arm in arms])
        tied = np.array([_sums(arm * self.event, *self._tie) for arm in arms])
        self.tied = tied.sum(0)
        # Efron: the kth of d tied events has k/d of each of them gone from its risk set.
        before = _sums(1.0 * self.event, self._tie[0], np.indices(times.shape)[1]) - self.event
        self._gone = divide(before, self.tied) * self.event
        self._left = self.at_risk - self._gone * tied

    def log_rank(self) -> tuple[Array, Array]:
        """The treated's events less those expected, and the variance of that."""
        everyone = self.at_risk.sum(0)
        share = divide(self.at_risk[TREATED], everyone)
        variance = share * (1 - share) * divide(everyone - self.tied, everyone - 1)
        return (self.event * (self.treated - share)).sum(1), (self.event * variance).sum(1)

    def _shares(self, effect: Array) -> Array:
        """Of the hazard in each risk set, the treated's."""
        weight = self._left[TREATED] * np.exp(effect)[:, None]
        return divide(weight, weight + self._left[CONTROL])

    def score(self, effect: Array) -> tuple[Array, Array]:
        """The partial likelihood's, and its information."""
        share = self._shares(effect)
        return (self.event * (self.treated - share)).sum(1), (self.event * share * (1 - share)).sum(
            1
        )

    def estimate(self) -> tuple[Array, Mask]:
        """0 where it is not finite: each arm needs an event while the other has someone at risk."""
        informative = self.event & (self.at_risk > 0).all(0)
        finite = np.all([(informative & (self.treated == arm)).any(1) for arm in (0, 1)], axis=0)
        effect = np.zeros(len(finite))
        for _ in range(_MOST_STEPS):
            step = divide(*self.score(effect)).clip(-1, 1) * finite
            effect += step
            if np.abs(step).max(initial=0) < _SETTLED:
                break
        return effect, finite

    def influence(self, effect: Array) -> Array:
        """Each person's score residual over the information, in the order in which they came."""
        share, residuals = self._shares(effect), np.zeros(self.event.shape)
        for arm, is_treated in ((TREATED, 1), (CONTROL, 0)):
            of_arm = share if is_treated else 1 - share
            step = self.event * (is_treated - share) * divide(of_arm, self._left[arm])
            expected = _sums(step, self._tie[0], self._site[1])
            expected -= self.event * _sums(step * self._gone, *self._tie)
            residuals -= (self.treated == is_treated) * expected
        residuals += self.event * (
            self.treated - divide(_sums(share * self.event, *self._tie), self.tied)
        )
        found = np.empty(residuals.shape)
        np.put_along_axis(found, self._order, divide(residuals, self.score(effect)[1][:, None]), 1)
        return found


def _ends(starts: Mask) -> tuple[Index, Index]:
    """For each entry, the first and the last of its run."""
    place, ends = np.arange(starts.shape[1]), np.roll(starts, -1, 1)
    last = np.minimum.accumulate(np.where(ends, place, len(place))[:, ::-1], 1)[:, ::-1]
    return np.maximum.accumulate(np.where(starts, place, 0), 1), last


def _sums(values: Array, first: Index, last: Index) -> Array:
    """For each entry, over those from its `first` to its `last`."""
    totals = np.pad(values.cumsum(1), ((0, 0), (1, 0)))
    return np.take_along_axis(totals, last + 1, 1) - np.take_along_axis(totals, first, 1)
