"""Each treated person's own worker. Nobody is left out for want of one."""

import re
from dataclasses import replace

import numpy as np

from opdose_cli import words
from opdose_cli.errors import InputError, refuse
from opdose_cli.findings.logs import LogNote
from opdose_cli.logs.cells import label
from opdose_cli.logs.doubts import Reading, TwoReadings, as_yaml
from opdose_cli.logs.identities import id_form, is_nobody
from opdose_cli.logs.log import NO_WORKER, Log
from opdose_cli.logs.people import Attribute, People
from opdose_cli.logs.sheets import some
from opdose_cli.logs.vocabulary import names_controls
from opdose_cli.study.batch import Array, Mask
from opdose_cli.words import quoted

_NONE = {
    *("none", "nobody", "no one", "no worker", "nil", "unassigned", "not assigned"),
    *("not allocated", "not applicable", "unknown", "tbd", "?", "declined", "refused"),
}
_FEW_SHARE, _FEW_PEOPLE = 0.1, 2
"""So few can be taken as independent, though they are not, and hardly move the test."""


def with_workers(log: Log, people: People, kept: Mask) -> Log:
    """`kept` says which of the people are the log's. Notes are left with `people`."""
    source = people.study.log
    assert source
    if not source.worker:
        if source.worker_changes:
            refuse(people.study, "log.worker_changes", "has no use without log.worker.")
        return replace(log, unread_worker=people.in_any_file("worker"))
    *within, heading = [source.worker] if isinstance(source.worker, str) else source.worker
    found = _column(people, heading)
    treated, served = np.zeros((2, len(kept)), bool)
    treated[kept], served[kept] = log.in_service, log.was_served
    rows, spellings = _numbered(found)
    rows = _without_code_for_none(people, found, rows, kept & ~treated, treated)
    # One of several arms may have no staff.
    expected = ~(kept & ~treated) if people.study.arms else treated
    if treated.any() and np.isnan(rows[expected[found.person]]).all():
        raise InputError(
            f"{found.column.source}: column {quoted(found.column.name)} names no worker for anyone "
            "who is treated. Check log.worker and log.arm."
        )
    _check_controls(people, found, rows, kept & ~treated)
    rows = np.where(treated[found.person], rows, np.nan)
    own = _own_worker(people, found, rows)
    _check_treated(people, found, treated & np.isnan(own), treated & served)

    has_one, parts, labels = ~np.isnan(own), [own], [[texts[0] for texts in spellings]]
    for name in reversed(within):
        place = people.require(name, "log.worker", has_one)
        values, names = _numbered(place)
        parts.insert(0, place.only_value(values))
        labels.insert(0, [texts[0] for texts in names])
        if (lacking := has_one & np.isnan(parts[0])).any():
            problem = f"has {quoted(name)}, which is empty for {people.some(lacking)}."
            refuse(people.study, "log.worker", f"{problem} Fill it in for everyone with a worker.")
    distinct, number = np.unique(np.array(parts, float).T[has_one], axis=0, return_inverse=True)
    worker = np.full(len(kept), NO_WORKER)
    worker[has_one] = number
    worker_names = tuple(
        " / ".join(texts[int(at)] for texts, at in zip(labels, key, strict=True))
        for key in distinct
    )
    log = replace(log, worker=worker[kept], worker_names=worker_names)
    people.notes += _on_names(log, found, [spellings[int(at)] for at in np.unique(own[has_one])])
    return log


def _column(people: People, heading: str) -> Attribute:
    """A list of contacts says only who made them, so it is the last resort."""
    if people.in_contacts and not people.in_any_file(heading):
        rows, person = people.in_contacts
        if column := rows.column(heading):
            return Attribute(column, person, people.names, False, rows.kept)
    return people.require(heading, "log.worker")


def _numbered(found: Attribute) -> tuple[Array, list[list[str]]]:
    """Each row's worker, or NaN; and each one's spellings, the commonest first."""
    column = found.column.labelled()
    counts = np.bincount(column.codes, minlength=len(column.texts)).tolist()
    spellings: dict[str, list[str]] = {}
    for _, text in sorted(zip(counts, column.texts, strict=True), key=lambda v: (-v[0], v[1])):
        if not is_nobody(text) and label(text) not in _NONE:
            spellings.setdefault(_name_form(text), []).append(text)
    in_order = [list(dict.fromkeys(spellings[form])) for form in sorted(spellings)]
    number = {text: at for at, texts in enumerate(in_order) for text in texts}
    return column.convert(lambda text: number.get(text, np.nan)), in_order


def _name_form(text: str) -> str:
    """O'Neil and o’neil are alike, as are W-01 and W 1; but -1 is not 1."""
    return re.sub(r"(?<=.)[\s'’._-]+", "", id_form(text))


