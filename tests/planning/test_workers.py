"""Planning a trial whose workers differ."""

import re

import numpy as np
import pytest
from helpers import CONFIGS, policies
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import opdose_cli
from opdose_cli import InputError, load_study
from opdose_cli.engines import engine_for
from opdose_cli.grid import expand
from opdose_cli.outcomes import outcome_of
from opdose_cli.planning.scenarios.grid import scenarios
from opdose_cli.simulation.running import Running
from opdose_cli.simulation.seeds import Seed
from opdose_cli.simulation.trials import blocks_of_trials
from opdose_cli.study.sites import sites_of
from opdose_cli.study.workers import in_clusters, workers_of

SCORE = {"outcome": {"kind": "continuous", "sd": 1, "full_service_difference": 0.2}}
EVENT = {"outcome": {"kind": "binary", "control_rate": 0.2, "full_service_rate": 0.33}}
STATES = {
    "model": {"clock": "discrete", "lapse": 0.1, "recovery": 0.15, "success": 0.06},
    "design": {"horizon": 12, "start": "untreated"},
}
UNEQUAL_SITES = {"sites": 36, "icc": 0, "randomize": "sites", "site_size_cv": 0.6}
STARTER = CONFIGS / "starter.yaml"


def study(base=SCORE, sections=None, **design):
    design = {f"design.{key}": value for key, value in design.items()}
    return load_study(base, (sections or {}) | design)


def notes(table):
    return " ".join([table.answer, *table.notes])


@pytest.mark.parametrize(
    ("workers", "icc", "power", "false_positives"),
    [
        (7, 0.02, 0.567, 0.054),
        (7, 0.05, 0.388, 0.053),
        (21, 0.05, 0.646, 0.051),
        (3, 0.02, 0.337, 0.075),
        (4, 0.02, 0.409, 0.062),
        (5, 0.02, 0.474, 0.057),
    ],
)
def test_power_is_that_of_200_000_trials_of_another_simulator(workers, icc, power, false_positives):
    table = opdose_cli.power(study(servers=workers, treated=420, worker_icc=icc))
    assert table["power"][0] == approx(power, abs=0.003)
    assert table["false_positive_rate"][0] == approx(false_positives, abs=0.0015)
    assert ("workers are too few" in notes(table)) == (false_positives > 0.06)


@pytest.mark.parametrize(
    ("base", "sections", "design"),
    [
        (EVENT, {}, {"servers": 40, "treated": 150, "dropout": 0.3}),
        (EVENT, {"test.sides": 1}, {"servers": 6, "control_ratio": 2}),
        (SCORE, {"test.covariate_r2": 0.5}, {"servers": 7}),
        (  # The adjusted test's degrees of freedom rest on a low ICC, and on unlike variances.
            EVENT,
            {"test.covariate_r2": 0.1, "outcome.full_service_rate": 0.48},
            {"servers": 3, "treated": 72, "control_ratio": 1.5},
        ),
        (SCORE, {}, {"servers": 12, "sites": 5, "icc": 0.1}),
        (SCORE, {}, {"servers": 25, "sites": 20, "icc": 0.02, "randomize": "sites"}),
        (SCORE, {}, {"servers": 12, "sites": 48, "icc": 0.02, "randomize": "sites"}),
        # Large sites get the odd workers, and small ones join them: both even the caseloads.
        (SCORE, {"test.covariate_r2": 0.7}, {"servers": 27, **UNEQUAL_SITES}),
        (SCORE, {"test.covariate_r2": 0.7}, {"servers": 12, **UNEQUAL_SITES}),
    ],
)
def test_the_formula_is_the_simulators(base, sections, design):
    settings = sections | {"simulation.replications": 2500}
    found = study(base, settings, **{"treated": 240, "worker_icc": 0.05} | design)
    row = opdose_cli.simulate(found).row(0)
    assert row["power"] == approx(row["predicted_power"], abs=0.008 + 3 * row["power_mcse"])
    assert row["std_error"] == approx(row["predicted_std_error"], rel=0.05)


