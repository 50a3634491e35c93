"""Which periods a log has: absences, follow-up, months, school days and visits."""

from datetime import date, timedelta

import numpy as np
import pytest
from logs.reading import drawn, notes, read, rows

from opdose_cli import InputError

pytestmark = pytest.mark.usefixtures("workdir")

DOSES = rows("a,1,16/ a,2,16/ a,3,4/ a,4,16/ a,9,16/ a,10,16")
SCHOOL_DAYS = [day for n in range(116) if (day := date(2025, 9, 1) + timedelta(n)).weekday() < 5]


def at_times(times, people="a"):
    return rows(
        "/ ".join(f"{who},{time},{n % 2}" for who in people for n, time in enumerate(times))
    )


def test_a_day_with_no_row_is_what_absent_says():
    assert drawn(read(DOSES, desirable=">= 8", absent="lapsed")) == {"a": "1101000011"}
    assert drawn(read(DOSES, desirable=">= 8", absent="missing")) == {"a": "1101----11"}


def test_common_gaps_are_refused_with_both_readings():
    with pytest.raises(InputError, match=r"absent: missing.*0\.833.*absent: lapsed.*0\.500"):
        read(DOSES, desirable=">= 8")


@pytest.mark.parametrize("lapsed_days", [(), (50,)])
def test_rare_gaps_are_refused_if_they_would_be_most_of_the_lapses(lapsed_days):
    days = "/ ".join(f"a,{day},{day not in lapsed_days:d}" for day in range(100) if day % 40 != 9)
    with pytest.raises(InputError, match=r"3 of the 100 periods.*log\.absent: lapsed"):
        read(rows(days))


def test_rare_gaps_are_refused_if_they_outnumber_a_few_long_lapses():
    days = "/ ".join(f"a,{day},{day < 250:d}" for day in range(300) if day % 20 != 9)
    with pytest.raises(InputError, match="15 of the 300 periods"):
        read(rows(days))


def test_a_log_with_neither_lapses_nor_gaps_is_pointed_to_absent():
    assert "set log.absent: lapsed" in notes(read(rows("a,1,1/ a,2,1/ b,1,1")))


def test_an_empty_state_stays_unknown_when_absence_is_a_lapse():
    assert drawn(read(rows("a,1,1/ a,2,/ a,4,1"), absent="lapsed")) == {"a": "1-01"}


def test_a_list_of_events_newest_first_under_a_title():
    content = "Exported by J Smith,2025-01-09\n" + rows(
        "b,2025-01-04 21:00/ a,2025-01-04 08:00/ b,2025-01-03 09:00/ a,2025-01-01 20:00/ "
        "a,2025-01-01 08:00",
        "Bottle,Opened",
    )
    columns = {"participant": "Bottle", "time": "Opened"}
    with pytest.raises(InputError, match=r"no column 'state'.*log\.absent: lapsed"):
        read(content, **columns)
    log = read(content, **columns, absent="lapsed")
    assert drawn(log) == {"a": "1001", "b": "--11"}
    assert "a lapse that lasts to the end is not seen" in notes(log)
    log = read(content, **columns, absent="lapsed", follow_up="horizon", horizon=3)
    assert drawn(log) == {"a": "100", "b": "--110"}
    assert "1 outside follow-up" in notes(log)
    log = read(content, **columns, absent="lapsed", start="2024-12-31", end="2025-01-05")
    assert drawn(log) == {"a": "010010", "b": "000110"}


def test_start_and_end_columns_give_the_follow_up():
    content = rows(
        "a,3,2,6/ a,4,2,6/ a,9,2,6/ b,,1,3/ c,7,5,/ c,8,5,", "participant,time,joined,left"
    )
    log = read(content, absent="lapsed", start="joined", end="left")
    assert drawn(log) == {"a": "-01100", "b": "000", "c": "----0011"}
    assert "Lapsed throughout, for having no entry in the log: 1 ID, 'b'" in notes(log)
    with pytest.raises(InputError, match=r"log\.end is before log\.start for 'a' and 'b'"):
        read(content, absent="lapsed", start="left", end="joined")


def test_follow_up_by_the_horizon_needs_one():
    with pytest.raises(InputError, match=r"design\.horizon must be one whole number"):
        read(DOSES, desirable=">= 8", follow_up="horizon")


def test_days_after_the_export_are_not_taken_for_lapses():
    events = "/ ".join(
        f"{who},{day}" for who in range(8) for day in range(who, 20) if day != 12 + who
    )
    settings = {"absent": "lapsed", "follow_up": "horizon", "horizon": 30}
    with pytest.raises(InputError, match=r"rows stop at 19.*log\.end: 19.*log\.end: 36"):
        read(rows(events, "participant,time"), **settings)
    assert read(**settings, end=19).exit.tolist() == [19] * 8
    assert read(**settings, end=36).per_person().tolist() == [30] * 8


