"""What may need saying beside the answer to any planning question."""

from typing import Literal

from opdose_cli.findings import Finding, Row
from opdose_cli.study.designs import Designs
from opdose_cli.study.fit_record import Backtest
from opdose_cli.study.records import Study


class InArm(Finding):
    arm: str
    finding: Finding


class Notice(Finding):
    """One that has no figures."""

    about: Literal[
        "summary unused",
        "learned behavior unused",
        "looks ignored",
        "all enter before the first look",
        "effect is on the share",
        "view is by formula",
        "fluid path",
        "arms in proportion",
        "fixed control arm",
        "clt is not the simulated test",
        "pace unused",
        "sized for the target",
    ]


class UnusedKey(Finding):
    key: str
    place: str
    command: str


class OutcomeAlone(Finding):
    pass


class Guessed(Finding):
    """The study has guesses."""


class LongWait(Finding):
    """For a place, in a design that an answer quotes."""

    design: Row
    wait: float


class ServiceCutOff(Finding):
    """Follow-up ends before the service would."""

    lasts: float
    horizon: float


class ArmWithoutStaff(Finding):
    arm: str


class ArmScaled(Finding):
    arm: str


class Biased(Finding):
    """`row` has the design's `bias` and `false_positive_rate`."""

    row: Row
    design: Designs


class SummaryBorrows(Finding):
    """The trial behind a summary was given the planned one's `key`, for want of its `own`."""

    key: str
    own: str


class RoughFormula(Finding):
    reasons: list[str]
    """As the kind of service names them."""
    designs: int


class FalsePositives(Finding):
    highest: float
    """NaN if it is not known."""
    failing: int
    designs: int
    few_workers: bool


class PeopleAlike(Finding):
    """With `sd`, as between_sd or else as a summary's outcome_sd, the design would have `then`."""

    sd: float
    design: Row
    then: float
    """NaN if only simulation could tell."""


class Extrapolated(Finding):
    horizon: float
    periods: int
    backtest: Backtest | None


class LargerEffect(Finding):
    """On the share of time, than the model was fitted to."""

    effect: float
    published: float


class ManyContacts(Finding):
    each: float
    """For a lapsed person in a unit of time."""


class DropoutHelps(Finding):
    how: Literal["frees staff", "unequal", "shorter follow-up"]
    design: Row
    power_if_all_stay: float


class BetterOrder(Finding):
    policy: str
    design: Row
    order: str
    gain: float


class RunInWouldSave(Finding):
    length: float
    explained: float
    saving: float


class EarlyStopOverstates(Finding):
    at_first_look: float
    at_the_end: float


class TooFewSites(Finding):
    sites: float
    icc: float
    most_power: float
    needed: float
    """Infinite if it is over `tried`."""
    tried: int


class SitesTooUnequal(Finding):
    sites: float
    needed: float
    tried: int


class AllocationNotHeld(Finding):
    key: str
    search: Literal["cost", "frontier"]


def in_arm(study: Study, number: int, findings: list[Finding]) -> list[Finding]:
    """With the name of that arm, counted from 0, if the study has several."""
    return [InArm(arm=study.arms[number].name, finding=f) if study.arms else f for f in findings]
