"""An event that each person has or does not, such as a cure or a readmission."""

from functools import lru_cache

import numpy as np

from opdose_cli import phrases
from opdose_cli.analysis.base import Test
from opdose_cli.analysis.two_proportions import TwoProportionTest
from opdose_cli.keys.values import probability
from opdose_cli.model.results import ArmMoments
from opdose_cli.outcomes.base import Figure, Histories
from opdose_cli.outcomes.scales import YesOrNo
from opdose_cli.outcomes.stated import (
    Factors,
    StatedOutcome,
    analyzed_shares,
    between_workers,
    foreseeable,
)
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.designs import CONTROL, TREATED, Designs


class Binary(StatedOutcome):
    keys = (
        Figure(
            name="control_rate",
            values=probability(zero=False, one=False),
            meaning="the share of controls who have the event",
            label="control rate",
            style="share",
        ),
        Figure(
            name="full_service_rate",
            values=probability(),
            meaning="that share with unlimited staff",
            label="full-service rate",
            style="share",
        ),
    )
    effect_key = "full_service_rate"
    direction_keys = ("control_rate", "full_service_rate")
    can_fail = True
    recorded_as = "yes or no"
    scale = YesOrNo()
    mean_name = "the share of people with the event"

    def assumptions(self, design: Designs) -> dict[str, tuple[str, str]]:
        control, full = (phrases.percent(rate, 3) for rate in design.figures[:, 0])
        return {
            "control_rate": ("Controls who have the event", control),
            "full_service_rate": ("Those who have the event at full service", full),
        }

    def plain_test(self) -> Test:
        return TwoProportionTest()

    def room_for_workers(self, designs: Designs) -> Array:
        """Each cause takes a larger share of the normal score than it does of the event."""
        from opdose_cli.outcomes.probit import correlation, latent_share

        rates, foreseen = designs.figures, 1 - super().room_for_workers(designs)
        rates = np.where(np.isnan(rates) | (rates % 1 == 0), rates[0], rates)
        return np.min(
            [correlation(np.array([p, p]), 1 - latent_share(p, foreseen)) for p in rates], 0
        )

    def difference(self, designs: Designs) -> Array:
        return designs.figure("full_service_rate") - designs.figure("control_rate")

    def with_difference(self, designs: Designs, difference: Array) -> Designs:
        return designs.with_figure(
            "full_service_rate", np.clip(designs.figure("control_rate") + difference, 0, 1)
        )

    def largest_difference(self, designs: Designs) -> Array:
        return (self.direction(designs) > 0) - designs.figure("control_rate")

    def failure(self, designs: Designs) -> Array:
        """An event that the service makes rarer is a bad one."""
        return (self.direction(designs) < 0).astype(float)

    def moments_at(self, designs: Designs, delivered: Array) -> ArmMoments:
        gain = delivered * self.difference(designs)
        rate = if_they_stay = designs.figure("control_rate") + np.array([gain, 0 * gain])
        failing = designs.leaving * (designs.dropouts == "failed")
        if designs.dropouts == "failed":
            rate = rate + failing * (self.failure(designs) - rate)
            gain = rate[TREATED] - rate[CONTROL]
        variance = np.maximum(rate * (1 - rate), 0)
        of_stayers = (1 - failing) ** 2 * np.maximum(if_they_stay * (1 - if_they_stay), 0)
        site_agreement, covariate_agreement = _agreements(designs, if_they_stay)
        return ArmMoments(
            effect=gain + 0.0,  # Never −0.
            mean=rate,
            variance=variance,
            true_variance=variance,
            third=variance * (1 - 2 * rate),
            fourth=variance * (1 - 3 * variance),
            analyzed=analyzed_shares(designs),
            bias=-np.diff(failing, axis=0)[0] * (self.failure(designs) - if_they_stay[CONTROL])
            + 0.0,
            foreseeable=divide(of_stayers, variance, 1.0),
            site_agreement=site_agreement,
            covariate_agreement=covariate_agreement,
        )

    def draw(
        self, design: Designs, delivered: float, factors: Factors, rng: "np.random.Generator"
    ) -> Array:
        rate = float((design.figure("control_rate") + delivered * self.difference(design))[0])
        risks, _ = _risks(rate, design, factors, between_workers(design))
        return (rng.random(factors.own.shape) < risks).astype(float)

    def foreseen(self, design: Designs, factors: Factors) -> tuple[Array, Array]:
        rate = float(design.figure("control_rate")[0])
        own, at_site = _risks(rate, design, factors)
        return own - rate, at_site - rate

    def value_if_failed(self, histories: Histories, design: Designs) -> Array:
        values = self.value(histories, design)
        return np.where((histories.missed > 0) | np.isnan(values), self.failure(design), values)

    def definition(self, design: Designs, unit: str) -> str:
        return "whether a participant has the event"


def _agreements(designs: Designs, rates: Array) -> Array:
    """Of sites and of the covariate, each with a row for each arm."""
    found, both = np.ones((2, *rates.shape)), designs.icc + (1 - designs.icc) * designs.covariate_r2
    if both.any():
        from opdose_cli.outcomes.probit import agreements

        found[:, TREATED] = agreements(rates, designs.icc, both)
    return found


def _risks(
    rate: float, design: Designs, factors: Factors, of_workers: float = 0.0
) -> tuple[Array, Array]:
    """Each person's chance of the event, and their site's, under a probit model with this mean."""
    if not foreseeable(design)[1] + of_workers or rate in (0, 1):
        return np.array(rate), np.array(rate)
    from scipy.special import ndtr, ndtri

    between, both = _latent_shares(rate, foreseeable(design))
    at_site = ndtri(rate) + np.sqrt(between) * factors.site
    own = at_site + np.sqrt(both - between) * factors.own
    if of_workers:  # Their part comes out of what nothing foresees.
        latent = min(_latent_shares(rate, (of_workers, 0.0))[0], 0.999 * (1 - both))
        own, both = own + np.sqrt(latent) * factors.worker, both + latent
    return ndtr(own / np.sqrt(1 - both)), ndtr(at_site / np.sqrt(1 - between))


@lru_cache(256)
def _latent_shares(rate: float, shares: tuple[float, float]) -> Array:
    from opdose_cli.outcomes.probit import latent_share

    return latent_share(np.array(rate), np.array(shares))
