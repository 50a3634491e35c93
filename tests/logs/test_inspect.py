"""inspect proposes a section that reads the log, and leaves real choices to the user."""

import json
import re
from datetime import date, timedelta
from pathlib import Path

import pandas as pd
import pytest
import yaml
from helpers import CONFIGS, opdose, quantities
from logs.reading import drawn, rows

from opdose_cli import InputError, analyze, load_study
from opdose_cli.logs.reading import read_log

pytestmark = pytest.mark.usefixtures("workdir")

MARKS = {"Al": "1101100111", "Bo": "1000110101", "Cy": "1111101111"}
DAYS = [day for n in range(14) if (day := date(2025, 1, 13) + timedelta(n)).weekday() < 5]


def table(header, line):
    lines = (
        line(who, n, int(mark)) for who, marks in MARKS.items() for n, mark in enumerate(marks)
    )
    return rows("/ ".join(filter(None, lines)), header)


def inspected(content, *options):
    """The result, and the section as someone would paste it."""
    Path("log.csv").write_text(content, "utf-8")
    result = opdose("inspect", "log.csv", *options)
    Path("pasted.yaml").write_text(result.out[result.out.index("\nlog:") :], "utf-8")
    return result, yaml.safe_load(Path("pasted.yaml").read_text("utf-8"))["log"]


def pasted():
    return drawn(read_log(load_study("pasted.yaml")))


def chosen(*starts):
    """The section, once its advice is followed for the first candidates that begin so."""
    text = re.sub(r"(?m)^  \w+: \[?CHOOSE\]?\n", "", Path("pasted.yaml").read_text("utf-8"))
    for start in starts:
        assert f"\n  # {start}" in text
        text = text.replace(f"\n  # {start}", f"\n  {start}", 1)
    Path("pasted.yaml").write_text(text, "utf-8")
    return yaml.safe_load(text)["log"]


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (
            table(
                "Row,Patient ID,Born,Visit date,Doses",
                lambda w, n, m: f"{w}{n},{w},1980-01-01,{13 + n}/01/2025,{2 * m}",
            ),
            {
                "participant": "Patient ID",
                "time": "Visit date",
                "state": "Doses",
                "desirable": "> 0",
            },
        ),
        (
            "Exported by,J Smith\n"
            + table("user,login", lambda w, n, m: m and f"{w},2025-01-{13 + n} 08:30"),
            {"participant": "user", "time": "login", "absent": "lapsed"},
        ),
        (
            table(
                "id,month,Adherence",
                lambda w, n, m: f"{w},{202507 + n + 88 * (n > 5)},{50 + 45 * m}%",
            ),
            {"period": "month", "desirable": ">= 80%"},
        ),
        (
            table("Student,Day,Status", lambda w, n, m: f"{w},{DAYS[n]},{['Absent', 'Present'][m]}")
            + "".join(f"{who},2025-01-{day},\n" for who in MARKS for day in range(27, 32)),
            {"period": "observed", "desirable": ["Present"]},
        ),
        (
            "Spring term\n"
            + rows(
                "/ ".join(
                    f"{who},{','.join(marks)},{marks.count('1')}" for who, marks in MARKS.items()
                ),
                "Name," + ",".join(f"Present day {n}" for n in range(10)) + ",Total",
            ),
            {"layout": "wide", "participant": "Name"},
        ),
        (
            table(
                "record_id,redcap_event_name,took: pill #1",
                lambda w, n, m: f"{w},week_{n}_arm_1,{m}",
            ),
            {"time": "redcap_event_name", "state": "took: pill #1"},
        ),
        (
            table(
                "user_id,opened_at",
                lambda w, n, m: m and f"{w},{1736150400 + 86400 * n + ord(w[0])}",
            ),
            {"time": "opened_at", "absent": "lapsed"},
        ),
    ],
    ids=["doses", "logins", "months", "school", "wide", "redcap", "unix"],
)
def test_the_section_reads_the_log(content, keys):
    result, section = inspected(content)
    assert result.code == 0, result.out
    assert section.items() >= keys.items()
    assert pasted() == MARKS
    assert re.search(r"^Bo +#\.\.\.##\.#\.#$", result.out, re.MULTILINE)


def test_a_choice_that_only_the_user_can_make_is_left_open():
    content = table("id,day,state,Group", lambda w, n, m: f"{w},{n},{m},{'CU'[w == 'Bo']}")
    result, section = inspected(content)
    assert section["arm"] == "Group"
    assert "# treated: [C]" in result.out
    assert "# treated: [U]" in result.out
    with pytest.raises(InputError, match=r"log\.treated"):
        pasted()
    result, section = inspected(content, "--set", "log.treated=U")
    assert (section["treated"], "Bo (treated)" in result.out) == (["U"], True)


def wide(heading):
    lines = (f"{who},{','.join(marks)}" for who, marks in MARKS.items())
    return rows("/ ".join(lines), "Name," + ",".join(heading.format(n) for n in range(10)))


