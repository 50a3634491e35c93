"""Which of today's rows a saved row is to be compared with."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

Row = Mapping[str, Any]

_LABELS = ("quantity", "policy", "key")
"""A release may add rows with a new one of these, as it may add columns."""


def comparable_rows(saved: Sequence[Row], today: Sequence[Row]) -> list[Row]:
    """Today's rows, less those of a kind that the saved result has none of."""
    kinds = {_label(row) for row in saved}
    return [row for row in today if _label(row) in kinds or not saved]


def counterparts(saved: Sequence[Row], today: Sequence[Row]) -> list[Row]:
    """For each saved row, today's with the same label and in the same turn; or else no cells."""
    by_place = dict(zip(_places(today), today, strict=True))
    return [by_place.get(place, {}) for place in _places(saved)]


def _label(row: Row) -> tuple[str, ...]:
    return tuple(str(row.get(name)) for name in _LABELS)


def _places(rows: Sequence[Row]) -> list[tuple[tuple[str, ...], int]]:
    seen: Counter[tuple[str, ...]] = Counter()
    places = []
    for row in rows:
        label = (*_label(row), str(row.get("arm")))
        places.append((label, seen[label]))
        seen[label] += 1
    return places
