"""Outcomes that the states do not give, such as a cure or a test score.

The planner states the difference at full service, and the trial gets the part that its staff
deliver: the effect on the share as run, over the effect on the share at full service. Outcomes are
then independent draws around their arm's mean.
"""

from abc import abstractmethod
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from opdose_cli.model.results import ArmMoments
from opdose_cli.outcomes.base import Histories, Outcome
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import CONTROL, TREATED, Designs


class Factors(NamedTuple):
    """Standard normal causes of an outcome that are fixed before randomization, by trial and
    person: their site's, and the part of their own that a covariate measures."""

    site: Array
    own: Array


def _foreseeable(design: Designs) -> tuple[float, float]:
    """The share of the variance that the site fixes, and that the site and the covariate do."""
    icc = float(design.icc[0])
    return icc, icc + (1 - icc) * float(design.covariate_r2[0])


class StatedOutcome(Outcome):
    full_service_key: str
    """The key that states what full service achieves."""

    @abstractmethod
    def difference(self, designs: Designs) -> Array:
        """Treated less controls, at full service."""

    @abstractmethod
    def with_difference(self, designs: Designs, difference: Array) -> Designs: ...

    @abstractmethod
    def largest_difference(self, designs: Designs) -> Array:
        """How far the difference could go in the outcome's direction."""

    @abstractmethod
    def moments(self, designs: Designs, delivered: Array) -> ArmMoments: ...

    @abstractmethod
    def draw(
        self, design: Designs, delivered: float, factors: Factors, rng: "np.random.Generator"
    ) -> Array:
        """Outcomes of people who get this part of the full service."""

    @abstractmethod
    def foreseen(self, design: Designs, factors: Factors) -> tuple[Array, Array]:
        """Each person's expected outcome as a control, less the mean: given all of their factors,
        and given their site's alone."""

    def control_sd(self, design: Designs) -> float:
        staying = design.but(dropout=0, control_dropout=np.nan)
        return float(self.moments(staying, np.zeros(1)).control_sd[0])

    def direction(self, designs: Designs) -> Array:
        return np.where(self.difference(designs) < 0, -1.0, 1.0)

    def value(self, histories: Histories, design: Designs) -> Array:
        assert histories.measured is not None
        return histories.measured


def _analyzed(designs: Designs) -> Array:
    return 1 - designs.leaving * (designs.dropouts == "excluded")


class Binary(StatedOutcome):
    yes_or_no = True
    full_service_key = "full_service_rate"

    def difference(self, designs: Designs) -> Array:
        return designs.full_service_rate - designs.control_rate

    def with_difference(self, designs: Designs, difference: Array) -> Designs:
        return designs.but(full_service_rate=np.clip(designs.control_rate + difference, 0, 1))

    def largest_difference(self, designs: Designs) -> Array:
        return (self.direction(designs) > 0) - designs.control_rate

    def bad_value(self, designs: Designs) -> Array:
        """An event that the service makes rarer is a bad one."""
        return (self.direction(designs) < 0).astype(float)

    def moments(self, designs: Designs, delivered: Array) -> ArmMoments:
        gain = delivered * self.difference(designs)
        rate = designs.control_rate + np.array([gain, 0 * gain])
        if designs.dropouts == "failed":
            rate += designs.leaving * (self.bad_value(designs) - rate)
            gain = rate[TREATED] - rate[CONTROL]
        variance = np.maximum(rate * (1 - rate), 0)
        return ArmMoments(
            effect=gain + 0.0,  # Never −0.
            mean=rate,
            variance=variance,
            true_variance=variance,
            third=variance * (1 - 2 * rate),
            fourth=variance * (1 - 3 * variance),
            analyzed=_analyzed(designs),
        )

    def draw(
        self, design: Designs, delivered: float, factors: Factors, rng: "np.random.Generator"
    ) -> Array:
        rate = float((design.control_rate + delivered * self.difference(design))[0])
        return (rng.random(factors.own.shape) < _risks(rate, design, factors)[0]).astype(float)

    def foreseen(self, design: Designs, factors: Factors) -> tuple[Array, Array]:
        rate = float(design.control_rate[0])
        own, at_site = _risks(rate, design, factors)
        return own - rate, at_site - rate

    def value_if_failed(self, histories: Histories, design: Designs) -> Array:
        values = self.value(histories, design)
        return np.where((histories.missed > 0) | np.isnan(values), self.bad_value(design), values)

    def definition(self, design: Designs, unit: str) -> str:
        return "whether a participant has the event"


def _risks(rate: float, design: Designs, factors: Factors) -> tuple[Array, Array]:
    """Each person's chance of the event, and their site's, under a probit model with this mean."""
    if not _foreseeable(design)[1] or rate in (0, 1):
        return np.array(rate), np.array(rate)
    from scipy.special import ndtr, ndtri

    between, both = (_latent_share(rate, share) for share in _foreseeable(design))
    at_site = ndtri(rate) + np.sqrt(between) * factors.site
    own = at_site + np.sqrt(both - between) * factors.own
    return ndtr(own / np.sqrt(1 - both)), ndtr(at_site / np.sqrt(1 - between))


@lru_cache(256)
def _latent_share(rate: float, share: float) -> float:
    """The share of a probit's variance that fixes this share of the event's: the tetrachoric
    correlation, from the bivariate normal's P(both) = rate − 2T(q, √((1 − ρ)/(1 + ρ)))."""
    from scipy import optimize, special

    def gap(latent: float) -> float:
        unshared = 2 * special.owens_t(special.ndtri(rate), np.sqrt((1 - latent) / (1 + latent)))
        return 1 - unshared / (rate * (1 - rate)) - share

    return float(optimize.brentq(gap, -0.5, 1, xtol=1e-13)) if share > 1e-9 else 0.0


class Continuous(StatedOutcome):
    """It is measured from the controls' mean, which a plan does not need."""

    full_service_key = "full_service_difference"

    def difference(self, designs: Designs) -> Array:
        return designs.full_service_difference

    def with_difference(self, designs: Designs, difference: Array) -> Designs:
        return designs.but(full_service_difference=difference)

    def largest_difference(self, designs: Designs) -> Array:
        return 1e6 * designs.sd * self.direction(designs)

    def moments(self, designs: Designs, delivered: Array) -> ArmMoments:
        gain = delivered * self.difference(designs) + 0.0  # Never −0.
        variance = np.array([designs.sd, designs.sd]) ** 2
        return ArmMoments(
            effect=gain,
            mean=np.array([gain, np.zeros_like(gain)]),
            variance=variance,
            true_variance=variance,
            third=0 * variance,
            fourth=3 * variance**2,
            analyzed=_analyzed(designs),
        )

    def draw(
        self, design: Designs, delivered: float, factors: Factors, rng: "np.random.Generator"
    ) -> Array:
        mean = delivered * self.difference(design)[0] + self.foreseen(design, factors)[0]
        return rng.normal(mean, design.sd[0] * np.sqrt(1 - _foreseeable(design)[1]))

    def foreseen(self, design: Designs, factors: Factors) -> tuple[Array, Array]:
        between, both = _foreseeable(design)
        at_site = design.sd[0] * np.sqrt(between) * factors.site
        return at_site + design.sd[0] * np.sqrt(both - between) * factors.own, at_site

    def definition(self, design: Designs, unit: str) -> str:
        return "a continuous measure of each participant"
