"""What unequal sizes do to a trial of whole sites that is analyzed with CR2 errors.

CR2 is unbiased if people are independent. When sites differ, a large site weighs on the estimate
more than CR2 allows, so with few sites the test rejects too often.
"""

from functools import lru_cache

import numpy as np

from opdose_cli.analysis import student
from opdose_cli.study.batch import Array
from opdose_cli.study.sites import relative_sizes

_MANY = 200
_COUNTS = np.array([*range(2, 13), 14, 16, 20, 24, 32, 48, 64, 96, 128, _MANY])
"""The false-positive rate falls slowly with more sites, so it is found at these and held."""


def weights_and_df(sites: Array, cv: Array) -> tuple[Array, Array, Array]:
    """For each arm: what unequal sizes multiply the variance between sites by, in truth and in
    CR2's estimate; and CR2's degrees of freedom."""
    cv = np.broadcast_to(cv, sites.shape)
    found = np.array([1 + cv**2, 1 + cv**2, sites / (1 + cv**2) - 1])
    few = (cv > 0) & (sites >= 2) & (sites <= _MANY)
    for count, spread in set(zip(sites[few].tolist(), cv[few].tolist(), strict=True)):
        shares, weights, df = _arm(int(count), spread)
        squares = (shares**2).sum()
        seen = weights @ (1 - 2 * shares + squares)
        found[:, (sites == count) & (cv == spread)] = [[count * squares], [count * seen], [df]]
    return found[0], found[1], found[2]


def excess_rejections(sites: Array, cv: Array, alpha: float, sides: int) -> Array:
    """The false-positive rate less α, with so many sites an arm, if all the variance of a site's
    mean were the site's own. Otherwise the excess is at most in proportion."""
    counts = _COUNTS[(np.searchsorted(_COUNTS, sites, "right") - 1).clip(0)]
    excess = np.zeros(len(sites))
    for count, spread in set(zip(counts[cv > 0].tolist(), cv[cv > 0].tolist(), strict=True)):
        rate = _rejection_rate(count, spread, alpha / sides) * sides / 2
        excess[(counts == count) & (cv == spread)] = max(rate - alpha, 0)
    return excess


def _arm(sites: int, cv: float) -> tuple[Array, Array, float]:
    """Each site's share of the arm, the weight that CR2 gives its squared residual, and the df."""
    shares = relative_sizes(sites, cv) / sites
    weights = shares**2 / (1 - shares)
    return shares, weights, 1 / ((shares**2).sum() + weights.sum() ** 2 - (weights**2).sum())


@lru_cache(1024)
def _rejection_rate(sites: int, cv: float, tail: float) -> float:
    """In both tails. The squared estimate less c² times its estimated variance is a quadratic form
    in the sites' normal means, and Imhof's (1961) integral gives the chance that it is positive."""
    shares, weights, df = _arm(sites, cv)
    critical = student.critical_value(np.array([2 * df]), tail)[0]
    centring = np.eye(sites) - shares
    threshold = critical**2 * centring.T @ (weights[:, None] * centring)
    # The arms' differences and their sums are independent, and only the first bear on the estimate.
    of_differences = np.linalg.eigvalsh(2 * np.outer(shares, shares) - threshold)
    values = np.concatenate([of_differences, -np.linalg.eigvalsh(threshold)])
    logs, step = np.linspace(-14, 20, 1701, retstep=True)
    scaled = np.exp(logs)[:, None] * values / np.abs(values).sum()
    integrand = np.sin(np.arctan(scaled).sum(1) / 2) * np.exp(-np.log1p(scaled**2).sum(1) / 4)
    return float(0.5 + integrand.sum() * step / np.pi)
