"""Wide sheets, linked files, and REDCap's export."""

from pathlib import Path

import jsonschema
import numpy as np
import pytest
from logs.reading import drawn, notes, read, rows

from opdose_cli import InputError, load_study, save_study
from opdose_cli.config.export import to_config
from opdose_cli.config.json_schema import json_schema
from opdose_cli.logs.reading import read_log

pytestmark = pytest.mark.usefixtures("workdir")


def wide(headings, body="a,1,0,1,1,3/ b,,1,0,0,1/ c,1,1,1,,3"):
    return "Attendance register\n\n" + rows(body, f"participant,{headings},Total")


@pytest.mark.parametrize(
    "headings",
    [
        "1,2,3,4",
        "Day 1,Day 2,Day 3,Day 4",
        "2025-01-30,2025-01-31,2025-02-01,2025-02-02",
        "Thu 30/01/2025,Fri 31/01/2025,Sat 01/02/2025,Sun 02/02/2025",
        "X2025.01.30,X2025.01.31,X2025.02.01,X2025.02.02",
        "Nov 2024,Dec 2024,Jan 2025,Feb 2025",
        "state_01,state_02,state_03,state_04",
    ],
)
@pytest.mark.parametrize("footer", ["", "/ Total,2,2,2,1,7", "/ Present,2,2,2,1,7", "/ ,2,2,2,1,7"])
def test_a_column_for_each_period(headings, footer):
    log = read(wide(headings).rstrip() + footer.replace("/ ", "\n"), desirable="> 0")
    assert drawn(log) == {"a": "1011", "b": "-100", "c": "111"}


def test_headings_that_may_not_be_periods_need_the_layout():
    with pytest.raises(InputError, match=r"no column 'time'.*log\.layout: wide"):
        read(wide("q1,q2,q3,q4"))
    assert drawn(read(layout="wide"))["a"] == "1011"


@pytest.mark.parametrize("headings", ["Jan 30,Jan 31,Feb 1,Feb 2", "30,31,1,30"])
def test_headings_that_only_their_order_places(headings):
    with pytest.raises(InputError, match=r"log\.period: observed, the 4 columns"):
        read(wide(headings))
    assert drawn(read(period="observed"))["a"] == "1011"


def test_a_long_file_with_numbered_columns_is_not_wide():
    with pytest.raises(InputError, match="no column 'time'"):
        read(
            rows("/ ".join(f"a,{day},1,0,1" for day in range(5)), "participant,day,1,2,3"),
            repeats="any",
        )


def test_states_and_contacts_side_by_side():
    content = rows(
        "a,T,0,1,0,0,1,0/ b,C,1,0,0,0,0,0", "participant,arm,dose1,call1,dose2,call2,dose3,call3"
    )
    with pytest.raises(InputError, match=r"log\.state: dose.*log\.state: call"):
        read(content, layout="wide")
    log = read(content, state="dose", served="call")
    assert (drawn(log), log.treated.tolist()) == ({"a": "c01", "b": "100"}, [True, False])


def test_a_sheet_of_ticks():
    content = wide("1,2,3,4", "a,x,,x,x,3/ b,,x,,,1/ c/ Key: x is present")
    with pytest.raises(InputError, match=r"log\.start: 1 and log\.end: 4.*log\.follow_up: rows"):
        read(content, absent="lapsed")
    assert drawn(read(absent="lapsed", start=1, end=4)) == {"a": "1011", "b": "0100", "c": "0000"}
    assert drawn(read(absent="lapsed", follow_up="rows")) == {"a": "1011", "b": "-1", "c": ""}


STATES = rows(
    "/ ".join(f"{who},2025-01-{day},{day % 2}" for who in (1, 2, 3, 4) for day in (14, 15, 16))
)


