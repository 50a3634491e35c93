"""Stata, SPSS and SAS files, with their dates, value labels and declared missing values."""

import io
import math
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from opdose_cli.logs.cells import UNKNOWN
from opdose_cli.logs.formats.contents import Contents, reading_as
from opdose_cli.logs.limits import MAX_CELLS, MAX_ROWS, check_size
from opdose_cli.logs.sheets import Sheet

# The libraries warn this module of encodings and date formats, which do not matter here. The filter
# is set once and is for this module alone, since all threads share the filters.
warnings.filterwarnings("ignore", module=re.escape(__name__))

_SIGNATURES = {
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "SPSS": rb"\$FL[23]",
    "SAS": rb"\0{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
}
# A date is a number with a display format. pyreadstat converts only some of the formats, and a
# value at a time. Each entry has the formats, the day that is 0, and the seconds in one unit.
_SPSS_DATES = (("[AEJS]?DATE|QYR|MOYR|WKYR|YMDHMS", "1582-10-14", 1),)
_SAS_DATES = (
    ("DATETIME|DATEAMPM|DT|MDYAMPM|NLDATM|(E|B|IS)8601(DT|DN|DX|DZ|LX)", "1960-01-01", 1),
    (
        "DATE|NLDATE|DDMMYY|MMDDYY|MMYY|MONYY|YYM|YYQ|WEEKDAT|WORDDAT|JULIAN|(E|B|IS)8601DA",
        "1960-01-01",
        86_400,
    ),
)


def package_of(data: bytes) -> str | None:
    return next((name for name, start in _SIGNATURES.items() if re.match(start, data)), None)


def read_package(contents: Contents, package: str) -> Sheet:
    import pyreadstat

    read = {
        "Stata": pyreadstat.read_dta,
        "SPSS": pyreadstat.read_sav,
        "SAS": pyreadstat.read_sas7bdat,
        "SAS transport": pyreadstat.read_xport,
    }[package]
    with reading_as(f"{package} data", contents.source), _on_disk(contents) as path:
        _, about = read(path, metadataonly=True)
        rows, width = about.number_rows or 0, about.number_columns
        settings: dict[str, Any] = {"user_missing": True} if package != "SAS transport" else {}
        if package == "SAS transport":
            rows = _transport_rows(contents.data, sum(about.variable_storage_width.values()))
        elif package != "Stata" and not rows:  # The file does not say how many it has.
            settings["row_limit"] = most = min(MAX_ROWS, MAX_CELLS // width)
            rows = most + 1 if len(read(path, row_offset=most, row_limit=1)[0]) else 0
        check_size(contents.source, rows, width)
        if package == "Stata":  # pandas is several times quicker, and knows all of Stata's dates.
            frame = pd.read_stata(io.BytesIO(contents.data), convert_categoricals=False)
            columns = [frame[name].to_numpy() for name in frame]
        else:
            frame, about = read(path, disable_datetime_conversion=True, **settings)
            dates = _SPSS_DATES if package == "SPSS" else _SAS_DATES
            columns = [_values(frame[name], about, dates) for name in frame]
    lines = np.arange(len(frame)) + 1
    return Sheet(contents.source, list(frame), columns, lines, labels=about.variable_value_labels)


def _transport_rows(data: bytes, row_bytes: int) -> int:
    """They follow the last line of the header, and spaces fill their last 80 bytes."""
    start = data.index(b"HEADER RECORD*******OBS") + 80
    padding = 80 - len(data[-80:].rstrip(b" "))
    return math.ceil((len(data) - start - padding) / row_bytes)


@contextmanager
def _on_disk(contents: Contents) -> Iterator[str]:
    """pyreadstat takes a path."""
    if contents.data is contents.stored and Path(contents.source).is_file():
        yield contents.source
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "unpacked")
        path.write_bytes(contents.data)
        yield str(path)


def _values(column: pd.Series, about: Any, dates: tuple[tuple[str, str, int], ...]) -> np.ndarray:
    declared = column.isin(about.missing_user_values.get(column.name, ())).to_numpy()
    for span in about.missing_ranges.get(column.name, ()):
        declared = declared | column.between(span["lo"], span["hi"]).to_numpy()
    shown_as = (about.original_variable_types.get(column.name) or "").upper()
    for formats, zero, seconds in dates:
        if re.match(formats, shown_as):
            return as_dates(seconds * column.mask(declared).to_numpy(float), zero)
    return with_unknowns(column.to_numpy(), declared)


def as_dates(seconds: np.ndarray, zero: str) -> np.ndarray:
    known = np.abs(seconds) < 1e12
    elapsed = np.floor(np.where(known, seconds, 0)).astype("timedelta64[s]")
    return np.where(known, np.datetime64(zero) + elapsed, np.datetime64("NaT"))


def with_unknowns(values: np.ndarray, declared: np.ndarray) -> np.ndarray:
    return np.where(declared, UNKNOWN, values.astype(object)) if declared.any() else values
