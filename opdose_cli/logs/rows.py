"""A file's rows that belong to someone, and an account of those that do not."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from opdose_cli.errors import InputError
from opdose_cli.logs.cells import header_form, label
from opdose_cli.logs.events import REDCAP_EVENT
from opdose_cli.logs.identities import identifier, is_nobody
from opdose_cli.logs.sheets import Field, Sheet, cell_text
from opdose_cli.study.designs import Index, Mask
from opdose_cli.study.records import Study
from opdose_cli.words import listing, quoted

_TOTALS = {"total", "totals", "grand total", "subtotal", "daily total", "sum", "mean", "average"}
_MANY_SHARE, _MANY_ROWS = 0.1, 10


@dataclass(frozen=True)
class Rows:
    study: Study
    sheet: Sheet
    kept: Index
    """Which of the sheet's rows these are."""
    who: Field

    @classmethod
    def of(
        cls, study: Study, sheet: Sheet, key: str, data: list[Field]
    ) -> tuple["Rows", Counter[str]]:
        """The rows, and why others were skipped. A row that has all of `data` should have an ID."""
        parts = id_columns(study, sheet, key)
        who = identifier(parts)
        has_data = np.ones(len(sheet.lines), bool)
        for column in data:
            has_data &= ~column.missing
        empty, nobody = who.convert(lambda text: not text, bool), who.convert(is_nobody, bool)
        heading = header_form(who.name)
        reasons = {
            "blank": _blank_rows(sheet, empty),
            "repeating the header": who.convert(
                lambda text: text[:1].isalpha() and header_form(text) == heading, bool
            ),
            "of totals": parts[0].convert(lambda text: label(text).rstrip(":") in _TOTALS, bool),
            "of footnotes": _footnotes(sheet, parts[0]),
            "with no participant": nobody,
        }
        keep, skipped = np.ones(len(nobody), bool), Counter[str]()
        for reason, rows in reasons.items():
            skipped[reason] = int((rows & keep).sum())
            keep &= ~rows
        refuse_many(who, empty & has_data & ~reasons["blank"], (keep & has_data).sum())
        refuse_many(who, nobody & has_data & ~reasons["blank"], (keep & has_data).sum(), share=0.5)
        for part in parts:
            part.take(has_data & ~reasons["of totals"]).calculated()
        return cls(study, sheet, np.flatnonzero(keep), who.take(keep)), skipped

    def take(self, rows: Index | Mask) -> "Rows":
        return replace(self, kept=self.kept[rows], who=self.who.take(rows))

    def column(self, name: str) -> Field | None:
        """The column on these rows, with the codes for unknown made plain."""
        assert self.study.log
        found = self.sheet.column(name)
        return self.narrowed(found).without(self.study.log.missing) if found else None

    def narrowed(self, column: Field) -> Field:
        whole = len(self.kept) == len(column.codes) and (np.diff(self.kept) == 1).all()
        return (column if whole else column.take(self.kept)).calculated()


def required_column(study: Study, sheet: Sheet, name: str, key: str, advice: str = "") -> Field:
    if column := sheet.column(name):
        return column
    raise InputError(
        f"{study.place(key)}: {sheet.lacks(name)} Name the right one in {key}.{advice}"
    )


def id_columns(study: Study, sheet: Sheet, key: str) -> list[Field]:
    """The columns that name a person, in the file of the section `key`."""
    assert study.log
    linked = study.log.linked.get(key.removeprefix("log."))
    given = (linked and linked.participant) or study.log.participant or _usual_id(sheet)
    names = [given] if isinstance(given, str) else given
    return [required_column(study, sheet, name, f"{key}.participant") for name in names]


def _usual_id(sheet: Sheet) -> str:
    """REDCap puts the record's ID before the event, whatever the project calls it."""
    if sheet.position("participant") is None:
        if sheet.position("record_id") is not None:
            return "record_id"
        if redcap := sheet.position(REDCAP_EVENT):
            return sheet.header[redcap - 1]
    return "participant"


def _blank_rows(sheet: Sheet, suspects: Mask) -> Mask:
    rows = np.flatnonzero(suspects)
    for position in range(len(sheet.header)):
        if len(rows):
            rows = rows[sheet.column_at(position).missing[rows]]
    blank = np.zeros(len(suspects), bool)
    blank[rows] = True
    return blank


def _footnotes(sheet: Sheet, first: Field) -> Mask:
    """Last rows that have only one value, if it is a sentence or a blank row comes before it."""
    footnotes = np.zeros(len(sheet.lines), bool)
    rows = range(max(len(footnotes) - _MANY_ROWS, 0), len(footnotes))
    filled = {row: sum(bool(cell_text(own[row]).strip()) for own in sheet.columns) for row in rows}
    after_blank = False
    for row in list(takewhile(lambda row: filled[row] <= 1, reversed(rows)))[::-1]:
        after_blank |= not filled[row]
        sentence = re.search(r"[:=] |( \S+){4}", first.text(row))
        footnotes[row] = after_blank or bool(sentence)
    return footnotes & (len(sheet.columns) > 1)


def refuse_many(column: Field, lost: Mask, usable: int, share: float = _MANY_SHARE) -> None:
    """A few rows may lack an ID or a time. If many do, what is left is not the log."""
    count = int(lost.sum())
    if count > usable > 0 or (count >= _MANY_ROWS and count > share * (count + usable)):
        raise InputError(
            f"{column.source}:{column.lines[lost].min()}: {count:,} of {count + usable:,} rows "
            "have "
            f"no {quoted(column.name)}, which is too many to skip. If a value stands for the rows "
            "below it, as in merged cells, fill it in on every row. Otherwise delete those rows."
        )


def account(title: str, read: int, skipped: Counter[str], unit: str = "rows") -> str:
    reasons = [f"{count:,} {reason}" for reason, count in skipped.items() if count]
    return (
        f"{title}: read {read:,} {unit}, used {read - skipped.total():,}, skipped "
        f"{skipped.total():,}{f' ({listing(reasons)})' if reasons else ''}."
    )
