"""A column of times, as numbers, dates or months."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from enum import Enum

import numpy as np

from opdose_cli.errors import InputError
from opdose_cli.findings.logs import LogNote
from opdose_cli.logs import dates
from opdose_cli.logs.cells import readings
from opdose_cli.logs.doubts import Reading, TwoReadings
from opdose_cli.logs.sheets import Field
from opdose_cli.study.designs import Array, Index
from opdose_cli.words import quoted

_SPREADSHEET_EPOCH = date(1899, 12, 30).toordinal()
UNIX_EPOCH = date(1970, 1, 1).toordinal()
_SPREADSHEET_DAYS = (20_000, 80_000)


class Kind(Enum):
    NUMBER = "numbers"
    DATE = "dates"
    MONTH = "months"
    EVENT = "names of events"


@dataclass(frozen=True)
class Times:
    values: Array
    """For each row. A date is a count of days, its clock a fraction. A month is its first day."""
    kind: Kind
    date_order: str | None = None
    events: Mapping[str, float] = field(default_factory=dict)
    """The time that each name of an event stands for."""
    unit: str = ""
    """What numbered events count, such as week."""
    notes: tuple[LogNote, ...] = ()
    baseline: float | None = None
    """The time of the last event that is named as coming before follow-up."""


@dataclass(frozen=True)
class _Days:
    """A column's distinct texts, in lower case and without their clocks."""

    column: Field
    stems: list[str]
    stem_of_text: Index

    def example(self, stem: str) -> str:
        return self.column.texts[np.argmax(self.stem_of_text == self.stems.index(stem))]

    def error(self, stem: str, problem: str) -> InputError:
        return self.column.error(self.example(stem), problem)


def read_times(column: Field, date_order: str | None, period: float | str, key: str = "") -> Times:
    """`key` goes before date_order in a message, for a column of a linked file."""
    stems, stem_of_text, clock = dates.split_clocks(column.texts)
    if np.isnan(clock).any():
        raise column.error(column.texts[np.isnan(clock).argmax()], _NOT_A_TIME)
    days = _Days(column, stems, stem_of_text)
    numbers = _numbers(stems)
    if np.isnan(numbers).any() or all(map(dates.is_compact_date, numbers)):
        found = _from_dates(days, numbers, date_order, period, key)
    else:
        found = _from_numbers(days, numbers, period)
    values = (found.values[stem_of_text] + clock)[column.codes]
    return Times(values, found.kind, found.date_order, notes=found.notes)


_NOT_A_TIME = "which is neither a period number nor a date such as 2026-03-31."


def _numbers(stems: list[str]) -> Array:
    """Of the two readings of 1,001 the whole one is meant, unless a time such as 0,25 shows what
    the mark is for. 1.000 is 1, as a float column prints it."""
    found = [[] if stem.endswith("%") else readings(stem) for stem in stems]
    fractions = (s for s, own in zip(stems, found, strict=True) if len(own) == 1 and own[0] % 1)
    if fraction := next(fractions, None):
        comma = fraction.rfind(",") > fraction.rfind(".")
        return np.array([own[-1 if comma else 0] if own else np.nan for own in found])
    return np.array([next((value for value in own if value % 1 == 0), np.nan) for own in found])


def _from_numbers(days: _Days, numbers: Array, period: float | str) -> Times:
    low, high = numbers.min(), numbers.max()
    for scale in (1, 1000):  # Unix time, in seconds or milliseconds.
        if 5e8 * scale < low and high < 5e9 * scale:
            note = f"Column {quoted(days.column.name)} is taken as Unix time, whose days are UTC's."
            return Times(
                UNIX_EPOCH + numbers / scale / 86_400, Kind.DATE, notes=(LogNote(note, "nothing"),)
            )
    if _SPREADSHEET_DAYS[0] < low and high < _SPREADSHEET_DAYS[1]:
        return Times(_SPREADSHEET_EPOCH + numbers, Kind.DATE)
    if (huge := np.abs(numbers) > 1e9).any():
        raise days.error(days.stems[huge.argmax()], "but periods are numbers up to a billion.")
    years, parts = np.divmod(numbers.astype(int), 100)
    if period == "observed" or years.min() < 1900 or years.max() > 2199 or parts.min() < 1:
        return Times(numbers, Kind.NUMBER)
    if period == "month" and parts.max() <= 12:
        firsts = [date(year, month, 1) for year, month in zip(years, parts, strict=True)]
        return Times(np.array([day.toordinal() for day in firsts], float), Kind.MONTH)
    if np.ptp(years) and parts.max() <= 53:
        raise _year_and_part(days, numbers, months=parts.max() <= 12)
    return Times(numbers, Kind.NUMBER)


