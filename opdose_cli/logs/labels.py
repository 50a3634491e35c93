"""What the cells of a log mean: states, contacts, outcomes and covariates."""

from contextlib import suppress

import numpy as np

from opdose_cli.errors import InputError
from opdose_cli.findings.logs import LogNote
from opdose_cli.logs.answers import answers_among, numbers_in
from opdose_cli.logs.cells import NO, YES, label
from opdose_cli.logs.doubts import Reading, TwoReadings
from opdose_cli.logs.numbers import Comparison, Numbers
from opdose_cli.logs.sheets import Field, Sheet, some
from opdose_cli.logs.vocabulary import GOOD_LABELS, suggests
from opdose_cli.study.designs import Array
from opdose_cli.words import quoted

_Rule = str | tuple[str, ...] | None
_UNKNOWN_WORDS = {"unk", "unknown", "dk", "don't know", "refused", "not recorded", "nd", "?"}
_MOST_LEVELS, _MOST_RULES = 50, 5


def states(column: Field, desirable: _Rule, place: str) -> tuple[Array, list[LogNote]]:
    """1 for desirable, 0 for lapsed and NaN for missing, and notes on how the cells were taken."""
    if rule := Comparison.of(desirable, "desirable"):
        numbers = numbers_in(column)
        return rule.with_number(numbers), numbers.codes_note()
    if desirable is None:
        return _yes_or_no(column)
    good = matching(column, desirable)
    if not good:
        raise InputError(
            f"{place}: no label of log.desirable is in column {quoted(column.name)}, "
            f"which holds {column.found()}. List those that are desirable."
        )
    others = sorted({label(column.labels.get(t, t)) for t in column.known_texts if t not in good})
    notes = []
    if len(others) > 1:
        notes.append(LogNote(f"These states count as lapsed: {some(others, 20)}.", "nothing"))
    if doubtful := sorted(_UNKNOWN_WORDS.intersection(others)):
        notes.append(
            LogNote(
                f"If {some(doubtful)} means unknown and not lapsed, list it in log.missing.",
                "nothing",
            )
        )
    return _flags(column, good), notes + numbers_in(column).codes_note()


def matching(column: Field, wanted: str | tuple[str, ...]) -> set[str]:
    """The column's texts that are among the wanted, by their value or by their label."""
    names = set(map(label, [wanted] if isinstance(wanted, str) else wanted))
    shown = {text: label(column.labels.get(text, text)) for text in column.known_texts}
    values = names - set(shown.values())  # Where 2 is labelled 1, a 1 means that label alone.
    found = {text for text, name in shown.items() if name in names or label(text) in values}
    if column.labels and found:  # Where 0 is labelled Yes, 1 is no other way to write yes.
        return found
    answers = answers_among({*shown.values(), *names} & (YES | NO))
    for spellings in (YES & answers, NO & answers):
        if names & spellings:
            return {text for text, name in shown.items() if name in names | spellings}
    return found


def _flags(column: Field, chosen: set[str]) -> Array:
    flags = np.array([text in chosen for text in column.texts], float)
    return np.where(column.missing_texts, np.nan, flags)[column.codes]


def _as_answers(column: Field) -> tuple[Field, list[LogNote]]:
    """A labelled column by its labels if they say yes and no, and otherwise by its values."""
    named = column.labelled()
    if not column.labels or all(label(text) in YES | NO for text in named.known_texts):
        return named, []
    if "1" not in column.labels or not set(column.known_texts) <= {"0", "1"}:
        return column, []
    one = quoted(column.labels["1"])
    text = f"In column {quoted(column.name)}, 1 is {one}, and is taken as yes."
    return column, [LogNote(text, "nothing")]


def unnamed_answers(sheet: Sheet, role: str) -> Field | None:
    """A column of yes and no whose heading suggests a role that the settings do not give it."""
    for position, heading in enumerate(sheet.header):
        if suggests(heading, role):
            column = sheet.column_at(position)
            answers = set(map(label, column.known_texts[:100])) - {label(column.name)}
            if answers & NO and answers <= YES | NO:
                return column
    return None


