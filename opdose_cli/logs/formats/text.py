"""Text with commas, semicolons, tabs, bars or spaces between its values."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from opdose_cli.encoding import OTHER_ENCODING, decode, in_other_encoding
from opdose_cli.errors import InputError
from opdose_cli.findings.logs import LogNote
from opdose_cli.logs.formats.contents import Contents
from opdose_cli.logs.headers import HEADER_WITHIN, Wanted, likeness
from opdose_cli.logs.limits import check_size
from opdose_cli.logs.sheets import Sheet
from opdose_cli.study.designs import Index
from opdose_cli.words import quoted

_SPACE = " "
_SEPARATORS = ",;\t|" + _SPACE
_SAMPLE_LINES = 2 * HEADER_WITHIN
_LONGEST_HEADER = 1_000_000
_SPARE_COLUMNS = 3
_BYTES_JUDGED = 100_000


@dataclass(frozen=True)
class _Header:
    cells: list[str]
    mark: str
    first_line: int
    last_line: int
    """Later than the first, if a heading has a line break in it."""
    widest: int
    """The most values on any of the first lines."""


class _RunawayQuote(InputError):
    """A quotation mark that would swallow the rows after it."""


def read_text(contents: Contents, wanted: Wanted) -> Sheet:
    sheet = _table(contents, wanted)
    # A log's numbers and dates are right in any of these encodings, and its IDs stay distinct.
    if in_other_encoding(contents.data[:_BYTES_JUDGED].rpartition(b"\n")[0]):
        note = LogNote(f"{contents.source} {OTHER_ENCODING}", "nothing")
        return replace(sheet, notes=(*sheet.notes, note))
    return sheet


def _table(contents: Contents, wanted: Wanted) -> Sheet:
    source, text = contents.source, decode(contents.data)
    if text.count("\0", 0, 4096) > 2 and text.rstrip("\0").count("\0") > 2:
        raise InputError(
            f"{source}: has NUL characters, so it is not text, nor is it an Excel, Stata, SPSS, "
            "SAS or R file."
        )
    if (nul := text.find("\0")) >= 0 and text[nul:].strip("\0"):  # pandas would cut the cell short.
        line = text.count("\n", 0, nul) + 1
        raise InputError(f"{source}:{line}: has a NUL character, so the file may be damaged.")
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text) if "\r\r\n" in text else text.replace("\r\n", "\n")
    text = text.replace("\r", "\n").rstrip("\n\0") + "\n"
    header = _find_header(text[: 3 * _LONGEST_HEADER], source, wanted)
    body = "".join(text.split("\n", header.last_line)[header.last_line :])
    check_size(source, body.count("\n"), len(header.cells))
    try:
        return _parsed(body, header, source, csv.QUOTE_MINIMAL)
    except _RunawayQuote:
        # Programs that write tabs seldom quote. If every line has all its tabs, each is a row.
        counts = {line.count(header.mark) for line in body.split("\n") if line}
        if header.mark != "\t" or counts != {len(header.cells) - 1}:
            raise
    sheet = _parsed(body, header, source, csv.QUOTE_NONE)
    columns = [np.array([cell.strip('" ') for cell in own], object) for own in sheet.columns]
    note = f"A quote in {source} is never closed, so each line was taken as one row."
    return replace(sheet, columns=columns, notes=(LogNote(note, "nothing"),))


def _split(lines: list[str], mark: str) -> tuple[list[str], int]:
    """The values of the row that begins on the first of the lines, and how many lines it takes."""
    if mark == _SPACE:
        lines = [lines[0].replace("\t", " ").strip(), *lines[1:]]
    reader = csv.reader((line + "\n" for line in lines), delimiter=mark, skipinitialspace=True)
    try:
        return next(reader, []), reader.line_num
    except csv.Error:  # A value too long to be a heading.
        return [], 1


def _find_header(text: str, source: str, wanted: Wanted) -> _Header:
    """The line and the separator that give the likeliest header, with rows of its width below."""
    lines = [line[:_LONGEST_HEADER] for line in text.split("\n", 1000)[:1000]]
    sample = lines[:_SAMPLE_LINES]
    candidates = []
    for mark in _SEPARATORS:
        if mark != _SEPARATORS[0] and not any(mark in line for line in sample):
            continue
        widths = [len(_split([line], mark)[0]) for line in sample]
        usual = Counter(width for width in widths[::-1] if width).most_common(1) or [(0, 0)]
        for top in range(min(len(lines), HEADER_WITHIN)):
            cells, taken = _split(lines[top:], mark)
            fits = usual[0][0] > 1 and len(cells) >= usual[0][0] - 1
            like = likeness(cells, wanted)
            # Any sentence has spaces, so they separate values only if the rows below agree.
            hits = like.hits if mark != _SPACE or (fits and len(cells) <= usual[0][0]) else 0
            score = (hits, like.plausible, fits, mark != _SPACE, like.familiar, like.filled)
            header = _Header(cells, mark, top + 1, top + taken, max(widths[top:]))
            candidates.append((score, header))
    header = max(candidates, key=lambda candidate: candidate[0])[1]
    if not any(header.cells):
        problem = "is empty" if not text.strip() else f"has no header in its first {top + 1} lines"
        raise InputError(f"{source}: the file {problem}.")
    return header


def _parsed(body: str, header: _Header, source: str, quoting: int) -> Sheet:
    width = max(header.widest, len(header.cells)) + _SPARE_COLUMNS
    check_size(source, body.count("\n"), width - _SPARE_COLUMNS)
    data = body.encode(errors="replace")

    def read(rows: int | None = None) -> list[np.ndarray]:
        # A first row of the full width keeps pandas from judging the width by the others.
        first = header.mark.join("x" * width).encode() + b"\n"
        frame = pd.read_csv(
            io.BytesIO(first + data),
            sep=r"\s+" if header.mark == _SPACE else header.mark,
            dtype=object,
            names=range(width),
            header=0,
            nrows=rows,
            index_col=False,
            quoting=quoting,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
        return [frame[name].to_numpy() for name in frame]

    try:
        columns = read()
    except pd.errors.ParserError as error:
        # pandas counts rows and not lines, so the rows before the bad one are read to find it.
        number = re.search(r"(line|row) (\d+)", str(error))
        row = max(int(number[2]) - 1 - (number[1] == "line"), 0) if number else 0
        line = header.last_line + 1 + row + (_line_breaks(read(row)).sum() if row else 0)
        if "EOF" in str(error):
            raise _RunawayQuote(f"{source}:{line}: a quote is never closed.") from None
        raise _too_many(f"{source}:{line}", header) from None

    lines = header.last_line + 1 + np.arange(len(columns[0]))
    if len(lines) < body.count("\n"):
        breaks = _line_breaks(columns)
        lines += breaks.cumsum() - breaks
        _refuse_swallowed_rows(body, header, source, lines[breaks > 0], breaks[breaks > 0])
    cells = ["", *header.cells] if _has_row_names(columns, header) else header.cells
    for extra in columns[len(cells) :]:
        if used := [cell for cell in pd.unique(extra) if cell.strip()]:
            raise _too_many(f"{source}:{lines[np.argmax(extra == used[0])]}", header)
    if header.mark == _SPACE:
        short = (columns[0] != "") & (columns[len(cells) - 1] == "")
        _refuse_short_rows(body, header, source, lines[short], len(cells))
    return Sheet(source, cells, columns[: len(cells)], lines, header.first_line)


def _too_many(place: str, header: _Header) -> InputError:
    return InputError(
        f"{place}: the row has more values than the header's {len(header.cells)}. "
        f"A value with {quoted(header.mark)} in it needs quotes, and every column a heading."
    )


def _refuse_short_rows(
    body: str, header: _Header, source: str, suspects: Index, width: int
) -> None:
    lines = body.split("\n") if len(suspects) else []
    for line in suspects.tolist():
        if len(_split([lines[line - header.last_line - 1]], _SPACE)[0]) < width:
            raise InputError(
                f"{source}:{line}: the row has fewer values than the header's {width}, and spaces "
                "do not show which is missing. Write NA for it."
            )


def _has_row_names(columns: list[np.ndarray], header: _Header) -> bool:
    """R's write.table numbers the rows in a first column, and gives it no heading."""
    names, last = columns[0], columns[len(header.cells)]
    return (
        header.mark in " \t"
        and len(names) > 1
        and all(map(str.isdigit, names))
        and all(last)
        and len(set(names)) == len(names)
    )


