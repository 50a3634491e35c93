"""The log's figures, the alarm, and what is refused."""

import numpy as np
import pandas
import pytest
from helpers import opdose, quantities
from pytest import approx
from scipy.stats import poisson

from validation.monitoring import LEAVING_DAY, alarms
from validation.running_trials import staff_left

BINARY = {"outcome": {"kind": "binary", "control_rate": 0.5, "full_service_rate": 0.75}}


@pytest.mark.usefixtures("few_references")
def test_figures_by_hand(trial):
    # x is lapsed and not contacted, c is lapsed and contacted, and . is desirable.
    courses = {"treated": [".xxc..", "..c.xx", "xc"], "control": ["xx....", "......"]}
    people = [(arm, course) for arm, own in courses.items() for course in own]
    rows = [
        (person, day, int(mark == "."), int(mark == "c"), arm)
        for person, (arm, course) in enumerate(people)
        for day, mark in enumerate(course, 1)
    ]
    trial.save(pandas.DataFrame(rows, columns=["participant", "time", "state", "served", "arm"]))
    plan = {"design": {"servers": 1, "treated": 3, "control": 2, "horizon": 8}}
    found = quantities(
        trial.monitor(plan | {"model.service_rate": 1, "simulation.replications": 20})
    )
    counts = np.arange(50)
    expected = sum(
        np.minimum(counts, lapsed) @ poisson.pmf(counts, 1) for lapsed in (1, 2, 2, 1, 1, 1)
    )
    by_hand = {
        "enrolled": 5,
        "finished": 0,
        "caseload": 2,
        "contacts": 3 / 6,
        "staff_pace": 3 / expected,
        "dosage": 3 / 8,
        "mean_wait": 5 / 4,
        "dropout": 1 - (1 - 1 / 22) ** 7,
    }
    assert {name: found[name]["estimate"] for name in by_hand} == approx(by_hand)


def test_alarms_are_rare_on_plan_and_soon_follow_a_loss_of_staff():
    assert alarms({}, {}, list(range(7, 99, 7)), 25).mean() <= 0.05
    loss = {"service.schedule": staff_left(LEAVING_DAY)}
    before, after = alarms({}, loss, [LEAVING_DAY, LEAVING_DAY + 28], 25, seed=1)[0].mean(0)
    assert before <= 0.1
    assert after >= 0.9


def test_the_exit_code_goes_by_the_margin_and_a_saved_result_can_be_checked(trial, workdir):
    trial.run_until(50, {"service.schedule": staff_left(22, 0.6)})
    result = opdose("monitor", "plan.yaml", "-o", "week.json", "--plot", "week.svg")
    assert result.code == 1
    assert "Off plan after" in result.err
    assert "staff_pace" in result.err
    assert "off plan" in (workdir / "week.svg").read_text()
    assert opdose("check", "week.json").code == 0
    assert opdose("monitor", "plan.yaml", "--set", "monitor.margin=95%").code == 0


@pytest.mark.parametrize(
    ("truth", "name"),
    [
        ({"design.enrollment": 110}, "enrolled"),
        ({"design.dropout": 0.3}, "dropout"),
        (BINARY | {"outcome.control_rate": 0.1, "outcome.full_service_rate": 0.2}, "event_rate"),
    ],
)
def test_each_departure_is_named(trial, truth, name):
    trial.run_until(55, truth)
    table = trial.monitor(BINARY if "outcome" in truth else {})
    assert quantities(table)[name]["status"] == "OFF PLAN"
    assert quantities(table)["staff_pace"]["status"] != "OFF PLAN"
    assert not table.success


def test_a_log_that_starts_midweek_and_misses_rows_is_still_on_plan(trial):
    frame = trial.run_until(50, {"service.schedule": [1, 1, 0, 0, 1, 1, 1]})
    kept = np.random.default_rng(0).random(len(frame)) > 0.25
    trial.save(frame[kept | ~frame.participant.duplicated()])
    table = trial.monitor({"service.schedule": "weekdays", "log.absent": "missing"})
    assert table.success
    assert quantities(table)["staff_pace"]["estimate"] == approx(1, abs=0.15)
    assert any("period 4 of service.schedule" in note for note in table.notes)


def test_what_the_log_lacks_is_said_and_raises_no_alarm(trial):
    trial.save(trial.run_until(70, BINARY).drop(columns=["served", "outcome"]))
    table = trial.monitor(BINARY)
    found = quantities(table)
    assert table.success
    assert (found["dosage"]["status"], found["event_rate"]["status"]) == (
        "no contacts",
        "no outcomes",
    )
    assert found["power"]["estimate"] == approx(found["power"]["planned"], abs=0.03)


def test_with_nobody_finished_the_service_is_still_watched(trial):
    trial.run_until(12)
    result = opdose("monitor", "plan.yaml", "--format", "csv")
    rows = {row["quantity"]: row for row in result.rows}
    assert result.code == 0
    assert "Nobody has finished follow-up" in result.err
    assert rows["outcome_sd"]["estimate"] == ""
    assert float(rows["contacts"]["estimate"]) > 0


@pytest.mark.parametrize("text", ["", "participant,time,state,served,arm\n"])
def test_an_empty_log_is_refused(trial, workdir, text):
    (workdir / "log.csv").write_text(text)
    result = opdose("monitor", "plan.yaml")
    assert result.code == 2
    assert result.err.startswith("log.csv: ")


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("design.servers=[2, 3]", "Give one value of servers"),
        ("model.clock=continuous", "Set model.clock: discrete"),
        ("log={file: log.csv, absent: lapsed, follow_up: horizon}", "Set log.end"),
    ],
)
def test_a_plan_that_cannot_be_watched_is_refused(trial, setting, message):
    result = opdose("monitor", "plan.yaml", "--set", setting)
    assert result.code == 2
    assert message in " ".join(result.err.split())
