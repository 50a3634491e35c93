"""The six outcomes and the three rules for dropouts, from planning to analysis."""

import html

import numpy as np
import pytest
from helpers import (
    CONFIGS,
    REFERENCE,
    assert_reference_figures,
    opdose,
    policies,
    quantities,
    reference_study,
    study,
)
from pytest import approx
from scipy import stats

import opdose_cli
from opdose_cli import InputError, load_study
from opdose_cli.output.delimited import csv_chunks

BINARY = {"kind": "binary", "control_rate": 0.6, "full_service_rate": 0.8}
DEATHS = {"kind": "binary", "control_rate": 0.4, "full_service_rate": 0.2}
SCORE = {"kind": "continuous", "sd": 10, "full_service_difference": -5}
FROM_STATES = [
    {"kind": "share"},
    {"kind": "threshold", "at_least": 0.8},
    {"kind": "final"},
    {"kind": "no-gap", "gap": 14},
]


@pytest.mark.parametrize(
    ("outcome", "effect", "power"),
    [
        *zip(FROM_STATES, (0.090, 0.032, 0.094, 0.234), (0.64, 0.07, 0.31, 0.95), strict=True),
        (BINARY, 0.147, 0.52),
    ],
)
def test_the_reference_figures(outcome, effect, power):
    assert_reference_figures({"outcome": outcome}, effect, power)
    row = opdose_cli.power(reference_study({"outcome": outcome})).row(0)
    assert (row["effect"], row["power"]) == (approx(effect, abs=0.007), approx(power, abs=0.045))
    assert row["delivered"] == approx(0.735, abs=0.02)


@pytest.mark.parametrize(("name", "per_arm"), [("weltel", 483), ("keheala-two-arms", 2291)])
@pytest.mark.usefixtures("coarse")
def test_the_published_trials_get_the_textbooks_size_with_unlimited_staff(name, per_arm):
    table = opdose_cli.pilot_plan(
        load_study(CONFIGS / f"{name}.yaml", {"simulation.replications": 100})
    )
    unlimited = policies(table)["unlimited-staff"]
    assert (unlimited["treated"], unlimited["control"], unlimited["ordinary_per_arm"]) == (
        per_arm,
    ) * 3
    assert f"gives {per_arm:,} an arm" in table.answer
    assert np.isfinite(table["servers"][table["recommended"] == "yes"]).all()


@pytest.mark.parametrize("clock", [{}, {"clock": "discrete", "service_rate": 1}])
@pytest.mark.parametrize(("outcome", "per_arm"), [(BINARY, 82), (DEATHS, 82), (SCORE, 64)])
def test_stated_outcomes_need_no_simulation_on_either_clock(clock, outcome, per_arm):
    row = opdose_cli.threshold(study(clock, {"outcome": outcome}, servers="unlimited")).row(0)
    assert (row["method"], row["min_treated"]) == ("welch" if clock else "clt", per_arm)


def test_a_continuous_outcome_has_the_noncentral_ts_power_for_the_part_delivered():
    shares = opdose_cli.effect(study()).row(0)
    effect = -5 * shares["effect"] / shares["effect_unconstrained"]
    row = opdose_cli.power(study(None, {"outcome": SCORE, "test": {"sides": 1}})).row(0)
    expected = stats.nct.sf(stats.t.isf(0.05, 48), 48, -effect / 10 * np.sqrt(25 / 2))
    assert (row["effect"], row["std_error"], row["power"]) == approx((effect, np.sqrt(8), expected))


@pytest.mark.parametrize(
    ("outcome", "dropouts"),
    [(o, rule) for o in (BINARY, DEATHS) for rule in ("observed", "excluded", "failed")]
    + [(SCORE, "excluded")],
)
def test_formulas_and_simulation_agree_on_stated_outcomes_with_dropout(outcome, dropouts):
    changes = {
        "outcome": outcome | {"dropouts": dropouts},
        "design": REFERENCE["design"] | {"horizon": 20, "dropout": 0.2, "control_dropout": 0.3},
        "test.sides": 1,
        "simulation.replications": 3000,
    }
    row = opdose_cli.simulate(reference_study(changes)).row(0)
    for name, slack in (("effect", 0.02 * abs(row["effect"])), ("power", 0.015)):
        assert row[f"predicted_{name}"] == approx(row[name], abs=slack + 3 * row[f"{name}_mcse"])
    assert (row["effect"] > 0) == (outcome is BINARY)


