"""The service's rules, read back from synthetic logs that were made with them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import quantities
from pytest import approx

import opdose_cli
from opdose_cli import InputError, load_study
from opdose_cli.study.records import Simulation
from validation.delivery import calibrated, has_the_rules_of, simulate_log
from validation.logs import targeted_log, write_log

pytestmark = pytest.mark.usefixtures("workdir")

RULES = {"schedule": "weekdays", "delay": 2, "min_gap": 3, "take_up": 0.6}


def estimates(rows):
    return {name: row["estimate"] for name, row in rows.items()}


@pytest.mark.parametrize(
    ("service", "design"),
    [
        (RULES, {"treated": 300, "enrollment": 40, "dropout": 0.2}),
        ({"schedule": [1, 1, 0, 1, 1, 0.5, 0]}, {"treated": 200}),
        ({"max_attempts": 2}, {"treated": 120}),
        ({"priority": "longest-lapsed"}, {"treated": 300, "horizon": 40}),
    ],
    ids=["four rules", "part days", "a cap", "a queue is no delay"],
)
def test_the_saved_study_has_the_rules_that_made_the_log(service, design):
    truth = simulate_log("log.csv", service, design)
    rows, calibration = calibrated("log.csv")
    opdose_cli.save_study(calibration.study, "fitted.yaml")
    saved = load_study("fitted.yaml")
    assert has_the_rules_of(saved, truth)
    assert saved.test.method == ("welch" if "priority" in service else "simulation")
    for name, value in {
        "capacity": 10,
        "success": 0.2,
        "take_up": service.get("take_up", 1),
    }.items():
        assert rows[name]["low"] <= value <= rows[name]["high"], name
    assert rows["capacity"]["estimate"] == approx(10, rel=0.12)
    if "priority" in service:
        assert rows["delay"]["high"] > 0
        assert "could hide" in rows["delay"]["remark"]


@pytest.mark.usefixtures("few_resamples")
def test_a_limit_that_the_queue_could_explain_is_told_and_not_saved():
    simulate_log("log.csv", {"max_attempts": 2}, {"treated": 300})
    rows, calibration = calibrated("log.csv")
    assert (calibration.study.service.max_attempts, rows["max_attempts"]["low"]) == (None, 2)
    assert "max_attempts: 2" in calibration.table.notes[-1]


@pytest.mark.usefixtures("few_resamples")
def test_staff_who_favor_some_people_are_not_taken_for_refusals():
    write_log("log.csv", *targeted_log(np.random.default_rng(0), 600, 60, targeting="type"))
    assert calibrated("log.csv")[1].study.service.take_up is None


@pytest.mark.usefixtures("few_resamples")
def test_usual_rules_show_through_exceptions_and_staff_who_miss_some():
    rng, people, days = np.random.default_rng(0), 80, 70
    well, served = np.zeros((2, people, days), bool)
    now, age, since = rng.random(people) < 0.6, np.zeros(people), np.full(people, 99)
    for day in range(days):
        due = (age >= 2) & (since >= 4) & ((day + 2) % 7 < 5)
        well[:, day], served[:, day] = now, ~now & (rng.random(people) < np.where(due, 0.7, 0.01))
        then = rng.random(people) < np.where(now, 0.85, 0.15 + 0.2 * served[:, day])
        age, since, now = (age + 1) * (~now & ~then), np.where(served[:, day], 1, since + 1), then
    write_log("log.csv", well, served)
    service = calibrated("log.csv")[1].study.service
    assert (service.schedule, service.delay, service.min_gap) == ((1, 1, 1, 0, 0, 1, 1), (2,), (4,))


@pytest.mark.usefixtures("few_resamples")
def test_a_stated_rule_is_kept_for_the_plan_and_does_not_bend_the_estimates():
    simulate_log("log.csv", {"schedule": "weekdays", "delay": 3}, {})
    free = calibrated("log.csv")[0]
    rows, calibration = calibrated("log.csv", service={"schedule": "daily", "min_gap": 5})
    service = calibration.study.service
    assert (service.schedule, service.delay, service.min_gap) == (("daily",), (3,), (5,))
    assert rows["capacity"] == free["capacity"]
    assert "did not follow service.min_gap and service.schedule" in " ".join(
        calibration.table.notes
    )
    with pytest.raises(InputError, match=r"service\.check_ins\.every has 2 values"):
        calibrated("log.csv", service={"check_ins": {"every": [3, 7], "protection": 0.1}})


@pytest.mark.parametrize(
    "service",
    [
        {"check_ins": {"every": 7, "protection": 0.6}},
        {"automated": {"lapse": 0.5, "recovery": 1.5}},
        {"queue": "site"},
    ],
    ids=lambda service: next(iter(service)),
)
@pytest.mark.usefixtures("few_resamples")
def test_a_stated_part_of_the_service_is_not_taken_for_peoples_own_rates(service):
    simulate_log("log.csv", service, {"servers": 3, "treated": 240, "sites": 6})
    found = estimates(calibrated("log.csv", service=service)[0])
    names = ("type1_lapse", "type1_recovery", "type2_lapse", "type2_recovery", "capacity")
    assert [found[name] for name in names] == approx([0.04, 0.4, 0.15, 0.08, 30], rel=0.1)
    # With lapses so few and short, it has an SD of 0.05 from one log to the next.
    assert found["success"] == approx(0.2, abs=0.1 if "automated" in service else 0.03)
    assert found["model_outcome_mean"] == approx(found["outcome_mean"], abs=0.012)


def test_an_automated_part_needs_controls():
    simulate_log("log.csv", {}, {"horizon": 20})
    pd.read_csv("log.csv").query("arm == 'treated'").to_csv("log.csv", index=False)
    with pytest.raises(InputError, match="count it twice"):
        calibrated("log.csv", service={"automated": {"lapse": 0.8}})


@pytest.mark.usefixtures("few_resamples")
def test_analyze_shows_the_service_that_the_planner_simulates_beside_the_protocol():
    study = simulate_log("log.csv", RULES, {"treated": 800, "servers": 4})
    protocol = {"schedule": "weekdays", "delay": 1}
    table = opdose_cli.analyze(load_study({"log": {"file": "log.csv"}, "service": protocol}))
    rows = quantities(table)
    found = estimates(rows)
    assert (found["delay"], found["protocol_delay"], found["min_gap"]) == (2, 1, 3)
    assert [rows[f"protocol_{key}"]["remark"] for key in protocol] == ["weekdays", "not followed"]

    planned = opdose_cli.effect(replace(study, simulation=Simulation(100))).row(0)
    names = "dosage utilization queue_length mean_wait abandonment delay_probability"
    for name in (*names.split(), "never_contacted", "effect_unconstrained", "effect_full_sample"):
        assert found[name] == approx(planned[name], rel=0.2), name
    assert "of the treated took the service up" in table.answer


@pytest.mark.usefixtures("few_resamples")
def test_staff_who_keep_up_with_their_rules_are_not_called_too_few():
    simulate_log("log.csv", {"min_gap": 7, "schedule": "weekdays"}, {"servers": 10})
    table = opdose_cli.analyze(load_study({"log": {"file": "log.csv"}}))
    found = estimates(quantities(table))
    assert found["dosage"] < 0.3
    assert found["eligible_reached"] == 1
    assert found["capacity"] is None
    assert "too few" not in table.answer
    assert "diluted" not in table.answer


def test_a_summary_is_solved_under_the_services_rules():
    Path("s.yaml").write_text(
        "model: {clock: discrete}\n"
        "summary: {control_share: 0.7, mean_lapse: 5, effect: 0.05}\n"
        "service: {schedule: weekdays, delay: 2}\n"
        "design: {horizon: 40, start: untreated, treated: 100, servers: unlimited}"
    )
    fitted = opdose_cli.calibrate(load_study("s.yaml")).study
    assert opdose_cli.effect(fitted)["effect"][0] == approx(0.05, abs=0.003)
    with pytest.raises(InputError, match=r"service\.delay has 2 values"):
        opdose_cli.calibrate(load_study("s.yaml", {"service.delay": [1, 2]}))
