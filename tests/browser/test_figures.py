"""What the report's controls say of a design."""

import re

import numpy as np
import pytest
from pytest import approx

import opdose_cli
from validation.what_if import BINARY, COSTS, VISITS, WHOLE_SITES, YEAR, compare, example, studies

STUDIES = studies()


def headline(page):
    figures = (each.text.split("\n") for each in page.all(".headline div"))
    return {name.removesuffix(" or more"): figure for figure, name in figures}


@pytest.mark.parametrize("name", ["casework", "absence", "arms, Holm and costs", "tutoring"])
def test_it_opens_on_the_headline_and_has_a_way_back(report, name):
    page = report(STUDIES[name][0])
    stated, at_first = headline(page), page["what-if"].text
    assert page["power"].text == stated["power"]
    assert page.value("staff") == float(stated["staff"])
    assert f"{stated['treated']} treated and {stated['controls']} controls" in page["verdict"].text
    if "costs" in STUDIES[name][0]:
        assert f"It costs {page['cost'].text}." in page.all(".headline + p")[0].text

    page.type(staff=3, people=70)
    assert "This is the plan" not in page["verdict"].text
    assert page["tried"].location != page["planned"].location
    assert headline(page) == stated
    page["back"].click()
    assert page["what-if"].text == at_first


@pytest.mark.parametrize("name", ["starter", "outcome alone", "arms", "whole sites", "workers"])
def test_any_design_has_the_power_that_the_command_gives(browser, name):
    size, found = compare(browser, *STUDIES[name], designs=5)
    power, delivered, _, unflagged = np.abs(found).max(0)
    assert power < 0.01
    assert delivered < 0.015
    assert not unflagged
    assert 0 < size < 100_000


def test_cost_and_caseload_by_hand(report):
    design = {"horizon": 26, "enrollment_rate": 10, "servers": 9, "treated": 400} | WHOLE_SITES
    costs = COSTS | {"server": 1000, "site": 2000, "budget": 700_000}
    page = report(VISITS | {"design": design, "costs": costs}, "--fixed")
    page.type(staff=7, people=495)  # Whole sites of 20 make that 500, and 0.7 of it 360.
    assert "500 is the nearest" in page["verdict"].text
    assert "500 treated and 360 controls at 43 sites, with 7 staff." in page["verdict"].text
    weeks = 860 / 10 + 26
    assert page.figure("cost") == 7 * (1000 + 900 * weeks) + 50 * 500 + 30 * 360 + 2000 * 43
    assert "more than the budget of 700,000" in page["verdict"].text
    assert page.figure("caseload") == approx(500 / 86 * 12 / 7, abs=0.05)


def test_only_five_staff(report):
    page = report(example("starter"))
    page.type(staff=5)
    sizes = {"design.servers": 5, "design.treated": "140..1030..10"}
    best = opdose_cli.power(opdose_cli.load_study(example("starter"), sizes))["power"].max()
    said = re.search(r"no number of people .* the best is ([\d.]+)%", page["verdict"].text)
    assert float(said[1]) / 100 == approx(best, abs=0.003)
    page.type(staff=7, people=200)
    assert "about 413 treated would reach it" in page["verdict"].text


def test_only_staff_who_can_be_hired_are_offered(report):
    page = report(example("starter", staffing={"step": 0.5}))
    for typed, taken in {"4.6": 4.5, "5,5": 5.5, "many": 5.5, "-3": 0.5}.items():
        page.type(staff=typed)
        assert page.value("staff") == taken
    page.type(people="1,000")
    assert page.value("people") == 1000


def test_too_few_workers_are_flagged_however_high_their_power(report):
    strong = {"outcome": VISITS["outcome"] | {"full_service_difference": 10}}
    page = report(
        strong | {"design": {"worker_icc": 0.02, "servers": 8, "treated": 200}}, "--fixed"
    )
    assert not page.flagged
    page.type(staff=3)
    assert page.figure("power") > 0.8
    assert page.flagged
    assert "reaches" not in page["verdict"].text
    page.type(staff=1)
    assert page.flagged
    assert page["key-unsound"].is_displayed()


def test_no_power_is_given_where_the_formula_is_in_doubt(report):
    page = report({"outcome": VISITS["outcome"] | {"full_service_difference": 11}})
    page.type(people=6)
    assert page["power"].text == "–"
    assert "cannot give its power" in page["verdict"].text
    assert page["key-unknown"].is_displayed()


def test_an_outcome_alone_has_only_people(report):
    page = report({"outcome": BINARY, "design": YEAR})
    assert [each.get_attribute("id") for each in page.all("#what-if input, #what-if b")] == [
        *("people-number", "people-slider", "power")
    ]
    assert "staff" not in page["what-if"].text
