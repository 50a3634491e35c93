"""Figures that were wrong where two features meet, each against an independent value."""

import numpy as np
import pytest
from helpers import designs_at, outcome_moments, policies, power_of
from pytest import approx
from scipy import integrate, stats

import opdose_cli
from opdose_cli import load_study
from opdose_cli.grid import expand
from opdose_cli.outcomes import planned_test
from opdose_cli.outcomes.probit import agreements, latent_share

CALLS = {
    "model": {
        "clock": "discrete",
        "service_rate": 15,
        "lapse": 0.09,
        "recovery": 0.167,
        "success": 0.156,
    },
    "design": {"horizon": 26, "start": "untreated"},
}
CURE = {"kind": "binary", "control_rate": 0.7, "full_service_rate": 0.8, "dropouts": "failed"}
SCORE = {"kind": "continuous", "sd": 10, "full_service_difference": 5}


def calls(outcome, test=None, **design):
    sections = {"outcome": outcome, "design": CALLS["design"] | design, "test": test or {}}
    return load_study(CALLS | sections)


def recommended(study):
    (row,) = (row for row in opdose_cli.pilot_plan(study).rows() if row["recommended"] == "yes")
    return row


def test_a_covariate_does_not_foresee_who_drops_out():
    study = calls(CURE, {"covariate_r2": 0.3}, dropout=0.2, servers=8, treated=435)
    assert opdose_cli.power(study).row(0)["power"] == approx(0.725, abs=0.01)


def test_nor_does_a_site():
    study = calls(CURE, dropout=0.2, randomize="sites", site_size=50, icc=0.05)
    assert recommended(study)["sites"] == approx(60, abs=2)


def test_pairs_have_the_power_of_the_paired_t_test():
    outcome = SCORE | {"sd": 1, "full_service_difference": 1.3}
    study = calls(outcome, servers="unlimited", treated=6, site_size=2, icc=0.5)
    critical, shift = stats.t.ppf(0.975, 5), 1.3 * np.sqrt(6)
    assert power_of(designs_at(study, treated=[6])) == approx(
        stats.nct.sf(critical, 5, shift), 1e-5
    )


def test_a_pair_that_loses_a_member_is_lost():
    study = calls(SCORE, servers="unlimited", treated=2000, site_size=2, icc=0.5, dropout=0.3)
    whole_pairs = 2000 * 0.7**2
    assert opdose_cli.power(study).row(0)["std_error"] == approx(10 / np.sqrt(whole_pairs))


def test_dropout_makes_randomized_sites_unequal():
    design = {"randomize": "sites", "site_size": 2, "icc": 0.5, "dropout": 0.4}
    designs = designs_at(calls(SCORE, servers="unlimited", **design), treated=[20_000])
    # Of a site's 0, 1 or 2 people, the mean square is 1.92, and the mean 1.2.
    variance = 100 * (0.5 * 1.92 + 0.5 * 1.2) / 1.2**2 / 10_000
    error = planned_test(designs).std_error(designs, outcome_moments(designs))
    assert error == approx(np.sqrt(2 * variance))


def test_small_sites_mix_the_arms_variances():
    outcome = {"kind": "binary", "control_rate": 0.04, "full_service_rate": 0.3}
    study = calls(outcome, servers="unlimited", treated=200, control=600, site_size=4, icc=0)
    designs = expand(study).designs
    reported = planned_test(designs).error_columns(designs, outcome_moments(designs))
    simulated = opdose_cli.simulate(study).row(0)
    assert reported["welch_std_error"] == approx(simulated["welch_std_error"], rel=0.01)
    assert simulated["welch_std_error"] < 0.92 * simulated["std_error"]


@pytest.mark.usefixtures("unguarded")
def test_a_covariate_foresees_less_of_a_rarer_event():
    outcome = {"kind": "binary", "control_rate": 0.1, "full_service_rate": 0.04}
    study = calls(outcome, {"covariate_r2": 0.4}, servers="unlimited", treated=164)
    assert opdose_cli.power(study).row(0)["power"] == approx(0.775, abs=0.008)  # 160,000 trials


