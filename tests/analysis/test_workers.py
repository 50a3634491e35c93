"""The test for people who share workers, against SciPy and dense linear algebra."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from opdose_cli.analysis.base import Hypothesis, Observations
from opdose_cli.analysis.least_squares import with_clusters
from opdose_cli.analysis.welch import WelchTest
from opdose_cli.analysis.worker_errors import with_worker_clusters
from opdose_cli.analysis.worker_power import fewest_workers
from opdose_cli.analysis.workers import SitesAndWorkersTest, WorkerTest

TWO_SIDED = Hypothesis(0.05)


def analyzed(observations, test=None):
    found = (test or WorkerTest(WelchTest(), adjusted=False)).analyze(observations, TWO_SIDED)
    return {name: values[0] for name, values in found.items()}


def test_it_is_welchs_test_on_the_workers_means():
    rng = np.random.default_rng(1)
    worker, treated, control = rng.integers(0, 6, 50), rng.normal(size=50), rng.normal(size=40)
    treated[(worker == 2) | (rng.random(50) < 0.2)] = np.nan  # One worker has nobody left.
    means = [np.nanmean(treated[worker == each]) for each in (0, 1, 3, 4, 5)]
    expected = stats.ttest_ind(means, control, equal_var=False)
    found = analyzed(Observations([treated[None], control[None]], workers=worker))
    assert found["p_value"] == pytest.approx(expected.pvalue, rel=1e-10)
    assert found["df"] == pytest.approx(expected.df, rel=1e-10)
    assert (found["low"], found["high"]) == pytest.approx(tuple(expected.confidence_interval()))


@pytest.mark.parametrize("covariates", [None, list(np.arange(40.0).reshape(2, 1, 1, 20) % 7)])
def test_one_worker_gives_no_test(covariates):
    values = list(np.random.default_rng(2).normal([[[9]], [[0]]], 1, (2, 1, 20)))
    found = analyzed(Observations(values, covariates=covariates, workers=np.zeros(20, int)))
    assert np.isnan(found["t"])
    assert not found["rejected"]


def by_dense_algebra(y, columns, site, cluster):
    """Bell and McCaffrey's errors, and Imbens and Kolesár's degrees of freedom."""
    known = ~np.isnan(y)
    y, site, cluster = y[known], site[known], cluster[known]
    x = np.column_stack([columns[:, known].T, site[:, None] == np.unique(site)])
    inverse = np.linalg.pinv(x)
    rest, same = np.eye(len(y)) - x @ inverse, cluster[:, None] == cluster
    scores = []
    for own in cluster == np.unique(cluster)[:, None]:
        values, vectors = np.linalg.eigh(rest[np.ix_(own, own)])
        roots = np.where(values > 1e-10, np.abs(values + 1e-300) ** -0.5, 0)
        scores.append(rest[:, own] @ (vectors * roots) @ vectors.T @ inverse[0, own])
    scores, e = np.array(scores), rest @ y
    pairs = same & ~np.eye(len(y), dtype=bool)
    icc = np.clip(np.outer(e, e)[pairs].mean() / (e**2).mean(), 0, 1)
    values = np.linalg.eigvalsh(scores @ (np.eye(len(y)) + icc * pairs) @ scores.T)
    return inverse[0] @ y, np.linalg.norm(scores @ y), values.sum() ** 2 / (values**2).sum()


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 5), st.integers(0, 2), st.integers(3, 9))
def test_errors_by_worker_agree_with_dense_algebra(seed, sites, covariates, workers):
    rng = np.random.default_rng(seed)
    treated = np.arange(110) < 60
    cluster = np.where(treated, rng.integers(0, workers, 110), 100 + np.arange(110))
    site = 3 * rng.integers(0, sites, 110)
    columns = np.concatenate([[[treated] * 2], rng.normal(size=(covariates, 2, 110))])
    y = rng.normal(size=(2, 110)) + rng.normal(size=(2, 210))[:, cluster] * treated
    y[rng.random(y.shape) < 0.15] = np.nan
    found = with_worker_clusters(y, columns, site, cluster)
    for trial in range(2):
        ours = found.effect[trial], found.std_error[trial], found.df[trial]
        assert ours == pytest.approx(by_dense_algebra(y[trial], columns[:, trial], site, cluster))


def test_with_one_worker_a_site_it_is_the_paired_test_of_sites():
    values = np.random.default_rng(3).normal(size=(2, 1, 60))
    site = np.arange(60) % 6
    found = analyzed(Observations(list(values), sites=[site, site], workers=site))
    expected = stats.ttest_rel(*values.reshape(2, 10, 6).mean(1))
    assert (found["p_value"], found["df"]) == pytest.approx((expected.pvalue, 5))


def test_randomized_sites_that_share_a_worker_are_one_cluster():
    values = np.random.default_rng(4).normal(size=(2, 1, 12))
    site = np.repeat(np.arange(6), 2)
    worker = np.array([0, 1, 1, 2, 2, 2, 3, 4, 5, 5, 6, 5])  # A chain links the first three.
    observations = Observations(list(values), sites=[site, site + 6], workers=worker)
    found = analyzed(observations, SitesAndWorkersTest(WelchTest()))
    cluster = np.append(np.array([0, 0, 0, 3, 4, 4])[site], site + 6)
    expected = with_clusters(np.hstack(values), (np.arange(24.0) < 12)[None, None] * 1.0, cluster)
    assert (found["welch_std_error"], found["df"]) == pytest.approx(
        (expected.std_error[0], expected.df[0])
    )


def test_a_stricter_level_takes_more_workers():
    assert 5 <= fewest_workers(0.05, 2) <= 6 < fewest_workers(0.01, 2)