def test_an_event_with_few_workers_who_differ_much_is_counted():
    event = {"outcome": {"kind": "binary", "control_rate": 0.9, "full_service_rate": 0.35}}
    design = {"servers": 4, "treated": 48, "control": 96, "worker_icc": 0.2}
    found = study(event, {"test.alpha": 0.01, "simulation.replications": 8000}, **design)
    counted = opdose_cli.simulate(found).row(0)
    assert opdose_cli.power(found)["power"][0] == approx(counted["power"], abs=0.025)
    assert counted["predicted_power"] > counted["power"] + 0.05


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(2, 40), st.integers(2, 20), st.sampled_from([0, 0.4, 1]))
def test_clusters_keep_the_variance_that_their_people_as_dealt_have(workers, sites, cv):
    layout = {"sites": 2 * sites, "site_size_cv": cv, "icc": 0.1, "randomize": "sites"}
    design = expand(study(servers=workers, treated=50_000, worker_icc=0.1, **layout)).designs
    site, worker = sites_of(design, 0), workers_of(design)
    clusters = np.bincount(site if workers >= sites else worker)
    squares = [(np.bincount(each) ** 2).sum() / (clusters**2).sum() for each in (site, worker)]
    expected = [clusters.std() / clusters.mean(), *squares]
    assert np.ravel(in_clusters(design)) == approx(expected, abs=0.006)


def simulated_arms(found, trials):
    """The treated's outcomes by trial, turn and worker; and the effect if workers were alike."""
    with engine_for(found, Running()) as engine:
        design = scenarios(engine, "power", ("treated",)).designs
        behavior, baseline = engine.service_kind.behavior(), engine.baselines.of(design)
        blocks = blocks_of_trials(design, behavior, trials, Seed.of(design, 5, 0), 1, baseline)
        arms = [block.run_groups(behavior, np.zeros(1, np.uint8))[0] for block in blocks]
        values = [[outcome_of(design).values(arm.histories, design) for arm in a] for a in arms]
        treated, control = np.hstack(values)
        by_worker = treated.reshape(trials, -1, int(design.servers[0]))
        return by_worker, control.mean(), engine.moments(design).effect[0]


@pytest.mark.parametrize(
    ("base", "sections"),
    [
        (SCORE, {}),
        (EVENT, {}),
        (STATES, {"model.service_rate": 15}),
        (STATES, {"model.service_rate": 7, "outcome.kind": "final", "model.success": 0.15}),
    ],
)
def test_simulated_workers_have_the_stated_icc_and_leave_the_effect_as_it_was(base, sections):
    found = study(base, sections, servers=10, treated=300, worker_icc=0.04)
    values, control_mean, effect = simulated_arms(found, 700)
    within = values.var(1, ddof=1).mean()
    between = values.mean(1).var(1, ddof=1).mean() - within / 30
    assert between / (between + within) == approx(0.04, abs=0.006)
    assert values.mean() - control_mean == approx(effect, abs=0.015 * values.std())


def test_an_icc_that_skill_cannot_give_is_refused_with_the_most():
    found = study(STATES, {"model.success": 0.8}, servers=10, treated=100, worker_icc=0.3)
    with pytest.raises(InputError, match=r"worker_icc is 0.3, but here it can be at most 0\.[012]"):
        opdose_cli.power(found)


def test_the_shares_of_variance_must_leave_some():
    found = study(sections={"test.covariate_r2": 0.9}, servers=9, treated=90, worker_icc=0.1)
    with pytest.raises(InputError, match=r"leave only 0\.1 of the variance"):
        opdose_cli.power(found)


def test_an_event_leaves_less_room_than_a_score():
    def power(base):
        sizes = {"servers": 9, "treated": 90, "worker_icc": 0.3}
        return opdose_cli.power(study(base, {"test.covariate_r2": 0.6}, **sizes))["power"][0]

    assert power(SCORE) > 0.05
    with pytest.raises(InputError, match=r"leave only 0\.0"):
        power(EVENT)


def test_workers_at_few_randomized_sites_can_make_the_test_reject_too_often():
    design = {"randomize": "sites", "sites": 8, "icc": 0, "servers": 4, "treated": 240}
    null = {"outcome.full_service_difference": 0, "simulation.replications": 4000}
    predicted = opdose_cli.power(study(worker_icc=0.2, **design))["false_positive_rate"][0]
    counted = opdose_cli.simulate(study(sections=null, worker_icc=0.2, **design))["power"][0]
    assert counted == approx(predicted, abs=0.012)
    assert predicted > 0.07


def test_small_sites_hide_some_of_the_workers_differences_from_the_test():
    design = {"site_size": 4, "icc": 0.1, "servers": 13, "treated": 600, "worker_icc": 0.1}
    null = {"outcome.full_service_difference": 0, "simulation.replications": 3000}
    table = opdose_cli.power(study(**design))
    counted = opdose_cli.simulate(study(sections=null, **design))
    assert table["welch_std_error"][0] == approx(counted["welch_std_error"][0], rel=0.02)
    assert table["false_positive_rate"][0] == approx(counted["power"][0], abs=0.012)
    assert table["false_positive_rate"][0] > 0.062


