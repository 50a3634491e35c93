"""No recommendation buys its power with false positives, or hides what it rests on."""

from functools import cache

import numpy as np
import pytest
from helpers import CONFIGS, KEHEALA, opdose, policies, study
from pytest import approx

import opdose_cli
from opdose_cli import load_study
from validation.false_positives import check, random_study

SKEWED = {
    "clock": "discrete",
    "service_rate": 3,
    "lapse": 0.06,
    "recovery": 0.2,
    "success": 0.8,
    "between_sd": 0.25,
}
DEAR_TREATED = {"server": 10, "treated": 10, "control": 1}


@cache
def null_rate(treated, control):
    sizes = {"treated": treated, "control": control}
    null = study(SKEWED, {"simulation": {"replications": 20_000}}, servers=0, horizon=30, **sizes)
    return opdose_cli.simulate(null)["power"][0]


@pytest.mark.parametrize("method", ["welch", "simulation"])
def test_no_policy_exploits_skewed_outcomes(method):
    sections = {
        "costs": DEAR_TREATED | {"budget": 400},
        "rollout": {"servers": 1, "participants": 4},
        "test": {"method": method},
    }
    table = opdose_cli.pilot_plan(study(SKEWED, sections, horizon=30, control_ratio=4))
    for policy, row in policies(table).items():
        rate = null_rate(row["treated"], row["control"])
        assert rate <= 0.06 + 0.003, policy
        assert row["false_positive_rate"] == approx(rate, abs=0.007), policy


def test_a_design_of_the_users_own_gets_its_rate_and_a_note():
    table = opdose_cli.power(study(SKEWED, treated=[3, 16], control=200, horizon=30))
    assert np.isnan(table["false_positive_rate"][0])
    assert table["false_positive_rate"][1] == approx(null_rate(16, 200), abs=0.008)
    assert table["false_positive_rate"][1] > 0.06
    assert "too small or unequal" in " ".join(table.notes)


def test_a_span_of_sizes_leaves_out_those_with_an_invalid_test():
    row = opdose_cli.threshold(study(SKEWED, servers="unlimited", control=300, horizon=30)).row(0)
    assert null_rate(row["min_treated"], 300) < 0.063


@pytest.mark.parametrize("index", [1, 4, 5, 7])
def test_a_seeded_part_of_the_validation(index):
    _, rate = check(random_study(np.random.default_rng(index), index), trials=10_000)
    assert rate < 0.06 + 0.006


def test_ten_calls_a_week_are_reported():
    calls = {
        "lapse": 0.25,
        "recovery": 0.2,
        "service_rate": 10,
        "success": 0.03,
        "between_sd": 0.25,
    }
    table = opdose_cli.pilot_plan(study(calls, {"time_unit": "week"}, horizon=26))
    assert table["contacts_per_lapsed"] == approx(10 * table["dosage"])
    assert "more than once a day" in " ".join(table.notes)
    assert "once a day" not in opdose("pilot-plan", CONFIGS / "starter.yaml").err


def test_staff_says_when_it_tests_a_diluted_service():
    many, few = (opdose_cli.staff(load_study(KEHEALA, {"design.treated": n})) for n in (600, 56))
    assert many["dosage"][1] < 0.3
    assert ("diluted service" in many.answer, "diluted" in few.answer) == (True, False)


def test_dropout_that_lowers_the_size_is_explained():
    lean = {"rollout": {"servers": 10, "participants": 80}, "costs": None, "pilot": None}
    none, many = (
        opdose_cli.pilot_plan(load_study(KEHEALA, lean | {"design.dropout": d})) for d in (0, 0.5)
    )
    assert policies(many)["rollout"]["treated"] < policies(none)["rollout"]["treated"]
    assert "free the staff for the rest" in " ".join(many.notes)
    assert "Dropout lowers" not in opdose("pilot-plan", CONFIGS / "six-month-program.yaml").err


def test_an_effect_past_the_published_one_is_reported():
    summary = {"control_share": 0.375, "mean_lapse": 3, "effect": 0.094, "outcome_sd": 0.3}
    config = {"model": {"clock": "discrete"}, "design": {"horizon": 60}, "summary": summary}

    def notes(changes):
        return " ".join(opdose_cli.pilot_plan(load_study(config, changes)).notes)

    assert "0.094" in notes({"summary.servers": 10, "summary.treated": 50})
    assert "0.094" not in notes({})


def test_the_rate_for_two_proportions_allows_for_the_sizes_that_dropout_leaves():
    config = {
        "model": {"clock": "discrete", "lapse": 0.2, "recovery": 0.2, "success": 0.3},
        "design": {"horizon": 3, "servers": 0, "treated": 5, "control": 9, "dropout": 0.2},
        "outcome": {"kind": "binary", "control_rate": 0.1, "full_service_rate": 0.5},
        "test": {"sides": 1},
        "simulation": {"replications": 60_000},
    }
    one = opdose_cli.load_study(config)
    stated = opdose_cli.power(one)["false_positive_rate"][0]
    assert stated == approx(opdose_cli.simulate(one)["power"][0], abs=0.006)
