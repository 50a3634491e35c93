"""What the cells of a log mean: states, contacts, arms and covariates."""

import math
import operator
import re

import numpy as np

from opdose_cli.errors import InputError
from opdose_cli.logs.sheets import Field
from opdose_cli.words import listing, quoted

_MISSING = {
    "",
    "na",
    "n/a",
    "#n/a",
    "<na>",
    "nan",
    "nat",
    "null",
    "\\n",
    ".",
    "-",
    "--",
    "–",
    "—",
    "missing",
}
# A spreadsheet writes TRUE and FALSE in its own language.
_YES = {"1", "yes", "y", "true", "t", "wahr", "ja", "vrai", "oui", "verdadero", "sí", "si", "✓"}
_NO = {"0", "no", "n", "false", "f", "falsch", "nein", "faux", "non", "falso"}
_TREATED = _YES | {"treated", "treatment", "treat", "intervention", "active", "experimental"}
_CONTROL = _NO | {"control", "controls", "ctrl", "c", "untreated", "usual care", "comparison"}
_COMPARISONS = {
    **{">=": operator.ge, "≥": operator.ge, "<=": operator.le, "≤": operator.le, "!=": operator.ne},
    **{"==": operator.eq, "=": operator.eq, ">": operator.gt, "<": operator.lt},
}
_CELL_ERROR = re.compile(r"#(DIV/0!|VALUE!|REF!|NUM!|NULL!|NAME\?)")
_MOST_LEVELS = 50


def is_missing(text: str) -> bool:
    return text.casefold() in _MISSING or bool(_CELL_ERROR.fullmatch(text))


def readings(text: str) -> list[float]:
    """The numbers that a cell could be, the plainest first. 1,234 has two readings; a word none."""
    text = re.sub(r"(?<=\d)[ '’](?=\d{3})", "", text.replace("−", "-"))
    if text.endswith("%"):
        return [value / scale for value in readings(text[:-1].strip()) for scale in (1, 100)]
    found = []
    for point, group in (".,", ",."):
        whole = rf"(\d*|[1-9]\d{{0,2}}([{group}]\d{{3}})+)"
        if re.fullmatch(
            rf"[+-]?(?=[{point}]?\d){whole}([{point}]\d*)?([eE][+-]?\d+)?", text, re.ASCII
        ):
            found.append(float(text.replace(group, "").replace(point, ".")))
    return [value for value in dict.fromkeys(found) if math.isfinite(value)]


def label(text: str) -> str:
    """A label without its letter case, and with 1.0 or 1,00 as 1."""
    if whole := re.fullmatch(r"\+?0*(\d+?)([.,]0*)?", text):
        return whole[1]
    return " ".join(text.casefold().split())


def _numbers(field: Field) -> dict[str, list[float]]:
    """Each cell's readings. Where some cells show which mark is the decimal one, all follow."""
    found = {text: readings(text) for text in field.texts}
    marks = {
        max(".,", key=text.rfind)
        for text, values in found.items()
        if len(values) == 1 and any(text.count(mark) == 1 for mark in ".,")
    }
    for text, values in found.items():
        if len(values) == 2 and "%" not in text and len(marks) == 1:
            found[text] = [values["," in marks]]
        elif not values and label(text) in _YES | _NO:
            found[text] = [float(label(text) in _YES)]
    return found


def _unknown(field: Field, text: str, advice: str) -> InputError:
    return field.error(text, f"{advice} The column holds {field.found()}.")


def states(
    field: Field, desirable: str | tuple[str, ...] | None, place: str
) -> tuple[np.ndarray, list[str]]:
    """1 for desirable, 0 for lapsed and NaN for missing, and notes on how labels were taken."""
    notes, texts = [], [text for text in field.texts if not is_missing(text)]
    if isinstance(desirable, str) and desirable.startswith(tuple(_COMPARISONS)):
        meaning = _compared(field, desirable, place)
    elif desirable is None:
        meaning = {text: label(text) in _YES for text in texts}
        for text in texts:
            if label(text) not in _YES | _NO:
                raise _unknown(
                    field,
                    text,
                    "which is not yes or no. Set log.desirable to a list of labels, or to a "
                    'comparison such as "> 0".',
                )
    else:
        good = set(map(label, [desirable] if isinstance(desirable, str) else desirable))
        good |= _YES if good & _YES else _NO if good & _NO else set()
        meaning = {text: label(text) in good for text in texts}
        if not any(meaning.values()):
            raise InputError(
                f"{place}: no label of log.desirable is in column {quoted(field.name)}, "
                f"which holds {field.found()}."
            )
        others = sorted({label(text) for text in texts if not meaning[text]})
        if len(others) > 1:
            notes.append(f"These states count as lapsed: {listing(map(quoted, others[:20]))}.")
    return field.convert(lambda text: meaning.get(text, np.nan)), notes


