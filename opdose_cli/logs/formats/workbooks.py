"""The table in an Excel workbook: which sheet, which row is the header, and its merged cells."""

from typing import Protocol

from opdose_cli.errors import InputError, require_extra
from opdose_cli.findings.logs import LogNote
from opdose_cli.logs.cells import UNCALCULATED
from opdose_cli.logs.formats.contents import Contents, reading_as
from opdose_cli.logs.formats.tabs import Tab
from opdose_cli.logs.headers import HEADER_WITHIN, Wanted, chosen_sheet, likeness, named_sheet
from opdose_cli.logs.limits import MAX_CELLS
from opdose_cli.logs.sheets import Sheet, cell_text, some, uncalculated


class _Book(Protocol):
    visible: dict[str, bool]
    """By the name of each sheet."""

    def tab(self, name: str) -> Tab: ...


def read_workbook(contents: Contents, wanted: Wanted) -> Sheet:
    source = contents.source
    with reading_as("an Excel workbook", source):
        book = _opened(contents)
        hidden = [name for name, visible in book.visible.items() if not visible]
        notes: tuple[LogNote, ...] = ()
        if wanted.sheet:
            names = [named_sheet(list(book.visible), source, wanted)]
        else:
            names = [name for name in book.visible if name not in hidden]
            note = f"Hidden sheets are read only if {wanted.key}.sheet names them: {some(hidden)}."
            notes = (LogNote(note, "nothing"),) if hidden else ()
        tabs = ((name, book.tab(name)) for name in names)
        sheets = [_table(tab, name, source, wanted, notes) for name, tab in tabs if tab.grid.size]
    if not sheets:
        texts = (note.text for note in notes)
        raise InputError(" ".join([f"{source}: has no sheet with data.", *texts]))
    sheet = chosen_sheet(sheets, wanted)
    if UNCALCULATED in sheet.header:
        raise uncalculated(f"{source}:{sheet.header_line}", "the header")
    return sheet


def _opened(contents: Contents) -> _Book:
    if contents.data.startswith(b"PK"):
        require_extra("data", "Reading a workbook", "python_calamine")
        from opdose_cli.logs.formats.xlsx import XlsxBook

        return XlsxBook(contents)
    require_extra("data", "Reading an .xls workbook", "xlrd")
    from opdose_cli.logs.formats.xls import XlsBook

    return XlsBook(contents)


def _table(tab: Tab, name: str, source: str, wanted: Wanted, notes: tuple[LogNote, ...]) -> Sheet:
    # A merged range keeps its value in its first cell. It is copied down everywhere, but across
    # only among the values: across the top or from the left edge, it is a title.
    grid, ranges = tab.grid, []
    for first, last in tab.merged:
        top, low = tab.rows.searchsorted([first[0], last[0] + 1])
        left, right = tab.columns.searchsorted([first[1], last[1] + 1])
        if (cells := grid[top:low, left:right]).size and (
            tab.rows[top],
            tab.columns[left],
        ) == first:
            ranges.append((cells, top, left))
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
    columns, lines = list(grid[header + 1 :].T), tab.rows[header:] + 1
    return Sheet(source, head[header], columns, lines[1:], int(lines[0]), name=name, notes=notes)