def long(header, line):
    """With a column of IDs and one of days, and then `line` of whether it is Bo, and the state."""
    return table(f"id,day,{header}", lambda w, n, m: f"{w},{n},{line(int(w == 'Bo'), m)}")


GUESSES = {
    "a score": (long("bdi", lambda _, m: 30 - 25 * m), ["state: bdi", 'desirable: "< 30"']),
    "a symptom": (long("wheeze", lambda _, m: 1 - m), ["state: wheeze", "desirable: [0]"]),
    "a status": (long("status", lambda _, m: 1 - m), ["desirable: [0]"]),
    "a good word undone": (
        long("Doses missed", lambda _, m: 2 - 2 * m),
        ["state: Doses missed", 'desirable: "<= 0"'],
    ),
    "present, of a disorder": (
        long("disorder", lambda _, m: ["present", "absent"][m]),
        ["state: disorder", "desirable: [absent]"],
    ),
    "two good columns": (
        long("attended,adherent", lambda _, m: f"{1 - m},{m}"),
        ["state: adh", "desirable: [1]"],
    ),
    "a threshold": (
        table("id,day,Doses", lambda w, n, m: f"{w},{n},{2 if m else n % 2}"),
        ['desirable: ">= 2"'],
    ),
    "a visit's dummy and the rows' numbers": (
        table(
            "n,id,day,V4,y",
            lambda w, n, m: f"{(ord(w[0]) - 65) * 10 + n},{w},{n},{int(n == 4)},{m}",
        ),
        ["state: ", "desirable: [1]"],
    ),
    "a wide symptom": (wide("wheeze_day{}"), ["desirable: [1]"]),
    "a wide sheet with no words": (wide("Day {}"), ["desirable: [1]"]),
    "people with no usual name": (
        table("weight,Chick,day,state", lambda w, n, m: f"{n // 2},{w},{n},{m}"),
        ["participant: "],
    ),
    "numbered columns in a long file": (
        table("row,nr,year,q1,q2,q3,state", lambda w, n, m: f"{w}{n},{w},{n},1,1,1,{m}"),
        ["participant: "],
    ),
    "a record for each row": (
        table("record_id,Patient,day,state", lambda w, n, m: f"{w}{n},{w},{n},{m}"),
        ["participant: Patient"],
    ),
    "two times": (
        table("id,time,visit,state", lambda w, n, m: f"{w},{9 - n},{n},{m}"),
        ["time: visit"],
    ),
    "a list of rows": (
        table("user,date", lambda w, n, m: m and f"{w},2025-01-{13 + n}"),
        ["absent: lapsed"],
    ),
    "rows that repeat": (
        long("state", lambda _, m: m) + "Al,0,0\n",
        ["participant: id", "time: day", "repeats: any"],
    ),
    "an arm with no usual name": (long("state,Diet", lambda bo, m: f"{m},{bo}"), ["arm: Diet"]),
    "a group's 1": (long("state,group", lambda bo, m: f"{m},{bo}"), ["treated: [0]"]),
    "two arms": (long("state,trt,Prior tx", lambda bo, m: f"{m},{bo},{1 - bo}"), ["arm: trt"]),
    "a group's 1, above totals": (
        long("state,group", lambda bo, m: f"{m},{bo}") + "Total,,21,10\n",
        ["treated: [0]"],
    ),
    "years of school": (long("state,school", lambda bo, m: f"{m},{9 + bo}"), []),
    "an event": (long("event", lambda _, m: 1 - m), ["state: event", "desirable: [0]"]),
    "a call that may be no contact": (
        long("state,Called in sick", lambda _, m: f"{m},{1 - m}"),
        [],
    ),
}


@pytest.mark.parametrize(("content", "answers"), GUESSES.values(), ids=GUESSES)
def test_a_guess_is_refused_until_it_is_chosen(content, answers):
    result, _ = inspected(content)
    assert result.code == 0, result.out
    with pytest.raises(InputError):
        pasted()
    chosen(*answers)
    assert pasted() == MARKS


def test_choosing_the_state_does_not_choose_its_direction():
    inspected(GUESSES["a symptom"][0])
    text = Path("pasted.yaml").read_text("utf-8")
    Path("pasted.yaml").write_text(text.replace("# state: wheeze", "state: wheeze"), "utf-8")
    with pytest.raises(InputError, match=r"log\.desirable"):
        pasted()
    assert (
        inspected(GUESSES["a symptom"][0], "--set", "log.state=wheeze")[1]["desirable"] == "CHOOSE"
    )


def test_an_arm_that_cannot_be_read_is_not_dropped():
    result, section = inspected(long("state,trt", lambda bo, m: f"{m},{m if bo else 0}"))
    assert section["arm"] == "CHOOSE"
    assert "is in both arms" in " ".join(result.out.replace("#", "").split())


@pytest.mark.parametrize("heading", ["treat", "tx", "Rx"])
def test_arms_are_found(heading):
    content = long(
        f"adherent,{heading},score", lambda bo, m: f"{m},{['Control', 'Drug'][bo]},{m + bo}"
    )
    section = inspected(content)[1]
    assert (section["state"], section["arm"]) == ("adherent", heading)
    assert read_log(load_study("pasted.yaml")).treated.tolist() == [False, True, False]


