"""A report as a file's bytes, for the command and for Python alike."""

from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path

from opdose_cli.engines import engine_for
from opdose_cli.output.report.contents import contents
from opdose_cli.reporting import write_up
from opdose_cli.simulation.running import Running
from opdose_cli.study.records import Study
from opdose_cli.table import Table


@dataclass(frozen=True)
class Published:
    content: bytes
    plan: Table
    """Its notes also say what the report had to leave out."""


def published(
    study: Study, running: Running, path: Path | None, fixed: bool, simulate: bool
) -> Published:
    """A Word file if the path is that of one, and otherwise a web page."""
    with_pictures = find_spec("matplotlib") is not None
    for_word = path is not None and path.suffix.lower() == ".docx"
    with engine_for(study, running) as engine:
        found = write_up(study, engine, simulate, with_pictures, fixed, not for_word)
    if for_word:
        from opdose_cli.output.report.word import word_file as render
    else:
        from opdose_cli.output.report.page import web_page as render
    content, notes = render(contents(study, found)), list(found.plan.notes)
    if found.rows and not (for_word or found.what_if):
        notes.append(
            "the page has no controls for other staff and people, since the formulas are too rough "
            "for designs near this one. 'opdose power' simulates them."
        )
    if not with_pictures:
        notes.append(
            "the report has no pictures. For them, run this in the opdose source folder: "
            'pip install ".[plot]"'
        )
    running.advance(1)
    return Published(content, replace(found.plan, notes=tuple(notes)))
