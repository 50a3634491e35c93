"""Projected power, and what is said to restore it, against whole simulated trials."""

import numpy as np
import pytest
from helpers import quantities
from pytest import approx

import opdose_cli
from validation.running_trials import staff_left


def true_power(trial, truth):
    settings = {"test.method": "simulation", "simulation.replications": 1000}
    return opdose_cli.simulate(trial.study(truth | settings))["power"][0]


def test_the_staff_and_the_people_to_add_restore_the_target(trial):
    plan = {"monitor.lead_time": 5, "test.target_power": 0.7, "model.success": 0.26}
    lost = plan | {"service.schedule": staff_left(8, 2 / 3)}
    trial.run_until(36, lost, seed=2)  # Many logs show too little effect for any staff to do.
    table = trial.monitor(plan)
    found = quantities(table)
    assert found["power"]["low"] < true_power(trial, lost) < found["power"]["high"]
    assert found["power"]["estimate"] < 0.6
    assert found["power"]["planned"] == approx(true_power(trial, plan), abs=0.04)

    servers = 3 * np.array(staff_left(8, 2 / 3))
    servers[41:] += found["servers_to_add"]["estimate"]
    hired = {
        "design.servers": servers.max(),
        "service.schedule": (servers / servers.max()).tolist(),
    }
    assert true_power(trial, plan | hired) >= 0.65
    # More people would dilute what one server can do, faster than they add precision.
    assert true_power(trial, lost | {"design.treated": 130, "design.enrollment": 73}) < 0.65
    assert (found["people_to_add"]["estimate"] or np.inf) > 60


@pytest.mark.usefixtures("few_references")
def test_a_rough_formula_is_overruled(trial):
    outcome = {"kind": "binary", "control_rate": 0.22, "full_service_rate": 0.002}
    plan = {"outcome": outcome, "test.covariate_r2": 0.3, "test.alpha": 0.02}
    plan |= {"design.treated": 12, "design.control": 24}
    trial.run_until(40, plan)
    planned = quantities(trial.monitor(plan))["power"]["planned"]
    assert planned == approx(true_power(trial, plan), abs=0.05)


@pytest.mark.usefixtures("few_references")
def test_a_wider_outcome_calls_for_the_textbook_number_of_people(trial):
    outcome = {"kind": "continuous", "sd": 1, "full_service_difference": 0.4}
    plan = {"outcome": outcome, "design.servers": "unlimited"}
    trial.run_until(60, plan | {"outcome.sd": 1.25})
    found = quantities(trial.monitor(plan))
    variance = found["outcome_sd"]["estimate"] ** 2 - 0.4**2 / 4
    needed = 4 * 2.8016**2 * variance / 0.4**2 + 2
    assert 200 + found["people_to_add"]["estimate"] == approx(needed, rel=0.04)
    assert found["servers_to_add"]["estimate"] is None
    capped = quantities(
        trial.monitor(
            plan | {"costs": {"server": 1, "treated": 1, "control": 1, "max_participants": 220}}
        )
    )
    assert capped["people_to_add"]["estimate"] is None


@pytest.mark.usefixtures("few_references")
def test_a_rarer_event_lowers_the_power(trial):
    plan = {"outcome": {"kind": "binary", "control_rate": 0.4, "full_service_rate": 0.18}}
    truth = plan | {"outcome.control_rate": 0.13, "outcome.full_service_rate": 0.047}
    trial.run_until(70, truth)
    power = quantities(trial.monitor(plan))["power"]
    assert power["low"] < true_power(trial, truth) < power["high"] < power["planned"]


def test_sites_that_differ_more_than_planned_lower_the_power(trial):
    outcome = {"kind": "continuous", "sd": 1, "full_service_difference": 0.7}
    plan = {"outcome": outcome, "design.sites": 20, "design.randomize": "sites", "design.icc": 0.02}
    truth = plan | {"design.icc": 0.4}
    trial.run_until(60, truth)
    found = quantities(trial.monitor(plan))
    assert found["adjusted_sd"]["status"] == "OFF PLAN"
    assert found["power"]["low"] < true_power(trial, truth) < found["power"]["high"]
    assert found["power"]["estimate"] < found["power"]["planned"] - 0.2


def test_people_who_hardly_need_the_service_leave_it_little_to_show(trial):
    """Their outcomes vary far less than planned, which alone would raise the power."""
    truth = {"model.types": [{"share": 1, "lapse": 0.01, "recovery": 0.5}]}
    trial.run_until(60, truth)
    power = quantities(trial.monitor())["power"]["estimate"]
    assert power == approx(true_power(trial, truth), abs=0.15)


@pytest.mark.usefixtures("few_references")
def test_slow_recruitment_lengthens_the_trial(trial):
    if_closed = []
    for seed in range(1, 7):  # From so few people, one log's projection has an SD of 0.17.
        trial.run_until(50, {"design.enrollment": 168}, seed)
        found = quantities(trial.monitor({"monitor.window": 14}))
        assert found["final_duration"]["estimate"] == approx(168 + 21, rel=0.08)
        if_closed.append(found["power_if_closed"]["estimate"])
    assert np.mean(if_closed) == approx(true_power(trial, {"design.treated": 34}), abs=0.14)
