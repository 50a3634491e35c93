"""Our own parsers give the right answer or an InputError, whatever comes."""

import contextlib
import csv
import gzip
import io
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from logs.reading import drawn, read

from opdose_cli import InputError
from opdose_cli.logs.cells import tidy
from opdose_cli.logs.headers import period_series
from opdose_cli.logs.sheets import Field
from opdose_cli.logs.times import read_times

pytestmark = pytest.mark.usefixtures("workdir")
many = settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])

DATES = (
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y%m%d",
    "%d%b%Y",
    "%d-%b-%y",
    "%B %d, %Y",
    "%a %d %b %Y",
    "%d.%m.%Y",
)
CLOCKS = (" %H:%M", "T%H:%M:%S", " %I:%M %p", " %I:%M:%S%p", "T%H:%M:%S.%fZ", " %H:%M:%S+05:30")
PIECES = (
    *(
        "2025",
        "1999",
        "0",
        "00",
        "1",
        "01",
        "12",
        "13",
        "31",
        "99",
        "202513",
        "45659",
        "1e9",
        "9" * 30,
    ),
    *("-", "/", ".", ",", ":", " ", "T", "_", "%", "+", "\n", '"', "²", "٣", "年", "\x1b"),
    *("jan", "May", "sept", "mon", "pm", "Z", "W", "q", "m", "day", "week", "baseline", "_arm_1"),
)
scraps = st.lists(st.sampled_from(PIECES), max_size=8).map("".join) | st.text(max_size=12)
moments = st.datetimes(datetime(1970, 1, 1), datetime(2068, 12, 31))


def column(texts):
    rows = np.arange(len(texts))
    return Field("log.csv", "time", [tidy(text) for text in texts], rows, rows + 2)


def as_csv(lines, mark=","):
    text = io.StringIO()
    csv.writer(text, delimiter=mark).writerows(lines)
    return text.getvalue().encode(errors="replace")


@many
@given(
    st.lists(st.tuples(moments, st.sampled_from(CLOCKS)), min_size=1, max_size=4),
    st.sampled_from(DATES),
)
def test_a_moment_reads_back(written, day):
    texts = [f"{moment:{day}{clock}}" for moment, clock in written]
    times = read_times(column(texts), "day-first", 1).values
    for (moment, _), time in zip(written, times, strict=True):
        assert date.fromordinal(int(time)) == moment.date()
        assert int(time % 1 * 1440 + 1e-3) == 60 * moment.hour + moment.minute


@pytest.mark.parametrize(
    "form",
    ["5 mar {}", "mar 5, {}", "March 5th {}", "5 Mar '{}", "5. mar {} 08:30", "05MAR{}", "5/3/{}"],
)
def test_two_digits_are_one_year_in_every_spelling(form):
    for year in (1969, 1970, 1975, 1999, 2000, 2005, 2026, 2068):
        (time,) = read_times(column([form.format(str(year)[2:])]), "day-first", 1).values
        assert date.fromordinal(int(time)) == date(year, 3, 5)


@many
@given(st.lists(scraps, min_size=1, max_size=3), st.sampled_from([1, 7, "month", "observed"]))
def test_any_times_are_read_or_refused(texts, period):
    lines = [["participant", "time", "state"], *(["a", text, 1] for text in texts)]
    with contextlib.suppress(InputError):
        log = read(as_csv(lines), period=period, absent="missing", repeats="any")
        assert 0 < len(log.period) <= len(texts)


@many
@given(st.lists(scraps, min_size=1, max_size=6), st.sampled_from([{}, {"layout": "wide"}]))
def test_any_headings_are_read_or_refused(headings, layout):
    for series in period_series(headings, fewest=1):
        assert len(series.times) == len(series.positions)
    with contextlib.suppress(InputError):
        read(as_csv([["participant", *headings], ["a", *"101010"[: len(headings)]]]), **layout)


@many
@given(
    st.lists(st.lists(scraps, max_size=5), max_size=4),
    st.lists(scraps, max_size=2),
    st.sampled_from(",;\t|"),
)
def test_the_header_is_found_under_any_title(title, spare, mark):
    blanks = [""] * len(spare)
    table = [["Participant", "time", "state", *spare], ["a", 1, 1, *blanks], ["a", 2, 0, *blanks]]
    content = as_csv([["Report"], *title, *table], mark).replace(b"\0", b"")
    assert drawn(read(content)) == {"a": "10"}


@many
@given(st.binary(max_size=40), st.integers(0, 60))
def test_any_bytes_in_a_log_are_read_or_refused(junk, at):
    content = b"participant,time,state,served\na,1,1,0\na,2,0,1\nb,1,0,0\nb,2,1,0\n"
    with contextlib.suppress(InputError):
        read(content[:at] + junk + content[at:])


@settings(many, max_examples=50)
@given(st.binary(min_size=1, max_size=4), st.floats(0, 1))
def test_any_damage_to_r_data_is_read_or_refused(junk, share):
    content = gzip.decompress((Path(__file__).parent / "data" / "forms.RData").read_bytes())
    at = int(share * len(content))
    with contextlib.suppress(InputError):
        damaged = content[:at] + junk + content[at + len(junk) :]
        read(damaged, participant="text", time="day", state="falling", desirable="> 0")
