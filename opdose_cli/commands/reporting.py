"""The report command."""

import sys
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
    from opdose_cli.publishing import published
    from opdose_cli.simulation.running import Running

    if output is None and sys.stdout.isatty():
        raise InputError("A report needs a file. Name one, as in -o plan.html or -o plan.docx")
    study = source.load(output)
    flagged = [
        study.places.get(f"design.{key}", "").startswith("--") for key in ("servers", "treated")
    ]
    fixed = fixed or all(flagged)
    with progress_bar("Planning") as progress:
        running = Running(jobs, scheduler, no_limit, progress, say_compiling)
        found = published(study, running, output, fixed, simulate)
    emit([found.content], output)
    plan = found.plan
    for note in plan.notes:
        tell(f"Note: {note}")
    if any(flagged) and not fixed:
        tell("Note: to report a design of your own, give both --staff and --treated, or --fixed.")
    if not plan.success:
        tell(plan.answer)
        raise typer.Exit(1)
