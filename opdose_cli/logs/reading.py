"""From a log file to a Log, with an account of every row."""

import hashlib
import os
import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from opdose_cli import words
from opdose_cli.errors import InputError
from opdose_cli.logs import labels
from opdose_cli.logs.dates import read_times
from opdose_cli.logs.log import Log
from opdose_cli.logs.plausibility import oddities, refuse_implausible
from opdose_cli.logs.sheets import MAX_BYTES, Field, Sheet, header_form, read_sheet
from opdose_cli.study.log_source import LogSource
from opdose_cli.study.records import Study
from opdose_cli.words import listing, quoted

_REQUIRED = ("participant", "time", "state")
_ROLES = (*_REQUIRED, "served", "arm")


def read_log(study: Study, endpoint: str | None = None) -> Log:
    """With `endpoint`, which is binary or continuous, the outcome column is read too."""
    source = study.log
    assert source
    data = _contents(study, source)
    names = {role: getattr(source, role) or role for role in _ROLES + ("outcome",) * bool(endpoint)}
    sheet = read_sheet(data, source.file, [*names.values(), *source.covariates], source.sheet)
    fields = _find_fields(study, sheet, names)
    keep, skipped = _usable_rows(fields)
    if not keep.any():
        empty = [role for role in _REQUIRED if not any(fields[role].texts)]
        cause = f": column {quoted(names[empty[0]])} is empty" if empty else ""
        raise InputError(f"{source.file}: no row has a participant and a time{cause}.")
    fields = {role: field.take(keep) for role, field in fields.items()}

    state, notes = labels.states(fields["state"], source.desirable, study.place("log.desirable"))
    time = read_times(fields["time"], source.date_order)
    period = ((time - np.floor(time.min())) // source.period).astype(np.intp)
    person, merged = _people(fields["participant"], period)
    served = labels.contacts(fields["served"]) if "served" in fields else np.zeros(len(state))

    # A row without a state still counts for its contact, and for the person's arm and covariates.
    order = np.lexsort((time, person))
    starts = np.flatnonzero(
        np.append(True, (np.diff(person[order]) != 0) | (np.diff(period[order]) != 0))
    )
    _check_repeats(study, fields, order, starts)
    period_state = _one_state(state[order], starts, source.repeats)
    period_served = np.fmax.reduceat(served[order], starts)
    seen = ~np.isnan(period_state)
    if not seen.any():
        raise InputError(f"{source.file}: column {quoted(names['state'])} is empty.")
    skipped["with no state"] = int(np.isnan(state).sum())
    rows = order[starts]
    if source.served_affects == "same":
        follows = (np.diff(person[rows]) == 0) & (np.diff(period[rows]) == 1)
        period_served = np.append(np.where(follows, period_served[1:], np.nan), np.nan)
    present, numbered = np.unique(person[rows[seen]], return_inverse=True)

    baseline = [
        _first_known(labels.covariate(fields[f"covariates.{name}"])[order], person[order])
        for name in source.covariates
    ]
    log = Log(
        source=source.file,
        person=numbered,
        period=period[rows[seen]] - period[rows[seen]].min(),
        lapsed=period_state[seen] == 0,
        served=period_served[seen] if "served" in fields else np.zeros(seen.sum()),
        pooled=source.period > 1,
        has_contacts="served" in fields,
        treated=_arms(study, fields, person, present) if "arm" in fields else None,
        covariates=np.hstack([np.zeros((person.max() + 1, 0)), *baseline])[present],
        endpoint=_endpoints(fields, person, endpoint == "binary")[present] if endpoint else None,
    )
    refuse_implausible(log, source)
    used = {header_form(field.name) for field in fields.values()} | {""}
    unused = [name for name in sheet.header if header_form(name) not in used]
    if source.sha256 and source.sha256.lower() != hashlib.sha256(data).hexdigest():
        notes.append(f"{source.file} has changed since log.sha256 was recorded.")
    return replace(
        log,
        notes=(_account(log, len(keep), skipped), *notes, *merged, *oddities(log, source, unused)),
    )


def _contents(study: Study, source: LogSource) -> bytes:
    try:
        if os.path.getsize(source.file) <= MAX_BYTES:
            with open(source.file, "rb") as file:
                if len(data := file.read(MAX_BYTES + 1)) <= MAX_BYTES:
                    return data
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(
            f"{study.place('log.file')}: cannot read {source.file}: {reason}."
        ) from None
    raise InputError(f"{source.file}: a log may hold at most {MAX_BYTES:,} bytes.")


def _find_fields(study: Study, sheet: Sheet, names: dict[str, str]) -> dict[str, Field]:
    assert study.log
    fields = {}
    for role, name in (
        names | {f"covariates.{name}": name for name in study.log.covariates}
    ).items():
        key = role.partition(".")[0]
        if field := sheet.field(name):
            fields[role] = field
        elif role in (*_REQUIRED, "outcome") or getattr(study.log, key):
            columns = listing([quoted(own) for own in sheet.header[:40] if own.strip()] or ["none"])
            raise InputError(
                f"{study.place(f'log.{key}')}: {sheet.source} has no column {quoted(name)}. "
                f"Its columns are {columns}. Name the right one in log.{key}."
            )
    return fields


def _usable_rows(fields: dict[str, Field]) -> tuple[np.ndarray, dict[str, int]]:
    who, when, state = (fields[role] for role in _REQUIRED)
    nobody = who.convert(lambda text: not text, bool)
    no_time = when.convert(labels.is_missing, bool)
    reasons = {
        "blank": nobody & no_time & state.convert(labels.is_missing, bool),
        "repeating the header": when.convert(
            lambda t: t[:1].isalpha() and header_form(t) == header_form(when.name), bool
        ),
        "of totals": who.convert(
            lambda text: text.casefold() in ("total", "grand total", "sum"), bool
        ),
        "with no participant": nobody,
        "with no time": no_time,
    }
    keep, skipped = np.ones(len(nobody), bool), {}
    for reason, rows in reasons.items():
        skipped[reason] = int((rows & keep).sum())
        keep &= ~rows
    if skipped["with no participant"] > keep.sum() > 0:
        raise InputError(
            f"{who.source}:{who.lines[(nobody & ~no_time).argmax()]}: most rows have no "
            f"{quoted(who.name)}. If cells were merged, fill it in on every row."
        )
    return keep, skipped


def _people(field: Field, period: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Number the people in an order that does not depend on the rows'.

    IDs that differ only in letter case or leading zeros are one person retyped, unless they turn
    up in the same period.
    """

    def form(text: str) -> str:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(20), labels.label(text))

    spellings = defaultdict(set)
    for text in field.texts:
        spellings[form(text)].add(text)
    names = sorted((key, text) for key, texts in spellings.items() for text in texts)
    exact = {text: index for index, (_, text) in enumerate(names)}
    person = field.convert(exact.__getitem__, np.intp)
    if len(names) == len(spellings):
        return person, []
    _, group = np.unique([key for key, _ in names], return_inverse=True)
    width = period.max() + 1
    own_periods = np.unique(person * width + period)
    shared, times = np.unique(
        group[own_periods // width] * width + own_periods % width, return_counts=True
    )
    distinct = np.isin(group, shared[times > 1] // width)
    merged = np.where(distinct, np.arange(len(names)), np.searchsorted(group, group))
    notes = [
        f"IDs such as {quoted(names[merged[index]][1])} and {quoted(names[index][1])} never share "
        "a period, and were taken as one person."
        for index in np.flatnonzero(merged != np.arange(len(names)))[:1]
    ]
    return np.unique(merged, return_inverse=True)[1][person], notes


def _check_repeats(
    study: Study, fields: dict[str, Field], order: np.ndarray, starts: np.ndarray
) -> None:
    assert study.log
    if study.log.repeats or len(starts) == len(order):
        return
    at = starts[(np.diff(starts, append=len(order)) > 1).argmax()]
    who, when, (first, second) = fields["participant"], fields["time"], np.sort(order[at : at + 2])
    raise InputError(
        f"{who.source}:{who.lines[second]}: a second row for "
        f"{quoted(who.texts[who.codes[second]])} at {quoted(when.texts[when.codes[second]])}, "
        f"after line {who.lines[first]}. If rows may repeat in a period, set log.repeats to any, "
        "all or last."
    )


def _one_state(state: np.ndarray, starts: np.ndarray, repeats: str | None) -> np.ndarray:
    if repeats != "last":
        return (np.fmin if repeats == "all" else np.fmax).reduceat(state, starts)
    last = np.maximum.reduceat(np.where(np.isnan(state), -1, np.arange(len(state))), starts)
    return np.where(last >= 0, state[last], np.nan)


def _first_known(values: np.ndarray, person: np.ndarray) -> np.ndarray:
    baseline = np.full((person.max() + 1, values.shape[1]), np.nan)
    known = np.flatnonzero(~np.isnan(values[:, 0]))
    people, first = np.unique(person[known], return_index=True)
    baseline[people] = values[known[first]]
    return baseline


def _endpoints(fields: dict[str, Field], person: np.ndarray, binary: bool) -> np.ndarray:
    """Each person's outcome, which may stand on one of their rows or on all."""
    field, who = fields["outcome"], fields["participant"]
    values = labels.endpoints(field, binary)
    own = _first_known(values[:, None], person)[:, 0]
    if (differs := ~np.isnan(values) & (values != own[person])).any():
        row = differs.argmax()
        raise InputError(
            f"{field.source}:{field.lines[row]}: participant {quoted(who.texts[who.codes[row]])} has "
            f"two values of {quoted(field.name)}, {own[person[row]]:g} and {values[row]:g}. Give "
            "each person one, and leave their other rows empty."
        )
    return own


def _arms(
    study: Study, fields: dict[str, Field], person: np.ndarray, present: np.ndarray
) -> np.ndarray:
    assert study.log
    arm = labels.arms(fields["arm"], study.log.treated, study.place("log.treated"))
    in_arm = np.stack([np.bincount(person, arm == value) > 0 for value in (0, 1)])[:, present]
    for count, problem in ((2, "is in both arms"), (0, "has no arm")):
        if (wrong := in_arm.sum(0) == count).any():
            who = fields["participant"]
            name = who.texts[who.codes[(person == present[wrong.argmax()]).argmax()]]
            raise InputError(f"{who.place(name)}: participant {quoted(name)} {problem}.")
    return in_arm[1]


def _account(log: Log, read: int, skipped: dict[str, int]) -> str:
    total = sum(skipped.values())
    reasons = [f"{count:,} {reason}" for reason, count in skipped.items() if count]
    text = (
        f"{log.source}: read {read:,} rows, used {read - total:,}, skipped {total:,}"
        f"{f' ({listing(reasons)})' if reasons else ''}. They give {len(log.person):,} "
        f"person-periods of {words.several(log.people, 'person', 'people')}"
    )
    gaps = len(log.person) - log.people - log.continues.sum()
    return text + (
        f", with {words.several(gaps, 'gap')} that no transition spans." if gaps else "."
    )
