"""Simulated power: each way of finding it, against a plain count, and along a sweep of staff."""

import numpy as np
import pytest
from helpers import REFERENCE, reference_study
from pytest import approx
from scipy import stats

import opdose_cli
from opdose_cli.analysis.boundaries import boundaries, crossing
from opdose_cli.analysis.welch import WelchTest
from opdose_cli.engines import engine_for
from opdose_cli.planning.plan.fixed_design import fixed_grid, fixed_plan
from opdose_cli.questions import ask
from opdose_cli.simulation.running import Running
from validation.formulas import simulated

SHORT = {"design.horizon": 20, "design.treated": 100, "test.method": "simulation"}
SCORE = {"kind": "continuous", "sd": 1, "full_service_difference": 0.4}
WAYS = {
    "by the dose": {"outcome": SCORE, "service.min_gap": 2},
    "by moments": {"outcome": {"kind": "threshold", "at_least": 0.6}},
    "blended": {"design.sites": 4, "design.icc": 0.05, "test.covariate_r2": 0.2},
    "blended, with looks": {"test.looks": 3, "design.enrollment": 40},
    "counted": {"design.treated": 8, "model.success": 0.6},
}


@pytest.mark.parametrize("way", WAYS)
def test_power_has_its_stated_error_and_more_staff_never_lower_it(way):
    staff = [0.5, 2, 2.1, 2.5, 3, 4, 9]
    table = opdose_cli.power(reference_study(SHORT | WAYS[way] | {"design.servers": staff}))
    assert (table["power_mcse"] <= 0.005).all()
    assert np.diff([*table["power"], table["power_unconstrained"][0]]).min() > -0.003
    assert (table["replications"] > 0).all() == (not way.startswith("by"))
    assert (table["replications"] < 4000).all() == (way != "counted")

    alone = reference_study(SHORT | WAYS[way] | {"design.servers": 2})
    assert opdose_cli.power(alone).row(0) == table.row(1)
    counted = simulated(alone, 16_000)
    error = np.hypot(table["power_mcse"][1], counted["power_mcse"][0])
    assert table["power"][1] == approx(counted["power"][0], abs=3 * error)


@pytest.mark.parametrize("way", ["by the dose", "by moments", "blended"])
def test_the_stated_error_is_the_spread_between_seeds(way):
    rough = SHORT | WAYS[way] | {"simulation.replications": 100}
    rows = [
        opdose_cli.power(reference_study(rough | {"simulation.seed": seed})).row(0)
        for seed in range(25)
    ]
    stated = np.sqrt(np.mean([row["power_mcse"] ** 2 for row in rows]))
    assert np.std([row["power"] for row in rows], ddof=1) == approx(stated, rel=0.35)


def test_looks_with_unlimited_staff_have_the_power_of_the_usual_theory():
    changes = {"design.servers": "unlimited", "design.enrollment": 40, "design.treated": 600}
    outcome = SCORE | {"full_service_difference": 0.15}
    row = opdose_cli.power(
        reference_study(SHORT | changes | {"outcome": outcome, "test.looks": 3})
    ).row(0)
    looks, drift = (1 / 3, 2 / 3, 1), np.array([0.15 * np.sqrt(300)])
    expected = crossing(looks, boundaries(looks, 0.05, 2, "obrien-fleming"), 2, (), drift).sum()
    assert row["power"] == approx(expected, abs=0.008)


def test_the_chances_at_each_look_are_as_precise_as_power():
    """Power near 1 has little error, though the look at which the trial stops is in doubt."""
    changes = {"test.looks": 2, "design.enrollment": 40, "design.treated": 130}
    study = reference_study(SHORT | changes | {"design.servers": 9})
    errors = ask("power", study, Running(), "by_look")["stop_probability_mcse"]
    assert 1.5 * opdose_cli.power(study)["power_mcse"][0] < errors.max() <= 0.005


def two_arms(changes):
    arms = [{"name": name, "treated": 60, "servers": 2} for name in "ab"]
    config = REFERENCE | {"design": {"horizon": 20}, "arms": arms}
    return opdose_cli.load_study(config, {"test.method": "simulation"} | changes)


