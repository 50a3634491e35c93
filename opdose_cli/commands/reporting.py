"""The report command."""

import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from opdose_cli.commands import options
from opdose_cli.commands.request import Source, emit, with_shared_options
from opdose_cli.errors import InputError
from opdose_cli.output.messages import progress_bar, tell


@with_shared_options
def report(
    source: Source,
    output: Annotated[
        Path | None,
        options.output_option(
            "--output", "-o", text="Write the page here, as .html.", suffixes=(".html", ".htm")
        ),
    ] = None,
    simulate: options.Simulate = False,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    no_limit: options.NoLimit = False,
) -> None:
    """Write the plan as one page, with a paragraph for the protocol.

    The page works offline and prints well. It has the recommendation, assumptions, policies,
    pictures, indicators to monitor, and how power moves if a rate is off by a quarter.

    Example: opdose report study.yaml -o plan.html
    """
    from opdose_cli.output.report.page import report_page
    from opdose_cli.planning.engines import engine_for
    from opdose_cli.planning.report import write_up
    from opdose_cli.simulation.running import Running

    if output is None and sys.stdout.isatty():
        raise InputError("A report is a web page. Name a file for it, as in -o plan.html")
    study = source.load(output)
    with_pictures = find_spec("matplotlib") is not None
    with (
        progress_bar("Planning") as progress,
        engine_for(study, Running(jobs, scheduler, no_limit, progress)) as engine,
    ):
        content = write_up(study, engine, simulate, with_pictures)
    plan = content.plan
    emit([report_page(study, content).encode()], output)
    for note in plan.notes:
        tell(f"Note: {note}")
    if not with_pictures:
        tell(
            "Note: the page has no pictures. For them, run this in the opdose source folder: "
            'pip install ".[plot]"'
        )
    if not plan.success:
        tell(plan.answer)
        raise typer.Exit(1)
