"""Sites, randomizing them, and adjusting for what is known at baseline."""

import numpy as np
import pytest
from helpers import KEHEALA, REFERENCE, assert_reference_figures, policies, reference_study
from pytest import approx

import opdose_cli
from opdose_cli import InputError, load_study
from opdose_cli.analysis.unequal_sites import excess_rejections
from opdose_cli.engines.simulated import Simulated
from opdose_cli.grid import expand
from opdose_cli.outcomes import outcome_of
from opdose_cli.simulation.model_behavior import ModelBehavior
from opdose_cli.simulation.running import Running
from opdose_cli.simulation.seeds import Seed
from opdose_cli.simulation.trials import blocks_of_trials
from opdose_cli.study.sites import site_sizes
from validation.recommendations import fresh_power

SCORE = {
    "model": {
        "clock": "discrete",
        "lapse": 0.2,
        "recovery": 0.2,
        "success": 0.3,
        "service_rate": 4,
    },
    "outcome": {"kind": "continuous", "sd": 1, "full_service_difference": 0.25},
    "design": {"horizon": 4, "start": "untreated", "servers": "unlimited"},
}
CLUSTERS = {"design.randomize": "sites", "design.icc": 0.15}
POWER_UP = CLUSTERS | {"design.sites": 40, "design.treated": 2000}
COSTS = {"server": 100, "treated": 1, "control": 1}
OUTCOMES = [
    {"kind": "share"},
    {"kind": "threshold", "at_least": 0.6},
    {"kind": "final"},
    {"kind": "no-gap", "gap": 7},
    {"kind": "binary", "control_rate": 0.15, "full_service_rate": 0.3},
    {"kind": "continuous", "sd": 3, "full_service_difference": 1},
]


def score(changes, difference=0.25):
    return load_study(SCORE, {"outcome.full_service_difference": difference} | changes)


def simulated(study_changes, difference, trials=4000):
    changes = study_changes | {"simulation.replications": trials}
    return opdose_cli.simulate(score(changes, difference))["power"][0]


@pytest.mark.parametrize(
    ("changes", "effect", "power"),
    [
        ({"design.treated": 40}, 0.116, 0.60),
        ({"design.treated": 40, "design.run_in": 14}, 0.115, 0.89),
        ({"design.servers": 2}, 0.120, 0.92),
        ({"design.servers": 2, "design.sites": 16, "service.queue": "site"}, 0.086, None),
    ],
    ids=str,
)
def test_the_reference_figures(changes, effect, power):
    assert_reference_figures(changes, effect, power)


@pytest.mark.parametrize(
    ("changes", "difference", "power"),
    [
        (POWER_UP, 0.25, 0.490),
        (POWER_UP, 0.362, 0.80),
        (POWER_UP | {"test.covariate_r2": 0.4, "test.site_r2": 0.53}, 0.25, 0.80),
        (CLUSTERS | {"design.sites": 32, "design.treated": 160, "design.icc": 0.1}, 5**-0.5, 0.802),
        ({"design.treated": 48, "test.covariate_r2": 0.25}, 0.5, 0.795),
    ],
    ids=["PowerUpR", "its MDES", "its MDES with covariates", "clusterPower", "ANCOVA"],
)
def test_other_tools_figures_by_formula(changes, difference, power):
    study = score(changes, difference)
    assert study.test.method == "welch"
    assert opdose_cli.power(study)["power"][0] == approx(power, abs=0.004)


def test_the_smallest_effect_with_sites():
    assert opdose_cli.mde(score(POWER_UP))["standardized_effect"][0] == approx(0.362, abs=0.001)


@pytest.mark.parametrize(
    ("changes", "difference"),
    [
        (CLUSTERS | {"design.sites": 10, "design.treated": 100, "design.site_size_cv": 0.7}, 1),
        (CLUSTERS | {"design.sites": 10, "design.treated": 100, "test.site_r2": 0.53}, 0.7),
        (CLUSTERS | {"design.sites": 21, "design.treated": 140, "design.control_ratio": 2}, 0.5),
        (
            {"design.sites": 15, "design.treated": 40, "design.site_size_cv": 0.5}
            | {"design.icc": 0.2, "test.covariate_r2": 0.3},
            0.5,
        ),
    ],
    ids=str,
)
def test_the_formula_agrees_with_simulated_trials(changes, difference):
    predicted = opdose_cli.power(score(changes, difference))["power"][0]
    assert predicted == approx(simulated(changes, difference), abs=0.025)


def test_a_run_in_on_the_stand_in():
    def power(**changes):
        design = {"design.servers": 14, "design.treated": 22, "simulation.replications": 3000}
        return opdose_cli.simulate(load_study(KEHEALA, design | changes))["power"][0]

    assert power(**{"design.run_in": 14}) == approx(0.82, abs=0.03)
    assert power() == approx(0.44, abs=0.03)


