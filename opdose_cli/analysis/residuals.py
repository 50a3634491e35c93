"""What least squares leaves of an outcome: the independent units that its test compares.

They are people's residuals or, when whole sites are randomized, the sites' mean residuals.
"""

from dataclasses import dataclass

import numpy as np

from opdose_cli.analysis import unequal_sites
from opdose_cli.analysis.base import analyzed_sizes, std_error
from opdose_cli.analysis.welch import few_are_left
from opdose_cli.analysis.welch_power import FixedDf, lopsidedness, welch_df
from opdose_cli.model.results import ArmMoments
from opdose_cli.study.batch import Array, Mask, divide
from opdose_cli.study.designs import CONTROL, TREATED, Designs
from opdose_cli.study.workers import in_clusters

# Where the formula can be trusted. They were set against simulation, and validation/formulas.py
# checks them on other studies.
_FEWEST_DF, _SMALL_SITE = 10, 3
_FEWEST_EVENTS, _FEWEST_AT_SITES = 9, 3
_FEW_AT_A_SITE, _MOST_ROUNDING, _MOST_CV_WITH_WORKERS = 5, 1.015, 0.6
_MOST_SKEW, _MOST_VARYING = 0.2, 0.2
"""Of the mean of randomized sites; and the share of the estimate's variance that comes from which
sites happen to take part."""


@dataclass(frozen=True)
class TwoSamples:
    units: Designs
    """Its arms' sizes count the units."""
    moments: ArmMoments
    df: FixedDf


def two_samples(designs: Designs, moments: ArmMoments) -> TwoSamples:
    return (_of_sites if designs.clustered else _of_people)(designs, moments)


def variance_left(designs: Designs, moments: ArmMoments) -> tuple[Array, Array]:
    """Each arm's, within sites and between, once the covariate is taken out. The ICC and R² are
    shares of what can be foreseen, and one slope has to serve both arms."""
    people, sd = analyzed_sizes(designs, moments), np.sqrt(moments.variance * moments.foreseeable)
    of_person, of_site = _explained(designs)
    by_person, by_site = sd * moments.covariate_agreement, sd * moments.site_agreement
    slopes = divide(by_person * of_person + by_site * of_site, of_person + of_site)
    slope, between = (people * slopes).sum(0) / people.sum(0), designs.icc * sd**2
    within = moments.variance - between - of_person * slope * (2 * by_person - slope)
    return np.maximum(within, 0), np.maximum(between - of_site * slope * (2 * by_site - slope), 0)


def _explained(designs: Designs) -> tuple[Array, Array]:
    """The shares of the foreseeable variance that adjustment removes, within sites and between."""
    return (1 - designs.icc) * designs.explained_within, designs.icc * designs.explained_between


def effect_between_sites(designs: Designs, moments: ArmMoments) -> Array:
    """The variance of the effect from site to site, as where an event's risk is near 0 or 1."""
    sd = np.sqrt(moments.variance * moments.foreseeable)
    shared = (sd * moments.site_agreement).prod(0)
    return designs.icc * np.maximum((sd**2).sum(0) - 2 * shared, 0)


