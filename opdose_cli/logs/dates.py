"""One date or time of day, in the usual spellings. All text here is in lower case."""

import re
from datetime import date, datetime
from functools import cache, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from opdose_cli.study.designs import Array, Index

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {name[:3]: number for number, name in enumerate(_MONTHS.split(), 1)}
MONTH_NAME = rf"(?:{'|'.join([*_MONTHS.split(), 'sept', *_MONTH_NUMBERS])})\.?"
WEEKDAY_NAME = (
    r"(?:(?:mon|tues|wednes|thurs|fri|satur|sun)day|mon|tues?|wed|thur?s?|fri|sat|sun)[.,]?"
)

_YEAR = r"(?P<year>[12]\d{3})"
_NAME = rf"(?P<month>{MONTH_NAME})"
_WHOLE_DATES = [
    re.compile(r"(?P<year>\d{4})[-/.年] ?(?P<month>\d\d?)[-/.月] ?(?P<day>\d\d?)[.日]?"),
    re.compile(rf"(?P<day>\d\d?)[-/ ]?{_NAME}[-/ ]?(?P<year>\d{{4}}|\d\d)"),
]
_WHOLE_MONTHS = [
    re.compile(rf"{_YEAR}(?:[-/m年]|-m)(?P<month>\d\d?)月?"),
    re.compile(rf"(?P<month>\d\d?)[-/]{_YEAR}"),
    re.compile(rf"{_NAME}[-/, ]{{0,2}}{_YEAR}"),
    re.compile(rf"{_YEAR}[-/ ]?{_NAME}"),
    re.compile(rf"{_YEAR}[- ]?q(?P<quarter>[1-4])"),
]
_ISO_WEEK = re.compile(rf"{_YEAR}-w(?P<week>\d\d)")
_OPEN_ORDER = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)")
_WEEKDAY_FIRST = re.compile(rf"^{WEEKDAY_NAME} ")

# A clock is cut at its first colon. Either side then has few distinct values, however long the log.
_BEFORE_COLON = re.compile(r"(.*?[^t ,])[t ,]+(?:at )?(\d\d?)")
_AFTER_COLON = re.compile(
    r"([0-5]\d)(?::([0-5]\d|60))? ?(?:([ap])\.?m\.?)?"
    r" ?(?:z|ut|utc|[a-z]{2,3}t)? ?(?:[+-]\d\d(?::?\d\d)?)?"
)
_SAS_COLON = re.compile(r":(?:(?<=[a-z]\d{4}:)|(?<=\d[a-z]{3}\d\d:))")  # 06jan2025:08:30
_PART_OF_A_SECOND = re.compile(r"[.,](?<=:\d\d:\d\d.)\d+")
_LONGEST = 60
_AT_ONCE = 50_000  # Keeps the pieces in the processor's cache.


def split_clocks(texts: list[str]) -> tuple[list[str], Index, Array]:
    """The distinct dates among the texts, which one each text has, and its fraction of a day.

    A text whose clock cannot be read has NaN for its fraction. A time zone is ignored.
    """
    batches = (texts[first : first + _AT_ONCE] for first in range(0, len(texts), _AT_ONCE))
    days, fractions = zip(*map(_days_and_fractions, batches), strict=True)
    which, dates = pd.factorize(np.concatenate(days))
    return list(dates), which, np.concatenate(fractions)


def _days_and_fractions(texts: list[str]) -> tuple[np.ndarray, Array]:
    lines = "\n".join(texts).casefold()
    if ":" not in lines:
        return np.array(lines.split("\n"), object), np.zeros(len(texts))
    lines = _PART_OF_A_SECOND.sub("", _SAS_COLON.sub(" ", lines))
    parts = np.array([line.partition(":") for line in lines.split("\n")], object)
    timed = parts[:, 1] == ":"
    head_of, heads = pd.factorize(parts[:, 0] + parts[:, 1])
    tail_of, tails = pd.factorize(parts[:, 2])

    days, hours = zip(*map(_day_and_hour, heads), strict=True)
    hour = np.array(hours)[head_of]
    seconds, noon = np.array([_seconds_and_noon(tail) for tail in tails]).T[:, tail_of]
    hour = np.where(np.isnan(noon) | (hour > 12), hour, hour % 12 + noon)
    fraction = np.minimum(3600 * hour + seconds, 86_399) / 86_400
    return np.array(days, object)[head_of], np.where(timed, fraction, 0)


