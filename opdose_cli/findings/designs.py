"""What `effect`, `power`, `mde`, `simulate`, `threshold` and `staff` conclude.

Most lead with one `row` of the table; `scenario` has that row's swept keys.
"""

from opdose_cli.findings import Finding, Row
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs


class NoEffect(Finding):
    pass


class EffectOfDesign(Finding):
    row: Row


class RangeOfEffects(Finding):
    effects: Array
    overloaded: int


class CheapestRollout(Finding):
    row: Row
    participants: int


class NumberLapsed(Finding):
    usual: float
    low: float
    high: float
    designs: int


class LowestDosage(Finding):
    row: Row
    overloaded: Array
    """The times at which the staff are, unless that is always."""
    designs: int


class Busiest(Finding):
    """Two times in the course of a service with places."""

    busiest: Row
    longest_list: Row
    designs: int


class EffectByType(Finding):
    least: Row
    most: Row
    designs: int


class PowerOfDesigns(Finding):
    """`row` meets the target with the fewest staff, or else comes nearest."""

    row: Row
    scenario: Row
    meeting: int
    designs: int


class PowerOfArms(Finding):
    """`row` is the first trial's first, and `short` its arms that miss the target."""

    row: Row
    short: list[str]
    meeting: int
    trials: int


class LooksSave(Finding):
    row: Row


class StopsEarly(Finding):
    chance: float
    power: float
    arm: str | None
    trials: int


class SmallestEffect(Finding):
    row: Row | None
    design: Designs
    settings: dict[str, float]
    """By key, what gives that row's effect."""
    no_effect: float
    """The value of such a key that would mean none."""
    scenario: Row
    without: int
    """Designs for which no effect is large enough."""
    designs: int


class NoStatedDirection(Finding):
    key: str
    falls: bool


class Rejections(Finding):
    test: str
    row: Row
    powers: Array
    trials: int


class Untestable(Finding):
    share: float


class SizesThatReach(Finding):
    row: Row
    scenario: Row
    again_from: float
    """Where power, having fallen, reaches the target again; NaN if it does not."""
    without: int
    rows: int


class StaffNeeded(Finding):
    rules: dict[str, Row]
    scenario: Row
    without: int
    """Scenarios in which no number of staff gives the power."""
