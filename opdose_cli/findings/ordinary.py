"""A plan beside what an ordinary power calculator gives."""

from typing import Literal, NamedTuple

from opdose_cli.findings import Finding, Row
from opdose_cli.study.designs import Designs

Feature = Literal[
    "spread", "allocation", "adjustment", "sites", "dropout", "take-up", "multiplicity", "looks"
]
"""What a design may have that a calculator leaves out, apart from its staff."""
Slack = Literal["simulation", "holm", "assurance", "spare power", "rounding"]
"""Why a plan may not be just as large as its moments call for."""
Cause = Feature | Slack | Literal["exact test", "staff", "workers", "other arms"]


class Step(NamedTuple):
    causes: list[Cause]
    """Several, where their parts cannot be told apart."""
    people: float
    """In all, after the step."""


class OrdinarySize(Finding):
    """Where there is no plan to set beside it."""

    per_arm: float


class SizeSteps(Finding):
    """From the calculator's size to a trial's, by way of its weakest comparison."""

    design: Designs
    row: Row
    steps: list[Step]
    """Each changes the size."""
    unlimited: float
    """The people that the comparison takes with unlimited staff; NaN if no number would do."""