def controls(changes):
    """Simulated outcomes and covariates of the controls, by site and person."""
    design = {"design.sites": 400, "design.treated": 4000, "design.horizon": 28}
    study = reference_study(design | {"design.randomize": "sites", "design.servers": 0} | changes)
    one, behavior = expand(study).designs, ModelBehavior()
    with Simulated(study, Running()) as engine:
        baseline = engine.baselines.of(one)
    outcomes, covariates = [], []
    for block in blocks_of_trials(one, behavior, 20, Seed.of(one, 0, 0), 0, baseline):
        results, known = block.run_groups(behavior, np.zeros(1, np.uint8))
        order = np.argsort(block.groups[1].site, kind="stable")
        outcomes.append(outcome_of(one).values(results[1].histories, one)[:, order].reshape(-1, 20))
        covariates.append(known[1][0][:, order].reshape(-1, 20))
    return np.vstack(outcomes), np.vstack(covariates)


def components(first, second):
    """The covariance within sites, and between them, by analysis of variance."""
    first_mean, second_mean = first.mean(1), second.mean(1)
    within = ((first - first_mean[:, None]) * second).sum(1).mean() / (first.shape[1] - 1)
    return np.array([within, np.cov(first_mean, second_mean)[0, 1] - within / first.shape[1]])


@pytest.mark.parametrize("outcome", OUTCOMES, ids=lambda outcome: outcome["kind"])
def test_the_icc_and_r2_are_as_stated(outcome):
    stated = {"design.icc": 0.1, "test.covariate_r2": 0.15, "test.site_r2": 0.5}
    y, x = controls(stated | {"outcome": outcome})
    variance = components(y, y)
    assert variance[1] / variance.sum() == approx(0.1, abs=0.01)
    within, between = components(x, y) ** 2 / (components(x, x) * variance)
    assert (within, between) == (approx(0.15, abs=0.012), approx(0.5, abs=0.06))


def test_what_no_baseline_could_reach_is_refused():
    with pytest.raises(InputError, match=r"covariate_r2 is 0.95, .* at most 0\.[78]"):
        opdose_cli.power(reference_study({"test.covariate_r2": 0.95}))
    alike = SCORE | {"outcome": {"kind": "share"}}
    with pytest.raises(InputError, match=r"design.icc is 0.15, .* at most 0:"):
        opdose_cli.power(load_study(alike, POWER_UP))


@pytest.mark.parametrize("outcome", [OUTCOMES[0], OUTCOMES[1], OUTCOMES[4]], ids=str)
def test_false_positives_with_four_sites_an_arm(outcome):
    design = {"design.sites": 8, "design.treated": 60, "design.horizon": 14, "design.servers": 0}
    changes = CLUSTERS | design | {"outcome": outcome, "simulation.replications": 8000}
    assert 0.02 < opdose_cli.simulate(reference_study(changes))["power"][0] < 0.06


def test_few_unequal_sites_reject_too_often_and_are_not_recommended():
    few = CLUSTERS | {"design.sites": 8, "design.treated": 120, "design.site_size_cv": 1}
    table = opdose_cli.power(score(few, 1.5))
    measured = simulated(few | {"design.servers": 0}, 1.5, 12_000)
    assert measured > 0.065
    assert table["false_positive_rate"][0] == approx(measured, abs=0.008)
    assert "sites are too few or unequal" in " ".join(table.notes)
    plan = opdose_cli.pilot_plan(score(few, 1.5))
    assert "yes" not in plan["recommended"]
    assert "Recruit more evenly" in plan.answer


def test_the_excess_from_unequal_sites_vanishes_as_they_become_equal():
    excess = excess_rejections(np.array([[4, 4, 4, 200]] * 2), np.array([1e-4, 0.3, 1, 1]), 0.05, 2)
    assert excess[0] == approx(0, abs=1e-6)
    assert excess[1] < 0.005 < 0.025 < excess[2]
    assert excess[3] < 0.004


def test_too_few_sites_are_said_plainly():
    answer = opdose_cli.pilot_plan(score(POWER_UP)).answer
    assert "No number of people can make up for too few sites" in answer
    assert "at least 78 sites" in answer  # (1.96 + 0.84)² × 4 × 0.15 / 0.25², and 2 for the t


def test_sites_people_and_staff_are_chosen_together():
    """With free staff, the best size of site is √(cost of a site × (1 − ICC) / ICC)."""
    costs = {"server": 1e-3, "treated": 1, "control": 1, "site": 60}
    config = CLUSTERS | {"costs": costs, "design.servers": None}
    row = policies(opdose_cli.pilot_plan(score(config)))["cheapest"]
    people = row["treated"] + row["control"]
    assert people / row["sites"] == approx(np.sqrt(60 * 0.85 / 0.15), rel=0.25)
    assert row["cost"] == approx(people + 60 * row["sites"] + 1e-3 * row["servers"])
    assert 0.8 <= row["power"] < 0.81


def test_a_plan_with_site_staff_holds_and_says_what_each_site_needs():
    changes = {"design.sites": 8, "service.queue": "site", "design.horizon": 28, "costs": COSTS}
    plan = opdose_cli.pilot_plan(reference_study(changes | {"staffing.step": 0.5}))
    row = policies(plan)["cheapest"]
    assert row["servers_per_site"] == approx(row["servers"] / 8)
    assert "Each site that gives the service needs" in plan.answer
    assert fresh_power(REFERENCE, row, 4000, **changes) == approx(0.805, abs=0.025)


