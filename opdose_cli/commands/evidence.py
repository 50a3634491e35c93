"""The commands that read data: calibrate and analyze."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

import opdose_cli
from opdose_cli.commands import options
from opdose_cli.commands.request import Request, with_shared_options
from opdose_cli.output.messages import progress_bar


@with_shared_options
def calibrate(
    request: Request,
    save: Annotated[
        Path | None,
        options.output_option(
            "--save", text="Write the fitted parameter file.", suffixes=(".yaml", ".yml")
        ),
    ] = None,
) -> None:
    """Fit the model to a pilot's log, or to published figures.

    Reads the study's log or summary section. Values already under model stay fixed. Every other
    command reads the file that --save writes.

    Example: opdose calibrate pilot.yaml --save fitted.yaml
    """
    study = request.load(save)
    with progress_bar("Fitting"):
        calibration = opdose_cli.calibrate(study)
    table = calibration.table
    if save and calibration.study:
        opdose_cli.save_study(calibration.study, save, calibration.comments)
    elif save:
        table = replace(table, notes=(*table.notes, f"{save} was not written."), success=False)
    request.deliver(table, study)


@with_shared_options
def analyze(
    request: Request,
    over_time: Annotated[
        bool, typer.Option("--over-time", help="Show the caseload and dosage in each period.")
    ] = False,
    by_worker: Annotated[
        bool, typer.Option("--by-worker", help="Show each worker's caseload, dosage and outcome.")
    ] = False,
) -> None:
    """Give a trial's result and its operational dosage, from its log.

    Runs the outcome's test, reports the service that people really got, and says whether a weak
    result points at the protocol or at too few staff.

    Example: opdose analyze trial.yaml --plot dosage.png
    """
    study = request.load()
    with progress_bar("Analyzing"):
        table = opdose_cli.analyze(study, over_time=over_time, by_worker=by_worker)
    request.deliver(table, study)
