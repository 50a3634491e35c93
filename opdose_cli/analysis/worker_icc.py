"""The share of the treated arm's variance that lies between workers, estimated from a trial.

The estimate is by Henderson's third method, which with nothing to adjust for is the one-way
analysis of variance. The interval is Wald's (Seely and El-Bassiouni, 1983), and is exact for normal
outcomes however unequal the caseloads. Let Z mark each person's worker, and M take out sites and
covariates. Along each eigenvector of Z′MZ, with eigenvalue λ, the workers' totals of My have
variance σ²λ(1 + λθ), where θ is the variance between workers over that within. They are independent
of each other, and of the estimate of σ².
"""

import numpy as np
from scipy import optimize, sparse, special

from opdose_cli.study.batch import Array, Index, Mask, divide

_NOTHING_LEFT, _LARGEST_RATIO = 1e-9, 1e9
_FEWEST_TO_WEIGH = 10
"""Degrees of freedom, in each arm, for its own variance."""


def worker_icc(
    outcome: Array, treated: Mask, worker: Index, site: Index, covariates: list[Array]
) -> tuple[float, float, float] | None:
    """With its 95% interval, for people who all have an outcome; a control's `worker` is not read.
    Controls serve to tell a site from its workers. None if the workers cannot be told from sites
    and covariates, or if nothing varies among one worker's people."""
    worker, site = (np.unique(v, return_inverse=True)[1] for v in (worker[treated], site))
    outcome = outcome - outcome[treated].mean()
    values = np.array([outcome, treated, *covariates], float).T
    weights = np.ones(len(outcome))
    weights[~treated] = _weight_of_controls(values, treated, worker, site)
    totals, sizes, squares, df = _along_eigenvectors(values, weights, treated, worker, site)
    unexplained = squares - (totals**2 / sizes).sum()
    if not len(sizes) or df < 1 or unexplained <= _NOTHING_LEFT * (outcome @ outcome):
        return None
    within = unexplained / df

    def f_statistic(ratio: float) -> float:
        return float(np.mean(totals**2 / (sizes * (1 + sizes * ratio))) / within)

    estimated = (f_statistic(0) - 1) / sizes.mean()

    def end(level: float) -> float:
        ratio = end_with(level, len(sizes))
        if len(np.unique(outcome)) > 2:
            return ratio
        rate = np.mean(outcome[treated] > 0)
        return end_with(level, _yes_or_no_df(rate, sizes, max(ratio, estimated)))

    def end_with(level: float, between_df: float) -> float:
        wanted = special.fdtri(between_df, df, level)
        if not f_statistic(_LARGEST_RATIO) < wanted < f_statistic(0):
            return _LARGEST_RATIO * (wanted < f_statistic(0))
        return float(optimize.brentq(lambda ratio: f_statistic(ratio) - wanted, 0, _LARGEST_RATIO))

    # What sites and covariates explain is part of the arm's variance too.
    people = len(worker)
    shown = (people - (np.bincount(worker) ** 2).sum() / people) / (people - 1)
    rest = max(outcome[treated].var(ddof=1) / within - estimated * shown, 1)
    estimate, low, high = (v / (v + rest) for v in (max(estimated, 0), end(0.975), end(0.025)))
    return estimate, min(low, estimate), max(high, estimate)


def _yes_or_no_df(rate: float, sizes: Array, ratio: float) -> float:
    """Fewer between workers, whose means are skewed where an event is rare. By the cumulants of a
    gamma mixture, a squared score's variance is 2 + skew²·x(2 + 3x)/(n(1 + x)), with x = n·ICC."""
    skew_squared, x = divide((1 - 2 * rate) ** 2, rate * (1 - rate)), sizes * ratio / (1 + ratio)
    excess = skew_squared * np.mean(x * (2 + 3 * x) / (sizes * (1 + x)))
    return max(float(len(sizes) * 2 / (2 + excess)), 1)


def _centred(values: Array, group: Index, weights: Array) -> Array:
    means = [divide(np.bincount(group, v * weights), np.bincount(group, weights)) for v in values.T]
    return values - np.transpose(means)[group]


def _weight_of_controls(values: Array, treated: Mask, worker: Index, site: Index) -> float:
    """The treated's variance within workers and sites, over the controls' within sites."""
    variances = []
    for arm, group in ((treated, worker * len(site) + site[treated]), (~treated, site[~treated])):
        cells, group = np.unique(group, return_inverse=True)
        if (df := len(group) - len(cells) - values.shape[1] + 2) < _FEWEST_TO_WEIGH:
            return 1.0
        left = _centred(values[arm], group, np.ones(len(group)))
        residuals = left[:, 0] - left[:, 1:] @ np.linalg.lstsq(left[:, 1:], left[:, 0])[0]
        variances.append(residuals @ residuals / df)
    return (
        float(variances[0] / variances[1])
        if min(variances) > _NOTHING_LEFT * max(variances)
        else 1.0
    )


def _along_eigenvectors(
    values: Array, weights: Array, treated: Mask, worker: Index, site: Index
) -> tuple[Array, Array, float, int]:
    """The workers' totals, and the eigenvalues, which are like caseloads; the sum of squares of My;
    and the degrees of freedom that it has left once the workers are fitted too."""
    left = _centred(values, site, weights) * np.sqrt(weights)[:, None]
    lengths = np.linalg.norm(values[:, 1:], axis=0)
    basis, spread, _ = np.linalg.svd(left[:, 1:] * divide(1.0, lengths), full_matrices=False)
    basis = basis[:, spread > _NOTHING_LEFT]
    residuals = left[:, 0] - basis @ (left[:, 0] @ basis)

    at_site = np.bincount(site, weights)
    entries = at_site[site[treated]] ** -0.5
    of_sites = sparse.csr_array((entries, (worker, site[treated])))
    of_covariates = np.array([np.bincount(worker, v) for v in basis[treated].T])
    of_covariates = of_covariates.reshape(-1, worker.max() + 1)
    fitted = (of_sites @ of_sites.T).toarray() + of_covariates.T @ of_covariates
    sizes, vectors = np.linalg.eigh(np.diag(np.bincount(worker)) - fitted)
    kept = sizes > _NOTHING_LEFT * len(worker)
    totals = np.bincount(worker, residuals[treated]) @ vectors[:, kept]
    df = len(site) - len(at_site) - basis.shape[1] - int(kept.sum())
    return totals, sizes[kept], float(residuals @ residuals), df
