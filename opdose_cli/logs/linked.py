"""The files beside the log: a list of contacts, and a list of people."""

import os
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from opdose_cli import words
from opdose_cli.errors import InputError
from opdose_cli.findings.logs import LogNote
from opdose_cli.logs import labels
from opdose_cli.logs.doubts import Reading, TwoReadings
from opdose_cli.logs.entries import as_times
from opdose_cli.logs.events import has_events, times_of_events
from opdose_cli.logs.formats import read_sheet
from opdose_cli.logs.formats.contents import read_contents
from opdose_cli.logs.headers import Wanted
from opdose_cli.logs.identities import id_form, match
from opdose_cli.logs.people import People
from opdose_cli.logs.periods import Calendar
from opdose_cli.logs.rows import Rows, account, refuse_many, required_column
from opdose_cli.logs.sheets import Field, Sheet, some
from opdose_cli.logs.timeline import Timeline
from opdose_cli.logs.times import Kind, Times, read_times
from opdose_cli.study.designs import Array, Index
from opdose_cli.study.log_source import LinkedFile, LogSource
from opdose_cli.study.records import Study
from opdose_cli.words import quoted

_MOST_LOST = 0.5


def id_headings(source: LogSource, linked: LinkedFile | None = None) -> tuple[str, ...]:
    given = (linked and linked.participant) or source.participant or "participant"
    return (given,) if isinstance(given, str) else given


def _open(study: Study, key: str, required: tuple[str, ...]) -> tuple[Sheet, list[LogNote]]:
    assert study.log
    linked = study.log.linked[key]
    contents = read_contents(linked.file, study.place(f"log.{key}.file"))
    wanted = Wanted((*id_headings(study.log, linked), *required), (), linked.sheet, f"log.{key}")
    sheet = read_sheet(contents, wanted)
    return sheet, [*sheet.notes, *contents.notes(linked.sha256, f"log.{key}")]


def with_listed_people(
    study: Study, names: list[str], rows: Rows, person: Index
) -> tuple[People, Index]:
    """Everyone in the log or the people file, and the new number of each of the log's `names`."""
    source = study.log
    assert source
    if not source.people:
        return People(study, names, (rows, person), None), np.arange(len(names))
    given = (source.arm or "arm", source.site, source.outcome, source.start, *source.covariates)
    sheet, notes = _open(study, "people", tuple(filter(None, given)))
    listed, skipped = Rows.of(study, sheet, "log.people", [])
    if not len(listed.kept):
        raise InputError(f"{sheet.title}: no row has a participant.")
    found = match(listed.who, names)
    if not (found >= 0).any():
        raise _no_match(listed.who, names, "log.people")
    extra = set(listed.who.take(found < 0).texts)
    everyone = sorted([*names, *extra], key=lambda name: (id_form(name), name))
    number = {name: index for index, name in enumerate(everyone)}
    renumbered = np.array([number[name] for name in names])
    own = listed.who.convert(lambda text: number.get(text, -1), np.intp)
    own = np.where(found >= 0, renumbered[found], own)
    people = People(study, everyone, (rows, renumbered[person]), (listed, own))
    people.notes += [LogNote(account(sheet.title, len(sheet.lines), skipped), "rows"), *notes]
    return people, renumbered


def _no_match(who: Field, names: list[str], key: str, how_many: str = "none") -> InputError:
    return InputError(
        f"{who.source}: {how_many} of the IDs in column {quoted(who.name)} are in the log. They "
        f"are {some(who.texts, 5)}, and the log's are {some(names, 5)}. Check {key}.participant."
    )


@dataclass(frozen=True)
class Clock:
    """Reads other columns of times on the scale of the log's own."""

    study: Study
    times: Times
    calendar: Calendar

    def read(self, column: Field, file: str = "") -> Array:
        """NaN where unknown. `file` is the key of the linked file that the column is in, if any."""
        source = self.study.log
        assert source
        column = as_times(column, source.missing)
        known, values = column.take(~column.missing), np.full(len(column.codes), np.nan)
        if not known.texts:
            return values
        if self.times.kind in (Kind.NUMBER, Kind.EVENT) and has_events(known):
            found = times_of_events(known, self.times)
        else:
            # What one file shows of the order of day and month says nothing of another file.
            order = source.linked[file].date_order if file else self.times.date_order
            period = "month" if self.times.kind is Kind.MONTH else source.period
            found = read_times(
                known, order or source.date_order, period, f"{file}." if file else ""
            )
        dated = {found.kind, self.times.kind} <= {Kind.DATE, Kind.MONTH}
        if found.kind is not self.times.kind and not (dated and self.calendar.monthly):
            raise known.error(
                known.texts[0],
                f"but the log's own times are {self.times.kind.value}. Use one kind.",
            )
        whole = not self.calendar.fractional and self.calendar.observed is None
        if found.kind is Kind.NUMBER and whole and (parts := found.values % 1 != 0).any():
            raise known.error(known.text(parts.argmax()), "but the log's times are whole numbers.")
        values[~column.missing] = found.values
        return values


