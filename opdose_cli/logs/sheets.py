"""A CSV, TSV, Excel or Stata file as columns of text, under whichever row is its header."""

import csv
import datetime
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from opdose_cli.encoding import decode
from opdose_cli.errors import InputError
from opdose_cli.words import listing, quoted

MAX_BYTES = 500_000_000
MAX_ROWS = 10_000_000
_HEADER_WITHIN = 50
_SEPARATORS = ",;\t|"


def tidy(text: str) -> str:
    """A cell without the padding and invisible marks that exports add."""
    text = unicodedata.normalize("NFKC", text).replace("\u200b", "").replace("\ufeff", "").strip()
    if text.startswith('="') and text.endswith('"'):  # How exports keep Excel off leading zeros.
        text = text[2:-1]
    return text.removeprefix("'").removesuffix("'").strip()


def header_form(name: str) -> str:
    return re.sub(r"[\s_#-]+", "", tidy(name).casefold())


@dataclass(frozen=True)
class Field:
    """A column as its distinct texts, and which one each row has. Logs repeat themselves."""

    source: str
    name: str
    texts: list[str]
    codes: np.ndarray
    lines: np.ndarray

    def take(self, rows: np.ndarray) -> "Field":
        codes, used = pd.factorize(self.codes[rows])
        return Field(self.source, self.name, [self.texts[i] for i in used], codes, self.lines[rows])

    def convert(self, convert: Callable[[str], Any], dtype: Any = float) -> np.ndarray:
        return np.array([convert(text) for text in self.texts], dtype)[self.codes]

    def place(self, text: str) -> str:
        """Where a text first stands, to open an error message with."""
        return f"{self.source}:{self.lines[np.argmax(self.codes == self.texts.index(text))]}"

    def error(self, text: str, problem: str) -> InputError:
        """An error about one of the column's texts. `problem` follows the text and a comma."""
        return InputError(
            f"{self.place(text)}: column {quoted(self.name)} has {quoted(text)}, {problem}"
        )

    def found(self) -> str:
        texts = sorted(set(filter(None, self.texts)))
        more = [f"{len(texts) - 12:,} more"] if len(texts) > 12 else []
        return listing([*map(quoted, texts[:12]), *more] or ["nothing"])


@dataclass(frozen=True)
class Sheet:
    source: str
    header: list[str]
    body: pd.DataFrame
    first_line: int

    def field(self, name: str) -> Field | None:
        matches = [i for i, own in enumerate(self.header) if header_form(own) == header_form(name)]
        if len(matches) > 1:
            matches = [i for i in matches if tidy(self.header[i]) == name] or matches
        if len(matches) > 1:
            raise InputError(
                f"{self.source}:{self.first_line - 1}: {len(matches)} columns are named "
                f"{quoted(name)}. Rename all but one."
            )
        if not matches:
            return None
        codes, values = pd.factorize(self.body.iloc[:, matches[0]], use_na_sentinel=False)
        texts = [tidy(_cell_text(value)) for value in values.tolist()]
        return Field(self.source, name, texts, codes, np.arange(len(codes)) + self.first_line)


