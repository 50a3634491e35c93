"""The simulate command."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from opdose_cli.commands import options
from opdose_cli.commands.request import Question, with_shared_options
from opdose_cli.output.files import whole_file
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
            "--log", text="Also write the first trial's log, as CSV.", suffixes=_CSV
        ),
    ] = None,
) -> None:
    """Simulate whole trials, person by person, beside the prediction.

    Each trial is analyzed by the outcome's test, and power is the share that reject. The same seed
    gives the same numbers, however and wherever it runs.

    Example: opdose simulate study.yaml --staff 19 --treated 40 --set simulation.replications=5000
    """
    study = request.load(trials, log)
    with ExitStack() as files:
        sinks = {"on_trials": _csv_sink(files, trials), "on_log": _csv_sink(files, log)}
        table = request.answer("simulate", study, None, **sinks)
    request.deliver(table, study)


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