def test_one_arms_staff_do_not_jolt_its_power_among_several():
    changes = {"arms.1.servers": [2, 2.1, 2.5, 3, 4, 9], "test.multiplicity": "holm"}
    table = opdose_cli.power(two_arms(changes | WAYS["by moments"]))
    assert np.diff([*table["power"][::2], table["power_unconstrained"][-2]]).min() > -0.003
    assert (table["power_any_mcse"] <= 0.005).all()


def test_the_error_of_any_arms_power_is_not_understated():
    rough = WAYS["by moments"] | {"simulation.replications": 100}
    rows = [opdose_cli.power(two_arms(rough | {"simulation.seed": n})).row(0) for n in range(20)]
    stated = np.sqrt(np.mean([row["power_any_mcse"] ** 2 for row in rows]))
    assert 0.5 < np.std([row["power_any"] for row in rows], ddof=1) / stated < 1.3


def as_given(study):
    with engine_for(study, Running()) as engine:
        plan = fixed_plan(fixed_grid(engine), engine)
    return {name: values[0] for name, values in plan.columns.items()}


@pytest.mark.parametrize("treated", [100, 8])
def test_draws_of_an_outcomes_figure_do_not_repeat_the_same_trials(treated):
    """The smaller trial's rejections are counted."""
    key, difference = "outcome.full_service_difference", 4 / np.sqrt(treated)
    low, high = 0.9 * difference, 1.1 * difference
    changes = SHORT | WAYS["by the dose"] | {"design.servers": 4, "design.treated": treated}
    changes |= {key: difference}
    ranged = changes | {f"ranges.{key}": [low, high]}
    studies = [reference_study(ranged | {"simulation.seed": seed}) for seed in range(3)]
    rows = [as_given(study) for study in studies]
    nodes = stats.triang.ppf([1 / 6, 1 / 2, 5 / 6], 0.5, low, high - low).tolist()
    counted = simulated(reference_study(changes | {key: nodes}), 8000)["power"].mean()
    assert [row["assurance"] for row in rows] == approx([counted] * 3, abs=0.018)
    assert all(0 < row["assurance_mcse"] <= 0.005 for row in rows)


def test_a_weak_service_on_the_continuous_clock_gets_as_many_trials_as_it_takes():
    rates = {"lapse": 0.1, "recovery": 0.13, "service_rate": 1.1, "success": 0.028}
    study = {
        "model": rates | {"between_sd": 0.3},
        "design": {"horizon": 10, "enrollment": 13, "treated": 66, "servers": 12},
        "outcome": {"kind": "binary", "control_rate": 0.61, "full_service_rate": 0.37},
        "test": {"method": "simulation"},
    }
    assert opdose_cli.power(opdose_cli.load_study(study))["power_mcse"][0] <= 0.005


def test_a_wrong_formula_is_caught_by_its_guard(monkeypatch):
    study = reference_study(SHORT | {"design.servers": 2})
    right = opdose_cli.power(study).row(0)
    monkeypatch.setattr(WelchTest, "counted_power", lambda *_: np.array([right["power"] - 0.15]))
    caught = opdose_cli.power(study).row(0)
    assert (right["replications"], caught["replications"] > 4000) == (0, True)
    assert caught["power"] == approx(right["power"], abs=0.02)


def test_blends_that_a_count_belies_give_way_to_one(monkeypatch):
    study = reference_study(SHORT | WAYS["blended"] | {"design.servers": 2})
    right = opdose_cli.power(study).row(0)
    monkeypatch.setattr("opdose_cli.analysis.blending.WEIGHTS", np.array([0.6, 0.2, 0]))
    caught = opdose_cli.power(study).row(0)
    assert caught["replications"] > 2 * right["replications"]
    assert caught["power"] == approx(right["power"], abs=0.02)


def test_a_plan_that_is_asked_to_simulate_counts_rejections():
    study = reference_study(SHORT | WAYS["by the dose"])
    row = opdose_cli.pilot_plan(study, simulate=True).rows()[-1]
    rejections = row["simulated_power"] * row["replications"]
    assert rejections == approx(round(rejections))
    assert rejections > 4000
    shift = row["effect"] * np.sqrt(row["treated"] / 2)
    assert row["power"] == approx(stats.norm.cdf(shift - 1.97), abs=0.015)