def _yes_or_no(column: Field) -> tuple[Array, list[LogNote]]:
    column, notes = _as_answers(column)
    texts = column.known_texts
    answers = answers_among(texts)
    unclear = next((text for text in texts if label(text) not in answers), None)
    if unclear is None or set(map(label, texts)) == {"x"}:  # Beside a tick or 1, x may be a cross.
        return _flags(column, {text for text in texts if label(text) not in NO}), notes
    problem = (
        f"{column.has(unclear)}, which is not yes or no here. Set log.desirable to a list of "
        'labels, or to a comparison such as "> 0"; list codes for unknown in log.missing. The '
        f"column holds {column.found()}."
    )
    raise TwoReadings(problem, *rules_for(column))


def rules_for(column: Field) -> list[Reading]:
    """Settings of log.desirable that would suit the column, in both directions, no two alike."""
    numbers = numbers_in(column)
    values = numbers.value[column.codes][~column.missing]
    rules: list[str | tuple[str, ...]]
    if numbers.words.any() or column.labels or _coded(numbers):
        names = sorted(set(column.labelled().known_texts))
        promising = GOOD_LABELS | (YES & answers_among(names))
        good = tuple(name for name in names if label(name) in promising)
        rules = [good, *((name,) for name in names[:_MOST_RULES])]
    else:
        shares = numbers.percent.any() or (values.max() <= 1 and values.min() >= 0)
        above = values[values > values.min()]
        middle = max(np.quantile(values, 0.5, method="higher"), above.min(initial=values.max()))
        rules = [">= 80%"] if shares else []
        rules += ["> 0", "<= 0", f">= {middle:g}", f"< {middle:g}"]
    found: dict[bytes, tuple[Reading, float]] = {}
    for rule in rules:
        with suppress(InputError):
            flags = states(column, rule, column.source)[0]
            share = float(np.nanmean(flags))
            reading = Reading({"desirable": rule}, f"{share:.0%} of the states are desirable")
            found.setdefault(flags.tobytes(), (reading, share))
    dividing = [reading for reading, share in found.values() if 0 < share < 1]
    return dividing or [reading for reading, _ in found.values()]


def _coded(numbers: Numbers) -> bool:
    """Whether they are 0 and 1, 1 and 2, or 1 to 3, which more likely name answers than count."""
    values = set(numbers.value[~np.isnan(numbers.value)].tolist())
    return values in ({0, 1}, {1, 2}, {1, 2, 3}) and not numbers.percent.any()


def contacts(column: Field, contacted: _Rule, place: str) -> tuple[Array, list[LogNote]]:
    """1 for a contact, 0 for none, NaN for unknown. If only contacts are marked, blank is 0."""
    notes: list[LogNote] = []
    if rule := Comparison.of(contacted, "contacted"):
        if rule.names_column:
            raise InputError(
                f'{place}: log.contacted is {quoted(rule)}, but it should be like "> 0".'
            )
        numbers = numbers_in(column)
        served, notes = rule.with_number(numbers), numbers.codes_note()
    elif contacted is not None:
        served = _flags(column, matching(column, contacted))
        if not (served == 1).any():
            raise InputError(
                f"{place}: no value of log.contacted is in column {quoted(column.name)}, which "
                f"holds {column.found()}."
            )
    else:
        served, notes = _counted_contacts(column)
    if not (served == 0).any():
        served = np.where(column.convert(lambda text: not text, bool), 0, served)
    return served, notes


