"""Records of places and sessions, through analyze and calibrate. All the data are synthetic."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
import yaml
from helpers import opdose
from pytest import approx
from scipy import stats

import opdose_cli
from opdose_cli.errors import InputError

STUDY = {
    "time_unit": "week",
    "outcome": {"kind": "continuous", "sd": 1, "full_service_difference": 0.5},
    "service": {"sessions": {"every": 2, "count": 4}},
    "model": {"service_rate": 8},
    "design": {"horizon": 10},
    "log": {"file": "sessions.csv", "people": {"file": "people.csv"}},
}
# A has 4 of 4. B has 2 of 4: a second in one window, and one after the last, add nothing.
# C left, D declined, and E waited in vain.
PEOPLE = """participant,arm,start,placed,end,declined,outcome
A,treated,1,1,10,,5
B,treated,1,3,10,,4
C,treated,2,2,5,,
D,treated,2,,11,yes,1
E,treated,3,,12,,2
F,control,1,,10,,1
G,control,3,,12,,3
"""
SESSIONS = """participant,time,attended
A,1,DNA
A,2,attended
A,3,attended
A,6,attended
A,7,attended
B,3,attended
B,4,attended
B,5,No-show
B,9,attended
B,11,attended
B,12,booked
C,2,attended
F,4,attended
"""
pytestmark = pytest.mark.usefixtures("workdir")


def study(changes=None, people=PEOPLE, sessions=SESSIONS, **sections):
    Path("people.csv").write_text(people)
    Path("sessions.csv").write_text(sessions)
    return opdose_cli.load_study(STUDY | sections, changes)


def rows(table):
    return dict(zip(table["quantity"], table["estimate"], strict=True))


def without(column):
    cells = [line.split(",") for line in PEOPLE.splitlines()]
    at = cells[0].index(column)
    return "\n".join(",".join(row[:at] + row[at + 1 :]) for row in cells)


def test_a_small_trial_worked_by_hand():
    table = opdose_cli.analyze(study())
    expected = {
        "dosed": 4,
        "dosage": (1 + 0.5) / 4,
        "completers": 1 / 4,
        "wait_for_place": (0 + 2 + 10) / 3,
        "sessions_attended": 6 / 4,
        "attendance": 9 / 11,
        "never_booked": 2 / 10,
        "extra_sessions": 2,
        "peak_caseload": 3,
        "treated_lost": 1,
        "p_value": stats.ttest_ind([5, 4, 1, 2], [1, 3], equal_var=False).pvalue,
    }
    assert {name: rows(table)[name] for name in expected} == approx(expected)
    assert "treated_share" not in rows(table)
    assert "(1 neither attended nor missed and 1 of controls)" in table.notes[0]
    course = opdose_cli.analyze(study(), over_time=True)
    assert course["caseload"].tolist() == [1, 2, 3, 3, 3, 2, 2, 2, 1, 1, 0, 0]
    assert course["waiting_list"].tolist() == [1, 1, *[1] * 10]


def test_an_unfinished_timetable_is_not_in_the_dose():
    found = rows(opdose_cli.analyze(study({"log.as_of": 8})))
    assert (found["dosed"], found["dosage"]) == (1, 1)


def test_what_stands_in_for_a_column_that_is_not_there():
    found = rows(opdose_cli.analyze(study(people=without("placed"))))
    assert found["dosage"] == approx((1 + 0.25) / 4)  # From entry, B has only the second window.
    assert np.isnan(found["wait_for_place"])
    table = opdose_cli.analyze(study({"service.caseload": 3}, without("placed")))
    assert (rows(table)["dosage"], rows(table)["wait_for_place"]) == (1.5 / 4, 4)
    assert "first booking" in " ".join(table.notes)
    # D was passed by a later entrant, and so was not waiting.
    people = without("declined").replace("E,treated,3,", "E,treated,3,4")
    assert rows(opdose_cli.analyze(study(people=people)))["wait_for_place"] == (0 + 2 + 1) / 3


def test_dated_visits_may_come_a_little_early_or_late():
    def day(number):
        return f"{date(2026, 1, 13) + timedelta(number):%d/%m/%Y}"

    people = f"participant,arm,start,outcome\nA,1,{day(0)},1\nB,1,{day(5)},2\nC,0,{day(80)},1\n"
    visits = {"A": (0, 13, 27, 43), "B": (18, 32, 46, 60)}
    sessions = "".join(f"{who},{day(n)},1\n" for who, days in visits.items() for n in days)
    dated = study({"log.date_order": "day-first"}, people, "participant,time,attended\n" + sessions)
    assert rows(opdose_cli.analyze(dated))["dosage"] == 1


def test_outcomes_show_that_a_trial_is_over():
    sessions = "participant,time,attended\nA,1,1\nA,7,1\n"
    people = "participant,arm,start,outcome\nA,1,1,{0}\nB,0,1,{0}\n"
    assert rows(opdose_cli.analyze(study({}, people.format(3), sessions)))["dosage"] == 0.5
    assert rows(opdose_cli.analyze(study({}, people.format(""), sessions)))["dosed"] == 0


def test_a_caseload_needs_only_the_people():
    people = without("declined").replace("end", "discharged").replace("1,1,10", "1,1,2")
    sections = {"service": {"caseload": 2, "duration": 4}, "log": {"file": "people.csv"}}
    assert rows(opdose_cli.analyze(study(people=people, **sections)))["dosage"] == (0.5 + 2) / 5


@pytest.mark.parametrize(
    ("changes", "files", "message"),
    [
        ({}, {"sessions": SESSIONS + "C,3,late\n"}, "sessions.csv:15: .*'late'.*log.present"),
        ({}, {"people": without("start")}, "log.start is needed"),
        ({}, {"people": PEOPLE.replace("B,treated,1", "B,treated,")}, "empty for 'B'"),
        ({}, {"people": PEOPLE.replace("B,treated,1", "B,treated,4")}, "placed is before .* 'B'"),
        ({}, {"sessions": SESSIONS[:26]}, "no row has"),
        ({"log.state": "attended"}, {}, "log.state is for a log of states"),
        ({"model.lapse": 0.1}, {"service": {"caseload": 5}}, "together with lapses"),
        ({}, {"log": {"file": "sessions.csv"}}, "log.people is missing"),
        ({"log.placed": "placed"}, {"service": {}}, "log.placed is for a service with"),
    ],
)
def test_refusals_name_the_cause(changes, files, message):
    with pytest.raises(InputError, match=message):
        opdose_cli.analyze(study(changes, **files))


def simulated(service, **design):
    """Gives the study, and what the simulator itself counted in the trial that it wrote."""
    plan = {key: value for key, value in STUDY.items() if key != "log"} | {
        "service": service,
        "design": {"horizon": 26, "enrollment": 52, "treated": 120, "servers": 1} | design,
        "simulation": {"replications": 2},
    }
    Path("plan.yaml").write_text(yaml.safe_dump(plan))
    assert opdose("simulate", "plan.yaml", "--log", "trial.csv").code == 0
    people = {"people": {"file": "trial-people.csv"}} if "sessions" in service else {}
    return opdose_cli.load_study(plan | {"log": {"file": "trial.csv"} | people})


EIGHT = {"every": 2, "count": 8}


@pytest.mark.parametrize(
    "service",
    [
        {"sessions": EIGHT | {"attendance": 0.7}, "caseload": 14, "take_up": 0.8},
        {"sessions": {"at": [1, 2, 5, 9], "window": 2, "group_size": 2}, "schedule": [1, 1, 0, 0]},
        {"caseload": 15, "duration": 16, "take_up": 0.9},
    ],
)
def test_a_simulated_log_reads_back_to_the_simulators_own_figures(service, monkeypatch):
    from opdose_cli.planning import simulated_log

    results, places = [], simulated_log._places
    monkeypatch.setattr(simulated_log, "_places", lambda own: results.append(own) or places(own))
    found = rows(opdose_cli.analyze(simulated(service, dropout=0.2)))
    diary, stayed = results[0].diary, results[0].histories.missed[0] == 0
    doses = diary.doses[0, stayed]
    assert found["dosage"] == approx(doses.mean(), abs=1e-12)
    assert found["completers"] == np.mean(doses >= 0.8)
    assert found["wait_for_place"] == approx(np.nanmean(diary.waits[0, stayed]), abs=1e-12)


def test_the_picture_sums_sessions_over_a_turn_of_the_schedule():
    from opdose_cli.output.plots.choose import figure_for

    study = simulated({"sessions": EIGHT, "schedule": [1, 1, 0]})
    panel = figure_for(opdose_cli.analyze(study)).axes[-1]
    attended = opdose_cli.analyze(study, over_time=True)["attended"]
    assert panel.get_title() == "Sessions attended in 3 weeks"
    assert panel.lines[0].get_ydata()[5] == attended[15:18].sum() > 0


def test_the_plan_beside_it_is_that_of_a_separate_simulator():
    found = rows(opdose_cli.analyze(simulated({"sessions": EIGHT})))
    assert found["dosage_planned"] == approx(0.516, abs=0.005)


def test_a_list_that_stops_before_people_leave_needs_its_date():
    trial = simulated({"sessions": EIGHT}, servers=3)
    header, *lines = Path("trial.csv").read_text().splitlines()
    early = [line for line in lines if int(line.split(",")[1]) <= 55]
    Path("trial.csv").write_text("\n".join([header, *early]))
    with pytest.raises(InputError, match=r"log\.as_of is needed"):
        opdose_cli.analyze(trial)


def test_the_people_are_never_written_over_an_input():
    simulated({"sessions": EIGHT})
    log = "log={file: trial-people.csv}"
    assert "is an input" in opdose("simulate", "plan.yaml", "--set", log, "--log", "trial.csv").err


@pytest.mark.parametrize(("servers", "saved"), [(0.5, 8), (3, 20)])
def test_the_pace_is_saved_only_if_staff_were_behind(servers, saved):
    simulated({"sessions": EIGHT | {"attendance": 0.7, "group_size": 2}}, servers=servers)
    log = {"file": "trial.csv", "people": {"file": "trial-people.csv"}}
    guesses = {"log": log, "model.service_rate": 20, "service.sessions.attendance": 1}
    found = opdose_cli.calibrate(opdose_cli.load_study("plan.yaml", guesses))
    opdose_cli.save_study(found.study, "fitted.yaml")
    fitted = opdose_cli.load_study("fitted.yaml")
    assert fitted.model.service_rate == (saved,)
    assert ("lower bound" in found.table.answer) == (saved == 20)
    assert fitted.service.sessions.attendance[0] == approx(0.7, abs=0.04)
    assert (opdose_cli.effect(fitted)["delivered"][0] < 0.9) == (saved == 8)


def test_inspect_says_what_to_do_with_a_list_of_sessions():
    study()
    assert "people: {file: people.csv}" in " ".join(opdose("inspect", "sessions.csv").out.split())
