import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from opdose_cli.analysis.base import Hypothesis, Observations
from opdose_cli.analysis.intervals import wilson_interval
from opdose_cli.analysis.two_proportions import TwoProportionTest, exact_power
from opdose_cli.analysis.welch import WelchTest


def analyzed(x, n, y, m, alpha=0.05, sides=2, direction=1):
    arms = [(np.arange(size) < events)[None] * 1.0 for events, size in ((x, n), (y, m))]
    found = TwoProportionTest().analyze(Observations(arms), Hypothesis(alpha, sides, direction))
    return {name: values[0] for name, values in found.items()}


def test_it_is_pearsons_test_without_correction():
    pearson = stats.chi2_contingency([[156, 117], [128, 137]], correction=False)
    found = analyzed(156, 273, 128, 265)
    assert (found["t"] ** 2, found["p_value"]) == approx((pearson.statistic, pearson.pvalue))
    assert analyzed(156, 273, 128, 265, sides=1)["p_value"] == approx(pearson.pvalue / 2)
    assert analyzed(156, 273, 128, 265, 0.05, 1, -1)["p_value"] == approx(1 - pearson.pvalue / 2)


@pytest.mark.parametrize(
    ("counts", "interval"),
    [
        ((56, 70, 48, 80), (0.0524, 0.3339)),
        ((9, 10, 3, 10), (0.1705, 0.8090)),
        ((0, 10, 0, 20), (-0.1611, 0.2775)),
        ((10, 10, 0, 20), (0.6791, 1)),
    ],
)
def test_the_interval_gives_newcombes_own_examples(counts, interval):
    found = analyzed(*counts)
    assert (found["low"], found["high"]) == approx(interval, abs=1e-4)


@given(st.integers(0, 50), st.integers(1, 500), st.sampled_from([0.05, 0.01]))
def test_wilsons_interval_matches_scipy(events, others, alpha):
    expected = stats.binomtest(events, events + others).proportion_ci(1 - alpha, "wilson")
    found = wilson_interval(np.array(events / (events + others)), events + others, alpha)
    assert found == approx(expected, abs=1e-12)


def test_no_events_anywhere_is_no_test_but_none_in_one_arm_is():
    nothing, one_arm = analyzed(0, 30, 0, 30), analyzed(0, 30, 8, 30)
    assert (np.isnan(nothing["t"]), nothing["rejected"], one_arm["rejected"]) == (True, 0, 1)


@pytest.mark.parametrize(("sides", "direction"), [(2, 1), (1, 1), (1, -1)])
@pytest.mark.parametrize(
    ("sizes", "rates"), [((9, 14), (0.7, 0.2)), ((25, 4), (0.02, 0.3)), ((6, 6), (1, 0.5))]
)
def test_exact_power_by_trying_every_table(sizes, rates, sides, direction):
    (n, m), (p, q) = sizes, rates
    expected = sum(
        stats.binom.pmf(x, n, p)
        * stats.binom.pmf(y, m, q)
        * analyzed(x, n, y, m, 0.05, sides, direction)["rejected"]
        for x, y in itertools.product(range(n + 1), range(m + 1))
    )
    arrays = (np.array(pair, float)[:, None] for pair in (sizes, rates))
    assert exact_power(*arrays, Hypothesis(0.05, sides, direction)) == approx(expected, abs=1e-8)


def test_welchs_test_passes_over_people_with_no_outcome():
    treated, control = np.random.default_rng(0).random((2, 20, 12))
    treated[treated < 0.3], control[0, 1:] = np.nan, np.nan
    found = WelchTest().analyze(Observations([treated, control]), Hypothesis(0.05, 2))
    test = stats.ttest_ind(treated[1:], control[1:], axis=1, equal_var=False, nan_policy="omit")
    assert found["p_value"][1:] == approx(test.pvalue)
    assert (np.isnan(found["t"][0]), found["rejected"][0]) == (True, 0)