def test_uneven_visits_leave_the_period_open():
    weeks = (0, 2, 4, 6, 8, 10, 12, 14, 20, 30)
    content = table("id,week,state", lambda w, n, m: f"{w},{weeks[n]},{m}")
    assert "period" not in inspected(content)[1]
    chosen("period: observed")
    assert pasted() == MARKS
    assert "# absent: missing" in inspected(content, "--set", "log.period=2")[0].out


def test_ids_that_restart():
    content = table("Clinic,ID,day,state", lambda w, n, m: f"{w == 'Al'},{1 + (w == 'Cy')},{n},{m}")
    assert inspected(content)[1]["participant"] == ["Clinic", "ID"]
    assert sorted(pasted().values()) == sorted(MARKS.values())


def test_a_log_that_cannot_be_read_still_shows_its_columns():
    result, _ = inspected(table("id,day,state", lambda w, n, m: f"{w},{n / 2}x,{m}"))
    assert result.code == 1
    assert re.search("state +state +yes or no +2 +0", result.out)
    assert "refused" in result.out


def test_a_users_text_stays_text():
    content = table("id,day,[red]dose\x1b[2J", lambda w, n, m: f"\x1b]0;{w}\x07,{n},{m}")
    result, section = inspected(content)
    assert "\x1b" not in result.out + result.err
    assert "state" not in section
    assert chosen("state: ", "desirable: [1]")["state"] == "[red]dose\x1b[2J"


@pytest.mark.parametrize("heading", ['"a\nfile: b"', '"it\'s ""#1"": [x], y"', "null", "a\u2028b"])
def test_a_candidate_of_any_name_can_be_chosen(heading):
    inspected(table(f"id,day,{heading}", lambda w, n, m: f"{w},{n},{m}"))
    chosen("state: ", "desirable: [1]")
    assert pasted() == MARKS


def test_the_largest_of_several_sheets_is_offered_first():
    frame = pd.read_csv(CONFIGS / "synthetic-pilot.csv")
    with pd.ExcelWriter("log.xlsx") as book:
        frame.head(10).to_excel(book, sheet_name="Sample", index=False)
        frame.head(200).to_excel(book, sheet_name="All", index=False)
    assert "  # sheet: All\n  # sheet: Sample\n" in opdose("inspect", "log.xlsx").out


def test_what_it_writes():
    Path("plans").mkdir()
    log = CONFIGS / "synthetic-pilot.csv"
    options = ("--save", "plans/study.yaml", "--plot", "people.svg")
    saved = json.loads(opdose("inspect", log, *options, "--format", "json").out)
    assert [row["role"] for row in saved["rows"]] == [
        "participant",
        "time",
        "state",
        "served",
        "arm",
    ]
    assert read_log(load_study("plans/study.yaml")).people == 60
    picture = Path("people.svg").read_text("utf-8")
    assert (picture.count("(treated)"), picture.count("(control)")) == (4, 4)
    assert "never overwrites" in opdose("inspect", log, *options).err


OUTCOMES = rows(
    "/ ".join(f"{n},{('Usual care', 'Calls')[n % 2]},{n % 3 // 2},{5 + n * n}" for n in range(30)),
    "Patient ID,Group,Readmitted,Days",
)


def test_a_file_of_outcomes_is_not_taken_for_a_log_of_states():
    result, _ = inspected(OUTCOMES)
    assert "file of outcomes, with a row for each of 30 people" in " ".join(result.out.split())
    assert chosen("outcome: Readmitted", "outcome_time: Days") == {
        "file": "log.csv",
        "participant": "Patient ID",
        "arm": "Group",
        "outcome": "Readmitted",
        "outcome_time": "Days",
    }
    found = quantities(analyze(load_study("pasted.yaml", {"outcome.kind": "time-to-event"})))
    assert found["treated_events"]["estimate"] + found["control_events"]["estimate"] == 10
    assert "has only their outcomes" in opdose("inspect", "log.csv", "--plot", "log.png").err


def test_an_id_that_only_numbers_the_rows_does_not_make_a_file_of_outcomes():
    lines = (
        f"{10 * who + day},P{who},{who % 2},{day},{(who + day) % 3 // 2}"
        for who in range(10)
        for day in range(1, 7)
    )
    result, _ = inspected(rows("/ ".join(lines), "ID,Pt,Arm,Day,Taken"))
    assert "has 10 people, followed for 6 periods" in " ".join(result.out.split())


def test_a_file_of_people_with_places_is_not_told_to_delete_its_controls():
    lines = (f"{n},{n % 2},{n // 4},{n // 4 if n % 2 else ''},{n % 7}" for n in range(40))
    result, section = inspected(rows("/ ".join(lines), "participant,arm,start,placed,outcome"))
    assert (section["participant"], section["arm"]) == ("participant", "arm")
    assert "name this file in log.people" in " ".join(result.out.split())
