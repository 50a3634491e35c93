"""Signs that a log has been misread: some stop the work, and some get a note."""

import numpy as np

from opdose_cli.errors import InputError
from opdose_cli.logs.doubts import as_yaml
from opdose_cli.logs.entries import Entries
from opdose_cli.logs.events import redcap_arm
from opdose_cli.logs.log import Log
from opdose_cli.logs.periods import Calendar
from opdose_cli.study.log_source import LogSource
from opdose_cli.words import listing, quoted

_FEWEST_CONTACTS = 10
_LONG_SILENCE = 10
"""A gap this many times the usual follow-up is more likely a mistyped date."""


def refuse_implausible(log: Log, source: LogSource) -> None:
    contacts = log.served == 1
    if contacts.sum() >= _FEWEST_CONTACTS:
        if not (contacts & log.in_service[log.person]).any() and log.in_service.any():
            raise InputError(
                f"{log.source}: every contact is with a control, so the arms look swapped. List "
                "the treated arm's labels in log.treated."
            )
        if not (contacts & log.lapsed).any():
            raise InputError(
                f"{log.source}: no contact is with someone who is lapsed, so the states look "
                "swapped. Check log.desirable, and log.served_affects."
            )


def oddities(
    log: Log, source: LogSource, calendar: Calendar, entries: Entries, used: set[int | None]
) -> list[str]:
    """`used` has the columns that were read for something other than the entries."""
    counts = {
        "lapsed periods do not say whether there was a contact, and are left out of the rates of "
        "recovery": np.isnan(log.served) & log.lapsed & log.continues,
        "contacts were with controls": (log.served == 1) & ~log.in_service[log.person],
        "contacts were with people who were not lapsed, and do not count as service; if a contact "
        f"acts on the {'next' if source.served_affects == 'same' else 'same'} row's state, set "
        "log.served_affects": (log.served == 1) & ~log.lapsed,
    }
    notes = [f"{rows.sum():,} {text}." for text, rows in counts.items() if rows.any()]
    absent = [
        name
        for name, there in (("served", log.has_contacts), ("arm", log.treated is not None))
        if not there
    ]
    sheet = entries.rows.sheet
    used = (
        used | entries.used_columns | set(map(sheet.position, entries.rows.who.name.split(" / ")))
    )
    unused_columns = [own for at, own in enumerate(sheet.header) if at not in used and own.strip()]
    if log.treated is None and len(set(map(redcap_arm, entries.when.texts[:1000]))) > 1:
        notes.append(
            "The events belong to several REDCap arms, but everyone is taken to be served. If "
            f"those are the trial's arms, set log.arm: {as_yaml(entries.when.name)}."
        )
    if absent and unused_columns:
        notes.append(
            f"The log has no {listing(absent, 'or')} column. If it is among "
            f"{listing(map(quoted, unused_columns[:12]))}, set "
            f"{listing((f'log.{name}' for name in absent), 'or')}."
        )
    gaps = np.diff(log.period)[np.diff(log.person) == 0]
    if gaps.max(initial=0) > _LONG_SILENCE * np.median(log.per_person()):
        notes.append(
            f"One person's rows are {gaps.max():,} periods apart. Look for a mistyped time."
        )
    if calendar.in_words:
        notes.append(
            f"A period is {calendar.in_words}. The rates, the waits and design.horizon are all in "
            "periods."
        )
    return notes
