"""Text with quotes, compressed files, workbooks and the files of statistics packages."""

import bz2
import gzip
import io
import lzma
import re
import warnings
import zipfile
from datetime import date
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlwt
from logs.reading import drawn, notes, read, rows

from opdose_cli import InputError
from opdose_cli.logs import limits
from opdose_cli.logs.formats import read_sheet, statistical
from opdose_cli.logs.formats.contents import read_contents, reading_as
from opdose_cli.logs.headers import Wanted

pytestmark = pytest.mark.usefixtures("workdir")

DATA = Path(__file__).parent / "data"
SMALL = rows("a,1,1/ a,2,0")
HEADER = ["participant", "time", "state"]


def with_notes(mark, remarks):
    lines = [[*HEADER, "notes"], *(["a", day, day % 2, remarks.get(day, "")] for day in range(9))]
    return "".join(mark.join(map(str, line)) + "\n" for line in lines)


@pytest.mark.parametrize("remarks", [{2: '"fine'}, {2: '"fine', 7: 'took 2"'}, {2: '"a', 3: '"b'}])
def test_an_unclosed_quote_loses_no_rows(remarks):
    assert drawn(read(with_notes("\t", remarks))) == {"a": "010101010"}
    with pytest.raises(InputError, match=r"log\.csv:4: a quote is"):
        read(with_notes(",", remarks))


@pytest.mark.parametrize("mark", ",\t")
def test_a_note_of_several_lines_is_one_row(mark):
    content = with_notes(mark, {2: '"rang,\nno answer, left word, will retry, maybe\n"'})
    assert drawn(read(content)) == {"a": "010101010"}
    with pytest.raises(InputError, match=r"log\.csv:13: column 'state' has 'maybe'"):
        read(content + mark.join(["a", "9", "maybe", ""]))
    with pytest.raises(InputError, match=r"log\.csv:133: the row has more values"):
        read(content + "\n" * 120 + mark.join("123456789"))


def zipped(data, *names):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names or ["log.csv"]:
            archive.writestr(name, data)
    return packed.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_compressed_files_and_the_limit_on_them(pack, monkeypatch):
    assert drawn(read(pack(SMALL.encode()))) == {"a": "10"}
    with pytest.raises(InputError, match="cannot be read as"):
        read(pack(SMALL.encode())[:-12])
    monkeypatch.setattr(limits, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="at most 1,000 bytes"):
        read(pack(SMALL.encode() + b"\n" * 1000))


def test_a_zip_of_several_files_is_refused():
    with pytest.raises(InputError, match=r"holds 'a\.csv' and 'b\.csv'"):
        read(zipped(SMALL, "a.csv", "b.csv"))


