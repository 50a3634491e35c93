from datetime import date, datetime, timedelta

import pandas as pd
import pytest
from logs.reading import essence, read

from opdose_cli import InputError
from opdose_cli.calibration.fit.mixture import count_moves
from opdose_cli.logs import dates

HEADER = ["participant", "time", "state", "served", "arm"]
STATES = {"007": "1001101", "7": "0011100", "Zoë": "1110001"}
ROWS = [
    [
        name,
        day + 1,
        int(state),
        int(state == "0" and day % 2 == 0 and name != "7"),
        "control" if name == "7" else "treated",
    ]
    for name, states in STATES.items()
    for day, state in enumerate(states)
]
pytestmark = pytest.mark.usefixtures("workdir")


def text(rows=ROWS, mark=",", header=HEADER):
    return "".join(mark.join(map(str, row)) + "\n" for row in [header, *rows])


def changed(column, change):
    return [
        [change(cell) if name == column else cell for name, cell in zip(HEADER, row, strict=True)]
        for row in ROWS
    ]


def day(number):
    return date(2026, 2, 8) + timedelta(number)


def test_a_clean_log():
    log = read(text())
    assert log.outcomes.tolist() == [4 / 7, 3 / 7, 4 / 7]
    assert count_moves(log).sum(1).tolist() == [1, 2, 4, 5, 3, 4, 1, 1]
    assert "read 21 rows, used 21, skipped 0" in log.notes[0].text


@pytest.mark.parametrize(
    "content",
    [
        text(mark="\t").encode("utf-16"),
        text(mark=";").replace("\n", "\r\n").encode("cp1252"),
        text(mark=" | ").encode("utf-8-sig"),
        "sep=;\nPilot export, March\n\n" + text(mark=";"),
        text([[n, *row] for n, row in enumerate(ROWS)], header=["", *HEADER]),
        text().replace("\n", ",,\n\n") + ",,,,\nTotal,,12,,\n",
        text(ROWS[:9]) + text(ROWS[9:]),
        text(ROWS[::-1], header=[f" {name.upper()} " for name in HEADER]),
        text(changed("state", lambda state: ["No", "YES"][state])),
        text(changed("state", lambda state: f"{state},0"), ";"),
        text(changed("served", lambda served: "x" * served)),
        text(changed("arm", lambda arm: {"treated": "Calls", "control": "CONTROL"}[arm])),
        text(changed("time", lambda n: f"{n}.0")),
        text(changed("time", lambda n: f"Day {n}")),
        text(changed("time", lambda n: f"Day {n - 3}")),
        text(changed("time", lambda n: 1_770_000_000 + 86_400 * n)),
        *(
            text(
                changed(
                    "time",
                    lambda n, form=form: f"{date(2024 + n // 4, (n + 8) % 12 + 1, 1):{form}}",
                )
            )
            for form in ("%Y-%m", "%b %Y", "%m/%Y", "%Ym%m", "%Y-%m-%d")
        ),
        text(ROWS[:17]).encode() + text(ROWS[17:]).encode("cp1252"),
        text().replace("Zoë", '"Zoë\nSmith"'),
        text(mark="   "),
        text([[f'"{n}"', *row] for n, row in enumerate(ROWS, 1)], " "),
        "Exported by A Nurse on Monday 9 February\n" + text(mark=" "),
        text(header=['"Parti\ncipant"', '"time\r\n"', *HEADER[2:]]),
        *(
            text(changed("time", lambda n, form=form: f'"{day(n):{form}}"'))
            for form in (
                "%Y-%m-%d",
                "%d/%m/%Y",
                "%m/%d/%y",
                "%d.%m.%Y",
                "%b %d, %Y",
                "%d-%b-%y",
                "%Y%m%d",
                "%Y-%m-%dT23:30:00-05:00",
                "%m/%d/%Y 1:05 PM",
                "%d%b%Y:08:30:00",
                "%d%b%y",
                "%a %d/%m/%Y",
                "%A, %d %B %Y at 9:15 a.m.",
                "%Y-%m-%d 08:30:00.123456 EST",
            )
        ),
        text(
            changed(
                "time",
                lambda n: [day(n), f"{day(n):%d/%m/%Y}", (day(n) - date(1899, 12, 30)).days][n % 3],
            )
        ),
    ],
    ids=lambda content: ascii(content[-45:]),
)
def test_exports_read_the_same(content):
    assert essence(read(content)) == essence(read(text()))


@pytest.mark.parametrize("file", ["log.xlsx", "log.dta"])
def test_excel_and_stata(file):
    frame = pd.DataFrame(changed("time", lambda n: datetime(2026, 2, n)), columns=HEADER)
    if file.endswith("dta"):
        frame.astype({"arm": "category"}).to_stata(file, convert_dates={"time": "td"}, version=118)
    else:
        with pd.ExcelWriter(file) as book:
            pd.DataFrame([["About this export"]]).to_excel(book, sheet_name="Notes")
            frame.to_excel(book, sheet_name="Data", startrow=2)
    assert essence(read(file=file)) == essence(read(text()))


