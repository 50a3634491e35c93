"""What the monitor found. An `arm` is empty for the whole trial, and in a study without arms."""

from typing import Literal, NamedTuple

from opdose_cli.findings import Finding


class OffPlan(NamedTuple):
    arm: str
    name: str
    seen: float
    planned: float


class Standing(Finding):
    now: int
    margin: float
    off_plan: list[OffPlan]


class ArmPower(NamedTuple):
    arm: str
    power: float
    ends: tuple[float, float]
    planned: float
    if_closed: float


class StaffAtWork(NamedTuple):
    arm: str
    servers: float
    planned: float
    since: int


class WorkersAtEnd(NamedTuple):
    arm: str
    workers: int
    planned: float
    needed: int
    """For the test to keep near α."""


class ServiceAsRun(NamedTuple):
    arm: str
    key: str
    value: float


class Outlook(Finding):
    """The projected power, and the departures from the plan that it allows for."""

    powers: list[ArmPower]
    staff: list[StaffAtWork]
    workers: list[WorkersAtEnd]
    earlier_staffing: bool
    service: list[ServiceAsRun]
    speed: float
    lapsing: float
    recovering: float
    dropout: float | None
    other_rate: bool
    variance: float
    cautious: bool
    closes: float | None
    """When recruitment should end, if it is set to run late."""


class Addition(NamedTuple):
    servers: dict[str, float]
    """For each arm that gets some."""
    people: int
    longer: int
    cost: float | None


class Shortfall(NamedTuple):
    """The power that is had with up to so many more."""

    arm: str
    most: float
    power: float


class Advice(Finding):
    ways: list[Addition]
    starts: int
    with_staff: list[Shortfall]
    with_people: Shortfall | None
    too_few_workers: list[Shortfall]
    """With `most` workers, the power that no number of people would pass."""
    late_for_workers: bool
    may_be_chance: bool


Decision = Literal["benefit", "harm", "futility", "continue", "not significant"]


class Look(Finding):
    arm: str
    number: int
    information: float
    analyzed: float
    effect: tuple[float, float, float]
    """With the ordinary interval, which does not allow for the looks."""
    p_value: float
    z: float
    """The normal score of that p-value: positive if the service does good."""
    level: float
    boundary: float
    futility: float
    decision: Decision


class NextLook(Finding):
    """What the study must say for it."""

    information: dict[str, tuple[float, ...]]
    stopped: dict[str, str]
    may_go_on: list[str]
    """Of the stopped, those that only now fell under the futility bound."""
    overstated: bool


class MonitorNotice(Finding):
    about: Literal["treated only", "no contacts", "service withheld", "intervals by arm"]


class MonitorFigure(Finding):
    about: Literal[
        "nobody finished", "too few outcomes", "periods missed", "schedule moved", "notes withheld"
    ]
    value: float


class NoOutcomes(Finding):
    error: str | None
    """The reader's; None if their column is empty."""


class StoppedArms(Finding):
    names: list[str]
