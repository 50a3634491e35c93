"""Blends and control variates, on scores whose law is known."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from opdose_cli.analysis.blending import WEIGHTS, blended, controlled


def test_a_blend_keeps_the_mean_and_the_variance():
    assert (WEIGHTS.sum(), WEIGHTS @ WEIGHTS) == approx((1, 1))


@pytest.mark.parametrize("shift", [0.5, 1.96, 2.8])
def test_the_estimate_is_unbiased_and_its_error_honest_and_small(shift):
    rng, found, trials = np.random.default_rng(0), [], 500
    for _ in range(300):
        twin, own = rng.standard_normal((2, trials))
        scores = shift + 0.95 * twin + np.sqrt(1 - 0.95**2) * own
        parts = blended(scores[None], lambda some: 1.0 * (some > 1.96))
        found.append(np.ravel(controlled(parts, np.array([twin, twin**2 - 1]))))
    (estimates, errors), truth = np.transpose(found), stats.norm.cdf(shift - 1.96)
    assert estimates.mean() == approx(truth, abs=0.0015)
    assert errors.mean() == approx(estimates.std(), rel=0.12)
    assert errors.mean() < 0.5 * np.sqrt(truth * (1 - truth) / trials)


def test_a_control_that_never_varies_is_left_out():
    values = np.random.default_rng(0).normal(size=(1, 50))
    mean, error = controlled(values, np.full((1, 50), 3.0))
    assert (mean, error) == (approx(values.mean()), approx(stats.sem(values[0])))
