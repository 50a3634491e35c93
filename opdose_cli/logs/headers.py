"""Which row is the header, which sheet is the table, and which headings name periods."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from opdose_cli.errors import InputError
from opdose_cli.logs.cells import header_form, readings, tidy
from opdose_cli.logs.dates import MONTH_NAME, WEEKDAY_NAME, looks_like_date
from opdose_cli.logs.doubts import Reading, TwoReadings
from opdose_cli.logs.sheets import Sheet, some
from opdose_cli.logs.vocabulary import WORDS, words_of
from opdose_cli.words import quoted

HEADER_WITHIN = 50
FEWEST_PERIOD_COLUMNS = 3
_CELLS_JUDGED = 60
_FAMILIAR = {word for words in WORDS.values() for word in words}
_UNITS = {"day", "d", "week", "wk", "w", "month", "period", "session", "visit", "wave", "t"}
_SUMMARIES = {"total", "totals", "sum", "mean", "average", "avg", "count", "rate", "percent"}
_YEARLESS = re.compile(
    rf"(?:{WEEKDAY_NAME} ?)?"
    rf"(?:\d\d?[ /-]?{MONTH_NAME}|{MONTH_NAME}[ /-]?\d\d?|\d\d?[/-]\d\d?|\d\d?\.\d\d?\.)"
    rf"|{MONTH_NAME}"
)
_DATE_AFTER_WORDS = re.compile(r"(\D*)(\d{1,4}[-/._]\d\d?[-/._]\d{1,4}|\d{4}[-._]?\d\d(?:\d\d)?)")
_NUMBER_AMONG_WORDS = re.compile(r"(\D*?)((?:(?<!\S)-)?\d{1,9})(?:\.0)?(\D*)")


@dataclass(frozen=True)
class Wanted:
    """What is sought in a file."""

    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    sheet: str | None = None
    key: str = "log"
    """The section of the parameter file that names the file."""


class Likeness(NamedTuple):
    """How much a row looks like the header. The earlier fields count for more."""

    hits: int
    plausible: bool
    familiar: int
    filled: int


@dataclass(frozen=True)
class Series:
    """Columns whose headings differ only in the period that they name: dose_d1, dose_d2, ..."""

    stem: str
    """The words that say what is measured, such as dose; often there are none."""
    unit: str
    """The word for a period, such as d; or "(date)", "(no year)" or nothing."""
    positions: tuple[int, ...]
    times: tuple[str, ...]

    @property
    def name(self) -> str:
        """What log.state or log.served calls it."""
        return " ".join(filter(None, (self.stem, self.unit if self.unit in _UNITS else "")))

    @property
    def plain(self) -> bool:
        """Whether the headings can only be periods. q1, q2 and q3 might be questions."""
        return not self.stem or self.unit not in ("", "t", "d", "w")

    def answers_to(self, name: str) -> bool:
        return sorted(words_of(name)) in (sorted(self.stem.split()), sorted(self.name.split()))


def likeness(row: Sequence[str], wanted: Wanted) -> Likeness:
    forms = set(map(header_form, row)) - {""}
    hits = sum(header_form(name) in forms for name in (*wanted.required, *wanted.optional))
    cells = [text for text in map(tidy, row[:_CELLS_JUDGED]) if text]
    values = [text for text in cells if readings(text) or looks_like_date(text.casefold())]
    # Numbers and dates are a sign of data, unless there is a run of them with none repeated.
    periods = len(set(values)) == len(values) and bool(period_series(cells))
    familiar = sum(not _FAMILIAR.isdisjoint(words_of(text)) for text in cells)
    return Likeness(hits, len(cells) > 1 and (not values or periods), familiar, len(forms))


def named_sheet(names: list[str], source: str, wanted: Wanted) -> str:
    assert wanted.sheet
    alike = [name for name in names if header_form(name) == header_form(wanted.sheet)]
    if not alike:
        raise InputError(
            f"{source}: has no sheet named {quoted(wanted.sheet)}, only {some(names)}."
        )
    return wanted.sheet if wanted.sheet in alike else alike[0]


def chosen_sheet(sheets: list[Sheet], wanted: Wanted) -> Sheet:
    """The one that has the required columns."""

    def merit(sheet: Sheet) -> tuple[int, bool]:
        found = likeness(sheet.header, Wanted(wanted.required))
        # A wide sheet has no columns for the time and the state, but a series in their place.
        wide = found.hits < len(wanted.required) and wanted.key == "log"
        wide = wide and any(series.plain for series in period_series(sheet.header))
        return min(found.hits + 2 * wide, len(wanted.required)), found.plausible

    merits = list(map(merit, sheets))
    best = [sheet for sheet, own in zip(sheets, merits, strict=True) if own == max(merits)]
    best.sort(key=lambda sheet: -len(sheet.lines) * len(sheet.header))
    if len(best) > 1 and (max(merits)[0] or not wanted.required):
        key = f"{wanted.key}.sheet".removeprefix("log.")
        raise TwoReadings(
            f"{best[0].source}: the sheets {some(str(s.name) for s in best)} could each be the "
            f"{wanted.key.rpartition('.')[2]}. Set {wanted.key}.sheet.",
            *(Reading({key: s.name}, f"it has {len(s.lines):,} rows") for s in best[:4]),
            likely=True,
        )
    return best[0]


def period_series(header: Sequence[str], fewest: int = FEWEST_PERIOD_COLUMNS) -> list[Series]:
    """Each set of columns that name periods, the largest first."""
    groups = defaultdict(list)
    for position, heading in enumerate(header):
        if named := _period_named(heading):
            stem, unit, time = named
            groups[stem, unit].append((position, time))
    found = [
        Series(stem, unit, tuple(position for position, _ in own), tuple(time for _, time in own))
        for (stem, unit), own in groups.items()
        if len(own) >= fewest
    ]
    return sorted(found, key=lambda series: -len(series.positions))


@lru_cache(maxsize=50_000)
def _period_named(heading: str) -> tuple[str, str, str] | None:
    """A heading's stem, its unit and its time."""
    heading = tidy(heading)
    text = " ".join(heading.casefold().split())
    if len(text) > 100 or "%" in text or _SUMMARIES.intersection(words_of(heading)):
        return None
    if looks_like_date(text):
        return "", "(date)", text
    if _YEARLESS.fullmatch(text):
        return "", "(no year)", text
    # R puts an X before a heading that starts with a digit.
    words = [word for word in words_of(heading) if word != "x" or heading[0] != "X"]
    if match := _DATE_AFTER_WORDS.fullmatch(text):
        date = re.sub("[_.]", "-", match[2])
        if looks_like_date(date):
            return " ".join(words), "(date)", date
    if match := _NUMBER_AMONG_WORDS.fullmatch(text):
        unit = next((word for word in words if word in _UNITS), "")
        return " ".join(word for word in words if word != unit), unit, match[2]
    return None