def doubts(designs: Designs, moments: ArmMoments) -> dict[str, Mask]:
    """Where Welch's test on these units is too rough a stand-in. A normal outcome at equal sites is
    exact however few they are."""
    left, people = two_samples(designs, moments), analyzed_sizes(designs, moments)
    sites, df, normal = designs.site_counts, left.df.referred_to, is_normal(moments)
    # n/(kurtosis + 3) is a yes-or-no outcome's np(1 − p). Adjustment leaves fewer events to chance.
    events = (people / (shape_of(moments)[1] + 6)).min(0) * (1 - designs.explained_within) ** 2
    small = designs.sited & (people.sum(0) / designs.all_sites < _FEW_AT_A_SITE)
    uneven: Mask = ~normal | (np.min(moments.analyzed, axis=0) < 1)
    found = {
        "an arm has too few people": few_are_left(designs, moments),
        "sites are too small for the outcome, or for its dropout": small & uneven,
    }
    if designs.clustered:
        size, cv = designs.sizes / sites, designs.site_size_cv
        plain = normal & (sites[TREATED] == sites[CONTROL]) & (cv == 0) & ~designs.has_workers
        rounded = (size < _SMALL_SITE * (1 + cv)) & ((size % 1 > 0) | (cv > 0))
        # A few large sites skew a mean further, and dropouts who fail hide the skew of the rest.
        skew = lopsidedness(left.units, left.moments) * (1 + cv**2)
        seen = np.sqrt((moments.foreseeable * np.ones(people.shape)).min(0))
        return found | {
            "there are too few sites": (df < _FEWEST_DF) & ~(plain & (designs.covariates == 0)),
            "sites are too small to be of their stated sizes": rounded.max(0),
            "workers keep to very unequal sites": designs.has_workers
            & (cv > _MOST_CV_WITH_WORKERS),
            "there are too few events": ~normal
            & ((events < _FEWEST_AT_SITES) | (skew > _MOST_SKEW * seen)),
        }
    varying = (
        effect_between_sites(designs, moments) * (1 + designs.site_size_cv**2) / sites[TREATED]
    )
    return found | {
        "sites are too small to be of their stated sizes": _rounding_loss(designs) > _MOST_ROUNDING,
        "there are too few events": ~normal & (events * (1 - designs.icc) ** 2 < _FEWEST_EVENTS),
        "the effect differs too much between sites": varying
        > _MOST_VARYING * std_error(left.units, left.moments) ** 2,
    }


def _of_people(designs: Designs, moments: ArmMoments) -> TwoSamples:
    people, sites = analyzed_sizes(designs, moments), designs.site_counts[TREATED]
    total, staying = people.sum(0), people.sum(0) / designs.sizes.sum(0)
    # Each site that has anyone left spends one of them on its mean. So a pair that loses a member
    # is lost whole.
    size = np.maximum(designs.sizes.sum(0) / sites, 2)
    spent = np.where(designs.sited, sites * (1 - (1 - staying) ** size), 1)
    lost = np.where(designs.sited, divide(staying * sites * (size - 1), total - spent, 1.0), 1)
    df = np.maximum(total - spent - 1 - designs.covariates, 1)
    imbalance = designs.covariates / np.maximum(df - 2 + designs.covariates, 1)
    scale = (1 + imbalance) * _rounding_loss(designs) * np.maximum(lost, 1)

    within, varying = variance_left(designs, moments)[0], effect_between_sites(designs, moments)
    variance = (within + varying * (1 - 1 / sites) * (1 - people / total) ** 2) * scale
    # A site's mean mixes some of each arm's noise into the other's residuals.
    pooled = (people * variance).sum(0) / total
    variance = variance + (pooled - variance) * (1 - 1 / sites) / np.maximum(staying * size - 1, 1)
    true_variance = within * scale + moments.true_variance - moments.variance
    true_variance[TREATED] += people[TREATED] * varying * (1 + designs.site_size_cv**2) / sites

    fixed = FixedDf(referred_to=df, kept=np.minimum(df / np.maximum(total - 2, 1), 1))
    left = with_shape(moments, variance, true_variance, *shape_of(moments))
    return TwoSamples(designs.but(treated=people[TREATED], control=people[CONTROL]), left, fixed)


def _rounding_loss(designs: Designs) -> Array:
    """Small sites cannot all have the trial's own share of treated, which costs a little
    precision."""
    each = np.maximum(designs.sizes / designs.site_counts, 1)
    odd = each % 1
    variance = np.where(designs.site_size_cv > 0, 1 / 6, odd * (1 - odd))
    return 1 + designs.sited * (variance * each[::-1] / each).sum(0) / each.sum(0) ** 2


def cluster_counts(designs: Designs) -> Array:
    """Of randomized sites, with a row for each arm. Those that share a worker count as one."""
    sites = designs.site_counts
    if designs.has_workers.any():
        sites[TREATED] = np.fmin(
            sites[TREATED], np.where(designs.has_workers, designs.workers, np.nan)
        )
    return sites


