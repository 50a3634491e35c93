"""The inspect command."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from textwrap import wrap
from typing import TYPE_CHECKING, Annotated

import typer

from opdose_cli.commands import options
from opdose_cli.commands.options import Format
from opdose_cli.commands.request import emit, rendered
from opdose_cli.errors import InputError, require_extra
from opdose_cli.output.files import check_targets, write_whole
from opdose_cli.output.messages import progress_bar, tell
from opdose_cli.output.text import encodable, printable

if TYPE_CHECKING:
    from opdose_cli.logs.choices import Choice
    from opdose_cli.logs.inspection import Inspection
    from opdose_cli.study.records import Study


def inspect(
    log: Annotated[str, typer.Argument(metavar="LOG", help="The data file, as it was exported.")],
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="Fix a key, as in log.state=Doses. May repeat."
        ),
    ] = None,
    ask: Annotated[
        bool, typer.Option("--ask", help="Settle each doubt by answering a question.")
    ] = False,
    save: Annotated[
        Path | None,
        options.output_option(
            "--save",
            text="Write the section as a parameter file; never over a file.",
            suffixes=(".yaml", ".yml"),
        ),
    ] = None,
    format: options.OutputFormat = None,
    plot: options.Plot = None,
) -> None:
    """Show what a log holds, and propose a log section that reads it.

    Needs no parameter file. Lists the columns, draws a few people's timelines as they would be
    read, and says what is in doubt. What the file does not show is left for you to choose. Exits
    with 1 if the log cannot be read, even with the first of each choice.

    Example: opdose inspect export.xlsx --plot timelines.png
    """
    require_extra("data", "Reading a log", "pandas")
    from opdose_cli.config.load import study_of_log
    from opdose_cli.config.overrides import Override

    study = study_of_log(log, map(Override.from_setting, settings or ()))
    assert study.log
    if save:
        _check_new(save)
    if plot:
        from opdose_cli.output.plots import check_can_draw

        check_can_draw(plot)
    check_targets([save, plot], study.log.files)
    from opdose_cli.logs.inspection import inspect_log

    with nullcontext() if ask else progress_bar("Reading"):
        found = _interview(study) if ask else inspect_log(study)
    table = found.table
    if plot and table.success:
        if "timelines" not in table.figure_data:
            raise InputError(f"--plot draws people's states, and {log} has only their outcomes.")
        from opdose_cli.output.plots import picture
        from opdose_cli.output.plots.timelines import timelines_figure

        people, kind = table.figure_data["timelines"], plot.suffix.lower()[1:]
        write_whole(plot, [picture(lambda: timelines_figure(people), kind, Path(log).name)])
    if save:
        _check_new(save)  # Questions may have taken minutes.
        write_whole(save, [f"{line}\n".encode() for line in _section(found, save.parent)])

    if format in (None, Format.table):
        _show(found)
    else:
        table = replace(table, notes=(*found.doubts, *table.notes))
        emit(rendered(table, found.study, format, None), None)
    for note in table.notes:
        tell(f"Note: {note}")
    if not table.success:
        if format not in (None, Format.table):
            tell(table.answer)
        if plot:
            tell(f"{plot} was not drawn.")
        raise typer.Exit(1)


def _check_new(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(
            f"{path}: already exists, and inspect never overwrites. Name another file."
        )


def _interview(study: "Study") -> "Inspection":
    from opdose_cli.commands.interview.log_questions import WELCOME, settled
    from opdose_cli.commands.interview.terminal import interview

    with interview(
        WELCOME, "settle the doubts with --set, as in --set log.state=Doses"
    ) as terminal:
        return settled(study, terminal.put)


def _show(found: "Inspection") -> None:
    from opdose_cli.output.plots.timelines import timelines_in_text
    from opdose_cli.output.terminal import print_table

    print_table(found.table, None, sys.stdout)
    lines = [""]
    if people := found.table.figure_data.get("timelines"):
        lines += [*timelines_in_text(people, shutil.get_terminal_size().columns), ""]
    for line in [*lines, *_section(found, None)]:
        print(encodable(line, sys.stdout.encoding or "utf-8"))
    sys.stdout.flush()


def _section(found: "Inspection", folder: Path | None) -> Iterator[str]:
    """The lines of YAML, with the doubts as comments. Paths are as typed, or else from `folder`."""
    from opdose_cli.config.export import saved_path
    from opdose_cli.config.log_keys import LOG
    from opdose_cli.logs.doubts import as_yaml

    source = found.study.log
    assert source
    if folder:
        source = source.with_paths(lambda _, path: saved_path(path, folder))
    yield "log:"
    for key in LOG.keys:
        value = asdict(source)[key.name]
        if isinstance(value, dict):
            value = {name: own for name, own in value.items() if own}
        if value and f"log.{key.name}" in found.study.places:
            yield f"  {key.name}: {as_yaml(value)}"
    for choice in found.choices:
        if not choice.taken:
            yield from (f"  # {line}" for line in _candidates(choice))
    if horizon := found.study.design.horizon:
        yield f"design: {{horizon: {as_yaml([f'{one:g}' for one in horizon])}}}"
    for choice in found.choices:
        for number, line in enumerate(choice.in_words()):
            lead = "#   " if number else "# Doubt: "
            yield from wrap(
                printable(line),
                79,
                initial_indent=lead,
                subsequent_indent="#     ",
                break_on_hyphens=False,
            )


def _candidates(choice: "Choice") -> Iterator[str]:
    from opdose_cli.logs.choices import UNCHOSEN, as_lines

    offered = [lines for reading in choice.readings if (lines := as_lines(reading))]
    if not choice.has_default:
        yield "Take the # from one of these:"
    else:
        count = "one" if len(offered) == len(choice.readings) else "one or none"
        yield f"Delete the line {choice.key}: {UNCHOSEN}, and take the # from {count} of these:"
    for number, lines in enumerate(offered):
        if number and max(map(len, offered)) > 1:
            yield "or"
        yield from lines
