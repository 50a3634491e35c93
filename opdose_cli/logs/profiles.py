"""What each column of an unknown file holds, and which role it probably has."""

from collections import Counter
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np
import pandas as pd

from opdose_cli.logs.cells import NO, YES, label, readings
from opdose_cli.logs.dates import looks_like_date, whole_month
from opdose_cli.logs.events import REDCAP_EVENT, event_name, is_event
from opdose_cli.logs.headers import period_series
from opdose_cli.logs.sheets import Field, Sheet, some
from opdose_cli.logs.vocabulary import only_names, suggests, words_of
from opdose_cli.study.designs import Index
from opdose_cli.study.log_source import LogSource
from opdose_cli.words import quoted

_TEXTS_JUDGED = 300
_MOST_LABELS = 12
_DIGITS_OF_UNIX_TIME = 10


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


_DATED = (Holds.DATES, Holds.MONTHS)
_MEASURED = (Holds.YES_OR_NO, Holds.WHOLE_NUMBERS, Holds.NUMBERS, Holds.PERCENTAGES)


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

    def pairs_with(self, person: Index) -> tuple[int, int]:
        """How many distinct pairs of a person and a value there are, and of how many people."""
        known = ~self.column.missing
        pairs = person[known] * len(self.column.texts) + self.column.codes[known]
        return len(pd.unique(pairs)), len(pd.unique(person[known]))

    def varies_within(self, person: Index) -> bool:
        pairs, people = self.pairs_with(person)
        return pairs > people


def _holds(texts: list[str], heading: str, distinct: int) -> Holds:
    def mostly(test: Any) -> bool:  # A row of totals or a repeated header does not count.
        return sum(bool(test(text)) for text in texts) >= max(0.9 * len(texts) - (distinct > 3), 1)

    if not texts:
        return Holds.NOTHING
    tests = {
        Holds.YES_OR_NO: lambda text: distinct <= 6 and label(text) in YES | NO | {"x"},
        Holds.MONTHS: lambda text: whole_month(text.casefold()),
        Holds.DATES: lambda text: looks_like_date(text.casefold()),
        Holds.PERCENTAGES: lambda text: text.endswith("%") and readings(text),
        Holds.WHOLE_NUMBERS: lambda text: label(text).removeprefix("-").isdecimal(),
        Holds.NUMBERS: readings,
        Holds.EVENTS: lambda text: suggests(heading, "time") and is_event(event_name(text)),
    }
    if heading == REDCAP_EVENT:
        return Holds.EVENTS
    others = Holds.LABELS if distinct <= _MOST_LABELS else Holds.TEXT
    return next((holds for holds, test in tests.items() if mostly(test)), others)


def guess_roles(
    sheet: Sheet, profiles: list[Profile], given: LogSource
) -> tuple[dict[str, Any], list[str]]:
    """Keys for the log section, beyond those that are `given`, and the doubts about them."""
    series = period_series(sheet.header)
    of_periods = {position for one in series for position in one.positions}
    headings = Counter(own.name for own in profiles)
    usable = {
        position: own
        for position, own in enumerate(profiles)
        if own.name and own.distinct and headings[own.name] == 1
    }
    guess = _Guess(given, list(usable.values()), {}, [])
    outside = [own for position, own in usable.items() if position not in of_periods]
    wide = given.layout == "wide"
    if series and outside and not given.layout and not given.time:
        who = max(outside, key=_as_participant)
        wide = who.distinct >= 0.9 * (~who.column.missing).sum()
    if wide:
        guess.found["layout"], guess.free = "wide", outside
    repeating = [own for own in guess.free if own.distinct < (~own.column.missing).sum()]
    chosen = guess.choose("participant", guess.free if wide else repeating, _as_participant)
    if not chosen:
        return guess.found, [*guess.doubts, "No column seems to name the person on several rows."]
    person = chosen.column.codes
    if not wide:
        guess.time_and_state(person)
    guess.others(person, wide)
    return guess.found, guess.doubts


