"""Records of parallel arrays, with one design along their last axis."""

from dataclasses import MISSING, dataclass, fields
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Index = NDArray[np.intp]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Batch:
    """A record whose array fields have one design along their last axis."""

    def arrays(self) -> dict[str, Array]:
        """Any other field is the same for all the designs."""
        return {k: v for k, v in vars(self).items() if isinstance(v, np.ndarray)}

    def take(self, rows: Index | Mask | slice) -> Self:
        """The same record for the chosen designs."""
        arrays = self.arrays().items()
        if isinstance(rows, slice):
            return self._with({k: v[..., rows] for k, v in arrays})
        chosen = np.flatnonzero(rows) if rows.dtype == bool else rows
        return self._with({k: v.take(chosen, -1) for k, v in arrays})  # Quicker than indexing.

    def _with(self, changes: dict[str, Any]) -> Self:
        """As `dataclasses.replace`, whose checks would take much of a search's time."""
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), **changes)
        return copy


BatchT = TypeVar("BatchT", bound=Batch)


def merge(kind: type[BatchT], size: int, parts: list[tuple[Any, BatchT]]) -> BatchT:
    """Put together results that were worked out separately, each for the rows it names."""
    merged = {}
    for name in (f.name for f in fields(kind) if f.default is MISSING):
        pieces = [(rows, getattr(part, name)) for rows, part in parts]
        leading = max((piece.shape[:-1] for _, piece in pieces), default=())
        merged[name] = np.empty((*leading, size))
        for rows, piece in pieces:
            merged[name][..., rows] = piece
    return kind(**merged)


def stack(parts: list[BatchT]) -> BatchT:
    """Batches of one kind, one after another."""
    arrays = parts[0].arrays()
    return parts[0]._with(
        {name: np.concatenate([getattr(part, name) for part in parts], axis=-1) for name in arrays}
    )


def for_each(value: Any, size: int) -> Array:
    """A value for each of so many designs. Filling a short array is the quicker, and a view of a
    long one takes no memory."""
    array = np.asarray(value, float)
    if array.shape == (size,):
        return array
    return np.full(size, array) if size < 1000 else np.broadcast_to(array, size)


def ceil_whole(value: Array) -> Array:
    """Round up, except for a whole number that floating point has put a hair too high."""
    return np.ceil(value - 2e-15 * np.abs(value) - 1e-12)


@np.errstate(divide="ignore", invalid="ignore")
def divide(top: Any, bottom: Any, otherwise: Any = 0.0) -> Array:
    """top / bottom, or `otherwise` where bottom is zero."""
    return np.where(bottom != 0, top / bottom, otherwise)


def either(first_one: Mask, first: BatchT, second: BatchT) -> BatchT:
    """Each design from the first batch where the mask says so, and otherwise from the second."""
    arrays = first.arrays().items()
    return first._with({k: np.where(first_one, v, getattr(second, k)) for k, v in arrays})
