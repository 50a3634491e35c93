"""Least squares with site effects, and CR2 errors for clusters that need not be sites.

A worker's people are a cluster, and a control is one alone. In an orthonormal basis Q, whose first
columns are the sites' indicators, a cluster's block of the hat matrix acts on Qⱼ as Sⱼ = Qⱼ′Qⱼ
does. Its part for the sites is diagonal, so all is done on cells: the people of one cluster at one
site. Arrays are by trial, and then by cell or by cluster; some are by regressor first.
"""

from copy import copy
from dataclasses import dataclass

import numpy as np

from opdose_cli.analysis.least_squares import Estimate, WithinSites
from opdose_cli.study.batch import Array, Index, Mask, divide

_NEGLIGIBLE, _MOST_TERMS = 1e-9, 2000
_MOST_SITES, _MOST_IN_SIMULATION = 500, 6
"""The work for the degrees of freedom goes as the square of the sites. Past so many, they are those
of the same clusters with no site effects, which differ little."""


class _Totals:
    """Sums along the last axis, for each value of a label."""

    def __init__(self, label: Index) -> None:
        self.labels, self.of_each = np.unique(label, return_inverse=True)
        self._order = np.argsort(self.of_each, kind="stable")
        self._starts = np.searchsorted(self.of_each[self._order], np.arange(len(self.labels)))

    def __call__(self, values: Array) -> Array:
        return np.add.reduceat(values[..., self._order], self._starts, axis=-1)


@dataclass(frozen=True)
class _Vectors:
    """One for each cluster, in the basis Q."""

    cells: Array
    """Its entries for the sites at which it has people."""
    regressors: Array