def workbook(hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, lines in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for line in lines:
            sheet.append(line)
    book.active = len(sheets) - 1
    return book


def read_book(book, edit=None, **settings):
    book.save("log.xlsx")
    if edit:
        with zipfile.ZipFile("log.xlsx") as archive:
            parts = {name: archive.read(name) for name in archive.namelist()}
        with zipfile.ZipFile("log.xlsx", "w") as archive:
            for name, data in parts.items():
                archive.writestr(name, edit(data))
    return read(file="log.xlsx", **settings)


@pytest.mark.parametrize("index", [["time", "participant"], ["participant", "time"]])
def test_merged_cells_as_pandas_writes_them(index):
    frame = pd.DataFrame(
        [[who, date(2025, 1, day), day % 2] for who in "abc" for day in (1, 2, 3)], columns=HEADER
    )
    frame.set_index(index).sort_index().to_excel("log.xlsx")
    assert drawn(read(file="log.xlsx")) == dict.fromkeys("abc", "101")


def test_a_wide_sheet_with_a_merged_title_and_totals_by_formula():
    days = [date(2025, 1, day) for day in (6, 7, 8)]
    book = workbook(
        Register=[
            ["Attendance, spring"],
            ["participant", "January", None, None, "Total"],
            [None, *days],
            ["a", 1, None, 0, "=SUM(B4:D4)"],
            ["b", 0, 1, 1, "=SUM(B5:D5)"],
            ["Total", *(f"=SUM({column}4:{column}5)" for column in "BCDE")],
        ]
    )
    for cells in ("A1:E1", "A2:A3", "B2:D2", "E2:E3", "B4:C4"):
        book.active.merge_cells(cells)
    assert drawn(read_book(book)) == {"a": "110", "b": "011"}


def test_a_visible_sheet_is_preferred_and_named():
    book = workbook(
        hidden=["Old"],
        Old=[[*HEADER, "served"], ["a", 1, 0, 0], ["a", 2, 0, 0]],
        New=[HEADER, ["a", 1, 1], ["a", 2, 0]],
    )
    log = read_book(book)
    assert drawn(log) == {"a": "10"}
    assert log.notes[0].text.startswith("log.xlsx, sheet 'New': read 2 rows")
    assert drawn(read_book(book, sheet="old")) == {"a": "00"}
    book["Old"].sheet_state = "visible"
    with pytest.raises(InputError, match=r"log\.sheet: Old.*log\.sheet: New"):
        read_book(book)


def test_three_sheets_of_one_workbook():
    book = workbook(
        Doses=[HEADER, ["a", 1, 0], ["a", 2, 1], ["b", 1, 0]],
        Calls=[HEADER[:2], ["a", 1]],
        People=[["participant", "arm"], ["a", 1], ["b", 0]],
    )
    log = read_book(
        book, contacts={"file": "log.xlsx", "sheet": "Calls"}, people={"file": "log.xlsx"}
    )
    assert (drawn(log), log.treated.tolist()) == ({"a": "c1", "b": "0"}, [True, False])


def test_formulas_are_read_only_by_their_stored_values():
    book = workbook(Log=[[*HEADER, "served"], ["a", 1, 0, "=1-C2"], ["a", 2, 1, "=1-C3"]])

    def storing(value):
        return lambda xml: re.sub(rb"<v ?/>|<v></v>", b"<v>%d</v>" % value, xml)

    for edit in (None, storing(0)):  # XlsxWriter stores 0, and asks Excel to calculate on loading.
        with pytest.raises(InputError, match=r"log\.xlsx:2: column 'served' has a formula with no"):
            read_book(book, edit)
    assert read_book(book, storing(1)).served.tolist() == [1, 1]
    book.calculation.fullCalcOnLoad = False
    assert read_book(book, storing(0)).served.tolist() == [0, 0]


def test_an_error_cell_is_unknown_and_not_empty():
    book = workbook(Log=[["participant", 1, 2, 3, 4], ["a", 1, "#DIV/0!", None, 0]])
    assert drawn(read_book(book, absent="lapsed")) == {"a": "1-00"}


def test_percentages_and_a_heading_with_a_line_break():
    book = workbook(
        Log=[[*HEADER[:2], "Doses\ntaken"], ["a", 1, 0.95], ["a", 2, 0.1 + 0.7], ["a", 3, 0.5]]
    )
    assert drawn(read_book(book, state="Doses taken", desirable=">= 80%")) == {"a": "110"}


def with_merged_ids():
    book = workbook(
        Notes=[["Read me"]],
        Log=[["Title"], [], HEADER, ["a", 1, 1], [None, 2, "#N/A"], [None, 3, 0], [], ["Checked"]],
    )
    book["Log"].merge_cells("A4:A6")
    return book


@pytest.mark.parametrize("sheet", ["Notes", "Log"])
@pytest.mark.parametrize("cell", ["CQ1048576", "XFD1048576", "Z999999", "XFD3"])
def test_a_stray_cell_far_away_changes_nothing(sheet, cell):
    book = with_merged_ids()
    book[sheet][cell] = "=1+1" if cell == "Z999999" else 7
    assert drawn(read_book(book)) == {"a": "1-0"}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (rb'dimension ref="[^"]*"', b'dimension ref="A1"'),
        (rb"><v>", b">\n  <v>"),
        (rb'<c r="(A1048576|[BC]1048576|[A-C]3)"', b"<c"),
        (rb"<(/?)(c|v|row)\b", rb"<\1x:\2"),
    ],
)
def test_a_row_far_away_keeps_its_number_however_the_sheet_is_written(old, new):
    book = with_merged_ids()
    book["Log"]["XFD9"] = 7
    for column, value in enumerate(["b", 1, "maybe"], 1):
        book["Log"].cell(1048576, column, value)
    with pytest.raises(InputError, match=r"log\.xlsx:1048576: column 'state' has 'maybe'"):
        read_book(book, lambda xml: re.sub(old, new, xml))


