"""What is fixed before randomization: the differences between sites and workers, and a covariate.

For an outcome that comes from the states, sites differ in who comes to them. A person's *standing*
is a normal score, partly shared within a site, that picks their type. So people are on the whole
just as the model says, and the ICC can be no more than the share of variance that types explain.
The covariate is a noisy measure of the outcome that a person's standing foresees, with a slope of
1.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr

from opdose_cli.outcomes import outcome_of
from opdose_cli.outcomes.stated import Factors, StatedOutcome
from opdose_cli.study.batch import Array, Index
from opdose_cli.study.designs import Designs

SITE_SCORES = np.linspace(-6, 6, 481)


@dataclass(frozen=True)
class Skill:
    multipliers: Array
    """Of `success`, for a worker with each of `SITE_SCORES`."""
    mean_error: float = 0.0
    """The Monte Carlo errors that fitting those leaves in the arm's mean, and in its variance."""
    variance_error: float = 0.0


@dataclass(frozen=True)
class Baseline:
    """The defaults are for a stated outcome, which works these things out for itself."""

    site_share: float = 0.0
    """Of the variance of standing."""
    edges: Array = field(default_factory=lambda: np.zeros(0))
    foreseen: Array = field(default_factory=lambda: np.zeros(1))
    """The controls' mean outcome in each band of standing, less the overall mean."""
    site_means: Array = field(default_factory=lambda: np.zeros(len(SITE_SCORES)))
    reliability: float = 1.0
    within_sd: float = 0.0
    """Of what standing foresees."""
    between_sd: float = 0.0
    run_in_noise: float = 0.0
    skills: tuple[Skill, ...] = ()
    """For each treated arm."""

    def standing(self, factors: Factors) -> Array:
        return np.sqrt(self.site_share) * factors.site + np.sqrt(1 - self.site_share) * factors.own

    def covariate(
        self,
        design: Designs,
        factors: Factors,
        sites: "SiteFactors",
        site: Index,
        rng: np.random.Generator,
    ) -> Array:
        outcome, reliability = outcome_of(design), self.reliability
        if isinstance(outcome, StatedOutcome):
            own, at_site = outcome.foreseen(design, factors)
            within, between_sd = own - at_site, np.sqrt(design.icc[0]) * outcome.control_sd(design)
        else:
            at_site, between_sd = (
                np.interp(sites.scores, SITE_SCORES, self.site_means)[:, site],
                self.between_sd,
            )
            within = self.foreseen[np.searchsorted(self.edges, self.standing(factors))] - at_site
            within = _measured(
                within, reliability, self.within_sd * rng.standard_normal(within.shape)
            )
        return within + _measured(at_site, design.site_r2[0], between_sd * sites.errors[:, site])


@dataclass(frozen=True)
class SiteFactors:
    """By trial and site: its own normal score, and the covariate's error in measuring that."""

    scores: Array
    errors: Array

    @classmethod
    def draw(cls, trials: int, sites: int, rng: np.random.Generator) -> "SiteFactors":
        return cls(*rng.standard_normal((2, trials, sites)))


def _measured(truth: Array, reliability: float, noise: Array) -> Array:
    """A measure that explains this share of the truth's variance; `noise` has the truth's SD."""
    return reliability * truth + np.sqrt(reliability * (1 - reliability)) * noise


def site_means(edges: Array, foreseen: Array, site_share: float) -> Array:
    """What standing foresees on average at a site with each of `SITE_SCORES`."""
    above = ndtr((np.sqrt(site_share) * SITE_SCORES[:, None] - edges) / np.sqrt(1 - site_share))
    return foreseen[0] + above @ np.diff(foreseen)


def between_variance(means: Array) -> float:
    weights = np.exp(-(SITE_SCORES**2) / 2)
    return float(np.average(means**2, weights=weights))


def is_needed(design: Designs) -> bool:
    return bool(design.icc[0] or design.covariates[0])
