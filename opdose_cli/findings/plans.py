"""What `pilot-plan` and `report` conclude. A `Trial` is a policy's rows, one for each arm."""

from typing import Literal

from opdose_cli.findings import Finding, Row
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs

Trial = list[Row]
Cause = Literal["simulation", "no effect", "uncertain effect", "limits", "bias"]
Holds = Literal[
    "staffing",
    "min_arm",
    "false positives",
    "bias",
    "whole sites",
    "whole steps",
    "whole people",
    "smallest",
]


def usual(trials: dict[str, Trial]) -> Trial:
    """That of the service's own policy."""
    policies = ("square-root", "full-protocol", "enough-workers", "unlimited-staff")
    return next(trials[policy] for policy in policies if policy in trials)


class PilotPower(Finding):
    row: Row


class Recommended(Finding):
    policy: str
    trials: dict[str, Trial]
    for_the_test: bool
    """Whether it has no more workers than the test wants, so that the workload did not set them."""


class NoDesign(Finding):
    cause: Cause
    trials: dict[str, Trial]


class AcrossScenarios(Finding):
    """The sizes are each recommended trial's, over all its treated arms."""

    scenarios: int
    servers: Array
    treated: Array
    control: Array


class DoseOfPlan(Finding):
    """What one arm's people get of a service with places."""

    design: Designs
    row: Row


class SitesOfPlan(Finding):
    treated: float
    control: float
    size: float
    staff_of_each: Array
    """Empty unless each site has its own."""
    in_proportion: bool
    """Whether the sites are split between the arms as their people are."""


class RolloutEffect(Finding):
    trial: Trial
    as_rollout: Trial


class GivenDesign(Finding):
    power: float
    """The weakest arm's."""


class Frontier(Finding):
    """From the fewest staff to the most, in the first scenario that has any design."""

    servers: Array
    people: Array
    scenarios: int


class WeakerThanPilot(Finding):
    row: Row
    weaker: int
    scenarios: int


class Overshoot(Finding):
    """`row` is the weakest arm's. `smaller` has the same staff, and is empty if no such will do."""

    row: Row
    holds: Holds
    smaller: Trial


class ScenariosWithoutDesign(Finding):
    without: int
    scenarios: int


class PlanNotice(Finding):
    about: Literal[
        "pilot's ratio kept",
        "pilot has the fixed controls",
        "fixed controls",
        "service levels missed",
        "optimum not proven",
        "pilot is for two arms",
        "fit was changed",
    ]