def test_the_risks_of_two_arms_agree_as_their_integral_says():
    rates, share = np.array([[0.04], [0.3]]), np.array([0.4])
    latent = latent_share(rates, share)[:, 0]

    def covariance(*arms):
        def product(score):
            risks = stats.norm.cdf(
                (stats.norm.ppf(rates[:, 0]) + np.sqrt(latent) * score) / np.sqrt(1 - latent)
            )
            return np.prod((risks - rates[:, 0])[list(arms)]) * stats.norm.pdf(score)

        return integrate.fixed_quad(np.vectorize(product), -8, 8, n=80)[0]

    variances = [covariance(0, 0), covariance(1, 1)]
    assert variances == approx((0.4 * rates * (1 - rates))[:, 0])
    correlation = covariance(0, 1) / np.sqrt(np.prod(variances))
    assert agreements(rates, share, share)[0] == approx(correlation)
    assert agreements(rates, 0 * share, share)[1] == approx(correlation)


@pytest.mark.parametrize(
    ("control", "served", "sides", "ratio", "least"),
    [(0.022, 0.001, 1, 1, 243), (0.03, 0.2, 2, 2, None), (0.9, 0.99, 2, 1, None)],
)
def test_searches_go_by_the_exact_power_of_a_rare_event(control, served, sides, ratio, least):
    outcome = {"kind": "binary", "control_rate": control, "full_service_rate": served}
    settings = {"servers": "unlimited", "control_ratio": ratio}
    scan = opdose_cli.power(calls(outcome, {"sides": sides}, treated=[*range(5, 330)], **settings))
    first = scan["treated"][(scan["power"] >= 0.8) & (scan["false_positive_rate"] <= 0.06)][0]
    study = calls(outcome, {"sides": sides}, **settings)
    assert opdose_cli.threshold(study).row(0)["min_treated"] == first == (least or first)
    assert policies(opdose_cli.pilot_plan(study))["unlimited-staff"]["treated"] == first


def test_few_sites_may_be_unequal_in_number():
    design = {"randomize": "sites", "site_size": 40, "icc": 0.03, "control_ratio": 2}
    row = recommended(calls(SCORE, **design))
    assert (row["sites"], row["false_positive_rate"]) == (12, approx(0.05))
    # With equal sites, CR2 is a test on their means.
    rng, noise = np.random.default_rng(0), 10 * np.sqrt(0.03 + 0.97 / 40)
    treated, control = rng.normal(0, noise, (40_000, 4)), rng.normal(0, noise, (40_000, 8))
    error = np.sqrt(treated.var(1, ddof=1) / 4 + control.var(1, ddof=1) / 8)
    critical = stats.t.ppf(0.975, (1 / 4 + 1 / 8) ** 2 / (1 / 48 + 1 / 448))
    rejects = [
        np.mean(np.abs(effect + treated.mean(1) - control.mean(1)) > critical * error)
        for effect in (0, row["effect"])
    ]
    assert rejects[0] < 0.05
    assert rejects[1] == approx(row["power"], abs=0.01)


def test_an_overshoot_says_how_few_people_the_same_staff_need():
    model = {"lapse": 0.3, "recovery": 0.1, "success": 0.2, "service_rate": 20, "between_sd": 0.2}
    config = {"model": CALLS["model"] | model, "design": CALLS["design"] | {"horizon": 4}}
    table = opdose_cli.pilot_plan(load_study(config))
    assert (table.row(0)["servers"], table.row(0)["treated"]) == (4, 110)
    (note,) = [note for note in table.notes if "whole steps" in note]
    assert "4 staff, 90 treated and 90 controls" in note
    powers = opdose_cli.power(load_study(config, {"design.servers": 4, "design.treated": [89, 90]}))
    assert powers["power"][0] < 0.8 <= powers["power"][1]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"design": {"randomize": "sites", "site_size": 100, "icc": 0.01}}, "sites come whole"),
        ({"design": {"control_ratio": 3}, "outcome": {"sd": 3}}, "keep to α"),
        ({"costs": {"server": 1, "treated": 1, "control": 1, "min_arm": 150}}, "costs.min_arm"),
        ({"design": {"dropout": 0.1}}, None),
    ],
)
def test_what_holds_a_plan_over_its_target(changes, said):
    config = CALLS | {"outcome": SCORE}
    config |= {name: config.get(name, {}) | keys for name, keys in changes.items()}
    notes = [
        note for note in opdose_cli.pilot_plan(load_study(config)).notes if "power, over" in note
    ]
    assert len(notes) == bool(said)
    assert not said or said in notes[0]
