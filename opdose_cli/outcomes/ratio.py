"""Outcomes that happen at a rate, which the service multiplies.

The ratio as run is 1 − delivered × (1 − `full_service_ratio`), and the effect is its logarithm. So
the moments are those of a person's influence on the log of their arm's rate. Sites and workers
multiply that rate by a gamma factor, whose variance is the ICC times that of this influence.

That ratio is the mean of people's own. Those who refuse the service have 1, and the rest are alike.
"""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from opdose_cli.analysis.base import Test
from opdose_cli.analysis.ratios import ByInfluence, RatioTest
from opdose_cli.keys.values import Number
from opdose_cli.model.results import ArmMoments
from opdose_cli.outcomes.base import Figure, Histories
from opdose_cli.outcomes.stated import Factors, StatedOutcome, analyzed_shares, between_workers
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.designs import CONTROL, TREATED, Designs
from opdose_cli.study.records import Study

_LOWEST, _HIGHEST = 0.001, 1000
_SCORES = np.linspace(-6, 6, 241)

RATIO = Figure(
    name="full_service_ratio",
    values=Number("a ratio from 0.001 to 1,000", _LOWEST, _HIGHEST),
    meaning="the treated's rate of events, or hazard, over the controls', with unlimited staff",
    label="full-service ratio",
)


class RatioOutcome(StatedOutcome):
    """Its `difference` is the ratio less 1."""

    effect_key = "full_service_ratio"
    direction_keys = ("full_service_ratio",)
    usual_dropouts = "observed"
    furthest: float
    """A search for the smallest effect starts from this ratio, or its inverse."""

    @abstractmethod
    def plain_test(self) -> RatioTest: ...

    @abstractmethod
    def variance_if_staying(self, designs: Designs, ratio: Array | float) -> Array:
        """Of the influence of someone who is followed to the horizon."""

    def described(self, study: Study, design: Designs) -> str:
        """Its name alone would not say whether events are counted or timed."""
        named, definition = study.outcome.name, self.definition(design, study.unit)
        return f"{named}, measured as {definition}" if named else definition

    def difference(self, designs: Designs) -> Array:
        return designs.figure(RATIO.name) - 1

    def with_difference(self, designs: Designs, difference: Array) -> Designs:
        return designs.with_figure(RATIO.name, np.clip(1 + difference, _LOWEST, _HIGHEST))

    def largest_difference(self, designs: Designs) -> Array:
        return self.furthest ** self.direction(designs) - 1

    def direction(self, designs: Designs) -> Array:
        """Unless the study says otherwise, the events are bad ones."""
        return np.where(self.difference(designs) > 0, 1.0, -1.0)

    def effect_of(self, difference: Array) -> Array:
        return np.log1p(difference) + 0.0  # Never −0.

    def relative_variance(self, moments: ArmMoments) -> Array:
        return moments.variance[CONTROL]

    def ratios(self, designs: Designs, delivered: Array | float) -> Array:
        """With a row for each arm."""
        ratio = 1 + delivered * self.difference(designs)
        return np.array([ratio, np.ones(len(ratio))])

    def accepting(self, designs: Designs, delivered: Array | float) -> tuple[Array, Array]:
        """The share of each arm who accept the service, and their own ratio."""
        share = np.maximum(designs.take_up, delivered)
        return np.array([share, np.ones(len(share))]), self.ratios(designs, delivered / share)

    def own_ratios(
        self, design: Designs, delivered: float, shape: tuple[int, ...], rng: "np.random.Generator"
    ) -> Array | float:
        """Of the people of one arm."""
        share, ratio = (float(each[TREATED, 0]) for each in self.accepting(design, delivered))
        return ratio if share == 1 else np.where(rng.random(shape) < share, ratio, 1.0)

    def with_shares(self, designs: Designs, moments: ArmMoments, ratios: Array) -> ArmMoments:
        """Sites and the covariate do the same in both arms, and to those who leave."""
        return replace(
            moments,
            analyzed=analyzed_shares(designs),
            foreseeable=self.variance_if_staying(designs, 1.0) / moments.variance,
            for_workers=self.variance_if_staying(designs, ratios) / moments.variance,
        )

    def frailty(self, design: Designs, ratio: float, factors: Factors) -> tuple[Array, float]:
        """What each person's site and worker multiply their rate by, and the variance of that."""
        of_sites = float((design.icc * self.variance_if_staying(design, 1.0))[0])
        of_workers = between_workers(design) * float(self.variance_if_staying(design, ratio)[0])
        if (variance := of_sites + of_workers) < 1e-9:
            return np.ones(factors.own.shape), 0.0
        from scipy.special import gammaincinv, ndtr

        score = np.sqrt(of_sites) * factors.site + np.sqrt(of_workers) * factors.worker
        quantiles = np.log(np.maximum(gammaincinv(1 / variance, ndtr(_SCORES)) * variance, 1e-300))
        return np.exp(np.interp(score / np.sqrt(variance), _SCORES, quantiles)), variance

    def times(self, histories: Histories, design: Designs) -> Array:
        """As parts of the horizon."""
        assert histories.measured_time is not None
        return histories.measured_time / design.horizon[0]

    def adjusted_test(self, clustered: bool) -> Test:
        linear = super().adjusted_test(clustered)
        return ByInfluence(self.plain_test(), linear, by_site=True) if clustered else linear

    def worker_test(self, other: Test, adjusted: bool, clustered: bool) -> Test:
        linear = super().worker_test(other, adjusted, clustered)
        return ByInfluence(self.plain_test(), linear, by_site=clustered)


def watched(designs: Designs, rate: Array | float = 0.0) -> Array:
    """With a row for each arm, the mean part of the horizon for which someone is seen, if events at
    this `rate` a horizon end that too. Those who are excluded for leaving do not count."""
    leaving = _leaving_hazard(designs)
    if not designs.discrete:
        return _mean_of_decay(leaving + rate)
    periods = designs.horizon  # Someone who leaves in a period is seen to its end.
    within = _mean_of_decay(rate / periods)
    return within * _mean_of_decay(leaving + rate) / _mean_of_decay((leaving + rate) / periods)


def watched_squared(designs: Designs) -> Array:
    """The mean square of that part, which is −2 times its slope in the rate."""
    step = 1e-3
    return (watched(designs, -step) - watched(designs, step)) / step


def _leaving_hazard(designs: Designs) -> Array:
    hazards = np.array([arm.dropout_hazard for arm in (designs, designs.as_controls())])
    return hazards * designs.horizon * (designs.dropouts == "observed")


def _mean_of_decay(rate: Array) -> Array:
    """Of e^(−rate × t), for t from 0 to 1."""
    return divide(-np.expm1(-rate), rate, 1.0)