def test_dropouts_who_fail_get_the_bad_event():
    def control_mean(outcome):
        changes = {"outcome": outcome | {"dropouts": "failed"}, "design.dropout": 0.25}
        return opdose_cli.effect(reference_study(changes))["control_mean"][0]

    assert (control_mean(BINARY), control_mean(DEATHS)) == approx((0.45, 0.55))


def test_with_rare_events_power_is_exact_and_the_plan_reaches_it():
    rare = {"kind": "binary", "control_rate": 0.02, "full_service_rate": 0}
    changes = {"outcome": rare, "design.servers": "unlimited", "design.horizon": 2}
    row = opdose_cli.power(reference_study(changes | {"design.treated": 250})).row(0)
    # With no events among the treated, the test rejects from four among the controls.
    assert row["power"] == approx(stats.binom.sf(3, 250, 0.02))
    plan = opdose_cli.pilot_plan(reference_study(changes)).row(0)
    assert stats.binom.sf(3, plan["treated"], 0.02) == approx(plan["power"])
    assert plan["power"] >= 0.8


def test_an_outcomes_numbers_sweep():
    table = opdose_cli.power(
        reference_study({"outcome": BINARY | {"full_service_rate": [0.4, 0.6, 0.8]}})
    )
    assert list(table["full_service_rate"]) == [0.4, 0.6, 0.8]
    assert np.sign(table["effect"]).tolist() == [-1, 0, 1]
    assert table["power"][1] == approx(0.05, abs=0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"outcome.kind": "threshold"}, "at_least is missing"),
        ({"outcome.control_rate": 0.4}, "Set outcome.kind: binary"),
        ({"outcome": {"kind": "binary", "control_rate": 0.4}}, "full_service_rate is missing"),
        ({"outcome": {"kind": "no-gap", "gap": 90}}, "longer than design.horizon"),
        ({"outcome": {"kind": "no-gap", "gap": 2.5}}, "whole numbers"),
        ({"outcome": SCORE | {"dropouts": "failed"}}, "no value that means failure"),
        ({"outcome.kind": "final", "test.method": "welch"}, "final outcome. Use simulation"),
        ({"model.disengagement": 0.01, "model.clock": "continuous"}, "needs time in periods"),
    ],
)
def test_an_outcome_that_cannot_be(changes, message):
    with pytest.raises(InputError, match=message):
        opdose_cli.power(reference_study(changes))


@pytest.mark.parametrize("dropouts", ["observed", "excluded", "failed"])
@pytest.mark.parametrize("outcome", [*FROM_STATES, BINARY, DEATHS, SCORE], ids=lambda o: o["kind"])
def test_analyze_gives_a_simulated_trial_its_own_result(outcome, dropouts, workdir):
    if (outcome, dropouts) == (SCORE, "failed"):
        dropouts = "excluded"
    outcome, trials, logs = outcome | {"dropouts": dropouts}, [], []
    changes = {"outcome": outcome, "design.dropout": 0.3, "design.horizon": 30, "test.sides": 1}
    one = reference_study(changes | {"simulation.replications": 2, "design.treated": 40})
    opdose_cli.simulate(one, on_trials=trials.append, on_log=logs.append)
    (workdir / "log.csv").write_bytes(b"".join(csv_chunks(logs[0])))
    config = {
        "log": {"file": "log.csv"},
        "outcome": outcome,
        "design": {"horizon": 30},
        "test": {"sides": 1},
    }
    found = quantities(opdose_cli.analyze(load_study(config)))
    for name in ("effect", "t", "p_value", "treated_mean", "control_mean"):
        assert found[name]["estimate"] == approx(trials[0][name][0]), name
    assert found["effect"]["low"] == approx(trials[0]["low"][0])


@pytest.mark.usefixtures("coarse")
def test_the_report_states_the_link_and_the_ordinary_figure():
    result = opdose("report", CONFIGS / "keheala-two-arms.yaml")
    page = " ".join(html.unescape(result.out).split())
    for phrase in (
        "outcome is unsuccessful treatment",
        "target difference is a fall of 2.6 percentage points, to 9.8%",
        "in proportion to",
        "two-proportion z-test",
        "2,291 per arm",
    ):
        assert phrase in page