def _line_breaks(columns: list[np.ndarray]) -> Index:
    """How many line breaks there are within each row's quoted values."""
    breaks = np.zeros(len(columns[0]), np.intp)
    for column in columns:
        codes, cells = pd.factorize(column)
        breaks += np.array([cell.count("\n") for cell in cells], np.intp)[codes]
    return breaks


def _refuse_swallowed_rows(
    body: str, header: _Header, source: str, starts: Index, breaks: Index
) -> None:
    """A note may run over several lines. Two stray quotes look the same, but have rows between."""
    lines = body.split("\n")
    for start, count in zip(starts.tolist(), breaks.tolist(), strict=True):
        at = start - header.last_line - 1
        marks = sum(line.count(header.mark) for line in lines[at : at + count + 1])
        if marks < max(2 * len(header.cells) - 3, 2):  # Too few for two rows.
            continue
        # The values before the one whose quote stays open are a pattern for a row.
        before = _split([lines[at]], header.mark)[0][:-1]
        digits = [bool(re.search(r"\d", cell)) for cell in before]
        for line in lines[at + 1 : at + count + 1]:
            cells = _split([line.replace('"', "")], header.mark)[0]
            if len(cells) >= max(len(before), len(header.cells) - 1, 2) and (
                header.mark == "\t" or _same_pattern(digits, cells)
            ):
                raise _RunawayQuote(
                    f"{source}:{start}: a quote is not closed until line {start + count}, and the "
                    "lines between look like rows. Close it or remove it."
                )


def _same_pattern(digits: list[bool], cells: list[str]) -> bool:
    """Whether most of the cells that should have a digit do, or any if there is no telling."""
    expected = [cell for cell, digit in zip(cells, digits, strict=False) if digit]
    found = sum(bool(re.search(r"\d", cell)) for cell in expected or cells)
    return found > 0 and 2 * found >= len(expected)
