"""How many are served, from the mean and variance of the number lapsed.

The number served is min(X, C): C is the servers, or a period's Poisson capacity. Where the counts
are small, X is given the binomial or negative binomial law with that mean and variance, and the
sum is done term by term. Where they are large, X − C is normal with Edgeworth's corrections.
"""

from dataclasses import dataclass

import numpy as np

from opdose_cli.model.normal import normal_cdf
from opdose_cli.study.batch import Array, Batch, merge

_SMALL = 5.0
_LEAST_SERVED = 0.05
"""A floor on the number served, as a share of min(E[X], E[C]). It keeps the dosage's iteration off
zero while the variance is still a poor guess; tests check that a settled answer is far above it."""
_COUNTS = np.arange(18.0)[:, None]


@dataclass(frozen=True)
class Load(Batch):
    served: Array  # E[min(X, C)]
    slope: Array  # of the best straight line from X to the number served


@dataclass(frozen=True)
class Capacity(Batch):
    discrete: bool
    mean: Array
    exceeds: Array  # P(C > j) for the first few j

    @classmethod
    def of(cls, mean: Array, discrete: bool) -> "Capacity":
        mean = np.minimum(mean, 1e15)
        if not discrete:
            return cls(False, mean, np.clip(mean - _COUNTS, 0, 1))
        few = np.minimum(mean, 500)
        terms = np.cumprod(np.vstack([np.exp(-few), few / _COUNTS[1:]]), axis=0)
        exceeds = np.maximum(1 - terms.cumsum(0), 0)
        exceeds[0] = -np.expm1(-few)
        return cls(True, mean, exceeds)

    def load(self, lapsed: Array, variance: Array) -> Load:
        small = np.minimum(lapsed, self.mean) < _SMALL
        if small.all():
            found = self._by_terms(lapsed, variance)
        else:
            found = self._by_expansion(lapsed, variance)
            if small.any():
                exact = self.take(small)._by_terms(lapsed[small], variance[small])
                found = merge(Load, len(lapsed), [(slice(None), found), (small, exact)])
        most = np.minimum(lapsed, self.mean)
        return Load(np.clip(found.served, _LEAST_SERVED * most, most), np.clip(found.slope, 0, 1))

    def _by_terms(self, lapsed: Array, variance: Array) -> Load:
        excess = np.maximum(variance / lapsed - 1, -0.999)
        excess = np.where(np.abs(excess) < 1e-9, 1e-9, excess)
        # Panjer's recursion covers both laws. A binomial's size need not be whole, hence the clips.
        terms = np.maximum(lapsed + excess * _COUNTS - excess, 0) / (
            (1 + excess) * np.maximum(_COUNTS, 1)
        )
        terms[0] = np.exp(-lapsed * np.log1p(excess) / excess)
        terms = np.cumprod(terms, axis=0)
        above = np.maximum(1 - terms.cumsum(0), 0)
        pull = np.maximum(((lapsed - _COUNTS) * terms).cumsum(0), 0)
        served = (self.exceeds * above).sum(0)
        slope = (self.exceeds * pull).sum(0) / variance
        # With few lapsed and ample capacity, count the small shortfall rather than the long sum.
        ample = self.mean > np.maximum(lapsed, _SMALL)
        short = 1 - self.exceeds
        return Load(
            np.where(ample, lapsed - (short * above).sum(0), served),
            np.where(ample, 1 - (short * pull).sum(0) / variance, slope),
        )

    def _by_expansion(self, lapsed: Array, variance: Array) -> Load:
        random = self.mean if self.discrete else 0.0  # the variance of the capacity
        spread = variance + random
        sd = np.sqrt(spread)
        third = variance * (2 * variance / lapsed - 1) - random
        u = np.clip((self.mean - lapsed) / sd, -30, 30)
        skew = np.clip(third / (spread * sd), -1.5, 1.5)
        density, beyond = np.exp(-u * u / 2) / np.sqrt(2 * np.pi), normal_cdf(-np.abs(u))
        lattice = np.minimum(1 / (12 * spread), 0.5)
        shortfall = sd * (density * (1 + skew * u / 6 - lattice) - np.abs(u) * beyond)
        return Load(np.minimum(lapsed, self.mean) - shortfall, np.where(u > 0, 1 - beyond, beyond))
