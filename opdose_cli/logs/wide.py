"""A sheet with a row for each person and a column for each period."""

from collections import Counter

import numpy as np

from opdose_cli.errors import InputError, refuse
from opdose_cli.findings.logs import LogNote
from opdose_cli.logs.doubts import Reading, TwoReadings
from opdose_cli.logs.entries import Entries, time_heading
from opdose_cli.logs.headers import Series, period_series
from opdose_cli.logs.identities import identifier, is_nobody
from opdose_cli.logs.limits import MAX_ROWS
from opdose_cli.logs.numbers import Numbers
from opdose_cli.logs.rows import Rows, id_columns
from opdose_cli.logs.sheets import Field, Sheet, some
from opdose_cli.study.designs import Mask
from opdose_cli.study.records import Study
from opdose_cli.words import quoted

_LAST_ROWS = 4
"""Totals are sought among this many."""


def is_wide(study: Study, sheet: Sheet) -> bool:
    """It is plainly so if headings are periods, no column is of times, and each ID has one row."""
    source = study.log
    assert source
    if source.layout:
        return source.layout == "wide"
    if source.time or sheet.position(time_heading(study, sheet)) is not None:
        return False
    found = period_series(sheet.header)
    if not any(one.plain or one.answers_to(source.state or "state") for one in found):
        return False
    who = identifier(id_columns(study, sheet, "log"))
    named = ~who.convert(is_nobody, bool)
    return len(np.unique(who.codes[named])) >= 0.9 * named.sum() - 1


def wide_entries(study: Study, sheet: Sheet) -> Entries:
    source = study.log
    assert source
    if source.time:
        refuse(study, "log.time", "has no use in a wide layout, whose headings are the times.")
    found = period_series(sheet.header, fewest=2)
    calls = None if source.contacts else _named(study, sheet, found, "served")
    series = _named(study, sheet, found, "state") or _states(
        sheet, [s for s in found if s != calls]
    )
    if len(sheet.lines) * len(series.positions) > MAX_ROWS:
        raise InputError(f"{sheet.source}: a log may have at most {MAX_ROWS:,} person-periods.")
    times = _times(study, sheet, series)

    columns = [sheet.column_at(position) for position in series.positions]
    filled = np.any([~column.missing for column in columns], axis=0)
    any_cell = Field(sheet.source, "", ["", "x"], filled.astype(np.intp), sheet.lines)
    rows, skipped = Rows.of(study, sheet, "log", [any_cell])
    totals = _totals(rows, columns)
    rows, skipped = rows.take(~totals), skipped + Counter({"of totals": int(totals.sum())})
    if not len(rows.kept):
        raise InputError(f"{sheet.source}: no row has a participant.")

    def cells(name: str, positions: list[int | None]) -> Field:
        unknown = Field(sheet.source, name, ["NA"], np.zeros_like(rows.kept), rows.who.lines)
        parts = [unknown if at is None else rows.narrowed(sheet.column_at(at)) for at in positions]
        return Field.stacked(name, parts).without(source.missing)

    state = cells(_span(sheet, series), list(series.positions))
    served = None
    if calls:
        position_at = dict(zip(map(_bare, calls.times), calls.positions, strict=True))
        if stray := position_at.keys() - set(map(_bare, series.times)):
            heading = sheet.header[position_at[min(stray)]]
            raise InputError(f"{sheet.source}: column {quoted(heading)} has no column of states.")
        served = cells(_span(sheet, calls), [position_at.get(_bare(t)) for t in series.times])
    column = np.repeat(np.arange(len(times)), len(rows.kept))
    empty = state.convert(lambda text: not text, bool)
    note = (
        f"{sheet.source} has a column for each period: {len(times):,} of them, "
        f"{quoted(_span(sheet, series), 80)}."
    )
    return Entries(
        rows=rows,
        row=np.tile(np.arange(len(rows.kept)), len(times)),
        when=Field(sheet.source, "(the headings)", times, column, 0 * column + sheet.header_line),
        state=state,
        served=served,
        empty=empty,
        read=len(sheet.lines) * len(times),
        skipped=Counter({f"in rows {why}": n * len(times) for why, n in skipped.items()}),
        used_columns=frozenset((*series.positions, *(calls.positions if calls else ()))),
        wide=True,
        notes=(LogNote(note, "nothing"),),
    )


def _bare(time: str) -> str:
    return time.lstrip("0")


def _span(sheet: Sheet, series: Series) -> str:
    first, last = (sheet.column_at(series.positions[end]).name for end in (0, -1))
    return f"{first} to {last}"


def _named(study: Study, sheet: Sheet, found: list[Series], key: str) -> Series | None:
    assert study.log
    given = getattr(study.log, key)
    named = next((one for one in found if one.answers_to(given or key)), None)
    if not named and (given or (key == "served" and study.log.contacted)):
        names = some(one.name for one in found if one.name)
        refuse(
            study,
            f"log.{key}",
            f"is {quoted(given or key)}, but in a wide layout it gives the words that a set of "
            f"headings share, and those of {sheet.title} share {names}. Change it or remove it.",
        )
    return named


def _states(sheet: Sheet, found: list[Series]) -> Series:
    """The columns of states, when log.state does not say."""
    if not found:
        raise InputError(
            f"{sheet.source}:{sheet.header_line}: no headings name periods, as 2026-03-31, Day 1 "
            f"or dose_1 would. They are {some(filter(None, sheet.header), 40)}."
        )
    rivals = [one for one in found if one.plain] or found
    if len(rivals) > 1 and rivals[0].name:
        raise TwoReadings(
            f"{sheet.source}: several sets of columns name periods. Say which has the states.",
            *(
                Reading({"state": one.name}, f"they are {quoted(_span(sheet, one), 80)}")
                for one in rivals[:4]
                if one.name
            ),
            likely=True,
        )
    return rivals[0]


def _times(study: Study, sheet: Sheet, series: Series) -> list[str]:
    assert study.log
    place, times = f"{sheet.source}:{sheet.header_line}", list(series.times)
    in_order = [str(number) for number in range(1, len(times) + 1)]
    repeated = [time for time, count in Counter(map(_bare, times)).items() if count > 1]
    if series.unit != "(no year)" and not repeated:
        return times
    if study.log.period == "observed":
        return in_order
    problem = f"name {quoted(repeated[0])} twice" if repeated else "have no year"
    raise TwoReadings(
        f"{place}: the headings {quoted(_span(sheet, series), 80)} {problem}. Write them as "
        "distinct numbers or whole dates, or let their order count.",
        Reading(
            {"period": "observed"}, f"the {len(times):,} columns are periods from left to right"
        ),
        likely=True,
    )


def _totals(rows: Rows, columns: list[Field]) -> Mask:
    """Last rows that are the sum or the mean of those above, whatever they are called."""
    values = np.array([Numbers.of(column).value[column.codes[rows.kept]] for column in columns]).T
    marks = np.array([~column.missing[rows.kept] for column in columns]).T
    values = np.where(marks & np.isnan(values), 1, values)  # A tick counts for one.
    totals = np.zeros(len(values), bool)
    for first in range(max(len(values) - _LAST_ROWS, 2), len(values)):
        above = values[:first][~totals[:first]]
        sums, row = np.nansum(above, axis=0), np.nan_to_num(values[first])
        means = sums / np.maximum((~np.isnan(above)).sum(0), 1)
        # Nobody's own row has values that no other person has.
        if not np.isin(row, np.append(above, 0)).all():
            totals[first] = any(np.allclose(row, both, atol=0.006) for both in (sums, means))
    return totals
