"""The most that a log may hold, once it is unpacked and its absent periods are filled in."""

from opdose_cli.errors import InputError

MAX_BYTES = 500_000_000
MAX_ROWS = 10_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 100_000_000
MAX_SPARSE_CELLS = 20_000_000
"""The most that a workbook's sheet may span, unless a fair share of the cells have values."""


def check_size(source: str, rows: int, columns: int = 1) -> None:
    for size, most, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if size > most:
            raise InputError(
                f"{source}: a log may have at most {most:,} {what}, and this has {size:,}. Remove "
                "those that are not needed."
            )