def _without_code_for_none(
    people: People, found: Attribute, rows: Array, controls: Mask, treated: Mask
) -> Array:
    """What most controls have is such a code, as 0 often is, unless it is a name that the treated
    have too."""
    first = found.first_known(rows)
    values, counts = np.unique(first[controls & ~np.isnan(first)], return_counts=True)
    if 2 * counts.max(initial=0) <= controls.sum():
        return rows
    marked = rows == values[counts.argmax()]
    text = found.column.labelled().text(marked.argmax())
    is_code = label(text).removeprefix("-").isdecimal() or names_controls(text)
    if not is_code and treated[found.person[marked]].any():
        return rows
    note = f"Column {quoted(found.column.name)}: took {quoted(text)}, which most controls have, as"
    people.notes.append(LogNote(f"{note} no worker.", "nothing"))
    return np.where(marked, np.nan, rows)


def _check_controls(people: People, found: Attribute, rows: Array, controls: Mask) -> None:
    """A label that nobody else has, as mixed models give each control, is no shared worker."""
    first = found.first_known(rows)
    known = ~np.isnan(first)
    sharing = controls & known
    sharing[sharing] = np.bincount(first[known].astype(int))[first[sharing].astype(int)] > 1
    if _are_many(sharing, controls):
        row = (sharing[found.person] & ~np.isnan(rows)).argmax()
        raise InputError(
            f"{found.column.source}:{found.column.lines[row]}: participant "
            f"{quoted(people.names[found.person[row]])} is a control, but has the worker "
            f"{quoted(found.column.labelled().text(row))}, and in all {sharing.sum():,} of "
            f"{controls.sum():,} controls share one. The test takes controls as independent. If "
            "those workers never saw them, empty the cells. If workers see both arms, or each arm "
            "has its own, name the column in log.site instead."
        )
    if sharing.any():
        note = f"Controls who have a worker stay controls, with none: {people.some(sharing)}."
        people.notes.append(LogNote(note, "nothing"))


def _own_worker(people: People, found: Attribute, rows: Array) -> Array:
    source = people.study.log
    assert source
    if found.listed:  # Its rows have no order in time.
        return found.only_value(rows, "has two workers", "Give the one that they had first.")
    changed = len(np.unique(found.person[found.differing(rows)]))
    if not changed:
        return found.first_known(rows)
    how_many = words.several(changed, "person has", "people have")
    if not source.worker_changes:
        raise TwoReadings(
            f"{found.conflict(rows, 'has two workers')} In all, {how_many} more than one. Mend "
            "any that is a slip. If all the staff see everyone, nobody has their own: remove "
            "log.worker.",
            Reading({"worker_changes": "first"}, "each counts with their first, as assigned"),
            Reading({"worker_changes": "most"}, "each counts with the one on most of their rows"),
        )
    which = "first" if source.worker_changes == "first" else "most frequent"
    note = f"{how_many} more than one worker, and each counts with their {which}."
    people.notes.append(LogNote(note, "nothing"))
    return found.first_known(rows if which == "first" else _only_the_commonest(found, rows))


def _only_the_commonest(found: Attribute, rows: Array) -> Array:
    """Each person's rows with a worker whom they have as often as any."""
    pairs = found.person * (np.nanmax(rows) + 2) + np.nan_to_num(rows, nan=-1)
    _, pair, counts = np.unique(pairs, return_inverse=True, return_counts=True)
    often, most = counts[pair] * ~np.isnan(rows), np.zeros(len(found.names), np.intp)
    np.maximum.at(most, found.person, often)
    return np.where(often == most[found.person], rows, np.nan)


def _check_treated(people: People, found: Attribute, lacking: Mask, served: Mask) -> None:
    """Someone who was served did have a worker, whom the file fails to name."""
    column, unnamed = found.column, lacking & served
    if _are_many(unnamed, served):
        lines = column.lines[found.person == unnamed.argmax()]
        raise InputError(
            f"{column.source}{f':{lines.min()}' if len(lines) else ''}: participant "
            f"{quoted(people.names[unnamed.argmax()])} was served, but has no worker in column "
            f"{quoted(column.name)}, and in all {unnamed.sum():,} of the "
            f"{served.sum():,} who were served have none. Fill them in: taken as "
            "independent, they would make the test too sure."
        )
    if lacking.any():
        note = (
            f"With no worker: {lacking.sum():,} of the treated, {people.some(lacking)}. They stay "
            "in their arm, each independent of everyone else."
        )
        people.notes.append(LogNote(note, "nothing"))


def _are_many(chosen: Mask, among: Mask) -> bool:
    return bool(chosen.sum() > max(_FEW_SHARE * among.sum(), _FEW_PEOPLE))


def _on_names(log: Log, found: Attribute, spellings: list[list[str]]) -> list[LogNote]:
    assert log.worker is not None
    notes = [
        f"Names such as {some(texts[:2])} were taken as one worker."
        for texts in spellings
        if len(texts) > 1
    ][:1]
    if log.site is not None:
        pairs = np.unique([log.worker, log.site], axis=1)[0]
        if len(roving := np.flatnonzero(np.bincount(pairs[pairs != NO_WORKER]) > 1)):
            names = some((log.worker_names[number] for number in roving), 4)
            notes.append(
                f"Taken as working at several sites: {names}. If workers' names restart at each "
                "site, give its column too, as in log.worker: "
                f"{as_yaml(('site', found.column.name))}."
            )
    return [LogNote(note, "nothing") for note in notes]