def test_scattered_values_are_refused_with_the_farthest(monkeypatch):
    monkeypatch.setattr(limits, "MAX_SPARSE_CELLS", 1000)
    book = workbook(Log=[HEADER, ["a", 1, 1]])
    for step in range(1, 51):
        book.active.cell(1000 * step, 16385 - step, 7)
    with pytest.raises(InputError, match="'Log' has values as far as XDG50000 and XFD1000"):
        read_book(book)


@pytest.mark.parametrize("stray", [False, True])
def test_the_older_kind_of_workbook(stray):
    book, day = xlwt.Workbook(), xlwt.easyxf(num_format_str="d-mmm-yy")
    old, sheet = book.add_sheet("Old"), book.add_sheet("Log")
    old.visibility = 1
    for column, heading in enumerate(HEADER):
        old.write(0, column, heading)
        sheet.write(0, column, heading)
    sheet.write_merge(1, 4, 0, 0, "a")
    for row in range(1, 5):
        sheet.write(row, 1, date(2025, 1, row), day)
    sheet.write(1, 2, True)
    sheet.row(2).set_cell_error(2, "#DIV/0!")
    sheet.write(3, 2, 0)
    sheet.write(4, 2, "yes")
    if stray:
        sheet.write(65535, 255, 7)
    book.save("log.xls")
    # Each sheet now claims four billion rows.
    dimensions = rb"(\x00\x02\x0e\x00.{4}).{4}"
    data = re.sub(dimensions, b"\\1\xff\xff\xff\xf0", Path("log.xls").read_bytes(), flags=re.S)
    assert drawn(read(data, "log.xls", end="2025-01-04")) == {"a": "1-01"}


def frame(**columns):
    return pd.DataFrame({"participant": "a", "time": [1, 2, 3], "state": [1, 0, 0]} | columns)


@pytest.mark.parametrize("version", [114, 118])
def test_a_stata_float_is_the_number_that_was_typed(version):
    frame(state=np.float32([0.9, 0.89, np.nan])).to_stata("log.dta", version=version)
    assert drawn(read(file="log.dta", desirable=">= 0.9")) == {"a": "10"}


def labelled(kind, data, labels):
    if kind == "dta":
        data.to_stata("log.dta", value_labels=labels, version=118)
    else:
        pyreadstat.write_sav(data, "log.sav", variable_value_labels=labels)
    return f"log.{kind}"


@pytest.mark.parametrize("kind", ["dta", "sav"])
def test_labelled_columns(kind):
    labels = {
        "state": {0: "Missed", 1: "Taken"},
        "served": {0: "Not called", 1: "Called"},
        "arm": {0: "Group A", 1: "Group B"},
        "race": {1: "Other", 2: "Other"},
    }
    file = labelled(kind, frame(served=[0, 1, 0], arm=1, race=[1, 2, 1]), labels)
    for desirable in ({}, {"desirable": "taken"}, {"desirable": 1}, {"desirable": "> 0"}):
        assert drawn(read(file=file, **desirable)) == {"a": "1c0"}


@pytest.mark.parametrize("kind", ["dta", "sav"])
def test_labels_overrule_the_codes(kind):
    data = frame(
        participant=list("aab"), time=[2, 1, 2], state=[0, 1, 1], served=[2, 1, 2], arm=[0, 0, 1]
    )
    labels = {
        "time": {1: "1/10/2025", 2: "1/9/2025"},
        "state": {0: "Yes", 1: "No"},
        "served": {1: "Yes", 2: "No"},
        "arm": {0: "Treatment", 1: "Control"},
    }
    log = read(file=labelled(kind, data, labels), date_order="month-first")
    assert (drawn(log), log.treated.tolist()) == ({"a": "1c", "b": "0"}, [True, False])


def test_stata_months():
    months = pd.to_datetime(["2024-12-01", "2025-01-01", "2025-02-01"])
    frame(time=months).to_stata("log.dta", convert_dates={"time": "tm"})
    assert drawn(read(file="log.dta")) == {"a": "100"}


@pytest.mark.parametrize("declared", [[9], [{"lo": 8, "hi": 99}]])
def test_spss_dates_and_declared_missing_values(declared):
    data = frame(time=[date(2025, 1, 30), date(2025, 1, 31), date(2025, 2, 1)], state=[1, 9, 0])
    pyreadstat.write_sav(data, "log.sav", missing_ranges={"state": declared}, compress=True)
    assert drawn(read(file="log.sav", desirable="> 0")) == {"a": "1-0"}
    assert drawn(read(file="log.sav", start="2025-02-01")) == {"a": "0"}


