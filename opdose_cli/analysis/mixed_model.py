"""Hussey and Hughes's (2007) linear mixed model by REML, for many trials at once.

It has a fixed effect for each period and for the service, a random one for each site, and if asked
another for each site's period (Hooper and others, 2016). A *cell* is one site in one period. The
fit needs only each cell's size and mean, and the sum of squares within cells.
"""

from dataclasses import dataclass

import numpy as np

from opdose_cli.study.batch import Array, Index, divide

_NUDGE, _SETTLED, _LONGEST_STEP, _MOST_STEPS = 1e-3, 1e-6, 1.5, 40
_LEAST_CURVE, _RIDGE = 0.02, 1e-12


@dataclass(frozen=True)
class MixedFit:
    """By trial. All are NaN where the periods give the service away."""

    effect: Array
    std_error: Array
    icc: Array
    """Of two people at one site in one period."""


@dataclass(frozen=True)
class Cells:
    """By trial, site and period."""

    people: Array
    means: Array
    treated: Array
    """The same in every trial."""
    within: Array
    """By trial alone."""

    @classmethod
    def of(cls, outcome: Array, treated: Array, site: Index, period: np.ndarray) -> "Cells":
        """`outcome` is by trial and person, and NaN for someone who is left out."""
        site, period = (np.unique(each, return_inverse=True)[1] for each in (site, period))
        shape, known = (len(outcome), site.max() + 1, period.max() + 1), ~np.isnan(outcome)
        centre = divide(np.nansum(outcome, 1), known.sum(1))[:, None]
        values = np.where(known, outcome - centre, 0)
        cell = np.ravel_multi_index((np.arange(len(outcome))[:, None], site, period), shape)
        people, totals = (
            np.bincount(cell.ravel(), each.ravel(), np.prod(shape)) for each in (known, values)
        )
        means = divide(totals, people)
        served = np.zeros(shape[1:])
        served[site, period] = treated
        within = (((values - means[cell]) * known) ** 2).sum(1)
        return cls(people.reshape(shape), means.reshape(shape), served, within)

    def take(self, trials: Index) -> "Cells":
        return Cells(self.people[trials], self.means[trials], self.treated, self.within[trials])

    @property
    def df(self) -> Array:
        """The people, less the fixed effects."""
        return self.people.sum((1, 2)) - self.people.any(1).sum(1) - 1


def fit_mixed_model(cells: Cells, periods_differ: bool) -> MixedFit:
    """Newton's steps are on the logs of what each random effect multiplies the variance of a mean
    by. In those, the deviance of a balanced trial is convex."""
    logs = np.zeros((2, len(cells.within)))
    logs[: 1 + periods_differ] = 0.5
    going = np.arange(len(cells.within))
    for _ in range(_MOST_STEPS):
        before = logs[:, going]
        logs[:, going] = np.maximum(
            before + _step(cells.take(going), before, 1 + periods_differ), 0
        )
        if not len(going := going[np.abs(logs[:, going] - before).max(0) > _SETTLED]):
            break
    ratios = _variance_ratios(cells, logs)
    root, _ = _cholesky(cells, *ratios)
    length, variance = root[:, -2, -2], divide(root[:, -1, -1] ** 2, cells.df)
    varies = (cells.within + (cells.means**2).sum((1, 2)) > 0) & (cells.df > 0)
    length = np.where((length**2 > 1e-8) & varies, length, np.nan)
    icc = np.where(np.isnan(length), np.nan, 1 - 1 / (1 + ratios[0] + ratios[1]))
    return MixedFit(root[:, -1, -2] / length, np.sqrt(variance) / length, icc)


def _step(cells: Cells, logs: Array, free: int) -> Array:
    """By central differences. One that is at 0, and would go lower, stays."""

    def deviance(nudge: Array) -> Array:
        root, of_people = _cholesky(cells, *_variance_ratios(cells, logs + _NUDGE * nudge[:, None]))
        diagonal = 2 * np.log(np.einsum("tpp->tp", root))
        return of_people + diagonal[:, :-1].sum(1) + cells.df * diagonal[:, -1]

    here, slopes = deviance(np.zeros(2)), np.zeros(logs.shape)
    curves = np.zeros((len(here), 2, 2))
    for which, way in enumerate(np.eye(2)[:free]):
        more, less = deviance(way), deviance(-way)
        slopes[which] = (more - less) / (2 * _NUDGE)
        curves[:, which, which] = (more + less - 2 * here) / _NUDGE**2
    moving = (logs > 0) | (slopes < 0)
    if free == 2:
        both = (deviance(np.ones(2)) + deviance(-np.ones(2)) - 2 * here) / _NUDGE**2
        curves[:, 0, 1] = curves[:, 1, 0] = (both - np.einsum("tpp->t", curves)) / 2 * moving.all(0)
    values, vectors = np.linalg.eigh(curves)
    inverse = 1 / np.maximum(np.abs(values), _LEAST_CURVE)
    step = -np.einsum("tpk,tk,tqk,qt->pt", vectors, inverse, vectors, slopes * moving) * moving
    return step / np.maximum(np.abs(step).max(0) / _LONGEST_STEP, 1)


def _variance_ratios(cells: Cells, logs: Array) -> tuple[Array, Array]:
    """Of sites and of their periods, over the variance between people."""
    each = np.maximum(cells.people.mean((1, 2)), 1)
    of_periods = np.expm1(logs[1]) / each
    return np.expm1(logs[0]) * (1 / each + of_periods) / cells.people.shape[2], of_periods


def _cholesky(cells: Cells, of_sites: Array, of_periods: Array) -> tuple[Array, Array]:
    """Of the weighted products of the periods, the service and the outcome, in that order; and the
    log determinant of the people's covariance."""
    inflation = 1 + cells.people * of_periods[:, None, None]
    weights, last = cells.people / inflation, np.broadcast_arrays(cells.treated, cells.means)
    trials, _, periods = weights.shape
    weighted = np.stack(last, -1) * weights[..., None]
    products = np.zeros((trials, periods + 2, periods + 2))
    by_period = weights.sum(1)
    products[:, range(periods), range(periods)] = np.where(by_period > 0, by_period, 1)
    products[:, periods:, :periods] = weighted.sum(1).swapaxes(1, 2)
    flat = weighted.reshape(trials, -1, 2).swapaxes(1, 2)
    products[:, periods:, periods:] = flat @ np.stack(last, -1).reshape(trials, -1, 2)
    products[:, -1, -1] += cells.within
    ridge = _RIDGE * np.einsum("tpp->tp", products) + 1e-200

    at_site, by_site = np.concatenate([weights, weighted.sum(2)], -1), weights.sum(2)
    of_site = 1 + of_sites[:, None] * by_site
    products -= (at_site * (of_sites[:, None] / of_site)[..., None]).swapaxes(1, 2) @ at_site
    products[:, range(periods + 2), range(periods + 2)] += ridge
    # It reads only the lower triangle.
    return np.linalg.cholesky(products), np.log(inflation).sum((1, 2)) + np.log(of_site).sum(1)
