"""What the analysis of a trial's log found."""

from typing import Literal, NamedTuple

from opdose_cli.findings import Finding

Interval = tuple[float, float, float]
"""An estimate and its two ends."""

Cause = Literal[
    "no change of state",
    "no contacts",
    "no contacts, and maybe a queue",
    "worse",
    "in full",
    "diluted",
    "holds at this staffing",
    "too few people",
    "protocol",
    "kept up",
    "kept up, gain unseen",
    "protocol or size",
    "staffing",
    "gain may be small",
    "protocol or staffing",
    "short of plan",
    "outcome may not follow",
]
Reason = Literal["lost", "unseen", "ongoing", "no_site"]


class ArmAccount(NamedTuple):
    randomized: int
    lost: int
    left_out: dict[Reason, int]
    analyzed: int
    lost_but_analyzed: int
    changed_arm: int


class Account(Finding):
    """What became of each person in the files."""

    arms: dict[str, ArmAccount]
    no_arm: int
    other_arms: int
    rule: str
    """For dropouts."""


class Difference(Finding):
    means: tuple[float, float]
    """The treated's and the controls'."""
    effect: Interval
    with_queue: Interval
    p_value: float
    """NaN if the log allows no test."""
    test: str
    adjusted_for: list[str]
    in_wedge: bool


class Verdict(Finding):
    """Whether a result is down to the protocol or to the staffing."""

    cause: Cause
    tested: bool
    dosage: float
    eligible_reached: float
    """NaN if all the lapsed were eligible."""
    take_up: float
    planned: float
    """The effect that the plan expected at this staffing; NaN if there is no plan."""
    unconstrained: Interval | None
    """The effect with unlimited staff, where it adds something."""


class AdjustedDifference(Finding):
    effect: Interval
    p_value: float


class OfArm(Finding):
    """One arm's paragraph."""

    arm: str
    findings: list[Finding]


class Caseload(Finding):
    peak: float
    period: float
    periods_with_queue: float
    """A share; NaN if the log has no contacts."""


class AnalysisNotice(Finding):
    about: Literal[
        "covariates are the learner's",
        "no covariate",
        "no sites",
        "site column unused",
        "whole sites",
        "an arm at one site",
        "no types to serve by",
        "read for each arm",
        "intervals hold together",
        "worker column unused",
        "one worker",
        "people weighed alike",
    ]


class Workers(Finding):
    workers: int
    people: tuple[float, float]
    """The fewest that one had, and the most."""
    dosage: tuple[float, float]
    icc: Interval


class FewWorkers(Finding):
    workers: int
    needed: int


class UnevenCaseloads(Finding):
    fewest: int
    most: int


class WorkersInSeveralArms(Finding):
    names: list[str]


class SomeWorkersListed(Finding):
    listed: int
    workers: int


class LeftOut(Finding):
    people: int


class SitesOfOneArm(Finding):
    names: list[str]
    people: float


class MissingCovariates(Finding):
    people: dict[str, int]


class DroppedCovariates(Finding):
    names: list[str]


class NoAdjustedTest(Finding):
    remark: str
    """That of the rows which are left empty."""


class OtherCapacity(Finding):
    stated: float
    shown: float