def test_a_run_in_is_proposed_when_it_saves_what_is_said():
    short = {"design.horizon": 56, "costs": COSTS | {"server": 20}}
    plain = opdose_cli.pilot_plan(reference_study(short))
    (note,) = (note for note in plain.notes if "run-in" in note)
    adjusted = opdose_cli.pilot_plan(reference_study(short | {"design.run_in": 14}))
    saved = 1 - adjusted["cost"][-1] / plain["cost"][-1]
    assert int(note.split("about ")[1].split("%")[0]) / 100 == approx(saved, abs=0.1)
    alike = load_study(SCORE | {"outcome": {"kind": "share"}}, {"design.horizon": 56})
    assert not any("run-in" in note for note in opdose_cli.pilot_plan(alike).notes)


def test_unequal_sites_have_the_stated_spread():
    one = expand(score(POWER_UP | {"design.site_size_cv": 0.6})).designs
    sizes = site_sizes(one, 0)
    assert (sizes.sum(), sizes.std() / sizes.mean()) == (2000, approx(0.6, abs=0.005))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"design.icc": 0.1}, "design.icc needs sites"),
        ({"service.queue": "site"}, "service.queue needs sites"),
        ({"design.randomize": "sites"}, "needs design.sites or design.site_size"),
        ({"design.randomize": "sites", "design.sites": 8}, "design.icc is missing"),
        (CLUSTERS | {"design.sites": 3}, "at least 4"),
        (CLUSTERS | {"design.site_size": 30}, "whole sites of 30 make 60 or 90"),
        (CLUSTERS | {"design.sites": 8, "design.treated_sites": 7}, "under 2 of the 8 sites"),
        ({"design.sites": 8, "design.treated_sites": 4}, "needs design.randomize: sites"),
        ({"design.sites": 100}, "someone of each arm at every site"),
        ({"design.sites": 4, "test.site_r2": 0.5}, "needs design.randomize: sites"),
        ({"design.run_in": 7, "outcome": OUTCOMES[4]}, "State it in test.covariate_r2"),
    ],
    ids=str,
)
def test_a_design_that_cannot_be_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        opdose_cli.power(reference_study(changes))


def test_unequal_sites_widen_the_standard_error_by_the_design_effect():
    design_effect = 1 + ((1 + 0.6**2) * 100 - 1) * 0.15
    found = opdose_cli.power(score(POWER_UP | {"design.site_size_cv": 0.6}))["std_error"][0]
    assert found == approx(np.sqrt(design_effect * 2 / 2000), rel=1e-6)


SIX_SITES = {
    "outcome": {"kind": "binary", "control_rate": 0.22, "full_service_rate": 0.7},
    "design": {"randomize": "sites", "sites": 6, "icc": 0},
}


@pytest.mark.parametrize("allocation", ["free", "fixed"])
def test_power_gives_a_plans_own_figure_for_its_sizes_and_split_of_the_sites(allocation):
    config = SIX_SITES | {"costs": {"treated": 1, "control": 6, "allocation": allocation}}
    plan = opdose_cli.pilot_plan(load_study(config))
    (row,) = [row for row in plan.rows() if row["recommended"] == "yes"]
    sizes = {f"design.{name}": row[name] for name in ("treated", "control", "treated_sites")}
    assert opdose_cli.power(load_study(config, sizes))["power"][0] == approx(row["power"])
    assert ("add design.treated_sites: 3." in plan.answer) == (allocation == "free")


def test_a_stated_split_of_the_sites_gives_the_textbook_error_and_is_simulated():
    sizes = {"design.treated": 420, "design.control": 840, "design.treated_sites": [6, 12]}
    changes = CLUSTERS | sizes | {"design.sites": 20}
    found, treated = opdose_cli.power(score(changes, 0.5)), np.array([6, 12])
    variance = 0.15 * (1 / treated + 1 / (20 - treated)) + 0.85 * (1 / 420 + 1 / 840)
    assert found["std_error"] == approx(np.sqrt(variance), rel=1e-6)
    assert simulated(changes, 0.5, 2000) == approx(found["power"][0], abs=0.03)


def test_cheap_controls_are_used_as_far_as_sites_of_a_set_size_have_room():
    config = {"outcome": SCORE["outcome"] | {"full_service_difference": 0.8}}
    config |= {"design": {"icc": 0.1, "site_size": 8}}
    costs = {"costs": {"treated": 10, "control": 0.01}}
    row = policies(opdose_cli.pilot_plan(load_study(config, costs)))["cheapest"]
    known = opdose_cli.power(load_study(config, {"design.treated": 17, "design.control": 40}))
    assert known["power"][0] >= 0.8
    assert known["false_positive_rate"][0] <= 0.055
    assert row["cost"] <= 10 * 17 + 0.01 * 40
    assert row["control"] <= 7 * row["treated"]
