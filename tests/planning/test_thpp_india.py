"""The example of a published trial whose workers differ."""

import numpy as np
from helpers import CONFIGS
from pytest import approx
from scipy.stats import norm, ttest_ind_from_stats

import opdose_cli

STUDY = opdose_cli.load_study(CONFIGS / "thpp-india.yaml")


def test_its_figures_give_the_published_power_by_a_z_test_with_a_design_effect():
    row = (table := opdose_cli.power(STUDY)).row(0)
    design, treated, control = STUDY.design, 0.45 + row["effect"], row["control_mean"]
    analyzed = row["treated"] * (1 - design.dropout[0])
    design_effect = 1 + (analyzed / row["servers"] - 1) * design.worker_icc[0]
    variance = (design_effect * treated * (1 - treated) + control * (1 - control)) / analyzed
    assert (usual := norm.cdf(row["effect"] / variance**0.5 - 1.96)) == approx(0.86, abs=0.005)
    assert f"{usual:.1%}" in table.answer


def test_its_power_is_that_of_welchs_test_on_the_peers_means():
    rng, trials, peer = np.random.default_rng(0), 20_000, np.arange(140) % 30
    rates = rng.beta(0.65 * 19, 0.35 * 19, (trials, 30))  # An ICC of 1 / (19 + 1).
    seen = rng.binomial(np.bincount(peer), 0.85, (trials, 30))
    means = rng.binomial(seen, rates) / np.where(seen, seen, np.nan)
    controls = np.where(rng.random((trials, 140)) < 0.85, rng.random((trials, 140)) < 0.45, np.nan)
    summaries = (
        (np.nanmean(arm, 1), np.nanstd(arm, 1, ddof=1), np.isfinite(arm).sum(1))
        for arm in (means, controls)
    )
    p = ttest_ind_from_stats(*next(summaries), *next(summaries), equal_var=False).pvalue
    assert opdose_cli.power(STUDY)["power"][0] == approx((p < 0.05).mean(), abs=0.008)