def _compared(field: Field, rule: str, place: str) -> dict[str, bool]:
    sign = next(sign for sign in _COMPARISONS if rule.startswith(sign))
    bound = readings(rule.removeprefix(sign).strip())
    if not bound:
        raise InputError(
            f'{place}: log.desirable is {quoted(rule)}, but a comparison is like "> 0".'
        )
    meaning = {}
    for text, values in _numbers(field).items():
        if is_missing(text):
            continue
        if not values:
            raise _unknown(field, text, f"which is not a number to compare with {quoted(rule)}.")
        verdicts = {_COMPARISONS[sign](value, bound[0]) for value in values}
        if len(verdicts) > 1:
            raise _unknown(
                field, text, f"which could be {values[0]:g} or {values[1]:g}. Write plain numbers."
            )
        meaning[text] = verdicts.pop()
    return meaning


def contacts(field: Field) -> np.ndarray:
    """1 for a contact, 0 for none, NaN for unknown. If only contacts are marked, blank is 0."""
    meaning = {}
    for text, values in _numbers(field).items():
        if label(text) == "x":
            meaning[text] = 1.0
        elif values and values[0] >= 0:
            meaning[text] = float(values[0] > 0)
        elif not is_missing(text):
            raise _unknown(field, text, "which is not yes, no or a number of contacts.")
    if 0 not in meaning.values():
        meaning[""] = 0.0
    return field.convert(lambda text: meaning.get(text, np.nan))


def arms(field: Field, treated: tuple[str, ...] | None, place: str) -> np.ndarray:
    """1 for treated, 0 for control, NaN for blank."""
    present = {label(text): text for text in field.texts if not is_missing(text)}
    if treated:
        chosen = set(map(label, treated))
        if not chosen <= present.keys():
            raise InputError(
                f"{place}: log.treated has {quoted(min(chosen - present.keys()))}, but column "
                f"{quoted(field.name)} holds {field.found()}."
            )
    else:
        chosen = present.keys() - _CONTROL
        # One other label beside a control's can only be the treated arm.
        if (unknown := chosen - _TREATED) and not (len(chosen) == 1 and len(present) > 1):
            raise _unknown(
                field,
                present[min(unknown)],
                "which names no known arm. List the treated arm's labels in log.treated.",
            )
    return field.convert(lambda text: np.nan if is_missing(text) else label(text) in chosen)


def endpoints(field: Field, binary: bool) -> np.ndarray:
    """A person's measured outcome, with yes as 1 and no as 0; NaN for missing."""
    meaning = {}
    for text, values in _numbers(field).items():
        if is_missing(text):
            continue
        if binary and values not in ([0], [1]):
            raise _unknown(field, text, "but a binary outcome is 1 or 0, or yes or no.")
        if not values:
            raise _unknown(field, text, "but a continuous outcome is a number.")
        if len(values) > 1 and "%" not in text:
            raise _unknown(
                field, text, f"which could be {values[0]:g} or {values[1]:g}. Write plain numbers."
            )
        meaning[text] = values[0]
    return field.convert(lambda text: meaning.get(text, np.nan))


def covariate(field: Field) -> np.ndarray:
    """A column of numbers, or one of 0 and 1 for each label; NaN for missing."""
    numbers = {text: values for text, values in _numbers(field).items() if not is_missing(text)}
    if all(numbers.values()):
        return field.convert(lambda text: numbers.get(text, [np.nan])[0])[:, None]
    levels = {name: index for index, name in enumerate(sorted(set(map(label, numbers))))}
    if len(levels) > _MOST_LEVELS:
        word = next(text for text, values in numbers.items() if not values)
        raise _unknown(field, word, f"so it is not numbers, yet has over {_MOST_LEVELS} labels.")
    codes = field.convert(lambda text: levels.get(label(text), np.nan))[:, None]
    return np.where(np.isnan(codes), np.nan, codes == np.arange(len(levels))).astype(np.float32)
