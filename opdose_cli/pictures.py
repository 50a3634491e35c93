"""What each picture shows. Planning works these out, and output only draws them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]
Row = dict[str, Any]

MOST_LINES = 6


def is_wide(values: Values) -> bool:
    """Whether the values call for a logarithmic axis."""
    values = values[np.isfinite(values)]
    return bool(len(values) > 0 and values.min() > 0 and values.max() > 200 * values.min())


def spread(values: np.ndarray, most: int = MOST_LINES) -> np.ndarray:
    """At most so many of the values, evenly chosen, with the first and last among them."""
    chosen = np.linspace(0, len(values) - 1, min(most, len(values))).round()
    return values[np.unique(chosen.astype(int))]


@dataclass(frozen=True)
class Line:
    """One staffing, or one arm, as its size grows."""

    label: str
    values: dict[str, Values]
    capacity: float
    """The size past which its staff fall behind."""
    dots: dict[str, Values]
    """The designs asked about: `treated`, and each quantity."""
    unlimited: bool = False
    spans: list[tuple[float, float]] | None = None
    """The sizes that reach the target, if that was the question."""


@dataclass(frozen=True)
class SizeCurves:
    """Quantities against the treated arm's size."""

    names: tuple[str, ...]
    sizes: Values
    lines: list[Line]
    controls: str
    """How the controls go with that size, in words."""


@dataclass(frozen=True)
class StaffCurves:
    """Power and dosage as staff are added to one sample size, with each rule's choice."""

    sample: str
    servers: Values
    values: dict[str, Values]
    rules: dict[str, Row]


@dataclass(frozen=True)
class Mark:
    """A design on a map. Its bar has the same symbol."""

    servers: float
    treated: float
    symbol: int
    chosen: bool


@dataclass(frozen=True)
class PowerMap:
    """Power, or the effect, with a row for each number of staff and a column for each size."""

    name: str
    sizes: Values
    servers: Values
    values: Values
    keeping_up: Values
    """The staff who just keep up with each size."""
    controls: str
    marks: tuple[Mark, ...] = ()


@dataclass(frozen=True)
class Bar:
    label: str
    row: Row
    heading: str = ""
    """Of the run of bars that share it."""
    chosen: bool = False
    symbol: int | None = None


@dataclass(frozen=True)
class Bars:
    """A panel for each name, and in each a bar for each design, arm or type."""

    names: tuple[str, ...]
    bars: list[Bar]
    beside: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For a panel, other columns to mark on its bars."""


@dataclass(frozen=True)
class Plan:
    """Each policy's power, and a map for each allocation with the designs that have it."""

    bars: Bars
    maps: list[PowerMap]


@dataclass(frozen=True)
class Histogram:
    """One arm's estimates in simulated trials, as shares of those trials."""

    label: str
    row: Row
    edges: Values
    significant: Values
    others: Values
    predicted: tuple[Values, Values] | None
    """The formulas' curve, on the same scale."""


@dataclass(frozen=True)
class Spread:
    arms: list[Histogram]


@dataclass(frozen=True)
class Simulations:
    """A sweep's own rows beside their predictions, with the variance of each one's estimates."""

    keys: tuple[str, ...]
    x: str
    variance: Values
    variance_mcse: Values
    predicted_variance: Values | None


@dataclass(frozen=True)
class Looks:
    """One design's interim looks."""

    labels: list[str]
    values: dict[str, Values]
    """The table's columns, and by each look the chance of having `rejected` or `given_up`."""


@dataclass(frozen=True)
class OwnRows:
    """Some of the table's columns against another, with a line for each set of the keys' values."""

    kind: str  # lines, spans or cost_curve
    keys: tuple[str, ...] = ()
    x: str = ""
    names: tuple[str, ...] = ()


@dataclass(frozen=True)
class Staffings:
    """For each rule, the sample sizes and the staff that it asks for."""

    rules: dict[str, tuple[Values, Values]]


@dataclass(frozen=True)
class Swing:
    """One figure's range in words, and the results at its ends."""

    name: str
    ends: str
    low: dict[str, float]
    high: dict[str, float]


@dataclass(frozen=True)
class Tornado:
    swings: list[Swing]
    stated: dict[str, float]
    """The results with no figure changed. Each has a panel."""


@dataclass(frozen=True)
class Wedge:
    values: dict[str, Values]
    """Some of the columns of its periods."""
    estimated: float
    axis: str


View = (
    Wedge
    | SizeCurves
    | StaffCurves
    | Staffings
    | PowerMap
    | Bars
    | Plan
    | Spread
    | Simulations
    | Looks
    | OwnRows
    | Tornado
)


@dataclass(frozen=True)
class Trend:
    """A running trial's figure at each time. 95% of trials on plan are from `low` to `high`."""

    title: str
    time: Values
    seen: Values
    planned: Values
    low: Values
    high: Values
    off_plan: NDArray[np.bool_]


@dataclass(frozen=True)
class Picture:
    view: View
    target: float
    scenario: tuple[str, ...] = ()
    """Swept keys of which only the first row's values are drawn."""
    remarks: tuple[str, ...] = ()
    """What a reader must know so as not to be misled."""
    labels: Mapping[str, str] = field(default_factory=dict)
    """What this study calls some of the columns, and `falling_behind`."""