class _Clusters:
    def __init__(self, fit: WithinSites, cluster: Index) -> None:
        self.known = fit.known.astype(float)
        self._basis, self._sites = np.array(fit.basis), fit.site.max() + 1
        self._by_cell = _Totals(cluster[fit.order] * self._sites + fit.site)
        self._cells_together = _Totals(self._by_cell.labels // self._sites)
        self._site, self._cluster = self._by_cell.labels % self._sites, self._cells_together.of_each
        self._unit = np.sqrt(divide(1.0, fit.counts))[:, self._site]
        self._diagonal = self._by_cell(self.known) * self._unit**2
        self._edge = self._by_cell(self._basis) * self._unit
        self._corner = self.totals(self._basis[:, None] * self._basis)

    def totals(self, values: Array) -> Array:
        return self._cells_together(self._by_cell(values))

    def projected(self, values: Array) -> _Vectors:
        """Qⱼ′ times each cluster's own values."""
        return _Vectors(self._by_cell(values) * self._unit, self.totals(self._basis * values))

    def leveraged(self, v: _Vectors) -> _Vectors:
        """Sⱼv."""
        return _Vectors(
            self._diagonal * v.cells + (self._edge * v.regressors[..., self._cluster]).sum(0),
            self._cells_together(self._edge * v.cells) + (self._corner * v.regressors).sum(1),
        )

    def dot(self, first: _Vectors, second: _Vectors) -> Array:
        of_sites = self._cells_together(first.cells * second.cells)
        return of_sites + (first.regressors * second.regressors).sum(0)

    def weights(self) -> _Vectors:
        """(I − Sⱼ)^−½ of the treatment's unit vector, by the binomial series. A few trials may take
        far more terms than the rest, and go on alone."""
        regressors = np.zeros(self._corner.shape[1:])
        regressors[-1] = 1
        term = _Vectors(np.zeros(self._diagonal.shape), regressors)
        total, going = _Vectors(term.cells.copy(), regressors.copy()), np.arange(len(term.cells))
        clusters = self
        for order in range(1, _MOST_TERMS):
            term, factor = clusters.leveraged(term), 1 - 0.5 / order
            term = _Vectors(factor * term.cells, factor * term.regressors)
            total.cells[going] += term.cells
            total.regressors[:, going] += term.regressors
            left = np.abs(term.regressors).max((0, 2)) + np.abs(term.cells).max(1) > _NEGLIGIBLE
            if not left.any():
                break
            if left.mean() < 0.5:
                clusters, going = clusters._of_trials(left), going[left]
                term = _Vectors(term.cells[left], term.regressors[:, left])
        return total

    def _of_trials(self, trials: Mask) -> "_Clusters":
        some = copy(self)
        some._diagonal, some._edge = self._diagonal[trials], self._edge[:, trials]
        some._corner = self._corner[:, :, trials]
        return some

    def dense(self, v: _Vectors) -> Array:
        """By trial, column of Q and cluster."""
        regressors = v.regressors.swapaxes(0, 1)
        of_sites = np.zeros((len(regressors), self._sites, regressors.shape[2]))
        of_sites[:, self._site, self._cluster] = v.cells
        return np.hstack([of_sites, regressors])


def with_worker_clusters(outcome: Array, columns: Array, site: Index, cluster: Index) -> Estimate:
    """The arguments are those of `least_squares.with_site_effects`, and each person's cluster."""
    fit = WithinSites.of(outcome, columns, site)
    clusters = _Clusters(fit, cluster)
    weights, icc = clusters.weights(), _residual_icc(fit, clusters)
    scores = clusters.dot(weights, clusters.projected(fit.residuals))
    error = divide(np.sqrt((scores**2).sum(1)), fit.length, np.nan)
    if fit.counts.shape[1] > (_MOST_SITES if len(outcome) == 1 else _MOST_IN_SIMULATION):
        clusters = _Clusters(WithinSites.of(outcome, columns, 0 * site), cluster)
        weights = clusters.weights()
    return Estimate(fit.effect, error, _degrees_of_freedom(clusters, weights, icc))


def _residual_icc(fit: WithinSites, clusters: _Clusters) -> Array:
    """The mean product of two residuals in a cluster, over the mean square. One below 0 would
    claim more degrees of freedom than independent people have."""
    squares, sizes = (fit.residuals**2).sum(1), clusters.totals(clusters.known)
    products = (clusters.totals(fit.residuals) ** 2).sum(1) - squares
    pairs = (sizes * (sizes - 1)).sum(1)
    return divide(products * sizes.sum(1), pairs * squares).clip(0, 1)


def _degrees_of_freedom(clusters: _Clusters, weights: _Vectors, icc: Array) -> Array:
    """Imbens and Kolesár's (2016): (tr X)²/tr X², where X is the covariance of the clusters' scores
    under the estimated ICC.

    X mixes its values at an ICC of 0 and of 1. Each is a diagonal plus L′R, where L and R have only
    a row or two for each column of Q.
    """
    leveraged, ones = clusters.leveraged(weights), clusters.projected(clusters.known)
    own, whole = clusters.dot(weights, leveraged), clusters.dot(weights, ones)
    b, f = clusters.dense(leveraged), clusters.dense(ones)
    fitted = f * whole[:, None]
    apart = own, b, -b
    alike = whole**2, np.hstack([b, fitted]), np.hstack([f @ f.mT @ b - fitted, -b])

    def trace(x: tuple[Array, Array, Array]) -> Array:
        return x[0].sum(1) + (x[1] * x[2]).sum((1, 2))

    def trace_of_product(x: tuple[Array, Array, Array], y: tuple[Array, Array, Array]) -> Array:
        diagonals = x[0] * y[0] + x[0] * (y[1] * y[2]).sum(1) + y[0] * (x[1] * x[2]).sum(1)
        return diagonals.sum(1) + ((x[1] @ y[1].mT) * (x[2] @ y[2].mT)).sum((1, 2))

    squared = (
        (1 - icc) ** 2 * trace_of_product(apart, apart)
        + 2 * icc * (1 - icc) * trace_of_product(apart, alike)
        + icc**2 * trace_of_product(alike, alike)
    )
    return divide(((1 - icc) * trace(apart) + icc * trace(alike)) ** 2, squared, np.nan)