def _as_participant(own: Profile) -> tuple[int, ...]:
    """A heading such as Patient ID is best, then one such as Device ID, then Patient age."""
    heading, rank = set(words_of(own.name)), suggests(own.name, "participant")
    possible = own.holds not in (*_DATED, Holds.NUMBERS, Holds.PERCENTAGES, Holds.EVENTS)
    only_that = only_names(own.name, "participant")
    elsewhere = any(suggests(own.name, role) for role in ("site", "time", "state", "served", "arm"))
    return possible, only_that, not elsewhere, "id" in heading, rank


@dataclass
class _Guess:
    given: LogSource
    free: list[Profile]
    """The columns that have no role yet."""
    found: dict[str, Any]
    doubts: list[str]

    def choose(self, role: str, candidates: list[Profile], merit: Any = None) -> Profile | None:
        """The column that is given for a role, or has its name, or else the best candidate."""
        stated = getattr(self.given, role)
        wanted = (stated[-1] if isinstance(stated, tuple) else stated) or role
        chosen = next((own for own in self.free if label(own.name) == label(wanted)), None)
        if not chosen and not stated and candidates:
            chosen = max(candidates, key=merit or (lambda own: suggests(own.name, role)))
            others = [own.name for own in candidates if own is not chosen]
            if not suggests(chosen.name, role) or (others and role in ("state", "served", "arm")):
                rivals = (
                    f" It could also be {some(others, 6).replace(' and ', ' or ')}."
                    if others
                    else ""
                )
                self.doubts.append(f"{quoted(chosen.name)} is only a guess for log.{role}.{rivals}")
        if chosen:
            self.free = [own for own in self.free if own is not chosen]
            self.found |= {} if stated else {role: chosen.name}
        return chosen

    def time_and_state(self, person: Index) -> None:
        rows = len(person)
        self.free = [  # A column that only numbers the rows is nothing.
            own
            for own in self.free
            if own.holds is not Holds.WHOLE_NUMBERS
            or own.distinct < rows
            or len(own.column.known_texts[0]) >= _DIGITS_OF_UNIX_TIME
            or suggests(own.name, "time")
            or suggests(own.name, "state")
        ]
        varying = [own for own in self.free if own.varies_within(person)]
        self.choose(
            "time",
            [own for own in varying if own.holds in (*_DATED, Holds.EVENTS, Holds.WHOLE_NUMBERS)],
            lambda own: (
                own.name == REDCAP_EVENT,
                own.holds is not Holds.WHOLE_NUMBERS,
                bool(suggests(own.name, "time")),
                own.pairs_with(person)[0],
            ),
        )
        if not self.given.contacts:
            marks = (Holds.YES_OR_NO, Holds.WHOLE_NUMBERS, Holds.LABELS)
            self.choose("served", self._suggesting("served", marks, most=_MOST_LABELS))
        measures = [
            own
            for own in self.free
            if (own.holds in (*_MEASURED, Holds.LABELS) and suggests(own.name, "state"))
            or (own in varying and own.holds in _MEASURED and not _has_other_role(own.name))
        ]
        self.choose(
            "state",
            measures,
            lambda own: (own in varying, suggests(own.name, "state"), own.holds is Holds.YES_OR_NO),
        )

    def others(self, person: Index, wide: bool) -> None:
        names = (Holds.YES_OR_NO, Holds.WHOLE_NUMBERS, Holds.LABELS)
        arms = [
            own
            for own in self._suggesting("arm", names, most=6)
            if not {"age", "outcome", "blood", "ethnic"} & set(words_of(own.name))
        ]
        self.choose("arm", arms)
        self.choose("site", [own for own in self.free if only_names(own.name, "site")])
        self.free = [own for own in self.free if not own.varies_within(person)]
        self.choose("outcome", self._suggesting("outcome", _MEASURED))
        if not (wide or "state" in self.found or self.given.state):
            for role in ("start", "end"):
                self.choose(role, self._suggesting(role, _DATED))

    def _suggesting(
        self, role: str, holds: tuple[Holds, ...], most: float = np.inf
    ) -> list[Profile]:
        return [
            own
            for own in self.free
            if suggests(own.name, role) and own.holds in holds and own.distinct <= most
        ]


def _has_other_role(heading: str) -> bool:
    roles = ("participant", "time", "served", "arm", "site")
    return heading.startswith("redcap_") or any(suggests(heading, role) for role in roles)
