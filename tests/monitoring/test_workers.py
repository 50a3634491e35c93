"""The monitor, when the test is between workers."""

import numpy as np
import pytest
from helpers import quantities
from monitoring.shown import assert_alike
from pytest import approx
from scipy import stats

from opdose_cli import InputError
from validation.worker_monitoring import power_with

pytestmark = pytest.mark.usefixtures("few_references")

PLAN = {
    "outcome": {"kind": "continuous", "sd": 1, "full_service_difference": 0.5},
    "design.servers": 6,
    "design.worker_icc": 0.1,
    "model.service_rate": 40,
}
"""Nobody waits."""
NAMED = PLAN | {"log.worker": "worker"}


def test_it_needs_the_workers(trial):
    trial.run_until(20, PLAN)
    with pytest.raises(InputError, match=r"Set log.worker: worker"):
        trial.monitor(PLAN)


def test_power_goes_by_the_logs_workers_and_their_caseloads(trial):
    frame = trial.run_until(77, PLAN).drop(columns="outcome")
    for caseloads in ([17, 17, 17, 17, 16, 16], [25] * 4, [2, 4, 6, 8, 30, 50]):
        names = dict(enumerate(np.repeat(list("abcdef")[: len(caseloads)], caseloads), 1))
        trial.save(frame.assign(worker=frame.participant.map(names)))
        found = quantities(trial.monitor(NAMED))
        assert found["final_workers"]["estimate"] == len(caseloads)
        assert found["power"]["estimate"] == approx(power_with(caseloads, 100, 0.5, 0.1), abs=0.035)


def test_more_workers_help_only_while_people_are_still_to_come(trial):
    plan = NAMED | {"design.servers": 4, "design.worker_icc": 0.2, "monitor.lead_time": 0}
    truth = {key: value for key, value in plan.items() if not key.startswith(("log", "monitor"))}
    plan["test.target_power"] = 0.6
    trial.run_until(6, truth)
    early = trial.monitor(plan)
    assert 0 < quantities(early)["servers_to_add"]["estimate"] <= 8
    assert "No number of people can make up for having 4 workers" in early.answer
    assert "can reject too often" in early.answer
    trial.run_until(55, truth)
    late = trial.monitor(plan)
    assert quantities(late)["servers_to_add"]["estimate"] is None
    assert "too few people of their own" in late.answer


def test_an_arm_with_no_staff_has_no_workers(trial):
    arms = [
        {"name": "calls", "servers": 8, "treated": 80},
        {"name": "texts", "servers": 0, "treated": 40},
    ]
    plan = PLAN | {
        "design.servers": None,
        "design.treated": None,
        "design.control": 80,
        "arms": arms,
    }
    trial.run_until(30, plan)
    table = trial.monitor(plan | {"log.worker": "worker"})
    rows = table["quantity"] == "final_workers"
    assert (list(table["arm"][rows]), list(table["estimate"][rows])) == (["calls"], [8])
    calls = table["quantity"] == "power"
    assert table["estimate"][calls][0] == approx(table["planned"][calls][0], abs=0.1)


def test_a_look_is_the_workers_test_and_the_rest_is_blind(trial):
    frame = trial.run_until(50, PLAN)
    people = frame.groupby("participant").first()
    finished = people[people.time + 20 <= 50]
    means = finished.groupby("worker").outcome.mean()
    welch = stats.ttest_ind(means, finished.outcome[finished.arm == "control"], equal_var=False)
    found = quantities(trial.monitor(NAMED | {"test.looks": 2}, look=1))
    assert found["p_value"]["estimate"] == approx(welch.pvalue)

    twins = dict(zip(people.index, np.roll(people.outcome, len(people) // 2), strict=True))
    assert_alike(trial, NAMED, frame, frame.assign(outcome=frame.participant.map(twins)))
