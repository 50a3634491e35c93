"""Excel's .xlsx workbooks, read by calamine, with what it leaves out found in the file's own XML.

It gives an empty cell for an error and for a formula that was never calculated. And it sets aside
32 bytes for every cell up to the farthest, and ends the process if there are not that many.
"""

import io
import posixpath
import re
import zipfile
from xml.etree import ElementTree

import numpy as np
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from opdose_cli.errors import InputError
from opdose_cli.logs import limits
from opdose_cli.logs.cells import UNCALCULATED
from opdose_cli.logs.formats import worksheet_xml
from opdose_cli.logs.formats.contents import Contents
from opdose_cli.logs.formats.tabs import Corner, Tab, kept_lines

_WORKBOOK = "xl/workbook.xml"
_ERROR = re.compile(rb"""<(?:\w+:)?c( [^>]*\bt=["']e["'][^>]*)""" + worksheet_xml.HAS_CONTENT)
_FORMULA_TAGS = (b"<f>", b"<f ", b":f>", b":f ")
_FORMULA = re.compile(
    rb"<(?:\w+:)?c( [^>]*|)>\s*<(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*</[^>]*>)"
    rb"\s*(?:<(?:\w+:)?v(?: [^>/]*)?>([^<]*))?"
)


class XlsxBook:
    def __init__(self, contents: Contents) -> None:
        self.source = contents.source
        self.archive = zipfile.ZipFile(io.BytesIO(contents.data))
        most = 2 * limits.MAX_BYTES  # Markup takes more room than commas.
        if sum(part.file_size for part in self.archive.infolist()) > most:
            raise InputError(f"{self.source}: unpacks to more than {most:,} bytes.")
        if _WORKBOOK not in self.archive.namelist():
            raise InputError(
                f"{self.source}: is no .xlsx or .xls workbook. Save it as one, or as CSV."
            )
        workbook = ElementTree.fromstring(self.archive.read(_WORKBOOK))
        links = ElementTree.fromstring(self.archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        self.parts = {
            sheet.get("name"): posixpath.join("/xl", targets[value]).lstrip("/")
            for sheet in workbook.iterfind(".//{*}sheet")
            for attribute, value in sheet.items()
            if attribute.endswith("}id")
        }
        self.awaits_calculation = any(
            settings.get("fullCalcOnLoad") in ("1", "true")
            for settings in workbook.iterfind("{*}calcPr")
        )
        self.book = CalamineWorkbook.from_filelike(io.BytesIO(contents.data))
        self.visible = {
            sheet.name: sheet.visible == SheetVisibleEnum.Visible
            for sheet in self.book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet
        }

    def tab(self, name: str) -> Tab:
        book, xml, kept = self.book, self.archive.read(self.parts[name]), None
        if not worksheet_xml.is_compact(xml):
            xml = worksheet_xml.with_addresses(xml)
            kept = kept_lines(*worksheet_xml.filled_cells(xml), self.source, name)
            if any(len(lines) <= lines.max(initial=-1) for lines in kept):  # Some are left out.
                xml = worksheet_xml.closed_up(xml, *kept)
                book = self._with_sheet(name, xml)
        marked = self._marked_cells(xml)
        del xml
        sheet = book.get_sheet_by_name(name, load_merged_cells=True)
        values = sheet.to_python(skip_empty_area=False) or [[]]
        height = max([len(values), *(row + 1 for row, _ in marked)])
        width = max([len(values[0]), *(column + 1 for _, column in marked)])
        grid = np.full((height, width), "", object)
        grid[: len(values), : len(values[0])] = values
        for place, text in marked.items():
            grid[place] = text
        rows, columns = kept or (np.arange(height), np.arange(width))
        return Tab(grid, rows[:height], columns[:width], sheet.merged_cell_ranges)

    def _with_sheet(self, name: str, xml: bytes) -> CalamineWorkbook:
        """The workbook with this XML for one sheet, and none for the others."""
        file = io.BytesIO()
        with zipfile.ZipFile(file, "w") as archive:
            for part in set(self.archive.namelist()) - set(self.parts.values()):
                archive.writestr(part, self.archive.read(part))
            archive.writestr(self.parts[name], xml)
        file.seek(0)
        return CalamineWorkbook.from_filelike(file)

    def _marked_cells(self, xml: bytes) -> dict[Corner, str]:
        """The text for each error and uncalculated formula."""
        marked = {}
        if b't="e"' in xml or b"t='e'" in xml:
            marked = dict.fromkeys(_ERROR.findall(xml), "#N/A")
        formulas = _FORMULA.findall(xml) if any(tag in xml for tag in _FORMULA_TAGS) else []
        # A program that cannot calculate may store 0 for every result, and leave the rest to Excel.
        stand_ins = self.awaits_calculation and all(value in (b"", b"0") for _, value in formulas)
        for attributes, value in formulas:
            empty_text = re.search(rb"""\bt=["']str""", attributes)
            if stand_ins or not (value or empty_text):
                marked[attributes] = UNCALCULATED
        return {worksheet_xml.corner(attributes): text for attributes, text in marked.items()}
