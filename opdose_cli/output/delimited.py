"""CSV: every column at full precision, one header, and nothing else."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np
import orjson

from opdose_cli.columns import column
from opdose_cli.output.text import printable
from opdose_cli.table import Columns

ROWS_AT_ONCE = 2000  # Few enough for their text to stay in the cache.


def csv_chunks(columns: Columns, header: bool = True) -> Iterator[bytes]:
    if header:
        yield b",".join(map(_csv_text, columns)) + b"\n"
    for chunk in in_row_chunks(columns):
        kinds, pieces = {name: _plain_kind(name, v) for name, v in chunk.items()}, []
        for kind, names in groupby(chunk, kinds.__getitem__):
            if kind:  # Neighbouring columns go through orjson together, a row at a time.
                block = np.stack([chunk[name] + 0 for name in names], 1)
                text = orjson.dumps(block.astype(kind), option=orjson.OPT_SERIALIZE_NUMPY)
                pieces.append(text[2:-2].split(b"],["))
            else:
                pieces += [_cells(name, chunk[name]) for name in names]
        yield b"\n".join(map(b",".join, zip(*pieces, strict=True))) + b"\n"


def _plain_kind(name: str, values: np.ndarray) -> type | None:
    """The type of number that a whole column can be written as, with no cell that is special."""
    if values.dtype == object or not np.isfinite(values).all():
        return None
    if column(name).whole:
        return None if (values % 1).any() else np.int64
    return np.float64 if values.dtype == np.float64 else None


def _cells(name: str, values: np.ndarray) -> list[bytes]:
    if values.dtype != object:
        return number_cells(name, values, b"", b"inf")
    texts = values.tolist()
    return list(map({text: _csv_text(text) for text in set(texts)}.__getitem__, texts))


def in_row_chunks(columns: Columns) -> Iterator[Columns]:
    for first in range(0, len(next(iter(columns.values()))), ROWS_AT_ONCE):
        yield {name: values[first : first + ROWS_AT_ONCE] for name, values in columns.items()}


def number_cells(name: str, values: np.ndarray, empty: bytes, infinity: bytes) -> list[bytes]:
    """The shortest text that reads back as each number. orjson does this far faster than repr."""
    if len(values) > 1 and ((values == values[0]).all() or np.isnan(values).all()):
        return number_cells(name, values[:1], empty, infinity) * len(values)
    finite = np.isfinite(values)
    numbers = np.where(finite, values, 0) + 0
    whole = column(name).whole
    if whole and not (numbers % 1).any():
        numbers = numbers.astype(np.int64)
    cells = orjson.dumps(numbers, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1].split(b",")
    if whole and numbers.dtype != np.int64:  # Part-time staff, among whole numbers.
        cells = [cell.removesuffix(b".0") for cell in cells]
    for index in np.flatnonzero(~finite).tolist():
        if np.isnan(values[index]):
            cells[index] = empty
        else:
            cells[index] = infinity if values[index] > 0 else infinity.replace(b"inf", b"-inf")
    return cells


def _csv_text(text: str | None) -> bytes:
    text = printable(text or "")
    if text.lstrip().startswith(("=", "+", "-", "@")):
        text = "'" + text  # A spreadsheet would run it as a formula.
    if any(mark in text for mark in ',";'):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode()
