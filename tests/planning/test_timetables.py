"""Planning a service that sees everyone: on a caseload, or on a timetable."""

import math

import numpy as np
import pytest
from helpers import CONFIGS, opdose, policies
from pytest import approx

import opdose_cli
from opdose_cli import InputError, load_study

STUDY = {
    "time_unit": "week",
    "outcome": {"kind": "binary", "control_rate": 0.45, "full_service_rate": 0.65},
    "service": {"sessions": {"every": 2, "count": 8}},
    "model": {"service_rate": 8},
    "design": {"horizon": 26, "enrollment": 52},
}
CASELOAD = {"service": {"caseload": 15, "duration": 16}}
PUPILS = {
    "service": {"schedule": "weekdays", "sessions": {"every": 1, "group_size": 2}},
    "model.service_rate": 5,
    "design": {"horizon": 140, "treated": 57},
}
LAPSES = {"model": {"service_rate": 8, "lapse": 0.1, "recovery": 0.2, "success": 0.3}}
COSTS = {"costs": {"server": 30_000, "treated": 200, "control": 100}}
ABSENCE = {"service.sessions.attendance": 0.7}


def study(*changes, **design):
    own = {key: value for change in changes for key, value in change.items()}
    return load_study(STUDY, own | {f"design.{key}": value for key, value in design.items()})


def keeps_to_the_protocol(row, take_up=1):
    return row["delivered"] >= 0.98 * take_up and row["wait_for_place"] < 1


@pytest.mark.parametrize(
    ("changes", "staff", "delivered", "method"),
    [
        ({}, [1, 1.5, 2, 3], [0.516, 0.732, 0.919, 1], "welch"),
        ({"outcome.half_dose": [0.75, 0.25]}, 1, [0.741, 0.307], "welch"),
        (ABSENCE, [2, 3], [0.737, 0.987], "simulation"),
        ({"service.sessions.group_size": 2}, 1, [0.919], "welch"),
        ({"service.take_up": 0.7}, 1, [0.489], "simulation"),
        ({"design.dropout": 0.3}, 1, [0.566], "simulation"),
        ({"service.sessions": {"at": [0, 1, 2, 4, 8, 12, 20]}}, 1, [0.626], "welch"),
        (CASELOAD, [1, 2], [0.558, 1], "welch"),
        (PUPILS, [5, 6], [0.877, 1], "welch"),
    ],
)
def test_the_figures_of_a_separate_simulator(changes, staff, delivered, method):
    found = opdose_cli.effect(study({"design.treated": 120}, changes, servers=staff))
    assert found["delivered"] == approx(delivered, abs=0.005)
    assert set(found["method"]) == {method}


def test_a_case_worked_by_hand():
    """Two places for three periods. Of five who enter together, two start at once, two have two
    periods left when they start, and one never does."""
    service = {"service": {"caseload": 2, "duration": 3}, "outcome.half_dose": 0.25, "model": None}
    row = opdose_cli.effect(study(service, servers=1, treated=5, horizon=5, enrollment=0)).row(0)
    assert row["dosage"] == approx((2 + 2 * 2 / 3) / 5)
    assert row["delivered"] == approx((2 + 2 * (2 / 3) ** 2) / 5)
    assert (row["completers"], row["wait_for_place"]) == (approx(0.4), approx((3 + 3 + 5) / 5))
    assert (row["utilization"], row["sessions_attended"], row["regime"]) == (1, None, "ED")


def test_no_place_is_lost_in_sharing_them_among_sites():
    """Sites of 17 and 16 are due 5.26 and 4.95 of the 30 places."""
    changes = {"service": {"caseload": 15, "queue": "site"}, "model": None}
    shared_out = study(changes, servers=2, treated=97, sites=6, enrollment=0)
    assert opdose_cli.effect(shared_out)["delivered"] == approx(30 / 97)


def test_the_plan_is_the_smallest_trial_with_the_fewest_staff_for_the_protocol():
    changes = {"service.caseload": 14, "staffing.step": 0.1}
    plan = policies(opdose_cli.pilot_plan(study(changes)))
    assert list(plan) == ["unlimited-staff", "full-protocol"]
    grid = opdose_cli.effect(study(changes, treated="94..104", servers="1.6..2.6..0.1")).rows()
    fewest = {}
    for row in sorted(filter(keeps_to_the_protocol, grid), key=lambda row: -row["servers"]):
        fewest[row["treated"]] = row["servers"]
    powers = {
        size: opdose_cli.power(study(changes, treated=size, servers=staff))["power"][0]
        for size, staff in fewest.items()
    }
    size, chosen = min(n for n in powers if powers[n] >= 0.8), plan["full-protocol"]
    assert (chosen["treated"], chosen["servers"], chosen["recommended"]) == (
        size,
        fewest[size],
        "yes",
    )


