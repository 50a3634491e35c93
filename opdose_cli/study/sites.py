"""Who is at which site, for one design."""

from functools import lru_cache
from statistics import NormalDist

import numpy as np

from opdose_cli.study.batch import Array, Index
from opdose_cli.study.designs import CONTROL, TREATED, Designs


@lru_cache(1024)
def relative_sizes(sites: int, cv: float) -> Array:
    """Evenly spaced quantiles of a lognormal law, stretched to have this coefficient of variation
    as nearly as so many sites can."""
    if cv == 0 or sites == 1:
        return np.ones(sites)
    scores = np.array([NormalDist().inv_cdf((index + 0.5) / sites) for index in range(sites)])
    low, high = 0.0, 8.0
    for _ in range(40):
        sizes = np.exp((middle := (low + high) / 2) * scores)
        low, high = (middle, high) if sizes.std() < cv * sizes.mean() else (low, middle)
    return sizes / sizes.mean()


def site_sizes(design: Designs, arm: int) -> Index:
    """An arm's people at each of its sites: at least one, if there are enough to go round."""
    people, sites = int(design.sizes[arm, 0]), int(design.site_counts[arm, 0])
    least = int(people >= sites)
    wanted = relative_sizes(sites, design.site_size_cv[0]) * people / sites
    spare = np.maximum(wanted - least, 1e-12)
    # The arms round in opposite ways, so that their odd people go to different sites.
    edges = np.floor(spare.cumsum() / spare.sum() * (people - least * sites) + (0.25, 0.75)[arm])
    return np.diff(edges, prepend=0).astype(np.intp) + least


def sites_of(design: Designs, arm: int) -> Index:
    """Each person's site, in their order of entry. Every site recruits all through the span."""
    sizes = site_sizes(design, arm)
    site = np.repeat(np.arange(len(sizes)), sizes)
    place = np.arange(len(site)) - (sizes.cumsum() - sizes)[site]
    order = np.argsort((place + (site * 0.618034 + 0.5) % 1) / sizes[site], kind="stable")
    first = int(design.site_counts[TREATED, 0]) if design.clustered and arm == CONTROL else 0
    return site[order] + first
