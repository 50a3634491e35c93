"""What trying other figures shows. Staff and the treated are totals over a trial's arms."""

from typing import Literal

from opdose_cli.findings import Finding, Row

Basis = Literal["given", "fit", "default", "unstated"]
"""Where a range is from."""


class Summary(Finding):
    fixed: bool
    design: Row
    """The one whose power is in question. Its power is NaN if the plan found none."""
    planned: Row
    """What is recommended for the target power, with the figures as stated."""
    rows: list[Row]


class Spread(Finding):
    """The least and the most staff, or people, that would be recommended."""

    of_people: bool
    figures: int
    bases: set[Basis]
    one_at_a_time: tuple[float, float]
    without_design: list[str]
    """The keys that have an end at which no design will do."""
    together: tuple[float, float]
    """With every figure at its kinder end, and at its harsher. NaN where no design will do."""
    drivers: list[str]
    approximate: bool
    in_brief: bool


class RangesUsed(Finding):
    bases: set[Basis]
    remarks: set[str | None]


class EndsMoved(Finding):
    rows: list[Row]
    """Those whose end of a range conflicts with the other figures."""


class Sketched(Finding):
    """The rows are from smaller simulations than a plan's."""


class RangeTooLarge(Finding):
    """The simulations for a plan's range would pass the limit."""


class DrawsMoved(Finding):
    share: float


class RangesDropped(Finding):
    keys: list[str]
