"""What each column of an unknown file holds, and how columns go together."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from opdose_cli.logs.cells import NO, YES, label, readings
from opdose_cli.logs.dates import looks_like_date, whole_month
from opdose_cli.logs.events import REDCAP_EVENT, event_name, is_event
from opdose_cli.logs.sheets import Field, some
from opdose_cli.logs.vocabulary import only_names, suggests, words_of
from opdose_cli.study.designs import Index

_TEXTS_JUDGED = 300
_MOST_LABELS, _LABELS_SHOWN = 12, 4
_NEARLY_ALL = 0.9
_HARDLY_REPEATED = 0.98
_UNIX_SECONDS = (5e8, 5e9)
_ROW_HEADINGS = {"row", "rownames", "index", "unnamed"}


class Holds(StrEnum):
    NOTHING = "nothing"
    YES_OR_NO = "yes or no"
    DATES = "dates"
    MONTHS = "months"
    PERCENTAGES = "percentages"
    WHOLE_NUMBERS = "whole numbers"
    NUMBERS = "numbers"
    EVENTS = "events"
    LABELS = "labels"
    TEXT = "text"


DATED = (Holds.DATES, Holds.MONTHS, Holds.EVENTS)
MEASURED = (Holds.YES_OR_NO, Holds.WHOLE_NUMBERS, Holds.NUMBERS, Holds.PERCENTAGES)


@dataclass(frozen=True, eq=False)
class Profile:
    column: Field
    holds: Holds
    distinct: int

    @classmethod
    def of(cls, column: Field) -> "Profile":
        texts = list(dict.fromkeys(column.known_texts))
        sample = texts[:: max(len(texts) // _TEXTS_JUDGED, 1)]
        return cls(column, _holds(sample, column.name, len(texts)), len(texts))

    @property
    def name(self) -> str:
        return self.column.name

    @cached_property
    def known(self) -> int:
        """How many rows have a value."""
        return int((~self.column.missing).sum())

    @property
    def in_words(self) -> str:
        if self.distinct > _LABELS_SHOWN:
            return f"there are {self.distinct:,} different values"
        return f"the values are {some(sorted(set(self.column.labelled().known_texts)))}"

    @property
    def is_unique(self) -> bool:
        return self.distinct >= _NEARLY_ALL * self.known

    @property
    def is_on_every_row(self) -> bool:
        return self.distinct == len(self.column.codes)

    @cached_property
    def numbers_rows(self) -> bool:
        if self.distinct < self.known or suggests(self.name, "time"):
            return False
        if _ROW_HEADINGS.intersection(words_of(self.name)):
            return True
        numbers = [float(text) for text in self.column.known_texts if text.isdecimal()]
        return len(numbers) == self.known and max(numbers) - min(numbers) < self.known

    @property
    def may_name_people(self) -> bool:
        names = self.holds in (Holds.WHOLE_NUMBERS, Holds.LABELS, Holds.TEXT)
        return names or only_names(self.name, "participant")

    @property
    def may_be_times(self) -> bool:
        """Unless its heading or dates say so, people must share them, as they do visits."""
        numbers = self.holds in (Holds.WHOLE_NUMBERS, Holds.NUMBERS)
        shared = numbers and 2 * self.distinct <= self.known
        return shared or self.holds in DATED or only_names(self.name, "time")

    @cached_property
    def _values(self) -> Index:
        """A number for each row's value, whatever its letter case."""
        folded = np.array([text.casefold() for text in self.column.texts], object)
        return np.asarray(pd.factorize(folded)[0][self.column.codes])

    def _beside(self, other: "Profile") -> tuple[int, int, int]:
        """Where both have a value: how many rows, distinct pairs, and values of the other."""
        both = ~self.column.missing & ~other.column.missing
        theirs = other._values[both]
        pairs = theirs * len(self.column.texts) + self._values[both]
        return len(pairs), len(pd.unique(pairs)), len(pd.unique(theirs))

    def varies_within(self, person: "Profile") -> bool:
        _, pairs, people = self._beside(person)
        return pairs > people

    def follows(self, time: "Profile | None") -> bool:
        """Whether the people who share a time always share the value."""
        rows, pairs, times = self._beside(time) if time else (0, 0, 0)
        return pairs == times and rows > 2 * times

    def tells_apart_rows_of(self, person: "Profile") -> bool:
        rows, pairs, people = self._beside(person)
        return pairs > people and pairs >= _HARDLY_REPEATED * rows

    def is_like(self, other: "Profile") -> bool:
        """Whether both divide the rows in the same way, as an ID and a name do."""
        return not self.varies_within(other) and not other.varies_within(self)


def _is_unix_time(text: str) -> bool:
    low, high = _UNIX_SECONDS
    return any(low < value / scale < high for value in readings(text) for scale in (1, 1000))


def _holds(texts: list[str], heading: str, distinct: int) -> Holds:
    def mostly(test: Any) -> bool:  # A row of totals or a repeated header does not count.
        return sum(bool(test(text)) for text in texts) >= max(0.9 * len(texts) - (distinct > 3), 1)

    if not texts:
        return Holds.NOTHING
    timed = bool(suggests(heading, "time")) or words_of(heading)[-1:] == ["at"]
    tests = {
        Holds.YES_OR_NO: lambda text: distinct <= 6 and label(text) in YES | NO | {"x"},
        Holds.MONTHS: lambda text: whole_month(text.casefold()),
        Holds.DATES: lambda text: (
            looks_like_date(text.casefold()) or (timed and _is_unix_time(text))
        ),
        Holds.PERCENTAGES: lambda text: text.endswith("%") and readings(text),
        Holds.WHOLE_NUMBERS: lambda text: label(text).removeprefix("-").isdecimal(),
        Holds.NUMBERS: readings,
        Holds.EVENTS: lambda text: suggests(heading, "time") and is_event(event_name(text)),
    }
    if heading == REDCAP_EVENT:
        return Holds.EVENTS
    others = Holds.LABELS if distinct <= _MOST_LABELS else Holds.TEXT
    return next((holds for holds, test in tests.items() if mostly(test)), others)
