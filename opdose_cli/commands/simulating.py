"""The simulate command."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from opdose_cli.commands import options
from opdose_cli.commands.request import Question, with_shared_options
from opdose_cli.errors import InputError
from opdose_cli.findings.sessions import PeopleWritten
from opdose_cli.output.files import check_targets, open_descriptor, whole_file
from opdose_cli.table import Columns

_CSV = (".csv", ".txt")


@with_shared_options
def simulate(
    request: Question,
    trials: Annotated[
        Path | None,
        options.output_option(
            "--trials", text="Also write each trial's row, as CSV.", suffixes=_CSV
        ),
    ] = None,
    log: Annotated[
        Path | None,
        options.output_option(
            "--log",
            text="Also write the first trial's log, as CSV; with sessions, its people too.",
            suffixes=_CSV,
        ),
    ] = None,
) -> None:
    """Simulate whole trials, person by person, beside the prediction.

    Each trial is analyzed by the outcome's test, and power is the share that reject. The same seed
    gives the same numbers, however and wherever it runs.

    Example: opdose simulate study.yaml --staff 19 --treated 40 --set simulation.replications=5000
    """
    study = request.load(trials, log)
    people = _beside(log) if log and study.has_sessions else None
    if people:
        inputs = [request.file, *(study.log.files if study.log else ())]
        check_targets([request.output, request.plot, trials, log, people], inputs)
    with ExitStack() as files:
        paths = {"on_trials": trials, "on_log": log, "on_people": people}
        sinks = {name: _csv_sink(files, path) for name, path in paths.items()}
        table = request.answer("simulate", study, None, **sinks)
    if people:
        from opdose_cli.wording import say

        written = say(PeopleWritten(sessions=str(log), people=str(people)), study)
        table = replace(table, notes=(*table.notes, written))
    request.deliver(table, study)


def _beside(log: Path) -> Path:
    if open_descriptor(log) is not None or (log.exists() and not log.is_file()):
        raise InputError(f"{log}: with sessions, --log writes the people beside it. Name a file.")
    return log.with_stem(f"{log.stem}-people")


def _csv_sink(files: ExitStack, path: Path | None) -> Callable[[Columns], None] | None:
    """Appends blocks of rows to a file, which appears only if the run finishes."""
    if path is None:
        return None
    from opdose_cli.output.delimited import csv_chunks

    file, header = files.enter_context(whole_file(path)), True

    def write(columns: Columns) -> None:
        nonlocal header
        file.writelines(csv_chunks(columns, header))
        header = False

    return write
