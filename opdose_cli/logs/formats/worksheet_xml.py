"""Where the cells are in the XML of an .xlsx sheet. The dimension that it declares may be wrong."""

import re
from collections.abc import Callable
from functools import cache

import numpy as np

from opdose_cli.logs.formats.tabs import Corner, column_letters
from opdose_cli.study.designs import Index

HAS_CONTENT = rb"(?<!/)>\s*<(?!/)"
"""The end of a cell's opening tag, if a value or a formula follows."""

_CELL = rb"c(?<=[<:]c)(?=[\s>/])"  # Starting with a letter makes a search several times quicker.
_FILLED = rb' r="%b"(?=[^>]*' + HAS_CONTENT + b")"
_ADDRESS = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)["']""")
_ROW_OR_CELL = rb"(<(?:\w+:)?(row|c))(?=[\s>/])([^>]*)"


def is_compact(xml: bytes) -> bool:
    """A quick test that no cell lies past column Z, or past ten times as many rows as there are."""
    digits = min(len(str(xml.count(b"row "))), 6)
    return not re.search(_CELL + rb'(?! r="[A-Z]\d{1,%d}")' % digits, xml)


def with_addresses(xml: bytes) -> bytes:
    """With each cell's address as Excel writes it. A row or cell without one follows the last."""
    if not re.search(_CELL + rb'(?! r="[A-Z]+\d+")', xml):
        return xml
    row = column = -1

    def addressed(tag: re.Match[bytes]) -> bytes:
        nonlocal row, column
        address = _ADDRESS.search(tag[3])
        if tag[2] == b"row":
            row, column = int(address[2]) - 1 if address else row + 1, -1
            return tag[0]
        row, column = corner(tag[3]) if address else (row, column + 1)
        others = _ADDRESS.sub(b"", tag[3]) if address else tag[3]
        return b'%b r="%b%d"%b' % (tag[1], _letters(column), row + 1, others)

    return _replaced(_ROW_OR_CELL, addressed, xml)


def filled_cells(xml: bytes) -> tuple[Index, Index]:
    """The row and the column of each cell that has a value or a formula."""
    rows = np.fromiter(map(int, re.findall(_FILLED % rb"[A-Z]+(\d+)", xml)), np.intp) - 1
    letters = re.findall(_FILLED % rb"([A-Z]+)\d+", xml)
    return rows, np.fromiter(map(_column_number, letters), np.intp)


def closed_up(xml: bytes, rows: Index, columns: Index) -> bytes:
    """With the filled cells moved, as if the sheet had only these rows and columns."""
    new_rows = {old: new for new, old in enumerate((rows + 1).tolist(), 1)}
    new_columns = {_letters(old): _letters(new) for new, old in enumerate(columns.tolist())}

    def moved(cell: re.Match[bytes]) -> bytes:
        return b' r="%b%d"' % (new_columns[cell[1]], new_rows[int(cell[2])])

    return _replaced(_FILLED % rb"([A-Z]+)(\d+)", moved, xml)


def corner(attributes: bytes) -> Corner:
    address = _ADDRESS.search(attributes)
    assert address
    return int(address[2]) - 1, _column_number(address[1])


def _replaced(pattern: bytes, change: Callable[[re.Match[bytes]], bytes], xml: bytes) -> bytes:
    """As `re.sub`, which holds every piece at once and so takes ten times the memory."""
    done, at = bytearray(), 0
    for match in re.finditer(pattern, xml):
        done += xml[at : match.start()] + change(match)
        at = match.end()
    done += xml[at:]
    return bytes(done)


@cache
def _letters(column: int) -> bytes:
    return column_letters(column).encode()


@cache
def _column_number(letters: bytes) -> int:
    """A is 0, and AA is 26."""
    digits = (letter - ord("A") + 1 for letter in letters.upper()[::-1])
    return sum(digit * 26**place for place, digit in enumerate(digits)) - 1
