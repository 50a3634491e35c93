"""A log's time column, as numbers or as dates in the usual spellings, even mixed."""

import re
from datetime import date, datetime

import numpy as np

from opdose_cli.logs.labels import readings
from opdose_cli.logs.sheets import Field
from opdose_cli.words import quoted

_CLOCK = re.compile(
    r"[t ,]+(?:at )?(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?"
    r" ?(?:([ap])\.?m\.?)? ?(?:z|utc|gmt)? ?(?:[+-]\d\d(?::?\d\d)?)?$"
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.年] ?(\d{1,2})[-/.月] ?(\d{1,2})[.日]?")
_YEAR_LAST = re.compile(r"(\d{1,2})[-/.] ?(\d{1,2})[-/.] ?(\d{4}|\d\d)")
_NUMBERED = re.compile(r"(?:day|d|week|wk|w|period|month|session|visit|t)[ _]?(\d{1,9})")
_MONTH = re.compile("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec")
_SPREADSHEET_EPOCH = date(1899, 12, 30).toordinal()
_UNIX_EPOCH = date(1970, 1, 1).toordinal()


def read_times(field: Field, date_order: str | None) -> np.ndarray:
    """Each row's time. A date is in days, with the time of day as written for its fraction."""
    split = {text: _without_clock(text.casefold()) for text in field.texts}
    examples: dict[str, str] = {}
    for text, (stem, _) in split.items():
        examples.setdefault(stem, text)
    numbers = {stem: number for stem in examples if (number := _number(stem)) is not None}
    if len(numbers) == len(examples) and not all(map(_is_compact_date, numbers.values())):
        days = _from_numbers(field, numbers, examples)
    else:
        days = _from_dates(field, numbers, examples, date_order)
    return field.convert(lambda text: days[split[text][0]] + split[text][1])


def _without_clock(text: str) -> tuple[str, float]:
    if ":" not in text or not (clock := _CLOCK.search(text)):
        return text, 0.0
    hour = int(clock[1]) % 12 + 12 * (clock[4] == "p") if clock[4] else int(clock[1])
    seconds = 3600 * hour + 60 * int(clock[2]) + int(clock[3] or 0)
    return text[: clock.start()], min(seconds, 86_399) / 86_400


def _number(stem: str) -> float | None:
    if numbered := _NUMBERED.fullmatch(stem):
        return float(numbered[1])
    values = readings(stem)
    # Of the two readings of 1,001 the whole one is meant. 1.000 is 1, as a float column prints it.
    whole = [value for value in values if value.is_integer()]
    return next(iter(whole or values), None)


def _is_compact_date(number: float) -> bool:
    return (
        1900_01_01 <= number <= 2199_12_31
        and 1 <= number // 100 % 100 <= 12
        and 1 <= number % 100 <= 31
    )


def _from_numbers(
    field: Field, numbers: dict[str, float], examples: dict[str, str]
) -> dict[str, float]:
    low, high = min(numbers.values()), max(numbers.values())
    for scale in (1, 1000):  # Unix time, in seconds or milliseconds.
        if 5e8 * scale < low and high < 5e9 * scale:
            return {stem: _UNIX_EPOCH + value / scale / 86_400 for stem, value in numbers.items()}
    for stem, value in numbers.items():
        if abs(value) > 1e9 or (value % 1 and not 20_000 < low <= high < 80_000):
            raise field.error(examples[stem], "but periods are whole numbers, up to a billion.")
    return numbers


def _from_dates(
    field: Field, numbers: dict[str, float], examples: dict[str, str], date_order: str | None
) -> dict[str, float]:
    open_order = {stem: match for stem in examples if (match := _YEAR_LAST.fullmatch(stem))}
    day_first = _day_first(field, open_order, examples, date_order)
    days: dict[str, float] = {}
    for stem, text in examples.items():
        try:
            if stem in open_order:
                first, second, year = map(int, open_order[stem].groups())
                year += 0 if year > 99 else 2000 if year < 69 else 1900
                day = date(year, second, first) if day_first else date(year, first, second)
                days[stem] = day.toordinal()
            elif stem not in numbers:
                days[stem] = _spelled_date(stem).toordinal()
            elif _is_compact_date(numbers[stem]):
                days[stem] = date.fromisoformat(str(int(numbers[stem]))).toordinal()
            elif 20_000 < numbers[stem] < 80_000:  # A spreadsheet's own count of days.
                days[stem] = _SPREADSHEET_EPOCH + numbers[stem]
        except (ValueError, OverflowError):
            raise field.error(
                text, "which is neither a period number nor a date such as 2026-03-31."
            ) from None
    for stem in examples.keys() - days.keys():
        raise field.error(examples[stem], "a period number, in a column of dates. Use one kind.")
    if open_order:
        _refuse_swapped(field, days, set(open_order), examples)
    return days


def _spelled_date(stem: str) -> date:
    if match := _YEAR_FIRST.fullmatch(stem):
        return date(*map(int, match.groups()))
    if not _MONTH.search(stem):
        raise ValueError(stem)
    from dateutil import parser

    # The parser fills gaps from a default, so a whole date is one that two defaults agree on.
    found = {
        parser.parse(stem, default=datetime(year, 1, day), dayfirst=True, ignoretz=True)
        for year, day in ((2000, 1), (2004, 2))
    }
    if len(found) > 1:
        raise ValueError(stem)
    return found.pop().date()


def _day_first(
    field: Field, dates: dict[str, re.Match[str]], examples: dict[str, str], order: str | None
) -> bool:
    proofs = {
        name: examples[stem]
        for stem, match in reversed(dates.items())
        for name, part in (("day-first", match[1]), ("month-first", match[2]))
        if int(part) > 12
    }
    if order:
        for name in proofs.keys() - {order}:
            raise field.error(proofs[name], f"which cannot be {order}, as log.date_order says.")
        return order == "day-first"
    if len(proofs) > 1:
        raise field.error(
            proofs["month-first"],
            f"which is month-first, but also {quoted(proofs['day-first'])}, which is day-first. "
            "Write the dates one way.",
        )
    unclear = [stem for stem, match in dates.items() if int(match[1]) != int(match[2])]
    if unclear and not proofs:
        raise field.error(
            examples[unclear[0]],
            "and no date in it shows whether the day or the month comes first. The dates are "
            "ambiguous: set log.date_order to day-first or month-first.",
        )
    return "day-first" in proofs


def _refuse_swapped(
    field: Field, days: dict[str, float], as_text: set[str], examples: dict[str, str]
) -> None:
    """A spreadsheet set to the other order misreads the dates it can, and leaves the rest."""
    dates = {stem: date.fromordinal(int(day)) for stem, day in days.items()}
    if any((day.day > 12) != (stem in as_text) for stem, day in dates.items()):
        return
    swapped = {s: d if s in as_text else date(d.year, d.day, d.month) for s, d in dates.items()}
    spans = [max(found.values()) - min(found.values()) for found in (dates, swapped)]
    if spans[1] < spans[0]:
        stem = max(dates, key=lambda stem: abs(dates[stem] - swapped[stem]))
        raise field.error(
            examples[stem],
            f"which looks like {swapped[stem]} with its day and month swapped by a spreadsheet. "
            "Export the dates again, as year-month-day.",
        )