def test_a_plan_says_when_its_staff_could_do_with_fewer_people():
    """Fewer staff keep to the protocol at the textbook's 134, but just miss the target."""
    plan = opdose_cli.pilot_plan(
        study({"outcome.full_service_rate": 0.62, "model.service_rate": 10})
    )
    assert plan["treated"].tolist() == [134, 138]
    assert "fewer people: 3 staff, 134 treated" in " ".join(plan.notes)


@pytest.mark.parametrize(
    "changes",
    [
        ABSENCE | {"service.take_up": 0.8},
        CASELOAD | {"design.dropout": 0.2, "design.control_ratio": 2},
        LAPSES | {"service.sessions.share_of_effect": 0.7},
    ],
)
def test_a_simulated_plan_keeps_to_the_protocol_with_no_staff_to_spare(changes):
    row = policies(opdose_cli.pilot_plan(study(changes)))["full-protocol"]
    staffs = study(changes, treated=row["treated"], servers=[row["servers"] - 1, row["servers"]])
    take_up = changes.get("service.take_up", 1)
    kept = [keeps_to_the_protocol(each, take_up) for each in opdose_cli.effect(staffs).rows()]
    assert (kept, row["recommended"]) == ([False, True], "yes")
    assert 0.8 <= row["power"] < 0.825
    assert row["power_mcse"] < 0.003


@pytest.mark.parametrize(
    ("levels", "will_do"),
    [
        ({}, keeps_to_the_protocol),
        ({"max_wait": 6}, lambda row: row["delivered"] >= 0.98 and row["wait_for_place"] <= 6),
        ({"min_dosage": 0.7, "max_wait": 20}, lambda row: row["dosage"] >= 0.7),
    ],
)
def test_the_cheapest_design_is_that_of_a_full_scan(levels, will_do):
    changes = {"service": {"caseload": 13, "duration": 16}, "staffing": levels, "model": None}
    changes |= COSTS | {"costs.allocation": "fixed"}
    scan = study(changes, treated="90..200", servers="1..4")
    pairs = zip(opdose_cli.effect(scan).rows(), opdose_cli.power(scan)["power"], strict=True)
    least = min(
        30_000 * row["servers"] + 300 * row["treated"]
        for row, power in pairs
        if will_do(row) and power >= 0.8
    )
    cheapest = policies(opdose_cli.pilot_plan(study(changes)))["cheapest"]
    assert (cheapest["cost"], cheapest["recommended"]) == (least, "yes")
    assert cheapest["servers"] == (2 if levels else 3)


def test_a_budget_does_not_buy_its_way_round_the_limits():
    changes = {"service": {"caseload": 13, "duration": 16}, "model": None} | COSTS
    plan = opdose_cli.pilot_plan(
        study(changes, {"costs.budget": 95_000, "costs.allocation": "fixed"})
    )
    assert not plan.success
    assert keeps_to_the_protocol(policies(plan)["budget"])


@pytest.mark.parametrize("changes", [{}, CASELOAD])
def test_power_rises_and_then_falls_where_threshold_says(changes):
    row = opdose_cli.threshold(study(changes, servers=2)).row(0)
    scan = opdose_cli.power(study(changes, servers=2, treated="20..300"))
    reaching = scan["treated"][scan["power"] >= 0.8]
    assert (row["min_treated"], row["max_treated"]) == (reaching[0], reaching[-1])
    assert row["peak_power"] == approx(scan["power"].max(), abs=0.002)
    assert scan["power"][-1] < row["peak_power"] - 0.15
    # Both have room for 30 people at a time, or 32, and each is there for 16 of 52 weeks.
    assert row["critical_treated"] == approx(52 / 16 * (30 if changes else 32), rel=0.1)


def test_staff_gives_the_protocols_number_beside_the_fewest_for_power():
    table = opdose_cli.staff(study(treated=120))
    assert dict(zip(table["rule"], table["servers"], strict=True)) == {
        "full-protocol": 3,
        "power": 2,
    }
    assert "fall short of the protocol" in table.answer


