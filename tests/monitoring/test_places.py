"""Watching synthetic trials of a service with places or sessions."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import opdose
from pytest import approx

import opdose_cli
from opdose_cli.errors import InputError
from opdose_cli.grid import expand
from opdose_cli.monitoring.arms import with_rules
from opdose_cli.questions import calibration_of
from opdose_cli.simulation.diary import run_diary
from opdose_cli.simulation.groups import Block, follow_up, treated_group

PLAN = {
    "time_unit": "week",
    "outcome": {"kind": "continuous", "sd": 1, "full_service_difference": 0.4},
    "service": {"sessions": {"every": 2, "count": 8, "attendance": 0.8}},
    "model": {"service_rate": 8},
    "design": {"horizon": 26, "enrollment": 52, "treated": 120, "servers": 3},
    "test": {"looks": 2},
    "simulation": {"replications": 40},
}
SESSIONS = {"file": "trial.csv", "people": {"file": "trial-people.csv"}, "as_of": 50}
pytestmark = pytest.mark.usefixtures("workdir", "few_references")


def run(staff, **sections):
    Path("plan.yaml").write_text(yaml.safe_dump(PLAN | sections))
    assert opdose("simulate", "plan.yaml", "--staff", staff, "--log", "trial.csv").code == 0


def watch(log=SESSIONS, look=None):
    table = opdose_cli.monitor(opdose_cli.load_study("plan.yaml", {"log": log}), look=look, jobs=1)
    return table, {row["quantity"]: row for row in table.rows()}


def test_a_trial_on_plan_stays_blind_until_a_look():
    run(3)
    table, rows = watch()
    assert table.success
    assert rows["caseload"]["estimate"] == 37  # Those who entered in weeks 35 to 50.
    people = pd.read_csv("trial-people.csv")
    finished = people[people.end <= 50].groupby("arm").outcome.mean()
    assert watch(look=1)[1]["effect"]["estimate"] == approx(finished.treated - finished.control)
    people.assign(outcome=people.outcome.to_numpy()[(people.index + 120) % 240]).to_csv(
        "trial-people.csv"
    )
    swapped = watch()[0]
    assert swapped["estimate"] == approx(table["estimate"], nan_ok=True)


def test_too_few_slots_are_off_plan_and_projected():
    run(1.5)
    table, rows = watch()
    assert rows["staff_pace"]["status"] == rows["dosage"]["status"] == "OFF PLAN"
    assert not table.success
    assert "the work of 1.5 staff" in table.answer
    truth = opdose_cli.power(opdose_cli.load_study("plan.yaml", {"design.servers": 1.5}))
    assert rows["power"]["estimate"] == approx(truth["power"][0], abs=0.08)


def test_too_few_places_are_off_plan_and_added_staff_bring_more():
    run(1, service={"caseload": 15, "duration": 16}, model={})
    table, rows = watch({"file": "trial.csv", "as_of": 20})
    assert (rows["caseload"]["estimate"], rows["wait_for_place"]["status"]) == (15, "OFF PLAN")
    assert "15 places throughout" in table.answer
    assert rows["power"]["estimate"] < 0.6
    assert rows["servers_to_add"]["estimate"] == 2  # 37 are due a place at once.


def test_an_outcome_alone_has_nothing_to_watch():
    study = opdose_cli.load_study({"outcome": PLAN["outcome"], "log": {"file": "trial.csv"}})
    with pytest.raises(InputError, match="has only an outcome"):
        opdose_cli.monitor(study)


def test_places_that_open_later_go_to_those_waiting():
    design = {"treated": 6, "servers": 2, "horizon": 10}
    study = PLAN | {"service": {"caseload": 2, "duration": 4}, "model": {}, "design": design}
    plan = expand(opdose_cli.load_study(study)).designs
    plan = with_rules(plan, [replace(plan.rules, places_open=(0.5, 0.5, 1.0))])
    block = Block(treated_group(plan), 1, np.random.default_rng(0), np.zeros(1, np.uint8))
    diary = run_diary(block, follow_up(block), np.ones((1, 6), bool))
    assert diary.starts[0].tolist() == [0, 0, 2, 2, 4, 4]


def test_sessions_are_watched_where_staff_also_answer_lapses():
    sessions = PLAN["service"]["sessions"] | {"share_of_effect": 0.5}
    model = {"service_rate": 8, "lapse": 0.05, "recovery": 0.3, "success": 0.4}
    run(1.5, service={"sessions": sessions}, model=model)
    table, rows = watch()
    assert rows["staff_pace"]["status"] == "OFF PLAN"
    assert any("sessions alone" in note for note in table.notes)
    # Staff may hold every session and still answer no lapse, so any power would be a guess.
    assert rows["power"]["status"] == "not projected"
    assert "final power is" not in table.answer
    study = opdose_cli.load_study("plan.yaml", {"log": SESSIONS, "design.servers": 1.5})
    assert calibration_of(study).study.model.service_rate == (8,)