def test_few_workers_at_small_sites_are_checked_by_counting():
    design = {"site_size": 5, "icc": 0, "servers": 3, "treated": 72, "worker_icc": 0.02}
    sections = {"outcome.full_service_difference": 0.62, "test.covariate_r2": 0.1}
    found = study(sections=sections | {"simulation.replications": 20_000}, control=48, **design)
    counted = opdose_cli.simulate(found).row(0)
    assert counted["predicted_power"] > counted["power"] + 0.012
    assert opdose_cli.power(found)["power"][0] == approx(counted["power"], abs=0.012)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(1, 30), st.integers(60, 200), st.sampled_from([4, 6, 10]), st.booleans())
def test_people_are_dealt_evenly_and_within_randomized_sites(workers, people, sites, clustered):
    design = {"servers": workers - 0.5, "treated": people, "worker_icc": 0.1, "sites": sites}
    design |= {"randomize": "sites" if clustered else "people", "icc": 0.1}
    design = expand(study(STATES, **design)).designs
    worker, site = workers_of(design), sites_of(design, 0)
    assert set(worker) == set(range(workers))
    if clustered:
        assert len(set(zip(worker, site, strict=True))) == max(workers, sites // 2)
    else:
        assert np.ptp(np.bincount(worker)) <= 1


def test_an_icc_of_0_is_the_ordinary_trial():
    swept = opdose_cli.power(study(STARTER, servers=7, treated=413, worker_icc=[0, 0.02]))
    assert swept["power"][0] == opdose_cli.power(study(STARTER, servers=7, treated=413))["power"][0]
    assert swept["power"][1] == approx(0.55, abs=0.005)


def test_a_plan_says_what_a_small_icc_would_do_until_one_is_stated():
    said = notes(opdose_cli.pilot_plan(study(STARTER)))
    assert "would reject 11.9% of the time" in said
    assert "would have 55% power" in said
    assert "alike" not in notes(opdose_cli.pilot_plan(study(STARTER, worker_icc=0)))
    pooled = study(STARTER, {"service.queue": "shared"})
    assert "alike" not in notes(opdose_cli.pilot_plan(pooled))


def test_a_plan_hires_past_the_workload_and_its_part_time_figure_holds():
    plan = opdose_cli.pilot_plan(study(STARTER, worker_icc=0.05))
    row = policies(plan)["square-root"]
    assert row["servers"] == np.ceil(0.05 * row["treated"]) == 30
    assert "The workload takes only 10 staff" in notes(plan)
    assert "30 who each work 40% of the time would have about 80% power" in notes(plan)
    part_time = study(STARTER, {"model.service_rate": 6}, worker_icc=0.05, servers=30, treated=581)
    assert opdose_cli.power(part_time)["power"][0] == approx(0.8, abs=0.005)


def test_a_large_effect_still_takes_enough_workers_for_a_valid_test():
    large = {"outcome.full_service_difference": 0.9, "service.caseload": 100, "design.horizon": 9}
    row = policies(opdose_cli.pilot_plan(study(sections=large, worker_icc=0.05)))["full-protocol"]
    assert (row["servers"], row["power"]) == (6, approx(0.81, abs=0.012))
    assert row["false_positive_rate"] <= 0.06


def test_a_rare_event_gets_more_workers_for_its_test_and_not_more_people():
    rare = {"outcome": {"kind": "binary", "control_rate": 0.04, "full_service_rate": 0.3}}
    row = policies(opdose_cli.pilot_plan(study(rare, worker_icc=0.1)))["enough-workers"]
    assert row["servers"] > max(6, 0.1 * row["treated"] + 1)
    assert row["power"] < 0.87


def test_a_trial_does_not_grow_tenfold_to_earn_the_workers_that_its_test_needs():
    rare = {"outcome": {"kind": "binary", "control_rate": 0.977, "full_service_rate": 0.876}}
    config = study(rare, {"test.alpha": 0.01}, worker_icc=0.01, control_ratio=2)
    found = policies(opdose_cli.pilot_plan(config))
    assert found["enough-workers"]["treated"] < 2000  # At 100 people a worker, it takes 15,000.
    assert found["enough-workers"]["false_positive_rate"] <= 0.012


def test_a_plan_held_up_by_its_unequal_arms_does_not_blame_its_staff():
    rare = {"outcome": {"kind": "binary", "control_rate": 0.022, "full_service_rate": 0.433}}
    sites = {"randomize": "sites", "site_size": 20, "icc": 0.05, "control_ratio": 0.5}
    plan = opdose_cli.pilot_plan(study(rare, worker_icc=0.05, **sites))
    (note,) = [note for note in plan.notes if "over the 80% target" in note]
    assert "more equal arms" in note


def test_arms_too_small_for_the_formula_are_not_called_valid():
    even = {"outcome": {"kind": "binary", "control_rate": 0.5, "full_service_rate": 0.5}}
    tiny = study(even, {"simulation.replications": 4000}, servers=12, treated=12, worker_icc=0.05)
    assert opdose_cli.simulate(tiny)["power"][0] > 0.058
    assert np.isnan(opdose_cli.power(tiny)["false_positive_rate"][0])


def all_that_will_do(base, **design):
    grid = opdose_cli.power(study(base, **design)).columns
    met = (grid["power"] >= 0.8) & (grid["false_positive_rate"] <= 0.0595)
    return {name: grid[name][met] for name in ("servers", "treated", "control")}


@pytest.mark.parametrize(("difference", "people"), [(0.2, 420), (0.2, 600), (0.5, 300)])
def test_staff_finds_the_fewest_workers_that_will_do(difference, people):
    base = {"outcome": SCORE["outcome"] | {"full_service_difference": difference}}
    found = opdose_cli.staff(study(base, treated=people, worker_icc=0.02))
    every = all_that_will_do(base, treated=people, worker_icc=0.02, servers=list(range(1, 421)))
    assert found["servers"][-1] == every["servers"].min() >= 5


def test_the_cheapest_design_is_the_cheapest_of_all():
    base = {"outcome": SCORE["outcome"] | {"full_service_difference": 0.5}}
    costs = {"costs": {"server": 9, "treated": 1, "control": 1, "allocation": "fixed"}}
    row = policies(opdose_cli.pilot_plan(study(base, costs, worker_icc=0.1)))["cheapest"]
    sizes = {"servers": list(range(2, 30)), "treated": list(range(60, 200))}
    every = all_that_will_do(base, worker_icc=0.1, **sizes)
    assert row["cost"] == (9 * every["servers"] + 2 * every["treated"]).min()


def test_too_few_workers_for_any_size_are_said_to_be():
    # With endless people the test is a one-sample t-test of the workers.
    def most(workers):
        shifted = stats.nct(workers - 1, 0.2 * np.sqrt(workers / 0.05))
        return shifted.sf(stats.t.isf(0.025, workers - 1))

    assert most(11) < 0.8 < most(12)
    limited = {"costs": {"server": 1, "treated": 1, "control": 1, "max_servers": 8}}
    for table in (
        opdose_cli.threshold(study(servers=8, worker_icc=0.05)),
        opdose_cli.power(study(servers=8, treated=400, worker_icc=0.05)),
        opdose_cli.pilot_plan(study(sections=limited, worker_icc=0.05)),
    ):
        assert f"power cannot pass {most(8):.1%}" in notes(table)
        assert "takes at least 12" in notes(table)


def test_the_workers_said_to_be_needed_are_no_more_than_a_plan_takes():
    # With endless controls, nothing offsets the skew of the workers' means: that takes hundreds.
    event = {"outcome": {"kind": "binary", "control_rate": 0.9, "full_service_rate": 0.25}}
    found = study(event, {"test.alpha": 0.01}, servers=6, treated=24, worker_icc=0.2)
    needed = int(re.search(r"takes at least (\d+)", notes(opdose_cli.power(found)))[1])
    assert 6 < needed <= opdose_cli.pilot_plan(found)["servers"][-1] < 20


def test_one_worker_has_no_power_and_says_why():
    table = opdose_cli.power(study(servers=1, treated=4000, worker_icc=0.001))
    assert table["power"][0] == 0
    assert table["std_error"][0] == approx(np.sqrt(0.001 + 1.999 / 4000))
    assert "With one worker, no test" in notes(table)


def test_workers_are_counted_whole_and_may_be_stated_to_be_alike():
    def power(servers, icc):
        return opdose_cli.power(study(servers=servers, treated=420, worker_icc=icc))["power"][0]

    assert power(6.5, 0.02) == power(7, 0.02)
    assert power(7, 0) == opdose_cli.power(study(treated=420))["power"][0]


def test_arms_with_workers_keep_to_alpha_together():
    arms = [{"name": name, "servers": 12, "treated": 240} for name in "abc"]
    null = {"outcome.full_service_difference": 0, "simulation.replications": 4000, "arms": arms}
    found = study(sections=null, worker_icc=0.1, control=240)
    assert opdose_cli.power(found)["comparison_alpha"][0] == approx(1 - 0.95 ** (1 / 3))
    assert opdose_cli.simulate(found)["power_any"][0] == approx(0.053, abs=0.01)


def test_power_is_shown_beside_the_usual_formula():
    table = opdose_cli.power(study(servers=7, treated=420, worker_icc=0.02))
    usual = stats.norm.sf(1.959964 - 0.2 / np.sqrt((2.18 + 1) / 420))
    assert f"design effect of 2.18 for 60 people a worker, gives {usual:.1%}" in table.answer