def read_sheet(data: bytes, source: str, wanted: Sequence[str], sheet: str | None) -> Sheet:
    """The table in a file, told by its content. Its header is the row most like `wanted`."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        found = _read_workbook(data, source, wanted, sheet)
    elif data.startswith(b"<stata_dta>") or (source.lower().endswith(".dta") and b"\0" in data[:9]):
        frame = _parsed("Stata", source, lambda: pd.read_stata(io.BytesIO(data)))
        found = Sheet(source, list(map(str, frame.columns)), frame, 1)
    else:
        found = _read_text(decode(data), source, wanted)
    _check_rows(len(found.body), source)
    return found


def _check_rows(rows: int, source: str) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"{source}: a log may have at most {MAX_ROWS:,} rows.")


def _cell_text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if pd.isna(value):
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ")
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _likeness(row: Sequence[str], wanted: Sequence[str]) -> tuple[int, int]:
    forms = set(map(header_form, row)) - {""}
    return sum(header_form(name) in forms for name in wanted), len(forms)


def _parsed(kind: str, source: str, read: Callable[[], Any]) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and encodings, which do not matter here.
            return read()
    except (MemoryError, InputError):
        raise
    except Exception as error:  # Readers of damaged binary files raise errors of every kind.
        raise InputError(
            f"{source}: cannot be read as {kind} ({quoted(error, 100)}). Save it again, as CSV."
        ) from None


def _read_workbook(data: bytes, source: str, wanted: Sequence[str], sheet: str | None) -> Sheet:
    def read() -> dict[str, pd.DataFrame]:
        if data.startswith(b"PK"):
            size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
            if size > 2 * MAX_BYTES:
                raise InputError(f"{source}: unpacks to more than {2 * MAX_BYTES:,} bytes.")
        return pd.read_excel(io.BytesIO(data), None, header=None, dtype=object, na_filter=False)

    candidates = {}
    for name, frame in _parsed("an Excel workbook", source, read).items():
        if len(frame) and (sheet is None or header_form(name) == header_form(sheet)):
            rows = [list(map(_cell_text, row)) for row in frame.head(_HEADER_WITHIN).to_numpy()]
            top = max(range(len(rows)), key=lambda index: _likeness(rows[index], wanted))
            candidates[name] = Sheet(source, rows[top], frame.iloc[top + 1 :], top + 2)
    if not candidates:
        raise InputError(
            f"{source}: has no sheet{f' named {quoted(sheet)}' if sheet else ''} with data."
        )
    hits = {name: _likeness(found.header, wanted)[0] for name, found in candidates.items()}
    best = [name for name in hits if hits[name] == max(hits.values())]
    if len(best) > 1 and hits[best[0]]:
        raise InputError(
            f"{source}: the sheets {listing(map(quoted, best))} could each be the log. Set "
            "log.sheet."
        )
    return candidates[best[0]]


def _read_text(text: str, source: str, wanted: Sequence[str]) -> Sheet:
    if "\0" in text[:4096]:
        raise InputError(
            f"{source}: has NUL characters, so it is not CSV or TSV, nor is it Excel or Stata."
        )
    text = re.sub(r"\r+\n|\r", "\n", text)
    _check_rows(text.count("\n") - _HEADER_WITHIN, source)
    lines = text[:1_000_000].split("\n")[:_HEADER_WITHIN]
    candidates = [
        (
            next(
                csv.reader(
                    [line[:100_000].replace("\0", "")], delimiter=mark, skipinitialspace=True
                ),
                [],
            ),
            top,
            mark,
        )
        for top, line in enumerate(lines)
        for mark in _SEPARATORS
    ]
    header, top, mark = max(candidates, key=lambda candidate: _likeness(candidate[0], wanted))
    if not any(header):
        raise InputError(f"{source}: the file is empty.")
    body_start = sum(len(line) + 1 for line in lines[: top + 1])
    spare = (
        3
        + max(len(row) for row, line, own in candidates if own == mark and line >= top)
        - len(header)
    )
    try:
        body = pd.read_csv(
            io.BytesIO(text[body_start:].encode()),
            sep=mark,
            names=range(len(header) + spare),
            index_col=False,
            dtype="category",
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        number = re.search(r"(line|row) (\d+)", str(error))
        line = f":{top + 1 + int(number[2]) + (number[1] == 'row')}" if number else ""
        problem = "a quote is never closed" if "EOF" in str(error) else "too many values in the row"
        raise InputError(f"{source}{line}: {problem}.") from None
    for extra in body.columns[len(header) :]:
        used = [value for value in body[extra].cat.categories if str(value).strip()]
        if used:
            row = top + 2 + int(body[extra].isin(used).to_numpy().argmax())
            raise InputError(
                f"{source}:{row}: the row has more values than the header's {len(header)}. "
                f"A value with {quoted(mark)} in it needs quotes, and every column a heading."
            )
    return Sheet(source, header, body, top + 2)
