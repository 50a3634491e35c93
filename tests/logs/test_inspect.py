"""inspect proposes a section that reads the log, and leaves real choices to the user."""

import json
import re
from datetime import date, timedelta
from pathlib import Path

import pandas as pd
import pytest
import yaml
from helpers import CONFIGS, opdose
from logs.reading import drawn, rows

from opdose_cli import InputError, load_study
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
                "Name," + ",".join(f"Day {n}" for n in range(10)) + ",Total",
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
            table("user_id,at", lambda w, n, m: m and f"{w},{1736150400 + 86400 * n + ord(w[0])}"),
            {"time": "at", "absent": "lapsed"},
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
    assert section["state"] == "[red]dose\x1b[2J"


def test_the_largest_of_several_sheets_is_proposed():
    frame = pd.read_csv(CONFIGS / "synthetic-pilot.csv")
    with pd.ExcelWriter("log.xlsx") as book:
        frame.head(10).to_excel(book, sheet_name="Sample", index=False)
        frame.head(200).to_excel(book, sheet_name="All", index=False)
    assert "\n  sheet: All\n" in opdose("inspect", "log.xlsx").out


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