def _year_and_part(days: _Days, numbers: Array, months: bool) -> TwoReadings:
    """202512 and 202601 follow one another, though as numbers they are 89 apart."""
    low, high = int(numbers.min()), int(numbers.max())
    span = 12 * (high // 100 - low // 100) + high % 100 - low % 100 + 1
    as_months = Reading({"period": "month"}, f"they are {span:,} months")
    return TwoReadings(
        f"{days.column.has(days.example(days.stems[numbers.argmax()]))}, which looks like a year "
        f"and a {'month' if months else 'week'}. As plain numbers, the times would span "
        f"{high - low + 1:,} periods.",
        *([as_months] if months else []),
        Reading({"period": "observed"}, f"the {len(set(numbers)):,} that occur follow one another"),
        likely=True,
    )


def _from_dates(
    days: _Days, numbers: Array, date_order: str | None, period: float | str, key: str
) -> Times:
    open_dates = {stem: parts for stem in days.stems if (parts := dates.open_order(stem))}
    date_order = _date_order(days, open_dates, date_order, key)
    found: dict[str, float] = {}
    months, plain_numbers = [], []
    for stem, number in zip(days.stems, numbers.tolist(), strict=True):
        try:
            if stem in open_dates:
                found[stem] = _in_order(open_dates[stem], date_order).toordinal()
            elif month := dates.whole_month(stem):
                found[stem] = month.toordinal()
                months.append(stem)
            elif np.isnan(number):
                found[stem] = dates.spelled_date(stem).toordinal()
            elif dates.is_compact_date(number):
                found[stem] = date.fromisoformat(str(int(number))).toordinal()
            elif _SPREADSHEET_DAYS[0] < number < _SPREADSHEET_DAYS[1]:
                found[stem] = _SPREADSHEET_EPOCH + number
            else:
                plain_numbers.append(stem)
        except (ValueError, OverflowError):
            raise days.error(stem, _NOT_A_TIME) from None
    if plain_numbers:
        raise days.error(plain_numbers[0], "a period number, in a column of dates. Use one kind.")
    if 0 < len(months) < len(found) and period != "month":
        raise days.error(
            months[0], "a month, in a column of dates. Use one kind, or set log.period: month."
        )
    if open_dates:
        _refuse_swapped(days, found, set(open_dates))
    kind = Kind.MONTH if len(months) == len(found) else Kind.DATE
    return Times(np.array([found[stem] for stem in days.stems], float), kind, date_order)


def _in_order(parts: tuple[int, int, int], order: str | None) -> date:
    first, second, year = parts
    return date(year, second, first) if order == "day-first" else date(year, first, second)


def _date_order(
    days: _Days, open_dates: dict[str, tuple[int, int, int]], order: str | None, key: str
) -> str | None:
    proofs = {
        name: stem
        for stem, parts in reversed(open_dates.items())
        for name, part in (("day-first", parts[0]), ("month-first", parts[1]))
        if part > 12
    }
    if order:
        for name in proofs.keys() - {order}:
            raise days.error(
                proofs[name], f"which cannot be {order}. Set log.{key}date_order: {name}."
            )
        return order
    if len(proofs) > 1:
        raise days.error(
            proofs["month-first"],
            f"which is month-first, but also {quoted(days.example(proofs['day-first']))}, which is "
            "day-first. Write the dates one way.",
        )
    unclear = [stem for stem, parts in open_dates.items() if 0 != parts[0] != parts[1] != 0]
    if unclear and not proofs:
        raise _either_order(days, unclear, open_dates.__getitem__, key)
    return next(iter(proofs), None)


def _either_order(
    days: _Days, unclear: list[str], parts_of: Callable[[str], tuple[int, int, int]], key: str
) -> InputError:
    spans, choices = [], []
    for order in ("day-first", "month-first"):
        try:
            found = [_in_order(parts_of(stem), order) for stem in unclear]
        except ValueError:
            return days.error(unclear[0], _NOT_A_TIME)
        spans.append((max(found) - min(found)).days)
        meaning = f"that is {found[0]}, and such dates run from {min(found)} to {max(found)}"
        choices.append(Reading({f"{key}date_order": order}, meaning))
    return TwoReadings(
        f"{days.column.has(days.example(unclear[0]))}, and no date in it shows whether the day or "
        f"the month comes first. The dates are ambiguous: set log.{key}date_order.",
        *(choices if spans[0] <= spans[1] else choices[::-1]),
        likely=spans[0] != spans[1],
    )


def _refuse_swapped(days: _Days, found: dict[str, float], as_text: set[str]) -> None:
    """A spreadsheet set to the other order misreads the dates it can, and leaves the rest."""
    read = {stem: date.fromordinal(int(day)) for stem, day in found.items()}
    if any((day.day > 12) != (stem in as_text) for stem, day in read.items()):
        return
    swapped = {s: d if s in as_text else date(d.year, d.day, d.month) for s, d in read.items()}
    spans = [max(both.values()) - min(both.values()) for both in (read, swapped)]
    if spans[1] < spans[0]:
        stem = max(read, key=lambda stem: abs(read[stem] - swapped[stem]))
        raise days.error(
            stem,
            f"which looks like {swapped[stem]} with its day and month swapped by a spreadsheet. "
            "Export the dates again, as year-month-day.",
        )
