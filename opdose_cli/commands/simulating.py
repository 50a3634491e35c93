"""The simulate command."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import opdose_cli
from opdose_cli.commands import options
from opdose_cli.commands.request import Request, with_shared_options
from opdose_cli.output.files import whole_file
from opdose_cli.output.messages import progress_bar
from opdose_cli.table import Columns

_CSV = (".csv", ".txt")


@with_shared_options
def simulate(
    request: Request,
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
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    no_limit: options.NoLimit = False,
) -> None:
    """Simulate whole trials, person by person, beside the prediction.

    Each trial is analyzed by Welch's test, and power is the share that reject. The same seed gives
    the same numbers, however and wherever it runs.

    Example: opdose simulate study.yaml --servers 19 --treated 40 --set simulation.replications=5000
    """
    study = request.load(trials, log)
    with ExitStack() as files, progress_bar("Simulating") as progress:
        table = opdose_cli.simulate(
            study,
            jobs=jobs,
            scheduler=scheduler,
            no_limit=no_limit,
            on_trials=_csv_sink(files, trials),
            on_log=_csv_sink(files, log),
            progress=progress,
        )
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
