"""Who has which worker, for a trial whose workers differ."""

from functools import lru_cache

import numpy as np

from opdose_cli.study.batch import Array, Index, Mask
from opdose_cli.study.designs import TREATED, Designs
from opdose_cli.study.sites import relative_sizes, sites_of

TYPICAL_ICC = 0.02
"""One to try where none is stated. Those of therapists and teachers are often higher."""
_MANY_SITES = 200
"""More are taken as so many, with workers in proportion."""


def keep_to_sites(designs: Designs) -> Mask:
    """Whether workers belong to sites, as against each seeing people from all of them."""
    return designs.sited & (designs.clustered | (designs.rule("shares_queue") == 0))


def workers_of(design: Designs) -> Index:
    """Each treated person's, in their order of entry. People are dealt to the workers in turn.

    Workers who keep to sites are first dealt to those, or the sites to them if they are fewer.
    """
    people, workers = int(design.treated[0]), int(design.workers[0])
    if not design.sited[0]:
        return np.arange(people) % workers
    site, sites = sites_of(design, TREATED), int(design.site_counts[TREATED, 0])
    turn = np.argsort(np.argsort(site, kind="stable"))
    if not keep_to_sites(design)[0]:
        return turn % workers
    if workers <= sites:
        return site % workers
    rank = sites - 1 - site  # Any odd workers go to the largest.
    return rank + sites * (turn % ((workers - 1 - rank) // sites + 1))


def unevenness_at_sites(designs: Designs) -> Array:
    """For workers who keep to sites, 1 + the squared coefficient of variation that those give to
    their caseloads. It leaves out that the largest sites get the odd workers, which evens them."""
    each = np.maximum(designs.workers, 1) / designs.site_counts[TREATED]
    sharing = np.maximum(each, 1 / each)  # Workers a site, or sites a worker.
    odd = sharing % 1
    of_workers = sharing * ((1 - odd) / (sharing - odd) + odd / (sharing - odd + 1))
    dealt = np.where(each > 1, of_workers, 1 + odd * (1 - odd) / sharing**2)
    return dealt * (1 + designs.site_size_cv**2 * np.minimum(each, 1))


def in_clusters(designs: Designs) -> tuple[Array, Array, Array]:
    """For randomized sites, of which those that share a worker are one cluster. Gives the
    coefficient of variation of the treated clusters' sizes, and the shares of the variance between
    sites, and of that between workers, that a cluster's mean keeps."""
    sites = designs.site_counts[TREATED]
    workers = np.where(designs.has_workers, designs.workers, sites)
    taken = np.minimum(sites, _MANY_SITES)
    layouts = np.array([taken, np.ceil(workers * taken / sites), designs.site_size_cv])
    distinct, each = np.unique(np.nan_to_num(layouts, nan=1), axis=1, return_inverse=True)
    found = [_in_clusters(int(count), int(staff), cv) for count, staff, cv in distinct.T.tolist()]
    cv, of_sites, of_workers = np.reshape(found, (-1, 3))[each.ravel()].T
    return cv, of_sites, of_workers


@lru_cache(1 << 16)
def _in_clusters(sites: int, workers: int, cv: float) -> tuple[float, float, float]:
    """As `workers_of` deals them. A cluster counts by the square of its size."""
    sizes, workers = relative_sizes(sites, cv), max(workers, 1)
    if workers >= sites:
        own = (workers - sites + np.arange(sites)) // sites + 1
        return cv, 1.0, (sizes**2 / own).sum() / (sizes**2).sum()
    joined = np.bincount(np.arange(sites) % workers, sizes)
    return round(joined.std() / joined.mean(), 2), (sizes**2).sum() / (joined**2).sum(), 1.0