@pytest.fixture
def linked():
    Path("calls.csv").write_text(
        rows("001,14/01/2025 10:00/ 001,14/01/2025 15:00/ 2,16/01/2025/ 77,14/01/2025", "ID,Called")
    )
    Path("people.csv").write_text(
        rows("001,T,north,71.5/ 002,T,south,/ 003,C,north,60/ 009,C,south,55", "ID,arm,site,score")
    )
    return {
        "contacts": {"file": "calls.csv", "participant": "ID", "time": "Called"},
        "people": {"file": "people.csv", "participant": "ID"},
    }


def test_three_files(linked):
    log = read(STATES, **linked, outcome="score", endpoint="number")
    assert (log.people, log.aside.no_arm) == (4, 1)
    log = log.seen
    assert drawn(log) == {"1": "c10", "2": "01c", "3": "010"}
    assert (log.treated.tolist(), log.site.tolist()) == ([True, True, False], [0, 1, 0])
    np.testing.assert_array_equal(log.endpoint, [71.5, np.nan, 60])
    for report in (
        "calls.csv has 1 ID that the log does not: '77'",
        "In log.csv but not in people.csv: 1 ID, '4'",
        "In people.csv but not in log.csv: 1 ID, '009'",
    ):
        assert report in notes(log)


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("people.csv", "ID,arm\nA1,T\nA2,C", "none of the IDs"),
        ("people.csv", "ID,arm\n1,T\n8,C", "no arm, for 3 of the log's 4 people"),
        ("people.csv", "ID,arm\n1,T\n2,C\n3,\n4,C", "people.csv:4: participant '3' has no arm"),
        ("people.csv", "ID,arm\n1,T\n2,C\n1,C", "people.csv:4: participant '1' is in both arms"),
        ("calls.csv", "ID,Called\n1,3", "the log's own times are dates"),
        ("calls.csv", "ID,Called\n1,03/01/2025", r"log\.contacts\.date_order"),
        ("calls.csv", "ID,Called\n" + "1,2024-01-14\n" * 3, "like many of the contacts"),
        ("calls.csv", "ID,Called\n" + "A1,2025-01-14\n" * 3, "too few of the IDs"),
        ("calls.csv", "ID,Called,Reached\n1,2025-01-14,no", r"log\.served: Reached"),
        ("calls.csv", "ID,When\n1,2025-01-14", r"log\.contacts\.time"),
    ],
)
def test_files_that_do_not_fit_together(linked, file, content, message):
    Path(file).write_text(content)
    with pytest.raises(InputError, match=message):
        read(STATES, **linked)


def test_a_short_follow_up_leaves_later_contacts_out():
    Path("calls.csv").write_text(
        rows("1,2025-01-14/ 1,2025-01-16/ 2,2025-01-16", "participant,time")
    )
    log = read(STATES, contacts={"file": "calls.csv"}, follow_up="horizon", horizon=2)
    assert drawn(log)["1"] == "c1"
    assert "calls.csv: read 3 rows, used 1, skipped 2" in notes(log)


def test_the_log_is_not_its_own_list_of_contacts():
    with pytest.raises(InputError, match="this is the log itself"):
        read(STATES, contacts={"file": "log.csv"})


def test_only_some_listed_calls_are_contacts():
    Path("calls.csv").write_text(
        rows("1,2025-01-14,reached/ 2,2025-01-14,no answer", "participant,time,result")
    )
    log = read(STATES, contacts={"file": "calls.csv"}, served="result", contacted="reached")
    assert log.per_person(log.served == 1).tolist() == [1, 0, 0, 0]


@pytest.mark.parametrize(
    ("period", "times", "call", "affects", "expected"),
    [
        (7, (0, 8, 13, 21), 7, "next", "c000"),
        (7, (0, 8, 13, 21), 13, "next", "00c0"),
        (7, (0, 8, 13, 21), 13, "same", "0c00"),
        (7, (0, 8, 13, 21), 20, "same", "00c0"),
        ("observed", (4, 5, 8, 9), 6, "next", "0c00"),
        ("observed", (4, 5, 8, 9), 6, "same", "0c00"),
        (1, (1, 2, 3, 4), 2, "same", "c000"),
    ],
)
def test_a_call_acts_on_the_next_state_that_is_seen(period, times, call, affects, expected):
    Path("calls.csv").write_text(f"participant,time\na,{call}")
    content = rows("/ ".join(f"a,{time},0" for time in times))
    log = read(content, period=period, served_affects=affects, contacts={"file": "calls.csv"})
    assert drawn(log) == {"a": expected}