def with_listed_contacts(timeline: Timeline, clock: Clock, people: People) -> Timeline:
    """The timeline with a contact wherever the contacts file has one, and none elsewhere."""
    study, source = clock.study, clock.study.log
    assert source
    assert source.contacts
    heading = source.contacts.time or source.time or "time"
    sheet, notes = _open(study, "contacts", (heading,))
    when = as_times(required_column(study, sheet, heading, "log.contacts.time"), source.missing)
    rows, skipped = Rows.of(study, sheet, "log.contacts", [when])
    when = rows.narrowed(when)
    refuse_many(when, when.missing, int((~when.missing).sum()))
    time, person = clock.read(when, "contacts"), match(rows.who, people.names)
    if (person < 0).sum() > max(_MOST_LOST * len(person), 2):
        raise _no_match(rows.who.take(person < 0), people.names, "log.contacts", "too few")
    if source.served or source.contacted:
        required_column(study, sheet, source.served or "served", "log.served")
    made = np.ones(len(person), bool)
    if column := rows.column(source.served or "served"):
        flags, more = labels.contacts(column, source.contacted, study.place("log.contacted"))
        made, notes = flags == 1, notes + more
    else:
        _refuse_unless_all_contacts(sheet, people.in_log[0].sheet)

    usable = made & ~np.isnan(time) & (person >= 0)
    in_order = np.flatnonzero(usable)[np.argsort(time[usable], kind="stable")]
    people.in_contacts = rows.take(in_order), person[in_order]
    comes_first = source.served_affects == "same"
    at = timeline.find(
        person[usable], clock.calendar.period(person[usable], time[usable], comes_first)
    )
    # A follow-up that was stated may leave out most of the log, and its contacts with it.
    most_lost = 1 if source.follow_up or source.start or source.end else _MOST_LOST
    if len(at) > 2 and np.mean(at < 0) >= most_lost:
        raise (
            when.take(usable)
            .take(at < 0)
            .error(
                when.take(usable).text((at < 0).argmax()),
                f"and like many of the contacts ({(at < 0).sum():,} of {len(at):,}) it is in no "
                "period "
                "that the log has for that person. Check log.contacts.time, or remove such rows.",
            )
        )
    skipped += Counter(
        {
            "with no time": int(np.isnan(time).sum()),
            "that are not contacts": int((~made & ~np.isnan(time)).sum()),
            "of unknown people": int((made & ~np.isnan(time) & (person < 0)).sum()),
            "in no period that the log has for that person": int((at < 0).sum()),
        }
    )
    people.notes += [LogNote(account(sheet.title, len(sheet.lines), skipped), "rows"), *notes]
    if (person < 0).any():
        unknown = sorted(set(rows.who.take(person < 0).texts), key=id_form)
        people.notes.append(
            LogNote(
                f"{sheet.source} has {words.several(len(unknown), 'ID')} that the log does not: "
                f"{some(unknown, 8)}.",
                "nothing",
            )
        )
    served = np.zeros(len(timeline.person))
    served[at[at >= 0]] = 1
    return replace(timeline, served=served)


def _refuse_unless_all_contacts(sheet: Sheet, log: Sheet) -> None:
    if sheet.name == log.name and os.path.samefile(sheet.source, log.source):
        raise InputError(
            f"{sheet.title}: this is the log itself, so every period would have a contact. Check "
            "log.contacts, or name a column in log.served."
        )
    if column := labels.unnamed_answers(sheet, "served"):
        raise TwoReadings(
            f"{sheet.title}: column {quoted(column.name)} may say which rows are contacts.",
            Reading({"served": column.name}, "only those with a yes are"),
            Reading({"served": column.name, "contacted": ">= 0"}, "all of them are"),
        )
