"""The monitor command."""

from typing import Annotated

import typer

from opdose_cli.commands.request import Question, with_shared_options


@with_shared_options
def monitor(
    request: Question,
    look: Annotated[
        int | None,
        typer.Option("--look", metavar="N", help="Unblind, and test at the plan's Nth look."),
    ] = None,
) -> None:
    """Set a running trial's log against its plan, and project its power.

    Shows no difference between the arms unless --look is given. Exits with 1 if the trial is off
    plan by monitor.margin, so that a scheduled job can raise an alert.

    Example: opdose monitor trial.yaml --plot progress.png
    """
    study = request.load()
    request.deliver(request.answer("monitor", study, look=look, trends=bool(request.plot)), study)
