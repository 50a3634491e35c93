"""A log in either layout, as one entry for each person and time that it records."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from opdose_cli.errors import InputError
from opdose_cli.findings.logs import LogNote
from opdose_cli.logs.dates import looks_like_date
from opdose_cli.logs.doubts import Reading, TwoReadings
from opdose_cli.logs.events import REDCAP_EVENT, event_name, is_event
from opdose_cli.logs.labels import unnamed_answers
from opdose_cli.logs.rows import Rows, id_columns, refuse_many, required_column
from opdose_cli.logs.sheets import Field, Sheet
from opdose_cli.study.designs import Index, Mask
from opdose_cli.study.records import Study
from opdose_cli.words import quoted


@dataclass(frozen=True)
class Entries:
    """A long file has an entry for each row, and a wide one for each cell under a period."""

    rows: Rows
    row: Index
    """Each entry's place among the rows."""
    when: Field
    state: Field | None
    """None in a list of events, where every entry is desirable."""
    served: Field | None
    empty: Mask
    """An empty cell of a wide file is like a row that a long file does not have."""
    read: int
    skipped: Counter[str]
    used_columns: frozenset[int | None]
    wide: bool = False
    notes: tuple[LogNote, ...] = ()

    def take(self, entries: Mask, reason: str) -> "Entries":
        """Only some of them. The `reason` accounts for the others."""
        if entries.all():
            return self
        return replace(
            self,
            row=self.row[entries],
            when=self.when.take(entries),
            state=self.state and self.state.take(entries),
            served=self.served and self.served.take(entries),
            empty=self.empty[entries],
            skipped=self.skipped + Counter({reason: int((~entries).sum())}),
        )


def time_heading(study: Study, sheet: Sheet) -> str:
    assert study.log
    redcap = sheet.position("time") is None and sheet.position(REDCAP_EVENT) is not None
    return study.log.time or (REDCAP_EVENT if redcap else "time")


def as_times(column: Field, codes: tuple[str, ...]) -> Field:
    """A column of times by its labels if they are the times, and without the codes for unknown."""
    named = column.labelled()
    all_named = column.labels and set(column.known_texts) <= column.labels.keys()
    if all_named and (
        any(is_event(event_name(text)) for text in named.known_texts)
        or all(looks_like_date(text.casefold()) for text in named.known_texts)
    ):
        column = named
    column = replace(column, labels={})
    if not any(looks_like_date(text.casefold()) for text in column.known_texts[:20]):
        # 99 may be the code for an unknown dose, and also the 99th day.
        codes = tuple(code for code in codes if not code.isdecimal() and code != "-1")
    return column.without(codes)


def long_entries(study: Study, sheet: Sheet) -> Entries:
    source = study.log
    assert source
    advice = "" if source.layout else " For a column for each period, set log.layout: wide."
    id_columns(study, sheet, "log")  # If no column is found, this is the one to speak of first.
    when = required_column(study, sheet, time_heading(study, sheet), "log.time", advice)
    when = as_times(when, source.missing)
    state = sheet.column(source.state or "state")
    rows, skipped = Rows.of(study, sheet, "log", [when, *filter(None, [state])])
    if not state:
        _refuse_unless_events(study, sheet)
    when, state = rows.narrowed(when), rows.column(source.state or "state")
    served = None
    if not source.contacts:
        served = rows.column(source.served or "served")
        if source.served or source.contacted:
            required_column(study, sheet, source.served or "served", "log.served")
    if state:
        refuse_many(when, when.missing & ~state.missing, int((~when.missing).sum()))
    elif not source.start:  # A person with no events may have one row, with a start and no time.
        refuse_many(when, when.missing, int((~when.missing).sum()))
    if when.missing.all():
        cause = f": column {quoted(when.name)} is empty" if len(when.codes) else ""
        if not cause and skipped["with no participant"]:
            cause = f": column {quoted(rows.who.name)} is empty"
        raise InputError(f"{sheet.source}: no row has a participant and a time{cause}.")
    entries = Entries(
        rows=rows,
        row=np.arange(len(rows.kept)),
        when=when,
        state=state,
        served=served,
        empty=np.zeros(len(rows.kept), bool),
        read=len(sheet.lines),
        skipped=skipped,
        used_columns=frozenset(sheet.position(own.name) for own in (when, state, served) if own),
    )
    return entries.take(~when.missing, "with no time")


def _refuse_unless_events(study: Study, sheet: Sheet) -> None:
    source = study.log
    assert source
    if source.state or source.desirable or source.absent == "missing":
        required_column(study, sheet, source.state or "state", "log.state")
    if column := unnamed_answers(sheet, "state"):
        raise TwoReadings(
            f"{study.place('log.state')}: {sheet.lacks('state')} Name the right one in log.state.",
            Reading({"state": column.name}, "its no is a lapse"),
            Reading({"state": column.name, "desirable": ">= 0"}, "every row is desirable"),
            likely=True,
        )
    if not source.absent:
        raise TwoReadings(
            f"{study.place('log.state')}: {sheet.lacks('state')} Name the right one in log.state, "
            "unless the file is a list of events.",
            Reading(
                {"absent": "lapsed"},
                "each row is a desirable event, and a period with none is lapsed",
            ),
            likely=True,
        )
