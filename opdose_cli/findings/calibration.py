"""What calibration found, in a log or in published figures."""

from enum import Enum, auto
from typing import Literal

from opdose_cli.findings import Finding


class Lift(Enum):
    """What a log says of the lift from a contact."""

    GIVEN = auto()
    SHOWN = auto()
    UNCLEAR = auto()
    NO_SERVICE = auto()
    ALL_SERVED = auto()
    NO_OVERLAP = auto()
    NO_COMPARISON = auto()

    @property
    def usable(self) -> bool:
        return self in (Lift.GIVEN, Lift.SHOWN)

    @property
    def identified(self) -> bool:
        return self.usable or self is Lift.UNCLEAR

    @property
    def confounded(self) -> bool:
        """Unaided recovery cannot be told from the lift, so not even the rates are known."""
        return self in (Lift.ALL_SERVED, Lift.NO_OVERLAP)


class LiftFound(Finding):
    lift: Lift
    interval: tuple[float, float, float]


class ModelFit(Finding):
    sd: float
    model_sd: float
    types: float
    disengaged: float
    """By the horizon. Like `types`, NaN if the fit has none."""
    horizon: float


class RulesFound(Finding):
    rules: dict[str, str]
    """By key under `service`, as its row has it."""


class FitNotice(Finding):
    about: Literal[
        "fitted afresh",
        "values held fixed",
        "SD is off",
        "mean is off",
        "steady start",
        "discrete clock",
        "arms' services unused",
        "few people",
        "automated part",
        "controls alone",
        "run-in unknown",
        "sites not saved",
        "worker ICC not saved",
        "whole sites not saved",
        "whole sites saved",
        "from a summary",
        "learning replaces the model",
        "no learned lift",
    ]


class FitFigure(Finding):
    about: Literal["run-in", "too many sites", "longest follow-up", "poor overlap"]
    value: float


class PeopleDrift(Finding):
    periods: int
    unit: str


class IccSaved(Finding):
    icc: float
    high: float


class IccTooLarge(Finding):
    icc: float
    saved: bool


class FittedLog(Finding):
    source: str
    people: int
    person_periods: int


class LogsFollowUp(Finding):
    enrollment: float
    dropout: float


class Solved(Finding):
    exactly: bool
    with_service: bool


class SummaryMissed(Finding):
    name: str
    modelled: float
    published: float


class LearnedFit(Finding):
    auc: float
    contacts_matter: bool
    lift: tuple[float, float, float]
    """It has no interval if it was given."""