def test_filling_in_stops_at_the_limit():
    with pytest.raises(InputError, match="900,000,000 person-periods, and may have at most"):
        read(rows("a,1,1/ a,2,0/ a,900000000,1"), absent="lapsed")


def test_year_and_month_as_one_number():
    content = at_times([202511, 202512, 202601, 202602])
    for settings in ({}, {"absent": "missing"}, {"absent": "lapsed", "period": 1}):
        with pytest.raises(InputError, match=r"92 periods.*log\.period: month, they are 4 months"):
            read(content, **settings)
    assert drawn(read(content, period="month")) == {"a": "0101"}
    assert drawn(read(at_times([202512, 202602, 202603]), period="month", absent="missing")) == {
        "a": "0-10"
    }


def test_year_and_week_as_one_number():
    with pytest.raises(InputError, match=r"a year and a week.*log\.period: observed"):
        read(at_times([202551, 202552, 202601]))
    assert drawn(read(period="observed")) == {"a": "010"}


def test_dates_by_the_month():
    content = at_times(["2025-01-15", "2025-02-14", "2025-03-17", "2025-04-15"])
    with pytest.raises(InputError, match=r"set log\.period: month"):
        read(content)
    assert drawn(read(content, period="month")) == {"a": "0101"}
    late = at_times(["2025-01-30", "2025-03-01", "2025-03-31", "2025-04-29"])
    assert drawn(read(late, period="month")) == {"a": "0101"}
    daily = rows("a,2025-01-30,0/ a,2025-01-31,1/ a,2025-02-01,0/ a,2025-02-02,0")
    assert drawn(read(daily, period="month", repeats="any")) == {"a": "10"}
    with pytest.raises(InputError, match="is month, but the times are numbers"):
        read(at_times([1, 2, 3]), period="month")


@pytest.mark.parametrize("people", ["a", "abcdefgh"])
def test_school_days(people):
    content = at_times(SCHOOL_DAYS, people)
    for settings in ({}, {"absent": "lapsed"}):
        with pytest.raises(InputError, match=r"Saturdays or Sundays.*period: observed.* 84 of"):
            read(content, **settings)
    assert set(drawn(read(period="observed")).values()) == {"01" * 42}
    assert "Saturdays or Sundays" in notes(read(absent="missing"))
    assert read(absent="lapsed", period=1).per_person().max() == 116


def test_a_holiday_that_everyone_shares_gets_a_note():
    log = read(at_times([day for day in range(60) if day not in (30, 31)], "abcdef"))
    assert "nobody at all has a row in 2 of the periods" in notes(log)


def test_visits_count_for_the_nearest_week():
    assert drawn(read(at_times([0, 8, 13, 21]), period=7)) == {"a": "0101"}
    assert drawn(read(at_times([0, 13, 21]), period=7, absent="missing")) == {"a": "0-10"}


@pytest.mark.parametrize(("first_is_off", "jitter"), [(0, 3), (1, 2)])
def test_visits_that_come_early_and_late(first_is_off, jitter):
    rng, lines = np.random.default_rng(0), []
    for person in range(40):
        off = rng.integers(-jitter, jitter + 1, 20)
        off[0] *= first_is_off
        lines += [f"{person},{person + 7 * week + off[week]},{week % 2}" for week in range(20)]
    log = read(rows("/ ".join(lines)), period=7)
    assert {marks.lstrip("-") for marks in drawn(log).values()} == {"01" * 10}


def test_daily_rows_are_grouped_by_the_calendar():
    days = [f"a,{day},{day == 6:d}" for day in range(14)] + [
        f"b,{d},{d == 7:d}" for d in range(5, 14)
    ]
    assert drawn(read(rows("/ ".join(days)), period=7, repeats="any")) == {"a": "10", "b": "01"}


def test_weekly_rows_are_not_daily_lapses():
    with pytest.raises(InputError, match=r"set log\.period: 7"):
        read(at_times(range(0, 140, 7)), absent="lapsed")


def test_a_mistyped_year_is_not_a_year_of_lapses():
    content = at_times(SCHOOL_DAYS[:5], "abcdefghijklmnop") + "a,2024-09-08,1\n"
    for settings in ({}, {"absent": "lapsed"}):
        with pytest.raises(InputError, match="the time 2024-09-08 is 358 periods"):
            read(content, **settings)
    assert read(absent="lapsed", follow_up="rows").per_person().max() == 363


def test_a_list_with_a_column_of_answers_is_not_all_events():
    with pytest.raises(InputError, match=r"log\.state: Taken, its no is a lapse"):
        read(rows("a,1,yes/ a,2,no/ a,4,yes", "participant,time,Taken"), absent="lapsed")
    assert drawn(read(absent="lapsed", state="Taken", desirable=">= 0")) == {"a": "1101"}


def test_one_start_for_all_is_a_time_of_the_logs_kind():
    with pytest.raises(InputError, match=r"log\.start is '2025-01-01'.*such as the log's 1\."):
        read(DOSES, start="2025-01-01")