def _counted_contacts(column: Field) -> tuple[Array, list[LogNote]]:
    column, notes = _as_answers(column)
    numbers = numbers_in(column)
    counts = numbers.value
    if not (counts > 0).any():  # Beside another mark for a contact, x may be a cross.
        counts = np.where([label(text) == "x" for text in column.texts], 1, counts)
    numbers.refuse(
        (np.isnan(counts) & numbers.words) | (counts < 0),
        "which is not yes, no or a number of contacts. List the values that mean a contact in "
        "log.contacted, or those that mean unknown in log.missing.",
    )
    values = np.unique(counts[~np.isnan(counts)])
    served = np.sign(counts)[column.codes]
    if values.max(initial=0) > 1 and (values[0] > 0 or column.labels):
        rows = counts[column.codes][~np.isnan(served)]
        choices = [
            Reading(
                {"contacted": (f"{value:g}",)},
                f"{np.mean(rows == value):.0%} of those rows are contacts",
            )
            for value in values[values > 0][:2]
        ]
        raise TwoReadings(
            f"{column.source}: column {quoted(column.name)} holds {column.found()}, which could be "
            "codes, such as 1 for yes and 2 for no, or counts of contacts. Set log.contacted.",
            *choices,
            Reading({"contacted": "> 0"}, f"{np.mean(rows > 0):.0%} are"),
        )
    if values.max(initial=0) > 1:
        notes.append(
            LogNote(
                f"Column {quoted(column.name)} is taken as counts, so any number above 0 is a "
                "contact. If they are codes, set log.contacted.",
                "nothing",
            )
        )
    return served, notes + numbers.codes_note()


def yes_or_no(column: Field, key: str) -> Array:
    """1, 0, or NaN for missing."""
    numbers = numbers_in(_as_answers(column)[0])
    wrong = ~np.isin(numbers.value, (0, 1)) & ~column.missing_texts
    numbers.refuse(wrong, f"but {key} is 1 or 0, or yes or no. Write it so.")
    return numbers.value[column.codes]


def endpoints(column: Field, kind: str) -> tuple[Array, list[LogNote]]:
    """A person's measured outcome, with yes as 1 and no as 0; NaN for missing. `kind` is "yes or
    no", "event", "count" or "number"."""
    binary = kind in ("yes or no", "event")
    column, notes = _as_answers(column) if binary else (column, [])
    numbers = numbers_in(column)
    advice = "List codes for unknown in log.missing."
    if binary:
        wrong = ~np.isin(numbers.value, (0, 1)) & ~column.missing_texts
        what = "a binary outcome" if kind == "yes or no" else "whether the event happened"
        numbers.refuse(wrong, f"but {what} is 1 or 0, or yes or no. Write it so. {advice}")
    else:
        wrong = numbers.words
        if not np.isin(numbers.value[~column.missing_texts], (0, 1)).all():  # No is not a score.
            spelled = (YES | NO) - {"0", "1"}
            wrong = wrong | [text.casefold() in spelled for text in column.texts]
        what = "a continuous outcome is a number"
        if kind == "count":
            wrong = wrong | (numbers.value < 0) | (numbers.value % 1 > 0) | numbers.percent
            what = "a count is a whole number from 0. For a rate, give log.outcome_time beside it"
        numbers.refuse(wrong, f"but {what}. {advice}")
        numbers.refuse_unclear(np.abs(numbers.value - numbers.other) > 0)
    return numbers.value[column.codes], notes + numbers.codes_note()


def covariate(column: Field) -> tuple[Array, int, list[LogNote]]:
    """Each row's number, or its label's; how many labels there are, 0 for numbers; and notes."""
    if all(text in column.labels for text in column.known_texts):
        column = column.labelled()
    numbers = numbers_in(column)
    if not numbers.words.any():
        return numbers.value[column.codes], 0, numbers.codes_note()
    levels = {name: index for index, name in enumerate(sorted(set(map(label, column.known_texts))))}
    if len(levels) > _MOST_LEVELS:
        numbers.refuse(numbers.words, f"so it is not numbers, yet has over {_MOST_LEVELS} labels.")
    return column.convert(lambda text: levels.get(label(text), np.nan)), len(levels), []
