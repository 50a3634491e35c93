"""Excel's older .xls workbooks, read by xlrd.

calamine reads them too, but on opening sets aside memory for every cell that each sheet spans or
claims to, and ends the process if there is not enough.
"""

import io
from contextlib import suppress
from typing import Any

import numpy as np
import xlrd

from opdose_cli.logs.formats.contents import Contents
from opdose_cli.logs.formats.tabs import Tab, kept_lines

_EMPTY = (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK)


class XlsBook:
    def __init__(self, contents: Contents) -> None:
        self.source = contents.source
        if (
            "EncryptedPackage".encode("utf-16-le") in contents.data
        ):  # An .xlsx file in an old cover.
            raise ValueError("it is protected by a password")
        self.book = xlrd.open_workbook(
            file_contents=contents.data,
            logfile=io.StringIO(),
            formatting_info=True,  # For the merged cells.
            ragged_rows=True,
            ignore_workbook_corruption=True,  # Many exports have a harmless flaw that Excel allows.
        )
        self.visible = {sheet.name: not sheet.visibility for sheet in self.book.sheets()}

    def tab(self, name: str) -> Tab:
        sheet = self.book.sheet_by_name(name)
        filled = [
            (row, column)
            for row in range(sheet.nrows)
            for column, kind in enumerate(sheet.row_types(row))
            if kind not in _EMPTY
        ]
        rows, columns = np.array(filled, np.intp).reshape(-1, 2).T
        kept_rows, kept_columns = kept_lines(rows, columns, self.source, name)
        grid = np.full((len(kept_rows), len(kept_columns)), "", object)
        values = [self._value(sheet.cell_type(*cell), sheet.cell_value(*cell)) for cell in filled]
        places = kept_rows.searchsorted(rows), kept_columns.searchsorted(columns)
        grid[places] = np.array(values, object)
        merged = [
            ((top, left), (low - 1, right - 1)) for top, low, left, right in sheet.merged_cells
        ]
        return Tab(grid, kept_rows, kept_columns, merged)

    def _value(self, kind: int, value: Any) -> Any:
        if kind == xlrd.XL_CELL_DATE:
            with suppress(OverflowError):
                moment = xlrd.xldate_as_datetime(value, self.book.datemode)
                return moment.time() if 0 <= value < 1 else moment
        if kind == xlrd.XL_CELL_BOOLEAN:
            return bool(value)
        return "#N/A" if kind == xlrd.XL_CELL_ERROR else value
