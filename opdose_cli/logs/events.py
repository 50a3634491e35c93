"""Times that are names: Day 3, Baseline, or REDCap's week_2_arm_1."""

import re
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np

from opdose_cli.errors import InputError
from opdose_cli.findings.logs import LogNote
from opdose_cli.logs.cells import readings
from opdose_cli.logs.dates import MONTH_NAME, WEEKDAY_NAME, looks_like_date
from opdose_cli.logs.doubts import Reading, TwoReadings
from opdose_cli.logs.sheets import Field, some
from opdose_cli.logs.times import Kind, Times
from opdose_cli.logs.vocabulary import words_of
from opdose_cli.study.designs import Index, Mask
from opdose_cli.study.log_source import LogSource
from opdose_cli.words import quoted

REDCAP_EVENT = "redcap_event_name"
_REDCAP_ARM = re.compile(r"_arm_(\d+)[a-z]?$| \(arm (\d+): .*\)$", re.IGNORECASE)
_ONE_NUMBER = re.compile(r"(\D*?)((?:(?<= )-)?\d{1,9})(\D*)")
_OF_A_DATE = re.compile(f"{MONTH_NAME}|{WEEKDAY_NAME}")
_BASELINES = {"baseline", "base", "bl", "enrollment", "enrolment", "randomization", "randomisation"}
_BEFORE_TREATMENT = {"screening", "pre", "pretest", "pre-test", "pretreatment", "pre-treatment"}
_UNITS = {
    word: unit
    for unit, words in {
        "day": "d day days",
        "week": "w wk wks week weeks",
        "month": "m mo mth month months",
        "year": "y yr year years",
    }.items()
    for word in words.split()
}
_DAYS_IN = {"day": 1, "week": 7, "month": 30.44, "year": 365.25}
_TEXTS_JUDGED = 200


def redcap_arm(text: str) -> str | None:
    """arm_2, for an event of a REDCap project's second arm."""
    match = _REDCAP_ARM.search(text)
    return f"arm_{match[1] or match[2]}" if match else None


def event_name(text: str) -> str:
    return " ".join(_REDCAP_ARM.sub("", text).casefold().replace("_", " ").split())


def has_events(column: Field) -> bool:
    """Whether the times are names, and not dates or plain numbers."""
    texts = column.known_texts[:_TEXTS_JUDGED]
    words = [text for text in texts if not readings(text)]
    if any(looks_like_date(text.casefold()) for text in words):
        return False
    named = any(redcap_arm(text) or is_event(event_name(text)) for text in words)
    return named or (bool(texts) and not any(re.search(r"\d", text) for text in texts))


def is_event(name: str) -> bool:
    return name in _BASELINES or _numbered(name) is not None


def _numbered(name: str) -> tuple[str, int] | None:
    """The unit and the number of "week 2" or "3 month follow up"."""
    match = _ONE_NUMBER.fullmatch(name) if len(name) < 100 else None
    words = words_of(name)
    if not match or any(map(_OF_A_DATE.fullmatch, words)):
        return None
    units = [_UNITS[word] for word in words if word in _UNITS]
    return units[0] if units else " ".join(words), int(match[2])


