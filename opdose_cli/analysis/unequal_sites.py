"""What unequal sites, or unequal numbers of them, do to a trial that is analyzed with CR2 errors.

CR2 is unbiased if people are independent. When sites differ, a large site weighs on the estimate
more than CR2 allows, so with few sites the test rejects too often.
"""

from functools import lru_cache

import numpy as np

from opdose_cli.analysis import student
from opdose_cli.analysis.welch_power import welch_df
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
    """The false-positive rate less α, with so many sites in each arm, if their means were normal
    and all of their variance the sites' own."""
    counts = _COUNTS[(np.searchsorted(_COUNTS, np.sort(sites, axis=0), "right") - 1).clip(0)]
    inexact, excess = (cv > 0) | (counts[0] < counts[1]), np.zeros(len(cv))
    for fewer, more, spread in set(zip(*counts[:, inexact].tolist(), cv[inexact], strict=True)):
        rate = _rejection_rate(fewer, more, spread, alpha / sides) * sides / 2
        excess[(counts[0] == fewer) & (counts[1] == more) & (cv == spread)] = max(rate - alpha, 0)
    return excess


@lru_cache(1024)
def _arm(sites: int, cv: float) -> tuple[Array, Array, float]:
    """Each site's share of the arm, the weight that CR2 gives its squared residual, and the df."""
    shares = relative_sizes(sites, cv) / sites
    weights = shares**2 / (1 - shares)
    return shares, weights, 1 / ((shares**2).sum() + weights.sum() ** 2 - (weights**2).sum())


@lru_cache(4096)
def _rejection_rate(fewer: int, more: int, cv: float, tail: float) -> float:
    """In both tails. The squared estimate less c² times its estimated variance is a quadratic form
    in the sites' normal means, and Imhof's (1961) integral gives the chance that it is positive."""
    arms, counts = [_arm(fewer, cv), _arm(more, cv)], np.array([[fewer], [more]])
    df = welch_df(1 / counts, np.array([[own + 1] for *_, own in arms]))
    critical = student.critical_value(df, tail)[0]
    estimate = np.concatenate([arms[0][0], -arms[1][0]])
    form = np.outer(estimate, estimate)
    for own, (shares, weights, _) in zip((slice(fewer), slice(fewer, None)), arms, strict=True):
        centring = np.eye(len(shares)) - shares
        form[own, own] -= critical**2 * centring.T @ (weights[:, None] * centring)
    values = np.linalg.eigvalsh(form)
    logs, step = np.linspace(-14, 20, 1701, retstep=True)
    scaled = np.exp(logs)[:, None] * values / np.abs(values).sum()
    integrand = np.sin(np.arctan(scaled).sum(1) / 2) * np.exp(-np.log1p(scaled**2).sum(1) / 4)
    return float(0.5 + integrand.sum() * step / np.pi)
