"""`analyze` and `monitor` on a count, and on a time to an event."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import opdose, quantities
from pytest import approx
from scipy import stats

import opdose_cli
from opdose_cli import InputError, load_study
from opdose_cli.analysis.kaplan_meier import kaplan_meier
from validation.ratios_in_r import CASES, ours, trial

pytestmark = pytest.mark.usefixtures("workdir")

IN_R = {
    "count": (-0.323596004, 0.197848417, 0.103800666),
    "count, sites": (-0.398597589, 0.224259319, 0.077391083),
    "count, covariates": (-0.384613634, 0.183070238, 0.037168842),
    "count, both": (-0.435282876, 0.181318576, 0.017528372),
    "count, whole sites": (0.016189951, 0.274270485, 0.955316920),
    "time": (-0.087478771, 0.216390935, 0.684147506),
    "time, sites": (-0.203587986, 0.233600790, 0.382180633),
    "time, whole sites": (0.291060671, 0.435550422, 0.534874465),
}
"""The effect, its error and p, by the calls in CASES."""
ROWS = ["1,1,1,3", "2,1,0,9", "3,1,0,9", "4,0,1,2", "5,0,1,4", "6,0,0,9", "7,0,1,5"]


def analyzed(kind, rows):
    Path("log.csv").write_text("\n".join(["participant,arm,outcome,outcome_time", *rows]))
    config = {"outcome": {"kind": kind}, "log": {"file": "log.csv"}}
    return quantities(opdose_cli.analyze(load_study(config)))


def test_a_persons_one_row_may_have_a_column_named_time():
    """As R's survival has it."""
    expected = analyzed("time-to-event", ROWS)
    Path("log.csv").write_text("\n".join(["id,arm,status,time", *ROWS]))
    log = {"file": "log.csv", "participant": "id", "outcome": "status"}

    def with_keys(**keys):
        config = {"outcome": {"kind": "time-to-event"}, "log": log | keys}
        return quantities(opdose_cli.analyze(load_study(config)))

    assert with_keys(outcome_time="time") == expected
    for keys in ({}, {"time": "time"}):
        with pytest.raises(InputError, match=r"log\.outcome_time"):
            with_keys(**keys)


@pytest.mark.parametrize("case", CASES)
def test_the_analysis_is_rs(case):
    trial(0).to_csv("trial.csv", index=False)
    assert ours("trial.csv", CASES[case][0]) == approx(IN_R[case], abs=1e-6)


def test_kaplan_meier_curves_are_scipys():
    people = trial(1)
    events, days = people["event"].to_numpy(float), people["days"].to_numpy(float)
    curve = kaplan_meier(events, days)
    theirs = stats.ecdf(stats.CensoredData.right_censored(days, events == 0)).sf
    low, high = theirs.confidence_interval(method="log-log")
    for name, other in (("free", theirs), ("low", low), ("high", high)):
        assert curve[name] == approx(other.evaluate(curve["time"]))


def test_the_picture_of_a_time_to_an_event_is_its_curves():
    analyzed("time-to-event", ROWS)
    Path("s.yaml").write_text("outcome: {kind: time-to-event}\nlog: {file: log.csv}")
    assert opdose("analyze", "s.yaml", "--plot", "curves.svg").code == 0
    assert "Kaplan–Meier" in Path("curves.svg").read_text("utf-8")


@pytest.mark.parametrize("kind", ["count", "time-to-event"])
def test_an_arm_with_no_events_has_a_test_but_no_estimate(kind):
    found = analyzed(kind, ["1,1,0,3", *ROWS[1:]])
    assert (found["effect"]["estimate"], found["ratio"]["estimate"]) == (None, None)
    assert "no events" in found["ratio"]["remark"]
    assert 0.05 < found["p_value"]["estimate"] < 0.3


def test_an_event_may_come_on_the_day_of_entry():
    found = analyzed("time-to-event", [*ROWS, "8,0,1,0"])
    arms = [([3], [9, 9]), ([2, 4, 5, 0], [9])]
    theirs = stats.logrank(*(stats.CensoredData(seen, right=lost) for seen, lost in arms))
    assert found["p_value"]["estimate"] == approx(theirs.pvalue)