def test_sas_transport_with_times_of_day():
    times = pd.to_datetime(["2025-01-30 23:59", "2025-01-31 00:01", "2025-02-01 08:30"])
    pyreadstat.write_xport(frame(time=times), "log.xpt")
    assert drawn(read(file="log.xpt", end="2025-01-31")) == {"a": "10"}


@pytest.mark.parametrize("name", ["plain.rds", "several.RData", "plain.sas7bdat.gz"])
def test_files_that_r_wrote(name):
    log = read(file=str(DATA / name), start="2025-03-29", end="2025-04-01")
    assert (drawn(log), log.treated.tolist()) == ({"Al": "0011", "Zoë": "1c-1"}, [False, True])
    assert "read 8 rows, used 7" in notes(log)


@pytest.mark.parametrize("name", ["forms.RData", "forms-ascii.rds", "forms-native.rds"])
def test_each_form_in_which_r_keeps_a_column(name):
    sheet = read_sheet(read_contents(str(DATA / name), "log.file"), Wanted(("falling",)))
    columns = {heading: sheet.column(heading) for heading in sheet.header}
    assert {heading: list(map(own.text, range(3))) for heading, own in columns.items()} == {
        "rising": ["1", "2", "3"],
        "falling": ["1", "0", "-1"],
        "real": ["3000000002", "3000000001", "3000000000"],
        "day": ["1970-01-04", "1970-01-03", "1970-01-02"],
        "digits": ["3", "2", "1"],
        "decimals": ["0.5", "1e+05", ""],
        "sorted": ["1", "2", "3"],
        "levels": ["30", "20", "10"],
        "long": ["9007199254740993", "", "1"],
        "text": ["Zoë", 'a "b"?', ""],
    }


def test_an_r_sequence_past_the_limit_is_never_written_out():
    with pytest.raises(InputError, match="10,000,000 rows, and this has 2,000,000,000"):
        read(file=str(DATA / "forms.RData"), sheet="endless")


def test_r_texts_past_the_limit_are_refused_unread():
    head = b"X\n" + np.array([2, 0, 0, 16, 11_000_000], ">i4").tobytes()
    with pytest.raises(InputError, match="10,000,000 rows, and this has 11,000,000"):
        read(head, "log.rds")


@pytest.mark.parametrize("kind", ["dta", "sav", "uncounted.sav", "xpt"])
def test_a_package_file_is_measured_before_it_is_read(kind, monkeypatch):
    file = f"log.{kind}"
    {"dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav, "xpt": pyreadstat.write_xport}[
        kind[-3:]
    ](frame(), file)
    if kind == "uncounted.sav":
        data = Path(file).read_bytes()
        Path(file).write_bytes(data[:80] + b"\xff" * 4 + data[84:])
    for module in (limits, statistical):
        monkeypatch.setattr(module, "MAX_ROWS", 3)
    assert drawn(read(file=file)) == {"a": "100"}
    for module in (limits, statistical):
        monkeypatch.setattr(module, "MAX_ROWS", 2)
    monkeypatch.setattr(statistical, "Sheet", None)
    with pytest.raises(InputError, match="at most 2 rows, and this has"):
        read(file=file)


def test_reading_leaves_the_warnings_of_other_threads_alone():
    filters = list(warnings.filters)
    with reading_as("anything", "log.csv"):
        assert warnings.filters == filters


def test_a_log_in_another_encoding_says_so():
    content = rows("山田,1,1/ 佐藤,1,0", "患者,time,state").encode("shift_jis")
    with pytest.raises(InputError, match=r"no column '患者'.* such as Shift JIS"):
        read(content, participant="患者")


def test_an_r_file_says_which_data_frames_it_has():
    with pytest.raises(InputError, match="only 'late' and 'sites'"):
        read(file=str(DATA / "several.RData"), sheet="visits")


@pytest.mark.parametrize("kind", ["dta", "sav", "xlsx", "rds"])
def test_a_file_that_is_cut_short(kind):
    if kind == "rds":
        data = gzip.decompress((DATA / "plain.rds").read_bytes())
    elif kind == "xlsx":
        frame().to_excel("log.xlsx")
        data = Path("log.xlsx").read_bytes()
    else:
        data = Path(labelled(kind, frame(), {})).read_bytes()
    with pytest.raises(InputError, match="cannot be read as"):
        read(data[: len(data) // 2], f"cut.{kind}")