def test_each_arm_is_staffed_for_its_own_timetable():
    weekly = {"name": "weekly", "service": {"sessions": {"every": 1, "count": 16}}}
    listed = {"name": "listed", "service": {"sessions": {"at": [0, 8]}}}
    arms = [arm | {"full_service_rate": 0.65} for arm in (weekly, listed)]
    rows = opdose_cli.pilot_plan(study({"arms": [*arms, {"name": "usual"}]})).rows()
    assert [row["sessions_attended"] for row in rows] == approx([16, 2, 8], rel=0.02)
    # A week's sessions are those of 1/52 of the arm, and a worker holds 8.
    needed = [math.ceil(row["treated"] / 52 * row["sessions_attended"] / 8) for row in rows]
    assert [row["servers"] for row in rows] == needed
    with pytest.raises(InputError, match=r"arms\.1\.full_service_rate is missing"):
        opdose_cli.pilot_plan(study({"arms": [weekly, listed]}))


def test_the_first_to_finish_get_more_of_a_crowded_service():
    crowded = study(CASELOAD, {"test.looks": [0.2, 1]}, servers=1, treated=120)
    first, whole = opdose_cli.by_look(crowded)["effect"]
    assert (first, whole) == (approx(0.2, abs=0.02), approx(0.2 * 0.558, abs=0.01))


def test_the_caseload_over_time():
    swept = study(CASELOAD, {"service.caseload": [15, 40]}, servers=1, treated=104, horizon=40)
    table = opdose_cli.over_time(swept)
    short, ample = (table["service_caseload"] == limit for limit in (15, 40))
    assert (table["caseload"][short].max(), table["caseload"][ample].max()) == (15, 32)
    assert not table["waiting_list"][ample].any()
    # Two enter a week, and after 7.5 weeks nobody else gets a place until week 16.
    assert np.interp(15, table["time"][short], table["waiting_list"][short]) == approx(16)


def test_power_that_rests_on_a_waiting_list_says_so():
    changes = CASELOAD | {"model": None}
    crowded = opdose_cli.power(study(changes, servers=2, treated=120))
    assert crowded["delivered"] == 1
    assert ["the mean wait for a place is" in note for note in crowded.notes] == [True]
    assert not opdose_cli.power(study(changes, servers=3, treated=120)).notes


def test_a_timetable_that_outlasts_follow_up_is_pointed_out():
    notes = opdose_cli.power(study(servers=2, treated=60, horizon=10)).notes
    assert ["runs for 15 weeks" in note for note in notes] == [True]
    assert not opdose_cli.power(study(servers=2, treated=60, horizon=15)).notes


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": None}, "model.service_rate is missing"),
        ({"model.clock": "continuous"}, "service.sessions needs time in periods"),
        ({"outcome": {"kind": "final"}}, "sessions need an outcome whose difference you state"),
        ({"service.sessions.at": [0, 3]}, "every conflicts with sessions.at"),
        ({"service.sessions": {"count": 3}}, "sessions.every is missing"),
        ({"service.sessions": {"at": [0, 4, 4]}}, "has 4 after 4"),
        ({"service.duration": 14}, "puts a session in period 14"),
        ({"service.sessions.count": 2000}, "runs to period 3,998"),
        ({"design.horizon": 2001}, "the most is 2,000"),
        ({"design.start": "steady"}, "design.start cannot be steady"),
        ({"service": {"duration": 8}}, "does not say what a member of staff can do"),
        (CASELOAD | {"service.schedule": "weekdays"}, "service.schedule changes nothing"),
        ({"service.delay": 2}, "share_of_effect is missing"),
        (LAPSES, "share_of_effect is missing"),
        ({"service.sessions.share_of_effect": 0.5}, "no figures for those"),
        (LAPSES | CASELOAD | {"outcome.half_dose": 0.7}, "outcome.half_dose is for sessions"),
        ({"staffing.gamma": 1}, "staffing.gamma is for the square-root rule"),
        ({"staffing.max_delay_probability": 0.2}, "Use staffing.max_wait"),
        (ABSENCE | {"test.method": "welch"}, "cannot allow for service.sessions.attendance"),
    ],
)
def test_what_cannot_work_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        opdose_cli.pilot_plan(study(changes))


def test_published_programs_get_staff_that_they_would_recognize():
    def recommended(name):
        rows = opdose("plan", CONFIGS / f"{name}.yaml", "--format", "csv").rows
        (row,) = (row for row in rows if row["recommended"] == "yes")
        return [float(row[name]) for name in ("servers", "treated", "peak_caseload")]

    # A tutor takes five pairs a day.
    assert recommended("amsterdam-tutoring") == [6, 56, 56]
    nurses, families, at_once = recommended("nurse-family-partnership")
    assert (families, at_once / nurses) == (approx(4000, rel=0.01), approx(25, abs=0.3))
    assert recommended("beat-hf")[:2] == [4, approx(750, rel=0.02)]
