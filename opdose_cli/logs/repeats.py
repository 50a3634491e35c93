"""Two states in one period: one person's rows that repeat, or two people with one ID."""

import numpy as np
import pandas as pd

from opdose_cli.findings.logs import LogNote
from opdose_cli.logs.cells import NO, YES, label
from opdose_cli.logs.doubts import Reading, TwoReadings, as_yaml
from opdose_cli.logs.entries import Entries
from opdose_cli.logs.sheets import Field
from opdose_cli.logs.timeline import Timeline
from opdose_cli.logs.vocabulary import only_names, suggests
from opdose_cli.study.designs import Index
from opdose_cli.study.log_source import LogSource
from opdose_cli.words import quoted

_OFTEN_AT_ONCE, _MOST_IDS = 0.1, 0.5
_COLUMNS_TRIED = 30


def check_restarting_ids(
    source: LogSource, entries: Entries, order: Index, timeline: Timeline
) -> list[LogNote]:
    """Refuse if each site seems to number its people afresh. `order` sorts the entries."""
    sheet = entries.rows.sheet
    if isinstance(source.participant, tuple):  # A list says all that tells people apart.
        return []
    headings = [source.site] if source.site else [h for h in sheet.header if only_names(h, "site")]
    for heading in headings[:_COLUMNS_TRIED]:
        position = sheet.position(heading) if source.site else sheet.header.index(heading)
        if position is None or position in entries.used_columns:
            continue
        column, person = sheet.column_at(position), timeline.person
        site = _codes(column, entries, order)
        known = site >= 0
        pairs = np.unique(person[known] * len(column.texts) + site[known])
        spread = np.bincount(pairs // len(column.texts), minlength=person.max() + 1) > 1
        if not spread.any() or not _may_be_sites(column, len(pairs)):
            continue
        starts = timeline.starts
        highest = np.maximum.reduceat(site, starts)
        lowest = np.minimum.reduceat(np.where(known, site, len(column.texts)), starts)
        at_once, ids = len(np.unique(person[starts][lowest < highest])), len(np.unique(person))
        who = entries.rows.who
        example = who.text(entries.row[order[spread[person].argmax()]])
        problem = (
            f"{sheet.source}: {spread.sum():,} of the {ids:,} IDs, such as {quoted(example)}, are "
            f"under more than one {quoted(column.name)}"
        )
        both = (column.name, who.name)
        if not at_once and set(map(label, column.known_texts)) <= YES | NO:
            continue  # Such as whether the person was in hospital that day.
        if at_once < _OFTEN_AT_ONCE * ids and spread.sum() < _MOST_IDS * ids:
            advice = f"If they restart at each, set log.participant: {as_yaml(both)}."
            return [LogNote(f"{problem}, and each was taken as one person. {advice}", "nothing")]
        raise TwoReadings(
            f"{problem}, so they may restart at each.",
            Reading({"participant": both}, f"there are {len(pairs):,} people"),
            Reading({"participant": (who.name,)}, f"there are {ids:,}, who move between them"),
            likely=True,
        )
    return []


def _may_be_sites(column: Field, pairs: int) -> bool:
    """A column named row or time_of_day has too many values, or values that are times."""
    return not suggests(column.name, "time") and 2 * len(column.known_texts) <= max(pairs, 4)


def _codes(column: Field, entries: Entries, order: Index) -> Index:
    """The column's value for each entry of the timeline, or -1 where it has none."""
    codes = pd.factorize(np.array([text.casefold() for text in column.texts], object))[0]
    codes[column.missing_texts] = -1
    return codes[column.codes[entries.rows.kept[entries.row[order]]]]


def check_repeats(source: LogSource, entries: Entries, order: Index, timeline: Timeline) -> None:
    """A row with no state may share a period, as a REDCap form that repeats does."""
    if source.repeats or not entries.state or len(timeline.starts) == len(order):
        return
    has_state = ~np.isnan(timeline.state)
    order, timeline = order[has_state], timeline.take(has_state)
    sizes = np.diff(timeline.starts, append=len(order))
    if not (sizes > 1).any():
        return
    at = timeline.starts[(sizes > 1).argmax()]
    who, (first, second) = entries.rows.who, np.sort(order[at : at + 2])
    lines = who.lines[entries.row[[first, second]]]
    what = "row" if lines[0] != lines[1] else "state"
    problem = (
        f"{who.source}:{lines[1]}: a second {what} for {quoted(who.text(entries.row[second]))} at "
        f"{quoted(entries.when.text(second))}, after line {lines[0]}. If rows may repeat in a "
        "period, set log.repeats to any, all or last."
    )
    choices = [
        Reading(
            {"repeats": rule},
            f"{np.mean(timeline.one_a_period(rule).state):.1%} of the periods are desirable",
        )
        for rule in ("any", "all", "last")
    ]
    if not isinstance(source.participant, tuple) and (
        column := _tells_apart(entries, order, timeline)
    ):
        meaning = "those rows are different people's, as when IDs restart at each site"
        choices.append(Reading({"participant": (column.name, who.name)}, meaning))
    raise TwoReadings(problem, *choices, likely=True)


def _tells_apart(entries: Entries, order: Index, timeline: Timeline) -> Field | None:
    """A column of few values within which no row repeats."""
    sheet = entries.rows.sheet
    run = np.repeat(np.arange(len(timeline.starts)), np.diff(timeline.starts, append=len(order)))
    spare = [at for at in range(len(sheet.header)) if at not in entries.used_columns]
    for column in map(sheet.column_at, spare[:_COLUMNS_TRIED]):
        if column.name and _may_be_sites(column, len(order)) and not column.missing_texts.all():
            codes = _codes(column, entries, order)
            if len(pd.unique(run * (len(column.texts) + 1) + codes)) == len(order):
                return column
    return None