def test_someone_with_no_events_is_lapsed_from_their_start():
    Path("people.csv").write_text(rows("a,1,2/ b,2,1", "participant,joined,prescribed"))
    settings = {"absent": "lapsed", "follow_up": "horizon", "horizon": 3, "start": "joined"}
    log = read(
        rows("a,2,2/ a,3,1"), people={"file": "people.csv"}, desirable=">= prescribed", **settings
    )
    assert drawn(log) == {"a": "010", "b": "-000"}


def test_every_path_follows_the_parameter_file(linked, workdir, monkeypatch):
    Path("log.csv").write_text(STATES)
    study = load_study({"log": {"file": "log.csv", "period": "observed"} | linked})
    Path("plans").mkdir()
    save_study(study, "plans/study.yaml")
    jsonschema.validate(to_config(study)["log"], json_schema()["properties"]["log"])
    assert "file: ../calls.csv" in Path("plans/study.yaml").read_text()
    monkeypatch.chdir("/")
    again = load_study(workdir / "plans/study.yaml")
    assert [Path(file).resolve().name for file in again.log.files] == [
        "log.csv",
        "calls.csv",
        "people.csv",
    ]
    assert drawn(read_log(again))["1"] == "c10"


def redcap(events, arms=(1, 1)):
    lines = []
    for record, arm in enumerate(arms, 1):
        lines.append(f"{record},consent_arm_{arm},,{record % 2},")
        for number, event in enumerate(events):
            lines.append(f"{record},{event}_arm_{arm},,,{(number + record) % 2}")
        lines.append(f"{record},{events[1]}_arm_{arm},adverse_event,,")
    return rows("/ ".join(lines), "study_no,redcap_event_name,redcap_repeat_instrument,rx,adherent")


@pytest.mark.parametrize(
    ("events", "period"),
    [
        (["baseline", "week_1", "week_2", "week_3"], 1),
        (["week_8", "week_9", "week_10", "week_11"], 1),
        (["baseline", "3_month_visit", "6_month_visit", "9_month_visit"], 3),
        (["month_1", "month_2", "month_3", "month_4"], "month"),
        (["intake", "visit_1", "visit_2", "final_visit"], 1),
        (["baseline", "week_2", "month_1", "month_12"], "observed"),
    ],
)
def test_redcap_events(events, period):
    log = read(redcap(events), state="adherent", arm="rx", period=period)
    assert (drawn(log), log.treated.tolist()) == ({"1": "1010", "2": "0101"}, [True, False])


def test_redcap_events_on_no_one_scale_need_a_setting():
    with pytest.raises(InputError, match=r"period: observed.*'baseline', 'week 2' and 'month 6'"):
        read(redcap(["baseline", "week_2", "month_6"]), state="adherent")


def test_redcap_arms():
    content = redcap(["week_1", "week_2"], arms=(1, 2))
    assert "set log.arm: redcap_event_name" in notes(read(content, state="adherent"))
    log = read(content, state="adherent", arm="redcap_event_name", treated=2)
    assert log.treated.tolist() == [False, True]


def test_redcap_labels():
    content = rows(
        "1,Baseline (Arm 1: Calls),Yes/ 1,Week 1 (Arm 1: Calls),No", "Record ID,Event Name,Took"
    )
    assert drawn(read(content, time="Event Name", state="Took")) == {"1": "10"}


def test_events_whose_order_the_rows_do_not_show():
    with pytest.raises(InputError, match="do not show their order"):
        read(rows("a,pre,1/ a,post,0/ b,post,1/ b,pre,1"), period="observed")
