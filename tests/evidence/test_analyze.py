from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import KEHEALA, opdose
from pytest import approx
from scipy import stats

import opdose_cli
from opdose_cli import InputError, load_study
from opdose_cli.calibration.learned import learning
from validation.calibration import true_habit_effect
from validation.logs import HABIT_LIFT, habit_log, write_habit_trial, write_log

pytestmark = pytest.mark.usefixtures("workdir")


def simulate_log(**changes):
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    study = load_study(KEHEALA, changes | {"simulation.replications": 2})
    opdose_cli.simulate(study, on_log=lambda log: pd.DataFrame(log).to_csv("log.csv", index=False))
    return study


def analyzed(**sections):
    table = opdose_cli.analyze(load_study({"log": {"file": "log.csv"}} | sections))
    return {row["quantity"]: row for row in table.rows()}, table.answer


@pytest.mark.usefixtures("few_resamples")
def test_a_staggered_trial_gives_back_what_made_it():
    study = simulate_log(
        design__treated=1500,
        design__servers=200,
        design__horizon=60,
        design__enrollment=30,
        design__dropout=0.2,
        rollout={"servers": 30, "participants": 300},
    )
    rows, _ = analyzed(rollout={"servers": 30, "participants": 300})
    outcomes = pd.read_csv("log.csv").groupby(["arm", "participant"])["state"].mean()
    test = stats.ttest_ind(outcomes["treated"], outcomes["control"], equal_var=False)
    assert rows["p_value"]["estimate"] == approx(test.pvalue)
    assert (rows["effect"]["low"], rows["effect"]["high"]) == approx(test.confidence_interval())

    expected = opdose_cli.effect(study).row(0) | {"capacity": 200, "enrollment": 30}
    names = "dosage utilization queue_length mean_wait abandonment completion delay_probability"
    for name in (*names.split(), "peak_caseload", "capacity", "enrollment"):
        assert rows[name]["estimate"] == approx(expected[name], rel=0.08), name
    assert rows["dropout"]["estimate"] == approx(0.2, abs=0.025)
    for name in ("effect_unconstrained", "effect_full_sample", "effect_rollout"):
        assert rows[name]["estimate"] == approx(expected[name], rel=0.12), name
        assert rows[name]["basis"] == "model-based"
    assert rows["regime"]["remark"] == "ED"


@pytest.mark.usefixtures("no_fit")
def test_people_still_in_a_running_trial_have_not_dropped_out():
    simulate_log(design__treated=60, design__horizon=60, design__enrollment=100)
    pd.read_csv("log.csv").query("time <= 80").to_csv("log.csv", index=False)
    assert analyzed()[0]["dropout"]["estimate"] == 0


@pytest.mark.parametrize(
    ("servers", "success", "cause"),
    [(4, 0.15, "points at too few staff"), (300, 0, "points at the protocol")],
)
def test_a_weak_result_is_put_down_to_its_cause(servers, success, cause):
    simulate_log(design__treated=150, design__servers=servers, model__success=success)
    assert cause in analyzed()[1]


@pytest.mark.usefixtures("no_fit")
def test_what_the_log_lacks_is_empty_with_a_reason():
    simulate_log(design__treated=60, design__horizon=30)
    pd.read_csv("log.csv").drop(columns=["served", "arm"]).to_csv("log.csv", index=False)
    rows, _ = analyzed()
    assert (rows["effect"]["estimate"], rows["effect"]["remark"]) == (None, "no arm column")
    assert (rows["dosage"]["estimate"], rows["dosage"]["remark"]) == (None, "no served column")
    assert all(row["remark"] for row in rows.values() if row["estimate"] is None)


def learned(design, **settings):
    simulation = {"behavior": "learned", "replications": 30} | settings
    return load_study({"log": {"file": "log.csv"}, "design": design, "simulation": simulation})


def test_learned_habit_gives_the_true_effect_at_new_capacities():
    write_habit_trial("log.csv", np.random.default_rng(0), people=600, days=40)
    table = opdose_cli.simulate(
        learned({"servers": [4, 60], "treated": 100, "horizon": 40}), jobs=1
    )
    assert table["lift_low"][0] < HABIT_LIFT < table["lift_high"][0]
    assert table["auc"][0] > 0.8
    truth = [true_habit_effect(np.random.default_rng(0), m, 100, 40, 40) for m in (4, 60)]
    assert table["effect"] == approx(truth, abs=0.02)


def test_learned_behavior_with_enrollment_covariates_and_a_forest(monkeypatch):
    monkeypatch.setattr(learning, "_TREES", 4)
    write_log("log.csv", *habit_log(np.random.default_rng(0), people=60, days=30, capacity=10))
    frame = pd.read_csv("log.csv")
    number = frame.participant.str[1:].astype(int)
    frame.assign(
        age=number.where(number > 3),
        clinic=number.map(lambda i: "AB"[i % 2]),
    ).to_csv("log.csv")
    Path("s.yaml").write_text(
        "log: {file: log.csv, covariates: [age, clinic]}\n"
        "design: {servers: 3, treated: 20, horizon: 20, enrollment: 10, dropout: 30%}\n"
        "simulation: {behavior: learned, learner: forest, replications: 10}"
    )
    result = opdose(
        "simulate", "s.yaml", "--trials", "t.csv", "--log", "one.csv", "--format", "csv"
    )
    assert result.out == opdose("simulate", "s.yaml", "--jobs", 1, "--format", "csv").out
    outcomes = pd.read_csv("one.csv").groupby(["arm", "participant"])["state"].mean()
    assert outcomes["treated"].mean() == approx(pd.read_csv("t.csv")["treated_share"][0])


def test_learning_refuses_a_log_where_everyone_was_served():
    write_log("log.csv", *habit_log(np.random.default_rng(0), people=60, days=30, capacity=500))
    with pytest.raises(InputError, match="cannot identify the lift"):
        opdose_cli.simulate(learned({"servers": 4, "treated": 20, "horizon": 20}))
