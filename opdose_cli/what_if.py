"""A plan with other staff and other numbers of people, on a grid fine enough to interpolate."""

from dataclasses import dataclass

from opdose_cli.study.batch import Array, Mask


@dataclass(frozen=True)
class Axis:
    knots: Array
    """The values that were worked out. The plan's is one of them."""
    step: float
    filled: Mask
    """For each gap between knots, whether the multiples of `step` in it can be interpolated."""
    planned: float


@dataclass(frozen=True)
class Prices:
    """A trial's cost is each of these times its quantity."""

    staff: float
    staff_by_participant: float
    """At a set rate of recruitment, each participant keeps the staff on for longer."""
    treated: float
    control: float
    site: float


@dataclass(frozen=True)
class WhatIf:
    staff: Axis
    """Of all the arms together."""
    size: Axis
    """Of the largest treated arm."""
    proportions: Array
    """The people of each treated arm, and then the controls, for each one of that arm."""
    site_size: float
    """NaN unless the trial grows by adding sites."""
    servers: Array
    """By arm and knot of staff."""
    caseload: Array
    """By arm and knot of size: the most people in the service at once."""
    score: Array
    """By arm, knot of staff and knot of size, as are the next three: the normal score of power."""
    delivered: Array
    valid: Mask
    """Whether the test keeps to the limit on false positives."""
    known: Mask
    """Whether the formula for power can be trusted."""
    prices: Prices | None
    simulated: bool
