"""Which of a column's labels can be trusted to mean yes or no."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from opdose_cli.logs.cells import NO, YES, label
from opdose_cli.logs.numbers import Numbers
from opdose_cli.logs.sheets import Field

_PARTNERS = {
    "n": {"y", "yes", "no", "ja", "nein", "oui", "non", "si", "sí"},
    "t": {"f", "true", "false"},
    "f": {"t", "true", "false"},
    "unchecked": {"checked"},
}
"""Beside other labels, each of these is an answer only with a word of its own vocabulary."""
_LETTERS = {"y", "n", "t", "f"}


def false_friends(texts: Iterable[str]) -> set[str]:
    """The labels that would be yes or no elsewhere. F and N may be free and non-free, and N among
    numbers may be not asked."""
    names = set(map(label, texts))
    if len(names) < 2:
        return set()
    found = {name for name in names & _PARTNERS.keys() if not names & _PARTNERS[name]}
    if names & {"y", "n"} and names & {"t", "f"}:
        found |= names & _LETTERS
    return found


def answers_among(texts: Iterable[str]) -> set[str]:
    """The words for yes and no that keep their meaning among these texts."""
    return (YES | NO) - false_friends(texts)


def numbers_in(column: Field) -> Numbers:
    """With yes as 1 and no as 0, but a false friend as the word that it is."""
    numbers = Numbers.of(column)
    if _PARTNERS.keys().isdisjoint(map(str.casefold, column.texts)):
        return numbers
    doubtful = false_friends(column.known_texts)
    words = np.array([label(text) in doubtful for text in column.texts])
    value, other = (np.where(words, np.nan, own) for own in (numbers.value, numbers.other))
    return replace(numbers, value=value, other=other)
