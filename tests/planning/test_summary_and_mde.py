import re

import numpy as np
import pytest
from helpers import CONGESTED, opdose, reference_study, study
from pytest import approx
from scipy import optimize, stats

import opdose_cli
from opdose_cli import InputError, load_study

KNOWN = {
    "model": {"clock": "discrete", "service_rate": 40},
    "summary": {"control_share": 0.7, "mean_lapse": 2, "outcome_sd": 0.25, "effect": 0.06},
    "design": {"horizon": 52, "servers": 1, "treated": 200},
}


@pytest.mark.parametrize(
    "question", ["effect", "power", "threshold", "staff", "pilot_plan", "frontier", "by_type"]
)
def test_a_summary_gives_what_its_saved_fit_gives(question):
    direct = load_study(KNOWN)
    ask = getattr(opdose_cli, question)
    assert ask(direct).row(0) == approx(ask(opdose_cli.calibrate(direct).study).row(0))


def test_without_servers_the_effect_is_at_full_service_in_each_scenario():
    changes = {
        "design.horizon": [10, 52],
        "design.start": "untreated",
        "design.servers": "unlimited",
    }
    table = opdose_cli.simulate(load_study(KNOWN, changes | {"summary.outcome_sd": 0.3}))
    assert table["effect"] == approx([0.06, 0.06], abs=4 * table["effect_mcse"].max())
    assert table["outcome_sd"] == approx([0.3, 0.3], rel=0.01)
    assert table["control_mean"] == approx([0.7, 0.7], abs=0.003)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"summary.effect": 0.168}, {"effect", "mean_lapse", "control_share"}),
        (
            {"summary.servers": 1, "summary.treated": 5000},
            {"effect", "servers", "treated", "service_rate"},
        ),
        ({"summary.outcome_sd": 0.02}, {"outcome_sd"}),
        ({"summary.mean_lapse": 0.5, "summary.effect": 0}, {"mean_lapse"}),
    ],
)
def test_each_value_offered_for_a_conflict_would_do(changes, named):
    changes = {"summary.outcome_sd": None} | changes
    with pytest.raises(InputError) as error:
        opdose_cli.effect(load_study(KNOWN, changes))
    offers = re.findall(r"(\w+\.\w+) ([\d.]+) or (more|less)", str(error.value))
    assert {key.split(".")[1] for key, _, _ in offers} >= named
    assert ("staff" in str(error.value) or "servers" in str(error.value)) == ("servers" in named)
    for key, value, way in offers:
        opdose_cli.effect(load_study(KNOWN, changes | {key: value}))
        short = float(value) * (0.96 if way == "more" else 1.04)
        with pytest.raises(InputError):
            opdose_cli.effect(
                load_study(
                    KNOWN, changes | {key: int(short) if "." not in value and short > 2 else short}
                )
            )


def test_a_model_with_its_own_rates_says_that_it_ignores_the_summary():
    result = opdose("power", CONGESTED, "--set", "summary={control_share: 0.7, mean_lapse: 2}")
    assert "summary was not used" in result.err


@pytest.mark.parametrize("model", [{}, {"between_sd": 0.15}])
def test_the_smallest_success_gives_exactly_the_target(model):
    row = opdose_cli.mde(study(model)).row(0)
    again = study(model | {"success": row["success"]})
    assert opdose_cli.power(again)["power"][0] == approx(0.8, abs=1e-6)
    effects = opdose_cli.effect(again).row(0)
    assert (row["effect"], row["effect_unconstrained"]) == approx(
        (effects["effect"], effects["effect_unconstrained"])
    )
    assert row["standardized_effect"] == approx(row["effect"] / row["outcome_sd"])


def test_mde_needs_no_effect_and_is_empty_where_none_would_do():
    table = opdose_cli.mde(load_study(KNOWN, {"summary.effect": None, "design.treated": [5, 200]}))
    assert np.isnan(table["effect"]).tolist() == [True, False]
    assert "no effect is large enough" in table.answer


def test_a_continuous_outcome_has_the_t_tests_effect_size():
    outcome = {"kind": "continuous", "sd": 10}
    few, unlimited = opdose_cli.mde(
        reference_study({"outcome": outcome, "design.servers": [1, "inf"]})
    ).rows()
    critical = stats.t.isf(0.025, 158)
    d = optimize.brentq(lambda d: stats.nct.sf(critical, 158, d * np.sqrt(40)) - 0.8, 0.1, 1)
    assert (few["standardized_effect"], unlimited["full_service_difference"]) == approx(
        (d, 10 * d), rel=1e-5
    )
    assert few["effect_unconstrained"] == approx(10 * d / few["delivered"], rel=1e-5)


@pytest.mark.parametrize(("rates", "per_arm"), [((0.48, 0.57), 482), ((0.124, 0.098), 2290)])
def test_a_binary_outcome_keeps_its_direction(rates, per_arm):
    outcome = {
        "kind": "binary",
        "control_rate": rates[0],
        "full_service_rate": 1 - (rates[0] > rates[1]),
    }
    changes = {"outcome": outcome, "design.servers": "inf", "design.treated": per_arm}
    assert opdose_cli.mde(reference_study(changes))["full_service_rate"][0] == approx(
        rates[1], abs=2e-5
    )
