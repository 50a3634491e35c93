"""What each picture shows. Planning works these out, and output only draws them."""

from dataclasses import dataclass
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
    servers: float
    threshold: float
    values: dict[str, Values]


@dataclass(frozen=True)
class SizeCurves:
    """Quantities against the treated arm's size, with a line for each number of servers."""

    names: tuple[str, ...]
    sizes: Values
    dots: Values
    lines: list[Line]
    unlimited: dict[str, Values]


@dataclass(frozen=True)
class ServerCurves:
    """Power and dosage as servers are added to one sample size, with each rule's choice."""

    treated: float
    servers: Values
    values: dict[str, Values]
    rules: list[Row]


@dataclass(frozen=True)
class PowerMap:
    """Power, or the effect, with a row for each number of servers and a column for each size."""

    name: str
    sizes: Values
    servers: Values
    values: Values
    band: Values
    """The square-root rule at each size, for γ of −1, 0 and 1."""
    control_ratio: float
    control: float
    policies: list[Row] | None = None
    """Each has `own_controls` if its controls are not the map's."""
    other_ratio: tuple[float, Values] | None = None
    """The recommended design's ratio of controls, if it differs, and power at that ratio."""


@dataclass(frozen=True)
class OwnRows:
    """Some of the table's columns against another, with a line for each set of the keys' values."""

    kind: str  # lines, estimates, staffing, spans, cost_curve or by_type
    keys: tuple[str, ...] = ()
    x: str = ""
    names: tuple[str, ...] = ()


@dataclass(frozen=True)
class Picture:
    view: SizeCurves | ServerCurves | PowerMap | OwnRows
    target: float
    scenario: tuple[str, ...] = ()
    """Swept keys of which only the first row's values are drawn."""
    interpolated: bool = False
    """Whether the curves run between simulated designs."""
