"""The five analytic commands."""

from typing import Annotated

import typer

import opdose_cli
from opdose_cli.commands import options
from opdose_cli.commands.request import Request, with_shared_options
from opdose_cli.errors import InputError
from opdose_cli.output.messages import progress_bar


@with_shared_options
def pilot_plan(
    request: Request,
    simulate: options.Simulate = False,
    frontier: Annotated[
        bool, typer.Option("--frontier", help="List the fewest people for each number of staff.")
    ] = False,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    no_limit: options.NoLimit = False,
) -> None:
    """Recommend how many people and staff the trial needs.

    Shows the pilot's own power, and each way of scaling it up with the power it believes and the
    power it gets. With costs, it also finds the cheapest design. Exits with 1 if no design reaches
    the target.

    Example: opdose pilot-plan study.yaml --set test.target_power=0.9
    """
    if simulate and frontier:
        raise InputError("--simulate and --frontier each give a table. Pick one.")
    if scheduler is not None and not simulate:
        raise InputError("--scheduler is for simulations. Add --simulate.")
    study = request.load()
    with progress_bar("Planning") as progress:
        if frontier:
            table = opdose_cli.frontier(study, progress=progress)
        else:
            table = opdose_cli.pilot_plan(
                study,
                simulate=simulate,
                jobs=jobs,
                scheduler=scheduler,
                no_limit=no_limit,
                progress=progress,
            )
    request.deliver(table, study)


@with_shared_options
def effect(
    request: Request,
    distribution: Annotated[
        bool, typer.Option("--distribution", help="Show the long-run law of the number lapsed.")
    ] = False,
    over_time: Annotated[
        bool, typer.Option("--over-time", help="Show the caseload, queue and dosage over time.")
    ] = False,
    by_type: Annotated[
        bool, typer.Option("--by-type", help="Show each type's own effect and dosage.")
    ] = False,
) -> None:
    """Show a design's effect, and the service that people get.

    Gives the effect as run, with unlimited staff, with both arms served and in a rollout, and the
    service indicators: dosage, utilization, queue and wait.

    Example: opdose effect study.yaml --servers 5,10 --treated 25
    """
    views = {"distribution": distribution, "over_time": over_time, "by_type": by_type}
    chosen = [name for name, wanted in views.items() if wanted]
    if len(chosen) > 1:
        raise InputError("--distribution, --over-time and --by-type each give a table. Pick one.")
    study = request.load()
    if chosen:
        table = getattr(opdose_cli, chosen[0])(study)
    else:
        with progress_bar("Designs") as progress:
            table = opdose_cli.effect(study, progress=progress)
    request.deliver(table, study)


@with_shared_options
def power(request: Request) -> None:
    """Show a design's power, beside the power with unlimited staff.

    Example: opdose power study.yaml --servers 5,10,20 --treated 10..200..10
    """
    study = request.load()
    with progress_bar("Designs") as progress:
        table = opdose_cli.power(study, progress=progress)
    request.deliver(table, study)


@with_shared_options
def threshold(request: Request) -> None:
    """Given the staff, find the sample sizes that reach the target.

    Also gives the critical sample size, past which the staff cannot keep up, and the size at which
    power peaks.

    Example: opdose threshold study.yaml --servers 5,10,20
    """
    study = request.load()
    with progress_bar("Searching") as progress:
        table = opdose_cli.threshold(study, progress=progress)
    request.deliver(table, study)


@with_shared_options
def staff(request: Request) -> None:
    """Given the sample size, find how many staff it takes.

    Gives the square-root rule for each gamma, the fewest servers that reach the target power, and
    the fewest that meet the service levels under staffing.

    Example: opdose staff study.yaml --treated 60 --set staffing.max_wait=0.1
    """
    study = request.load()
    with progress_bar("Searching") as progress:
        table = opdose_cli.staff(study, progress=progress)
    request.deliver(table, study)
