"""What calamine does not say about an .xlsx file, found in the file's own XML.

It gives an empty cell for an error and for a formula that was never calculated. And it sets aside
memory for every cell up to the farthest, which one stray value can make more than there is.
"""

import io
import posixpath
import re
import zipfile
from xml.etree import ElementTree

from opdose_cli.errors import InputError
from opdose_cli.logs import limits
from opdose_cli.logs.cells import UNCALCULATED
from opdose_cli.logs.formats.contents import Contents
from opdose_cli.words import quoted

_WORKBOOK = "xl/workbook.xml"
_ADDRESS = re.compile(rb"""\br=["']([A-Z]{1,3})(\d+)""")
_FILLED_COLUMN = re.compile(rb"""c [^>]*?\br=["']([A-Z]+)\d+["'][^>/]*><(?!/)""")
_FILLED_ROW = re.compile(rb"""<(?:\w+:)?c [^>]*?\br=["'][A-Z]+(\d+)["'][^>/]*><(?!/)""")
_ERROR = re.compile(rb"""<(?:\w+:)?c( [^>]*\bt=["']e["'][^>]*)>""")
_FORMULA_TAGS = (b"<f>", b"<f ", b":f>", b":f ")
_FAR_CELL = re.compile(rb"""r=["'][A-Z](?:[A-Z]|\d{7})""")
_FORMULA = re.compile(
    rb"<(?:\w+:)?c( [^>]*|)>\s*<(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*</[^>]*>)"
    rb"\s*(?:<(?:\w+:)?v(?: [^>/]*)?>([^<]*))?"
)


class Package:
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

    def marked_cells(self, name: str) -> dict[tuple[int, int], str]:
        """The text for each error and uncalculated formula, by row and column from 0."""
        xml = self.archive.read(self.parts[name])
        self._check_extent(xml, name)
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
        found = {}
        for attributes, text in marked.items():
            if address := _ADDRESS.search(attributes):
                found[int(address[2]) - 1, _column_number(address[1]) - 1] = text
            elif text == UNCALCULATED:
                raise ValueError("it has a formula with no stored value")
        return found

    def _check_extent(self, xml: bytes, name: str) -> None:
        if not _FAR_CELL.search(xml):
            return
        columns = max(map(_column_number, set(_FILLED_COLUMN.findall(xml))), default=0)
        rows = max(map(int, set(_FILLED_ROW.findall(xml))), default=0)
        if rows * columns > limits.MAX_CELLS:
            raise InputError(
                f"{self.source}: sheet {quoted(name)} has values as far as row {rows:,} and column "
                f"{columns:,}, but a log may span at most {limits.MAX_CELLS:,} cells. Delete any "
                "stray ones."
            )


def _column_number(letters: bytes) -> int:
    """A is 1, and AA is 27."""
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1]))
