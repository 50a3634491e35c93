"""A study that gives nothing but its outcome is planned for unlimited staff."""

import math

import pytest
from helpers import policies
from pytest import approx
from scipy import stats

import opdose_cli
from opdose_cli import InputError, load_study

SCORE = {"outcome": {"kind": "continuous", "sd": 10, "full_service_difference": -4}}


def power_of_t_test(difference, each):
    df = 2 * each - 2
    shifted, critical = stats.nct(df, difference / 10 * math.sqrt(each / 2)), stats.t.isf(0.025, df)
    return shifted.sf(critical) + shifted.cdf(-critical)


def test_the_plan_is_the_textbooks():
    plan = opdose_cli.pilot_plan(load_study(SCORE))
    (row,) = plan.rows()
    assert (row["policy"], row["recommended"]) == ("unlimited-staff", "yes")
    assert (row["servers"], row["treated"], row["duration"]) == (math.inf, 100, None)
    assert power_of_t_test(4, 99) < 0.8 <= power_of_t_test(4, 100)


@pytest.mark.parametrize(
    ("question", "name", "value"),
    [
        ("power", "power", power_of_t_test(4, 100)),
        ("staff", "power", power_of_t_test(4, 100)),
        ("effect", "effect", -4),
        ("threshold", "min_treated", 100),
        ("simulate", "predicted_power", power_of_t_test(4, 100)),
        ("mde", "effect", -3.98),
    ],
)
def test_every_question_answers_and_says_what_to_add(question, name, value):
    table = getattr(opdose_cli, question)(load_study(SCORE))
    assert (table[name][0], table["servers"][0]) == (approx(value, rel=1e-3), math.inf)
    assert any("add service.caseload" in note for note in table.notes)
    assert any("No size is given" in note for note in table.notes) == (question != "threshold")


def test_take_up_and_dropout_need_no_clock_and_no_simulation():
    study = load_study(SCORE, {"service.take_up": 0.8, "design": {"dropout": 0.2, "treated": 250}})
    row = opdose_cli.power(study).row(0)
    assert (row["method"], row["power"]) == ("welch", approx(power_of_t_test(3.2, 200), abs=0.002))
    assert opdose_cli.simulate(study)["power"] == approx(row["power"], abs=0.035)


def test_costs_of_people_choose_the_allocation():
    study = load_study(SCORE, {"costs": {"treated": 900, "control": 100}})
    row = policies(opdose_cli.pilot_plan(study))["cheapest"]
    assert (row["servers"], row["control"] / row["treated"]) == (math.inf, approx(3, abs=0.3))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"design.servers": 3}, "design.servers is about staff.*add service.caseload"),
        ({"model.service_rate": 8}, "model.service_rate is about staff"),
        ({"costs": {"server": 5, "treated": 1, "control": 1}}, "costs.server is about staff"),
        ({"pilot": {"servers": 1, "treated": 9}}, "pilot.servers is about staff"),
        ({"outcome.half_dose": 0.7}, "half_dose needs service.caseload"),
        ({"design.enrollment": 20}, "design.horizon is missing"),
        ({"model.lapse": 0.1}, "are missing.*remove model.lapse instead"),
        ({"outcome": None}, "The shortest study states another, as in outcome"),
    ],
)
def test_an_incomplete_study_is_told_how_to_finish(changes, message):
    with pytest.raises(InputError, match=message):
        opdose_cli.pilot_plan(load_study(SCORE, changes))


def test_a_plan_says_which_figures_are_guesses():
    guessed = SCORE | {"guesses": [{"key": "outcome.sd", "value": 10}]}
    assert "a guess: outcome.sd (10)" in " ".join(opdose_cli.pilot_plan(load_study(guessed)).notes)
    typed = load_study(guessed, {"outcome.sd": 12})
    assert "guess" not in " ".join(opdose_cli.pilot_plan(typed).notes)
