"""An arm's effect, the smallest effect and the false-positive rate mean what they say."""

import re

import pytest
from planning.test_features_meeting import CALLS, CURE, SCORE, calls, recommended
from pytest import approx

import opdose_cli
from opdose_cli import InputError, load_study

TWO_ARMS = CALLS | {
    "outcome": {"kind": "binary", "control_rate": 0.5, "full_service_rate": 0.6},
    "design": CALLS["design"] | {"control": 500},
    "arms": [
        {"name": "nurse", "treated": 500, "servers": 12},
        {"name": "volunteer", "treated": 500, "servers": 12},
    ],
}


@pytest.mark.parametrize(
    "own",
    [
        {"arms.2.success": 0.04},
        {"arms.2.success": 0.3},
        {"arms.2.service.min_gap": 4},
        {"arms.2.servers": 0, "arms.2.service.automated.lapse": 0.6},
    ],
)
def test_an_arm_gains_on_the_outcome_as_it_does_in_time_on_track(own):
    own |= {"simulation.replications": 400}
    stated = opdose_cli.effect(load_study(TWO_ARMS, own))
    share = opdose_cli.effect(load_study(TWO_ARMS | {"outcome": {}}, own))["effect"]
    assert stated["effect"][0] == approx(0.1, rel=0.02)
    assert stated["effect"][1] == approx(stated["effect"][0] * share[1] / share[0], rel=0.04)
    assert "Arm volunteer" in " ".join(stated.notes)


def test_an_arm_keeps_a_figure_of_its_own():
    weaker = {"arms.2.success": 0.04}
    assert opdose_cli.power(load_study(TWO_ARMS, weaker))["power"] == approx([0.83, 0.13], abs=0.01)
    own = load_study(TWO_ARMS, weaker | {"arms.2.full_service_rate": 0.58})
    assert opdose_cli.effect(own)["effect"] == approx([0.1, 0.08], rel=0.02)


@pytest.mark.parametrize("shared", [None, 0.05])
def test_with_no_arm_on_the_studys_service_the_strongest_has_the_figure(shared):
    changes = {"model.success": shared, "arms.1.success": 0.156, "arms.2.success": 0.04}
    assert opdose_cli.effect(load_study(TWO_ARMS, changes))["effect"] == approx([0.1, 0.034], 0.02)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"outcome.full_service_rate": 0.95, "arms.2.success": 0.9}, "arms.2.full_service_rate"),
        ({"model.success": 0, "arms.2.success": 0.1}, "which does nothing"),
    ],
)
def test_a_figure_that_cannot_be_scaled_is_asked_for(changes, named):
    with pytest.raises(InputError, match=named):
        opdose_cli.effect(load_study(TWO_ARMS, changes))


SIZED = CALLS | {"design": CALLS["design"] | {"servers": 2, "treated": 200}}
TYPES = [{"share": 0.5, "success": 0.1}, {"share": 0.5, "lapse": 0.2, "success": 0.3}]
PACE = {"clock": "discrete", "service_rate": 15}
FROM_SUMMARY = {"control_share": 0.6, "mean_lapse": 5, "effect": 0.1, "outcome_sd": 0.3}


@pytest.mark.parametrize(
    ("config", "changes", "cause"),
    [
        (SIZED, {"outcome": SCORE, "service.take_up": 0.6, "design.servers": 10}, "only 60% take"),
        (SIZED, {"outcome": SCORE | {"full_service_difference": -1}}, "these staff deliver"),
        (SIZED, {"outcome": CURE | {"full_service_rate": 0.6}, "design.dropout": 0.2}, "failures"),
        (SIZED, {"model.types": TYPES, "model.success": None}, "types.2.success"),
        (SIZED | {"model": PACE}, {"summary": FROM_SUMMARY}, "model.success"),
        (TWO_ARMS, {"arms.2.success": 0.04, "arms.1.treated": 300}, "arms.2.full_service_rate"),
    ],
)
def test_what_mde_says_to_type_gives_the_target(config, changes, cause):
    table = opdose_cli.mde(load_study(config, changes))
    assert cause in table.answer
    assert ("staff deliver" in table.answer) <= ("service.take_up" not in changes)
    typed = {key: float(v) for key, v in re.findall(r"([\w.]+): (-?[\d.]*\d)", table.answer)}
    row = opdose_cli.power(load_study(config, changes | typed)).rows()[-1]
    assert row["power"] == approx(0.803, abs=0.003 + 3 * (row.get("power_mcse") or 0))


UNEQUAL = {"dropout": 0.1, "control_dropout": 0.2}
SMALL_GAIN = CURE | {"full_service_rate": 0.75}


@pytest.mark.parametrize(
    ("outcome", "biased"),
    [
        (SMALL_GAIN, True),
        (SMALL_GAIN | {"dropouts": "excluded"}, False),
        ({"kind": "final", "dropouts": "failed"}, True),
        ({"kind": "no-gap", "gap": 4, "dropouts": "observed"}, True),
        ({"kind": "final", "dropouts": "observed"}, False),
    ],
)
def test_false_positives_are_what_a_useless_service_shows(outcome, biased):
    sizes = {"treated": 286, "horizon": 8, **UNEQUAL}
    table = opdose_cli.power(calls(outcome, servers=5, **sizes))
    useless, row = opdose_cli.simulate(calls(outcome, servers=0, **sizes)).row(0), table.row(0)
    assert row["false_positive_rate"] == approx(useless["power"], abs=4 * useless["power_mcse"])
    assert row["bias"] == approx(useless["effect"], abs=4 * useless["effect_mcse"])
    assert (row["bias"] != 0) == any("is biased" in note for note in table.notes) == biased


def test_nothing_is_recommended_that_owes_its_power_to_bias():
    study = calls(SMALL_GAIN, servers=5, treated=286, **UNEQUAL)
    plan = opdose_cli.pilot_plan(study)
    assert not plan.success
    assert "biases" in plan.answer
    assert opdose_cli.threshold(study).row(0)["min_treated"] is None
    assert [row["servers"] for row in opdose_cli.staff(study).rows()] == [5, None]


def test_a_bias_too_small_to_matter_saves_nobody():
    outcome = CURE | {"full_service_rate": 0.9}
    fair, favored = (
        recommended(calls(outcome, dropout=0.1, control_dropout=c)) for c in (0.1, 0.115)
    )
    assert favored["bias"] == approx(0.015 * 0.7)
    assert favored["treated"] >= fair["treated"]
    assert favored["false_positive_rate"] <= 0.06
