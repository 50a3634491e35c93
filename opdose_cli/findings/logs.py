"""How a log was read, and what it shows of its service and its sites."""

from typing import Literal

from opdose_cli.findings import Finding


class LogNote(Finding):
    """A reader's note. It quotes the file, as an error does, and so brings its own text.

    `reveals` is what it counts over all the arms. A note that does not say is taken to count
    states, and is kept from a reader who must stay blind.
    """

    def __init__(self, text: str, reveals: Literal["nothing", "rows", "states"] = "states") -> None:
        self.text, self.reveals = text, reveals


class ServiceNotice(Finding):
    about: Literal[
        "check-ins",
        "one queue for all sites",
        "no sites, so one queue",
        "caseloads unknown",
        "staff never all busy",
    ]


class ServiceFigure(Finding):
    about: Literal["contacts with the well", "late start", "maybe passed over"]
    value: float


class NotFollowed(Finding):
    keys: tuple[str, ...]


class HiddenLimits(Finding):
    limits: dict[str, float]


class CutAtHorizon(Finding):
    periods: float
    after_run_in: bool


class RunInTaken(Finding):
    periods: float


class BaselineLeftOut(Finding):
    pass


class StarvedSites(Finding):
    names: list[str]
    dosage: float
    elsewhere: float


class SomeSitesListed(Finding):
    listed: int
    sites: int