def test_a_gap_or_an_empty_state_is_missing_not_a_lapse():
    log = read("participant,time,state\na,1,1\na,2,\na,3,0\na,4,0\na,6,1\na,7,NA\n")
    assert count_moves(log)[2:, 0].tolist() == [0, 0, 0, 1, 0, 0]
    assert log.outcomes.tolist() == [0.5]
    assert "skipped 2 (2 with no state)" in log.notes[0].text


@pytest.mark.parametrize(("rule", "lapsed"), [("any", False), ("all", True), ("last", False)])
def test_repeats(rule, lapsed):
    content = (
        "participant,time,state\na,2026-01-01 20:00,35\na,2026-01-01 08:00,0\na,2026-01-02,1\n"
    )
    assert read(content, repeats=rule, desirable="> 0").lapsed.tolist() == [lapsed, False]


def test_a_contact_before_its_rows_state():
    log = read("participant,time,state,served\na,1,0,0\na,2,1,1\n", served_affects="same")
    assert count_moves(log)[4:, 0].tolist() == [0, 0, 1, 0]


def test_an_id_retyped_is_one_person():
    log = read("participant,time,state\np01,1,1\nP1,2,0\n")
    assert log.people == 1
    assert "taken as one person" in log.notes[1].text


def test_settings_resolve_what_is_ambiguous():
    dates = text(changed("time", lambda n: f"{n}/03/2026"))
    assert essence(read(dates, date_order="day-first")) == essence(read(text()))
    assert essence(read(text(changed("time", lambda n: 7 * n)), period=7)) == essence(read(text()))
    arms = text(changed("arm", lambda arm: 1 + (arm == "treated")))
    assert essence(read(arms, treated=2)) == essence(read(text()))
    states = text(changed("state", lambda state: ["missed", "Taken"][state]))
    assert essence(read(states, desirable=["taken", "late"])) == essence(read(text()))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text(changed("time", lambda n: f"{n}/03/2026")), "log.csv:2: .*set log.date_order"),
        (
            text(changed("time", lambda n: ["13/01/2026", "01/14/2026"][n % 2])),
            "Write the dates one way",
        ),
        (
            text(
                changed(
                    "time",
                    lambda n: f"{day(n):%d/%m/%Y}" if day(n).day > 12 else f"{day(n):%Y-%d-%m}",
                )
            ),
            "swapped by a spreadsheet",
        ),
        (text(changed("time", lambda n: "2026-02-30")), "neither a period number nor a date"),
        (text(changed("time", lambda n: n / 2)), "whole numbers"),
        (text(changed("time", lambda n: 7 * n)), "set log.period: 7"),
        (
            text(changed("state", lambda state: ["maybe", "yes"][state])),
            "log.csv:3: .*holds 'maybe' and 'yes'",
        ),
        (text(changed("served", lambda served: "twice")), "'twice'"),
        (text(changed("arm", lambda arm: 1 + (arm == "treated"))), "log.treated"),
        (text(header=["id", *HEADER[1:]]), "no column 'participant'. Its columns are 'id', 'time'"),
        (text(header=[*HEADER[:4], "state"]), "2 columns are named"),
        (text([*ROWS, ROWS[0]]), "log.csv:23: a second row .* after line 2"),
        (text([*ROWS, ["7", 8, 1, 0, "treated"]]), "is in both arms"),
        (text([*ROWS, ["7", 8, "1,0", 0, "control"]]), "log.csv:23: the row has more values"),
        (text([*ROWS, ['"7', 8, 1, 0, "control"]]), "quote is never closed"),
        (text(changed("time", lambda n: f"2026-02-1{n} 25:00")), "neither a period number nor"),
        (text(changed("time", lambda n: ["Day 3", f"Week {n}"][n > 1])), "on one scale"),
        (text([*ROWS, ["7", 8, 0, "control"]], " "), "log.csv:23: the row has fewer values"),
        (text([*ROWS, ["7", "8\0", 1, 0, "control"]]), "log.csv:23: has a NUL"),
        (text([]), "no row has"),
        ("", "empty"),
        (b"PK\x03\x04broken", "cannot be read as an Excel workbook"),
    ],
    ids=lambda value: ascii(value[-30:]),
)
def test_errors(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_long_column_of_moments_is_read_in_batches(monkeypatch):
    monkeypatch.setattr(dates, "_AT_ONCE", 2)
    content = text(changed("time", lambda n: f"{day(n)} 0{n}:30" if n > 2 else day(n)))
    assert essence(read(content)) == essence(read(text()))


def test_too_large_a_file_is_refused_unread():
    with open("log.csv", "wb") as file:
        file.truncate(500_000_001)
    with pytest.raises(InputError, match="at most 500,000,000 bytes"):
        read()