def read_events(column: Field, person: Index, has_state: Mask, source: LogSource) -> Times:
    """An event at which nobody has a state, such as consent, is no period. Its time is NaN."""
    names = [event_name(text) for text in column.texts]
    example = dict(zip(names[::-1], column.texts[::-1], strict=True))
    used = list(dict.fromkeys(names[code] for code in np.unique(column.codes[has_state])))
    numbered = {name: found for name in used if (found := _numbered(name))}
    others = [name for name in used if name not in numbered]
    units = {unit for unit, _ in numbered.values()} - {""}
    numbers = sorted(number for _, number in numbered.values())
    # Day 3 and D03 are one time. The call and the visit of week 3 may not be.
    wordings = {tuple(word for word in words_of(name) if word not in _UNITS) for name in numbered}
    on_one_scale = len(units) <= 1 and (len(wordings) == 1 or len(set(numbers)) == len(numbers))
    starts_at_baseline = (
        len(others) == 1 and others[0].split(" ")[0] in _BASELINES and min(numbers, default=0) > 0
    )

    notes: tuple[LogNote, ...] = ()
    if on_one_scale and (starts_at_baseline or not others):
        kind, times = Kind.NUMBER, {name: float(number) for name, (_, number) in numbered.items()}
        if others:  # Before week 2 and week 3 comes week 0, but before visit 2 comes visit 1.
            times[others[0]] = float(numbers[:2] == [2, 3] and not units & set(_DAYS_IN))
            # In periods of several days, it must not share one with the first of follow-up.
            times[others[0]] = min(times[others[0]], numbers[0] - source.step)
            text = f"{quoted(example[others[0]])} is taken as time {times[others[0]]:g}."
            notes = (LogNote(text, "nothing"),)
    else:
        order = _order(column, names, used, numbered, np.where(has_state, person, -1))
        evenly_spaced = on_one_scale and len(set(np.diff(numbers))) <= 1
        if source.period != "observed" and not (
            evenly_spaced and all(map(redcap_arm, column.texts))
        ):
            odd = example[(others or used)[0 if others else -1]]
            raise TwoReadings(
                f"{column.has(odd)}, which is neither a period number nor a date on one scale with "
                "the rest. Mend it if it is mistyped.",
                Reading({"period": "observed"}, f"each event is one period: {some(order)}"),
                likely=True,
            )
        kind, times = Kind.EVENT, {name: float(rank) for rank, name in enumerate(order)}
        notes = (
            LogNote(f"Each event is one period, in this order: {some(order, 20)}.", "nothing"),
        )
    before = [time for name, time in times.items() if _is_baseline(name)]
    baseline = max(before) if before and max(before) < max(times.values()) else None
    # An event with no state keeps its number if it has one, since a contact may be recorded at it.
    for name in set(names) - times.keys() if kind is Kind.NUMBER else ():
        if (found := _numbered(name)) and found[0] in units:
            times[name] = found[1]
    values = np.array([times.get(name, np.nan) for name in names])[column.codes]
    unit = min(units, default="")
    return Times(values, kind, events=times, unit=unit, notes=notes, baseline=baseline)


def _is_baseline(name: str) -> bool:
    """Baseline visit and Baseline (week 0) are, but Randomization + 3 months is not."""
    unit, number = _numbered(name) or ("", 0)
    later = unit in _DAYS_IN and number > 0
    return name in _BEFORE_TREATMENT or (name.split(" ")[0] in _BASELINES and not later)


def times_of_events(column: Field, log_times: Times) -> Times:
    """Another column's events, on the scale of the log's own."""

    def time_of(text: str) -> float:
        name = event_name(text)
        if name in log_times.events:
            return log_times.events[name]
        found = _numbered(name) if log_times.kind is Kind.NUMBER else None
        if not found or (log_times.unit and found[0] not in ("", log_times.unit)):
            raise column.error(text, "which is not among the log's times.")
        return found[1]

    return Times(column.convert(time_of), log_times.kind)


def _order(
    column: Field,
    names: list[str],
    used: list[str],
    numbered: dict[str, tuple[str, int]],
    person: Index,
) -> list[str]:
    """From the numbers in the names where they tell, and otherwise from each person's rows.

    A row whose person is -1 does not count.
    """
    earlier: dict[str, set[str]] = {name: set() for name in used}
    scales = defaultdict(list)
    for name, (unit, number) in numbered.items():
        scales["days" if unit in _DAYS_IN else unit].append((number * _DAYS_IN.get(unit, 1), name))
    baselines = [name for name in used if name not in numbered and name.split(" ")[0] in _BASELINES]
    if len(baselines) == 1:
        for scale in scales.values():
            scale.append((0.5, baselines[0]))
    for scale in scales.values():
        for (sooner, first), (later, second) in pairwise(sorted(scale)):
            earlier[second] |= {first} if sooner < later else set()
    if order := _only_order(earlier):
        return order

    rank = {name: index for index, name in enumerate(used)}
    event = np.array([rank.get(name, -1) for name in names])[column.codes]
    rows = np.flatnonzero(person >= 0)[np.argsort(person[person >= 0], kind="stable")]
    steps = (np.diff(person[rows]) == 0) & (np.diff(event[rows]) != 0)
    for pair in np.unique((event[rows][:-1] * len(used) + event[rows][1:])[steps]).tolist():
        earlier[used[pair % len(used)]].add(used[pair // len(used)])
    if order := _only_order(earlier):
        return order
    raise InputError(
        f"{column.source}: column {quoted(column.name)} has {some(used)}, which are neither period "
        "numbers nor dates, and the rows do not show their order. Number them, or name a column of "
        "dates in log.time."
    )


def _only_order(earlier: dict[str, set[str]]) -> list[str] | None:
    try:
        order = list(TopologicalSorter(earlier).static_order())
    except CycleError:
        return None
    return order if all(first in earlier[second] for first, second in pairwise(order)) else None