def _with_workers(
    designs: Designs, moments: ArmMoments, within: Array, between: Array
) -> tuple[Array, Array, Array]:
    """When the treated clusters have workers: the variance within clusters and between them, and
    the coefficient of variation of their sizes."""
    of_workers = designs.worker_icc * designs.has_workers * moments.variance_for_workers
    of_workers[CONTROL] = 0
    cv, kept_of_sites, kept_of_workers = in_clusters(designs)
    treated = between[TREATED] * kept_of_sites + of_workers[TREATED] * kept_of_workers
    between, cv = np.array([treated, between[CONTROL]]), np.array([cv, designs.site_size_cv])
    return np.maximum(within - of_workers, 0), between, cv


def _of_sites(designs: Designs, moments: ArmMoments) -> TwoSamples:
    sites, (within, between) = cluster_counts(designs), variance_left(designs, moments)
    cv = designs.site_size_cv
    if designs.has_workers.any():
        within, between, cv = _with_workers(designs, moments, within, between)
    size = np.maximum(analyzed_sizes(designs, moments) / sites, 1)
    # Chance imbalance in a covariate costs precision, and degrees of freedom, as far as its
    # slope has to be learned from the sites rather than from the people within them.
    of_person, of_site = _explained(designs)
    from_sites = divide(of_site + of_person / size, of_site + of_person) ** 2
    true_weight, seen_weight, df = unequal_sites.weights_and_df(sites, cv)
    by_chance = (1 - moments.analyzed) / size  # Dropout makes even equal sites unequal.
    true_weight, seen_weight = true_weight + by_chance, seen_weight + by_chance
    units = np.maximum(df + 1 - from_sites, 2)
    scale = (1 + from_sites / np.maximum(sites.sum(0) - 4, 1)) * units / sites
    coupling = (moments.true_variance - moments.variance) / size
    true_variance = scale * (between * true_weight + within / size + coupling)
    # A site's own queue couples only its own people, and so the test sees it.
    variance = scale * (between * seen_weight + within / size + coupling * (designs.queues > 1))

    icc = designs.icc * moments.foreseeable
    if designs.has_workers.any():
        icc = np.where(designs.has_workers, divide(between, between + within), icc)
    skew, excess = shape_of_means(moments, size, icc)
    # CR2 takes its degrees of freedom from the design, as if everyone varied alike.
    fixed = FixedDf(referred_to=welch_df(1 / (sites * size), units), kept=np.ones(len(designs)))
    left = with_shape(moments, variance, true_variance, skew, excess)
    return TwoSamples(designs.but(treated=units[TREATED], control=units[CONTROL]), left, fixed)


def is_normal(moments: ArmMoments) -> Mask:
    skew, excess = shape_of(moments)
    return (np.abs(skew) + np.abs(excess)).max(0) < 1e-9


def shape_of(moments: ArmMoments) -> tuple[Array, Array]:
    """The skewness and the excess kurtosis."""
    variance = moments.variance
    return divide(moments.third, variance**1.5), divide(moments.fourth, variance**2, 3.0) - 3


def shape_of_means(moments: ArmMoments, size: Array, icc: Array) -> tuple[Array, Array]:
    """The same of a cluster's mean, by the beta-binomial's skewness over the binomial's, which
    serves for any outcome."""
    skew, excess = shape_of(moments)
    skew = skew * (1 + (2 * size - 1) * icc) / ((1 + icc) * np.sqrt(size * (1 + (size - 1) * icc)))
    return skew, np.maximum(excess / size, 1.5 * skew**2 - 1)


def with_shape(
    moments: ArmMoments, variance: Array, true_variance: Array, skew: Array, excess: Array
) -> ArmMoments:
    variance = np.maximum(variance, 0)
    return ArmMoments(
        effect=moments.effect,
        mean=moments.mean,
        variance=variance,
        true_variance=np.maximum(true_variance, 0.05 * variance),
        third=skew * variance**1.5,
        fourth=(excess + 3) * variance**2,
        analyzed=np.ones_like(variance),
    )
