"""Excel workbooks, read by calamine."""

import io
from typing import Any

import numpy as np
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from opdose_cli.errors import InputError
from opdose_cli.findings.logs import LogNote
from opdose_cli.logs.cells import UNCALCULATED
from opdose_cli.logs.formats.contents import Contents, reading_as
from opdose_cli.logs.formats.worksheet_xml import Package
from opdose_cli.logs.headers import HEADER_WITHIN, Wanted, chosen_sheet, likeness, named_sheet
from opdose_cli.logs.limits import MAX_CELLS
from opdose_cli.logs.sheets import Sheet, cell_text, some, uncalculated

_Corner = tuple[int, int]


def read_workbook(contents: Contents, wanted: Wanted) -> Sheet:
    source = contents.source
    with reading_as("an Excel workbook", source):
        package = Package(contents) if contents.data.startswith(b"PK") else None
        book = CalamineWorkbook.from_filelike(io.BytesIO(contents.data))
        tabs = [tab for tab in book.sheets_metadata if tab.typ == SheetTypeEnum.WorkSheet]
        hidden = [tab.name for tab in tabs if tab.visible != SheetVisibleEnum.Visible]
        notes: tuple[LogNote, ...] = ()
        if wanted.sheet:
            names = [named_sheet([tab.name for tab in tabs], source, wanted)]
        else:
            names = [tab.name for tab in tabs if tab.name not in hidden]
            note = f"Hidden sheets are read only if {wanted.key}.sheet names them: {some(hidden)}."
            notes = (LogNote(note, "nothing"),) if hidden else ()
        sheets = []
        for name in names:
            marked = package.marked_cells(name) if package else {}
            if sheet := _table(book.get_sheet_by_name(name), marked, source, wanted, notes):
                sheets.append(sheet)
    if not sheets:
        texts = (note.text for note in notes)
        raise InputError(" ".join([f"{source}: has no sheet with data.", *texts]))
    sheet = chosen_sheet(sheets, wanted)
    if UNCALCULATED in sheet.header:
        raise uncalculated(f"{source}:{sheet.header_line}", "the header")
    return sheet


def _table(
    tab: Any, marked: dict[_Corner, str], source: str, wanted: Wanted, notes: tuple[LogNote, ...]
) -> Sheet | None:
    rows = tab.to_python(skip_empty_area=False)
    if not rows:
        return None
    height = max([len(rows), *(row + 1 for row, _ in marked)])
    width = max([len(rows[0]), *(column + 1 for _, column in marked)])
    grid = np.full((height, width), "", object)
    grid[: len(rows), : len(rows[0])] = rows
    for corner, text in marked.items():
        grid[corner] = text

    # A merged range keeps its value in its first cell. It is copied down everywhere, but across
    # only among the values: across the top or from the left edge, it is a title.
    merged = tab.merged_cell_ranges or []
    ranges = [
        (grid[top : low + 1, left : right + 1], top, left) for (top, left), (low, right) in merged
    ]
    ranges = [entry for entry in ranges if entry[0].size]
    if sum(cells.size for cells, _, _ in ranges) > MAX_CELLS:
        raise ValueError("its merged ranges overlap")
    for cells, _, _ in ranges:
        cells[:, 0] = cells[0, 0]
    head = [list(map(cell_text, row)) for row in grid[:HEADER_WITHIN]]
    header = max(range(len(head)), key=lambda row: likeness(head[row], wanted))
    edge = next((column for column, text in enumerate(head[header]) if text), 0)
    for cells, top, left in ranges:
        if top > header and left > edge:
            cells[:] = cells[0, 0]
    columns, lines = list(grid[header + 1 :].T), np.arange(header + 2, height + 1)
    return Sheet(source, head[header], columns, lines, header + 1, name=tab.name, notes=notes)
