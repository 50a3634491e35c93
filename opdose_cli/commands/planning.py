"""The planning commands."""

from typing import Annotated

import typer

from opdose_cli.commands import options
from opdose_cli.commands.request import Question, with_shared_options


@with_shared_options
def pilot_plan(
    request: Question,
    simulate: options.Simulate = False,
    frontier: Annotated[
        bool, typer.Option("--frontier", help="List the fewest people for each number of staff.")
    ] = False,
    by_period: Annotated[
        bool,
        typer.Option("--by-period", help="Show a stepped wedge's periods, and the staff for each."),
    ] = False,
) -> None:
    """Recommend how many people and staff the trial needs.

    Shows the pilot's own power, and each way of scaling it up with the power it believes and the
    power it gets. With costs, it also finds the cheapest design. Exits with 1 if no design reaches
    the target.

    Example: opdose pilot-plan study.yaml --set test.target_power=0.9
    """
    request.run("pilot-plan", simulate=simulate, frontier=frontier, by_period=by_period)


@with_shared_options
def sensitivity(
    request: Question,
    fixed: Annotated[
        bool, typer.Option("--fixed", help="Show the power of the file's own design.")
    ] = False,
) -> None:
    """Show how the plan moves if a figure is not what was assumed.

    Tries each figure at both ends of its range, from the ranges section or a default. Gives the
    power that the recommended design would then have, and the design that would be recommended.

    Example: opdose sensitivity study.yaml --set ranges.model.service_rate=10,22 --plot tornado.png
    """
    request.run("sensitivity", fixed=fixed)


@with_shared_options
def effect(
    request: Question,
    distribution: Annotated[
        bool, typer.Option("--distribution", help="Show the long-run law of the number lapsed.")
    ] = False,
    over_time: Annotated[
        bool, typer.Option("--over-time", help="Show the caseload, queue and dosage over time.")
    ] = False,
    by_type: Annotated[
        bool, typer.Option("--by-type", help="Show each type's own effect and dosage.")
    ] = False,
    by_period: Annotated[
        bool,
        typer.Option("--by-period", help="Show a stepped wedge's caseload, dosage and effect."),
    ] = False,
) -> None:
    """Show a design's effect, and the service that people get.

    Gives the effect as run, with unlimited staff, with both arms served and in a rollout, and the
    service indicators: dosage, utilization, queue and wait.

    Example: opdose effect study.yaml --staff 5,10 --treated 25
    """
    request.run(
        "effect",
        distribution=distribution,
        over_time=over_time,
        by_type=by_type,
        by_period=by_period,
    )


@with_shared_options
def power(
    request: Question,
    by_look: Annotated[
        bool, typer.Option("--by-look", help="Show each interim look's boundary and effect.")
    ] = False,
) -> None:
    """Show a design's power, beside the power with unlimited staff.

    Example: opdose power study.yaml --staff 5,10,20 --treated 10..200..10
    """
    request.run("power", by_look=by_look)


@with_shared_options
def threshold(request: Question) -> None:
    """Given the staff, find the sample sizes that reach the target.

    Also gives the critical sample size, past which the staff cannot keep up, and the size at which
    power peaks.

    Example: opdose threshold study.yaml --staff 5,10,20
    """
    request.run("threshold")


@with_shared_options
def staff(request: Question) -> None:
    """Given the sample size, find how many staff it takes.

    Gives enough staff to keep up (the square-root rule) for each gamma, the fewest who reach the
    target power, and the fewest who meet the service levels under staffing.

    Example: opdose staff study.yaml --treated 60 --set staffing.max_wait=0.1
    """
    request.run("staff")


@with_shared_options
def mde(request: Question) -> None:
    """Given the design, find the smallest effect that it detects.

    Gives the effect as run, the effect with unlimited staff that lies behind it, and its size in
    SDs. It varies model.success, or the full-service figure of a stated outcome.

    Example: opdose mde study.yaml --staff 5,unlimited --treated 200
    """
    request.run("mde")