@pytest.mark.parametrize(
    ("kind", "row", "said"),
    [
        ("time-to-event", "8,0,1,-2", "has '-2', but a time is a number from 0"),
        ("time-to-event", "8,0,1,2026-01-03", "not a date"),
        ("time-to-event", "8,0,1,", "has the event, but no time"),
        ("time-to-event", "8,0,2,4", "has '2', but whether the event happened"),
        ("count", "8,0,1.5,4", "has '1.5', but a count is a whole number"),
        ("count", "8,0,-1,4", "has '-1', but a count is a whole number"),
        ("count", "8,0,1,0", "has events, but a time of 0"),
    ],
)
def test_an_impossible_record_is_refused_at_its_line(kind, row, said):
    with pytest.raises(InputError, match=f"log.csv:9: .*{said}"):
        analyzed(kind, [*ROWS, row])


@pytest.mark.parametrize(
    "outcome",
    [
        {"kind": "count", "control_mean": 1.2, "full_service_ratio": 0.6, "dispersion": 0.8},
        {"kind": "time-to-event", "control_rate": 0.5, "full_service_ratio": 0.6},
    ],
    ids=["count", "time"],
)
def test_a_simulated_log_gives_its_trials_result_and_can_be_monitored(outcome):
    design = {"horizon": 12, "enrollment": 20, "dropout": 0.2, "servers": 3, "treated": 120}
    config = {"outcome": outcome, "service": {"caseload": 20, "duration": 8}, "design": design}
    Path("s.yaml").write_text(yaml.safe_dump(config | {"simulation": {"replications": 2}}))
    assert opdose("simulate", "s.yaml", "--log", "log.csv", "--trials", "trials.csv").code == 0
    first, log = pd.read_csv("trials.csv").iloc[0], {"log.file": "log.csv"}
    found = quantities(opdose_cli.analyze(load_study("s.yaml", log)))
    for name in ("effect", "p_value"):
        assert found[name]["estimate"] == approx(first[name], rel=1e-4)
    assert found["ratio"]["estimate"] == approx(np.exp(first["effect"]), rel=1e-4)
    watched = quantities(opdose_cli.monitor(load_study("s.yaml", log | {"log.as_of": 22})))
    assert watched["events_each"]["status"] == "as planned"
    assert "effect" not in watched


@pytest.mark.parametrize("kind", ["binary", "count", "time-to-event"])
def test_a_file_of_outcomes_may_have_several_arms(kind):
    people = trial(0).rename(columns={"event": "outcome", "days": "outcome_time"})
    people["arm"] = np.where(people["arm"], np.where(people["clinic"] % 2, "a", "b"), "control")
    people.to_csv("log.csv", index=False)
    config = {"outcome": {"kind": kind}, "log": {"file": "log.csv"}}
    table = opdose_cli.analyze(load_study(config))
    alone = load_study(config, {"log.treated": "b", "log.control": "control"})
    of_b = {row["quantity"]: row["estimate"] for row in table.rows() if row["arm"] == "b"}
    assert of_b["p_value"] == approx(quantities(opdose_cli.analyze(alone))["p_value"]["estimate"])
    assert f"adjusted p = {of_b['adjusted_p_value']:.3f}" in table.answer


@pytest.mark.parametrize("kind", ["count", "time-to-event"])
def test_empty_cells_that_stand_for_no_event_are_not_left_out(kind):
    rows = [f"{n},{n % 2},{'' if n % 3 else 1},{n + 1}" for n in range(40)]
    with pytest.raises(InputError, match="nobody's outcome is 0, and it is empty for 26 people"):
        analyzed(kind, rows)
    assert analyzed(kind, [*rows, "40,0,0,9"])["analyzed"]["estimate"] == 15


@pytest.mark.parametrize("kind", ["count", "time-to-event"])
def test_times_in_another_unit_are_refused(kind):
    analyzed(kind, ROWS)
    config = {"outcome": {"kind": kind}, "log": {"file": "log.csv"}, "design": {"horizon": 1}}
    with pytest.raises(InputError, match="Give the two in one unit"):
        opdose_cli.analyze(load_study(config))


def test_a_one_sided_p_is_called_so_and_calibrate_says_why_it_cannot():
    analyzed("count", ROWS)
    outcome = {"kind": "count", "full_service_ratio": 0.5}
    study = load_study({"outcome": outcome, "log": {"file": "log.csv"}, "test": {"sides": 1}})
    assert "one-sided p = " in opdose_cli.analyze(study).answer
    with pytest.raises(InputError, match="has only each person's outcome"):
        opdose_cli.calibrate(study)