@lru_cache(maxsize=50_000)
def _day_and_hour(head: str) -> tuple[str, float]:
    match = head.endswith(":") and _BEFORE_COLON.fullmatch(head[:-1][:_LONGEST])
    return (match[1], float(match[2])) if match and int(match[2]) <= 24 else (head, np.nan)


@lru_cache(maxsize=50_000)
def _seconds_and_noon(tail: str) -> tuple[float, float]:
    """The seconds past the hour; and 0 for a.m., 12 for p.m., or NaN on a 24-hour clock."""
    if not (match := _AFTER_COLON.fullmatch(tail)):
        return np.nan, np.nan
    return 60 * int(match[1]) + int(match[2] or 0), {"a": 0, "p": 12}.get(match[3], np.nan)


def open_order(text: str) -> tuple[int, int, int] | None:
    """The three numbers of a date such as 01/02/2026, which does not say which is the month."""
    match = _OPEN_ORDER.fullmatch(_WEEKDAY_FIRST.sub("", text))
    return (int(match[1]), int(match[2]), _full_year(match[3])) if match else None


def whole_month(text: str) -> date | None:
    """The first day of a month such as 2024-01 or jan 2024, or of a quarter."""
    for pattern in _WHOLE_MONTHS:
        if match := pattern.fullmatch(text):
            quarter = match.groupdict().get("quarter")
            month = 3 * int(quarter) - 2 if quarter else _month_number(match["month"])
            return date(int(match["year"]), month, 1) if 1 <= month <= 12 else None
    return None


def spelled_date(text: str) -> date:
    """A date that can be read only one way, or else a ValueError."""
    text = _WEEKDAY_FIRST.sub("", text)
    for pattern in _WHOLE_DATES:
        if match := pattern.fullmatch(text):
            return date(_full_year(match["year"]), _month_number(match["month"]), int(match["day"]))
    if match := _ISO_WEEK.fullmatch(text):
        return date.fromisocalendar(int(match["year"]), int(match["week"]), 1)
    if len(text) > _LONGEST or not re.search(MONTH_NAME, text):
        raise ValueError(text)
    parser = _general_parser()
    # The parser fills gaps from a default, so a whole date is one that two defaults agree on.
    try:
        found = {
            parser.parse(text, default=datetime(year, 1, day), dayfirst=True, ignoretz=True)
            for year, day in ((2000, 1), (2004, 2))
        }
    except (ArithmeticError, IndexError, TypeError):
        raise ValueError(text) from None
    if len(found) > 1:
        raise ValueError(text)
    return found.pop().date()


@cache
def _general_parser() -> Any:
    from dateutil import parser

    class Conventions(parser.parserinfo):
        def convertyear(self, year: int, century_specified: bool = False) -> int:
            """dateutil's own choice of a century moves with today's date."""
            return year if century_specified else _full_year(str(year))

    return parser.parser(Conventions())


def is_compact_date(number: float) -> bool:
    """Such as 20260331."""
    return is_compact_month(number // 100) and 1 <= number % 100 <= 31


def is_compact_month(number: float) -> bool:
    """Such as 202603."""
    return 1900_01 <= number <= 2199_12 and 1 <= number % 100 <= 12 and not number % 1


@lru_cache(maxsize=50_000)
def looks_like_date(text: str) -> bool:
    """Whether a text is a date or a month, with or without a clock."""
    if len(text) > _LONGEST or not re.search(r"\d", text):
        return False
    if text.isdecimal():
        return is_compact_date(int(text))
    if ":" in text:
        text = _day_and_hour(_SAS_COLON.sub(" ", text).partition(":")[0] + ":")[0]
    if open_order(text) or whole_month(text):
        return True
    try:
        return bool(spelled_date(text))
    except ValueError:
        return False


def _full_year(digits: str) -> int:
    """Two digits are a year from 1969 to 2068, as in POSIX."""
    year = int(digits)
    return year if len(digits) > 2 else year + (2000 if year < 69 else 1900)


def _month_number(text: str) -> int:
    return int(text) if text.isdecimal() else _MONTH_NUMBERS[text[:3]]
