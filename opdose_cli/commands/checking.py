"""The check command."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from opdose_cli.commands import options
from opdose_cli.commands.options import Format
from opdose_cli.commands.request import emit, log_digests, rendered
from opdose_cli.errors import InputError
from opdose_cli.output.files import check_targets, write_whole
from opdose_cli.output.messages import progress_bar, tell
from opdose_cli.table import Table
from opdose_cli.version import __version__
from opdose_cli.words import several

if TYPE_CHECKING:
    from opdose_cli.config.results import SavedResult
    from opdose_cli.study.records import Study


def check(
    results: Annotated[
        list[Path], typer.Argument(metavar="RESULT.json...", help="Results saved as JSON.")
    ],
    rtol: Annotated[float, typer.Option(min=0, metavar="X", help="Relative tolerance.")] = 1e-6,
    atol: Annotated[float, typer.Option(min=0, metavar="X", help="Absolute tolerance.")] = 1e-9,
    update: Annotated[
        bool, typer.Option("--update", help="Rewrite the files with today's results.")
    ] = False,
    format: options.OutputFormat = None,
    jobs: options.Jobs = None,
    no_limit: options.NoLimit = False,
) -> None:
    """Rerun saved results, and report any number that has moved.

    Each result is run again from the config inside it. Exits with 0 if all is the same, or with 1
    and a table of what moved. A result from another release of opdose or NumPy is allowed its Monte
    Carlo error.

    Example: opdose check expected/*.json --rtol 1e-4
    """
    from dataclasses import replace
    from functools import partial

    from opdose_cli.checking.differences import COLUMNS, difference_columns, differences
    from opdose_cli.checking.monte_carlo import MonteCarloAllowance, uses_random_numbers
    from opdose_cli.config.results import read_result
    from opdose_cli.questions import QUESTIONS

    if not rtol + atol >= 0:
        raise InputError("--rtol and --atol must be numbers.")
    saved = [read_result(path, QUESTIONS) for path in dict.fromkeys(results)]
    if update:
        check_targets([result.path for result in saved], [])
    found, notes, tables = [], [], []
    with progress_bar("Checking") as progress:
        for result in saved:
            tables.append(_rerun(result, jobs, no_limit, result.study))
            compare = partial(differences, result, tables[-1], rtol, atol)
            moved = list(compare())
            if moved and uses_random_numbers(result) and (change := _other_versions(result)):
                rerun = partial(_rerun, result, jobs, no_limit)
                moved = list(compare(MonteCarloAllowance(result, tables[-1], rerun)))
                notes.append(
                    f"{result.path} was simulated with {change}, so its simulated figures were "
                    "allowed their Monte Carlo error, and a design found by simulation as much as "
                    "it moves between seeds."
                )
            if changed := _changed_log(result):
                notes.append(
                    changed + (", which is the likely cause." if moved else ", but no number has.")
                )
            found += moved
            progress(len(tables), len(saved))
    if update:  # Only now, so that a bad file leaves every file as it was.
        for result, table in zip(saved, tables, strict=True):
            write_whole(result.path, rendered(table, result.study, Format.json, result.path))

    files = len({row[0] for row in found})
    answer = f"{several(len(found), 'value')} moved, in {files:,} of {several(len(saved), 'file')}."
    if not found:
        answer = f"Nothing has moved in {several(len(saved), 'file')}."
    if update or found:
        answer += (
            " The files now hold today's results." if update else " To accept that, pass --update."
        )
    table = Table(
        "check", difference_columns(found), COLUMNS, answer, options={"rtol": rtol, "atol": atol}
    )
    if format in (None, Format.table):
        from opdose_cli.output.terminal import print_table

        print_table(table, None, sys.stdout)
        sys.stdout.flush()
    else:
        emit(rendered(replace(table, notes=tuple(notes)), None, format, None), None)
    for note in notes:
        tell(f"Note: {note}")
    raise typer.Exit(int(bool(found) and not update))


def _other_versions(result: "SavedResult") -> str:
    """Empty if its random numbers can be drawn again."""
    import numpy

    return " and ".join(
        f"{name} {then} (this is {now})"
        for name, now in (("opdose", __version__), ("NumPy", numpy.__version__))
        if (then := result.versions.get(name.lower(), now)) != now
    )


def _changed_log(result: "SavedResult") -> str | None:
    log = result.study.log
    for key, digest in log_digests(result.command, result.study).items():
        assert log
        source = log.linked[key] if key else log
        if source.sha256 and source.sha256 != digest:
            return f"The log file {source.file} has changed since {result.path} was saved"
    return None


def _rerun(result: "SavedResult", jobs: int | None, no_limit: bool, study: "Study") -> Table:
    from opdose_cli.questions import ask
    from opdose_cli.simulation.running import Running

    try:
        running = Running(jobs, no_limit=no_limit)
        return ask(result.command, study, running, result.option, **result.settings)
    except InputError as error:
        changed = _changed_log(result)
        raise InputError(f"{error} {changed}." if changed else str(error)) from None
