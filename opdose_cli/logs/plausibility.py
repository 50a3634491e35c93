"""Signs that a log has been misread: some stop the work, and some get a note."""

import numpy as np

from opdose_cli.errors import InputError
from opdose_cli.findings.logs import LogNote
from opdose_cli.logs.doubts import as_yaml
from opdose_cli.logs.entries import Entries
from opdose_cli.logs.events import redcap_arm
from opdose_cli.logs.log import Log
from opdose_cli.logs.periods import Calendar
from opdose_cli.study.log_source import LogSource
from opdose_cli.study.records import Study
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


def _odd_contacts(log: Log, study: Study) -> list[LogNote]:
    assert study.log
    notes, contacts = [], log.served == 1
    if unknown := (np.isnan(log.served) & log.lapsed & log.continues).sum():
        text = (
            f"{unknown:,} lapsed periods do not say whether there was a contact, and are left out "
            "of the rates of recovery."
        )
        notes.append(LogNote(text))
    if with_controls := (contacts & ~log.in_service[log.person]).sum():
        notes.append(LogNote(f"{with_controls:,} contacts were with controls.", "nothing"))
    if (with_the_well := (contacts & ~log.lapsed).sum()) and not study.service.check_ins:
        other = "next" if study.log.served_affects == "same" else "same"
        text = (
            f"{with_the_well:,} contacts were with people who were not lapsed, and do not count as "
            f"service; if a contact acts on the {other} row's state, set log.served_affects."
        )
        notes.append(LogNote(text, "nothing"))
    return notes


def oddities(
    log: Log, study: Study, calendar: Calendar, entries: Entries, used: set[int | None]
) -> list[LogNote]:
    """`used` has the columns that were read for something other than the entries."""
    notes = _odd_contacts(log, study)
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
            LogNote(
                "The events belong to several REDCap arms, but everyone is taken to be served. If "
                f"those are the trial's arms, set log.arm: {as_yaml(entries.when.name)}.",
                "nothing",
            )
        )
    if absent and unused_columns:
        notes.append(
            LogNote(
                f"The log has no {listing(absent, 'or')} column. If it is among "
                f"{listing(map(quoted, unused_columns[:12]))}, set "
                f"{listing((f'log.{name}' for name in absent), 'or')}.",
                "nothing",
            )
        )
    gaps = np.diff(log.period)[np.diff(log.person) == 0]
    if gaps.max(initial=0) > _LONG_SILENCE * np.median(log.per_person()):
        notes.append(
            LogNote(
                f"One person's rows are {gaps.max():,} periods apart. Look for a mistyped time.",
                "rows",
            )
        )
    if calendar.in_words:
        notes.append(
            LogNote(
                f"A period is {calendar.in_words}. The rates, the waits and design.horizon are "
                "all in periods.",
                "nothing",
            )
        )
    return notes
