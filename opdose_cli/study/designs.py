"""Many designs at once, as parallel arrays. Every formula and search works on these."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Index = NDArray[np.intp]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Batch:
    """A record whose array fields have one design along their last axis."""

    def take(self, rows: Index | Mask | slice) -> Self:
        """The same record for the chosen designs."""
        values = {f.name: getattr(self, f.name) for f in fields(self)}
        chosen = {k: v[..., rows] for k, v in values.items() if isinstance(v, np.ndarray)}
        return replace(self, **chosen)


BatchT = TypeVar("BatchT", bound=Batch)


def merge(kind: type[BatchT], size: int, parts: list[tuple[Any, BatchT]]) -> BatchT:
    """Put together results that were worked out separately, each for the rows it names."""
    merged = {}
    for name in (f.name for f in fields(kind)):
        pieces = [(rows, getattr(part, name)) for rows, part in parts]
        leading = max((piece.shape[:-1] for _, piece in pieces), default=())
        merged[name] = np.empty((*leading, size))
        for rows, piece in pieces:
            merged[name][..., rows] = piece
    return kind(**merged)


def ceil_whole(value: Array) -> Array:
    """Round up, except for a whole number that floating point has put a hair too high."""
    return np.ceil(value - 2e-15 * np.abs(value) - 1e-12)


def divide(top: Any, bottom: Any, otherwise: Any = 0.0) -> Array:
    """top / bottom, or `otherwise` where bottom is zero."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(bottom != 0, top / bottom, otherwise)


@dataclass(frozen=True)
class Designs(Batch):
    """Models and trial designs. `share`, `lapse`, `recovery` and `success` have a row a type."""

    discrete: bool
    steady: bool
    method: str
    alpha: float
    sides: int
    share: Array
    lapse: Array  # λ
    recovery: Array  # τ
    success: Array  # p
    between_sd: Array
    service_rate: Array  # μ
    servers: Array  # M; inf is unlimited
    treated: Array  # N₁
    control: Array  # N₀
    control_ratio: Array  # N₀/N₁ as the treated arm is resized; 0 holds `control` fixed
    horizon: Array  # T
    enrollment: Array  # read it through `enrollment_span`
    enrollment_rate: Array  # 0 when the span is given instead
    dropout: Array
    gamma: Array

    def __len__(self) -> int:
        return len(self.servers)

    def but(self, **changes: Any) -> "Designs":
        """A copy with some of the one-dimensional fields set to arrays or to single numbers."""
        spread: dict[str, Any] = {
            name: np.broadcast_to(np.asarray(value, float), len(self))
            for name, value in changes.items()
        }
        return replace(self, **spread)

    def sized(self, treated: Array | float) -> "Designs":
        """The designs with this many treated, and the controls that go with them."""
        matched = np.maximum(ceil_whole(self.control_ratio * treated), self.smallest_arm)
        return self.but(
            treated=treated, control=np.where(self.control_ratio > 0, matched, self.control)
        )

    def repeated(self, times: int) -> "Designs":
        """The first design, so many times over."""
        return self.take(np.zeros(times, int))

    def chunks(self, size: int) -> Iterator[tuple[slice, "Designs"]]:
        for first in range(0, len(self), size):
            rows = slice(first, first + size)
            yield rows, self.take(rows)

    @property
    def smallest_arm(self) -> int:
        """Welch's test needs two people in an arm to estimate its variance."""
        return 2 if self.method == "welch" else 1

    @property
    def enrollment_span(self) -> Array:
        return divide(self.treated + self.control, self.enrollment_rate, self.enrollment)

    @property
    def duration(self) -> Array:
        return self.enrollment_span + self.horizon

    @property
    def dropout_hazard(self) -> Array:
        """On the discrete clock everyone is seen once, so there is a period less to leave in."""
        return divide(-np.log1p(-self.dropout), self.horizon - self.discrete)

    @property
    def peak_caseload(self) -> Array:
        """The expected number of treated people in follow-up at the busiest moment."""
        span = self.enrollment_span
        if not span.any():
            return self.treated
        filling = np.minimum(span, self.horizon)
        lost = self.dropout_hazard * filling
        return self.treated * divide(filling, span, 1.0) * divide(-np.expm1(-lost), lost, 1.0)

    @property
    def in_paper_model(self) -> Mask:
        """Designs whose number lapsed is the birth-death chain, so that all is known exactly."""
        if self.discrete or not self.steady or len(self.share) > 1:
            return np.zeros(len(self), bool)
        return (self.between_sd == 0) & (self.dropout == 0)
