"""Least squares with robust errors, for many trials at once. These are the defaults of R's
estimatr.

`columns` is by regressor, trial and person, with the treatment first. Someone whose outcome is NaN
is left out. A regressor that the others already explain is dropped. Memory goes with the people.
"""

from dataclasses import dataclass

import numpy as np

from opdose_cli.study.batch import Array, Index, Mask, divide

_COLLINEAR = 1e-14
"""Of a column's sum of squares, the share below which nothing is left of it."""
_SMALL_LEVERAGE = 0.4


@dataclass(frozen=True)
class Estimate:
    effect: Array
    std_error: Array
    df: Array


class SiteSums:
    """Sums over each site's people, once the people are in order of site."""

    def __init__(self, site: Index) -> None:
        self.order = np.argsort(site, kind="stable")
        _, self._starts, self.sizes = np.unique(
            site[self.order], return_index=True, return_counts=True
        )

    def totals(self, values: Array) -> Array:
        return np.add.reduceat(values, self._starts, axis=-1)

    def spread(self, by_site: Array) -> Array:
        return np.repeat(by_site, self.sizes, axis=-1)


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("tn,tn->t", first, second)[:, None]


def _orthonormal(columns: list[Array], scales: list[Array]) -> tuple[list[Array], Array]:
    """Gram and Schmidt's basis, with zeros for a column that adds nothing; and the last column's
    length once the others are taken out of it."""
    basis: list[Array] = []
    for column, scale in zip(columns, scales, strict=True):
        for unit in basis:
            column = column - _dot(column, unit) * unit
        squares = _dot(column, column)
        length = np.sqrt(np.where(squares > _COLLINEAR * scale, squares, 0))
        basis.append(column * divide(1.0, length))
    return basis, length[:, 0]


def _fit(
    outcome: Array, columns: list[Array], scales: list[Array]
) -> tuple[list[Array], Array, Array, Array]:
    """The treatment goes last into the basis, so that its unit vector over its length gives each
    person's weight in the estimate. Gives the basis, that length, the estimate and the
    residuals."""
    basis, length = _orthonormal([*columns[1:], columns[0]], [*scales[1:], scales[0]])
    residuals = outcome
    for unit in basis:
        coefficient = _dot(residuals, unit)
        residuals = residuals - coefficient * unit
    exact_fit = _dot(residuals, residuals) <= 1e-26 * _dot(outcome, outcome)
    return basis, length, divide(coefficient[:, 0], length, np.nan), residuals * ~exact_fit


@dataclass(frozen=True)
class WithinSites:
    """A fit with site fixed effects. Its people are in order of site."""

    order: Index
    site: Index
    """Numbered from 0, with no gaps."""
    known: Mask
    counts: Array
    """By trial and site."""
    basis: list[Array]
    length: Array
    effect: Array
    residuals: Array

    @classmethod
    def of(cls, outcome: Array, columns: Array, site: Index) -> "WithinSites":
        sites = SiteSums(site)
        outcome, columns = outcome[:, sites.order], columns[..., sites.order]
        known = ~np.isnan(outcome)
        counts = sites.totals(known.astype(float))
        per_person = divide(1.0, counts)

        def within_sites(values: Array) -> tuple[Array, Array]:
            values = np.where(known, values, 0)
            centred = (values - sites.spread(sites.totals(values) * per_person)) * known
            return centred, _dot(values, values)

        centred, scales = zip(*map(within_sites, columns), strict=True)
        fit = _fit(within_sites(outcome)[0], list(centred), list(scales))
        numbered = np.repeat(np.arange(len(sites.sizes)), sites.sizes)
        return cls(sites.order, numbered, known, counts, *fit)


def with_site_effects(outcome: Array, columns: Array, site: Index) -> Estimate:
    """Site fixed effects and HC2 errors. One site is an ordinary intercept."""
    fit = WithinSites.of(outcome, columns, site)
    leverage = divide(1.0, fit.counts)[:, fit.site] + sum(unit * unit for unit in fit.basis)
    # Someone who is fitted exactly, as when alone at a site, has no residual and adds nothing.
    weighted = fit.basis[-1] * fit.residuals / np.sqrt(np.maximum(1 - leverage, 1e-10))
    rank = (fit.counts > 0).sum(1) + sum(unit.any(1) for unit in fit.basis)
    error = divide(np.sqrt(_dot(weighted, weighted)[:, 0]), fit.length, np.nan)
    return Estimate(fit.effect, error, fit.counts.sum(1) - rank)


def with_clusters(outcome: Array, columns: Array, site: Index) -> Estimate:
    """CR2 errors and Satterthwaite's degrees of freedom (Bell and McCaffrey; Pustejovsky and
    Tipton).

    In an orthonormal basis Q, a site's block of the hat matrix is QⱼQⱼ′. Its inverse square root
    acts on Qⱼ as (I − Sⱼ)^−½ does, where Sⱼ = Qⱼ′Qⱼ has only a row for each regressor.
    """
    sites = SiteSums(site)
    outcome, columns = outcome[:, sites.order], columns[..., sites.order]
    known = ~np.isnan(outcome)
    regressors = [np.where(known, values, 0.0) for values in (columns[0], 1, *columns[1:])]
    scales = [_dot(values, values) for values in regressors]
    basis, length, effect, residuals = _fit(np.where(known, outcome, 0), regressors, scales)

    blocks = np.empty((len(basis), len(basis), len(outcome), len(sites.sizes)))
    for row, unit in enumerate(basis):
        for column in range(row + 1):
            blocks[row, column] = blocks[column, row] = sites.totals(unit * basis[column])
    weights = _inverse_root_of_rest(blocks)
    scores = (weights * [sites.totals(unit * residuals) for unit in basis]).sum(0)
    error = divide(np.sqrt((scores**2).sum(1)), length, np.nan)

    # The sites' scores have covariance diag(own) − B′B, whose eigenvalues give the df.
    b = (blocks * weights).sum(1)
    own, shared = (b * weights).sum(0), (b * b).sum(0)
    cross = (np.einsum("pts,qts->pqt", b, b) ** 2).sum((0, 1))
    df = divide((own - shared).sum(1) ** 2, (own * (own - 2 * shared)).sum(1) + cross, np.nan)
    return Estimate(effect, error, df)


def _inverse_root_of_rest(blocks: Array) -> Array:
    """The last column of (I − S)^−½ for each trial and site; where I − S is singular, of its
    pseudo-inverse's root."""
    leverage = np.einsum("ppts->ts", blocks).max()
    if leverage >= _SMALL_LEVERAGE:
        values, vectors = np.linalg.eigh(np.moveaxis(blocks, (0, 1), (2, 3)))
        roots = np.where(values < 1 - 1e-10, 1 / np.sqrt(np.maximum(1 - values, 1e-10)), 0)
        return np.einsum("tspk,tsk,tsk->pts", vectors, roots, vectors[:, :, -1])
    # With many sites the binomial series is far quicker, and as exact.
    term = np.zeros(blocks.shape[1:])
    term[-1] = 1
    total = term.copy()
    for order in range(1, int(np.log(1e-11) / np.log(max(leverage, 1e-11))) + 1):
        term = (blocks * term).sum(1) * (1 - 0.5 / order)
        total += term
    return total
