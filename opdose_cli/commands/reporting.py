"""The report command."""

import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from opdose_cli.commands import options
from opdose_cli.commands.request import Source, emit, with_shared_options
from opdose_cli.errors import InputError
from opdose_cli.output.messages import progress_bar, say_compiling, tell


@with_shared_options
def report(
    source: Source,
    output: Annotated[
        Path | None,
        options.output_option(
            "--output",
            "-o",
            text="Write here: a web page as .html, or a Word file as .docx.",
            suffixes=(".html", ".htm", ".docx"),
        ),
    ] = None,
    fixed: Annotated[
        bool, typer.Option("--fixed", help="Write up the file's own design, with no search.")
    ] = False,
    simulate: options.Simulate = False,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    no_limit: options.NoLimit = False,
) -> None:
    """Write the plan up, with the text for a protocol or a grant.

    It has the design, the assumptions with their sources, what the plan leaves out, and how power
    moves if an assumption is off. It reports the recommended design; or, given both --staff and
    --treated, that one. In the web page, a reader can try other staff and people.

    Example: opdose report study.yaml -o plan.docx
    """
    from opdose_cli.engines import engine_for
    from opdose_cli.output.report.contents import contents
    from opdose_cli.reporting import write_up
    from opdose_cli.simulation.running import Running

    if output is None and sys.stdout.isatty():
        raise InputError("A report needs a file. Name one, as in -o plan.html or -o plan.docx")
    study = source.load(output)
    flagged = [
        study.places.get(f"design.{key}", "").startswith("--") for key in ("servers", "treated")
    ]
    with_pictures = find_spec("matplotlib") is not None
    for_word = output is not None and output.suffix.lower() == ".docx"
    with (
        progress_bar("Planning") as progress,
        engine_for(study, Running(jobs, scheduler, no_limit, progress, say_compiling)) as engine,
    ):
        content = write_up(
            study, engine, simulate, with_pictures, fixed or all(flagged), not for_word
        )
    if for_word:
        from opdose_cli.output.report.word import word_file as render
    else:
        from opdose_cli.output.report.page import web_page as render
    plan = content.plan
    emit([render(contents(study, content))], output)
    for note in plan.notes:
        tell(f"Note: {note}")
    if any(flagged) and not content.fixed:
        tell("Note: to report a design of your own, give both --staff and --treated, or --fixed.")
    if content.rows and not (for_word or content.what_if):
        tell(
            "Note: the page has no controls for other staff and people, since the formulas are too "
            "rough for designs near this one. 'opdose power' simulates them."
        )
    if not with_pictures:
        tell(
            "Note: the report has no pictures. For them, run this in the opdose source folder: "
            'pip install ".[plot]"'
        )
    if not plan.success:
        tell(plan.answer)
        raise typer.Exit(1)
