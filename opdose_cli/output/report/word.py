"""The report as a Word file, in Word's own styles, so that it takes on a protocol's when pasted."""

import io
import re

import docx
from docx.document import Document
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.shared import Inches, Pt, RGBColor

from opdose_cli.output.report.blocks import Block, Figure, Grid, Headline, Text, Texts
from opdose_cli.output.text import printable
from opdose_cli.wording.assumptions import UNSOURCED

_WIDTH = 6.5  # inches, which A4 has room for too
_STYLES = {
    "title": "Title",
    "heading": "Heading 1",
    "aside": "Aside",
    "note": "Note",
    "code": "Code",
    "list": "List Bullet",
}
_WARNING = RGBColor(0xA8, 0x43, 0x00)


def word_file(blocks: list[Block]) -> bytes:
    document = _blank()
    for block in blocks:
        match block:
            case Text("code", text):
                document.add_paragraph("\n".join(map(_clean, text.splitlines())), "Code")
            case Text(kind, text):
                document.add_paragraph(_clean(text), _STYLES.get(kind))
            case Texts(kind, texts):
                for text in texts:
                    document.add_paragraph(_clean(text), _STYLES.get(kind))
            case Headline(figures):
                line = "   ·   ".join(f"{figure} {name}" for name, figure in figures.items())
                document.add_paragraph().add_run(line, "Strong")
            case Grid():
                _add_table(document, block)
            case Figure():
                picture = document.add_picture(io.BytesIO(block.drawn("png")), Inches(_WIDTH))
                picture._inline.docPr.set("descr", block.caption)  # The text for screen readers.
                document.paragraphs[-1].paragraph_format.keep_with_next = True
                document.add_paragraph(block.caption, "Caption")
    document.core_properties.title = document.paragraphs[0].text[:255]
    file = io.BytesIO()
    document.save(file)
    return file.getvalue()


def _clean(text: str) -> str:
    """XML cannot hold the two non-characters either."""
    return re.sub("[\ufffe\uffff]", "", printable(text))


def _blank() -> Document:
    document = docx.Document()
    document.core_properties.author = document.core_properties.comments = ""
    section = document.sections[0]
    section.left_margin = section.right_margin = Inches(1)
    for name, size in (("Aside", 9), ("Note", 10), ("Code", 8), ("Cell", 9)):
        style = document.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        style.base_style, style.font.size = document.styles["Normal"], Pt(size)
    document.styles["Note"].font.color.rgb = _WARNING
    document.styles["Code"].font.name = "Courier New"
    document.styles["Cell"].paragraph_format.space_after = Pt(2)
    return document


def _add_table(document: Document, grid: Grid) -> None:
    count = len(grid.header)
    first = _WIDTH * (0.26 if count > 4 else 0.4)
    widths = [Inches(width) for width in (first, *[(_WIDTH - first) / (count - 1)] * (count - 1))]
    table = document.add_table(0, count, "Table Grid")
    table.autofit = False
    for column, width in zip(table.columns, widths, strict=True):
        column.width = width
    for number, texts in enumerate([grid.header, *grid.rows], -1):
        for place, (cell, text) in enumerate(zip(table.add_row().cells, texts, strict=True)):
            paragraph = cell.paragraphs[0]
            paragraph.style = document.styles["Cell"]
            paragraph.paragraph_format.keep_with_next = number < 0 or grid.numbers
            if place and grid.numbers:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
            run = paragraph.add_run(_clean(text))
            run.bold = number < 0 or number in grid.chosen
            if text in UNSOURCED:
                run.font.color.rgb, run.italic = _WARNING, True
    document.add_paragraph(style="Cell")
