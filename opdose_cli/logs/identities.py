"""Who is who: IDs within a file, and between files."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from opdose_cli.findings.logs import LogNote
from opdose_cli.logs.cells import is_missing, label
from opdose_cli.logs.sheets import Field
from opdose_cli.study.designs import Index
from opdose_cli.words import quoted

_GIVEN_NAMES = ("Nan", "Nat", "Na")


def is_nobody(text: str) -> bool:
    return is_missing(text) and text not in _GIVEN_NAMES


def identifier(parts: Sequence[Field]) -> Field:
    """One column of IDs, such as "North / 7" from a site and a number. It needs every part."""
    joined, *others = map(_by_label, parts)
    for part in others:
        codes, pairs = pd.factorize(joined.codes * len(part.texts) + part.codes)
        halves = (
            (joined.texts[pair // len(part.texts)], part.texts[pair % len(part.texts)])
            for pair in pairs.tolist()
        )
        texts = [next(filter(is_nobody, both), " / ".join(both)) for both in halves]
        joined = Field(part.source, f"{joined.name} / {part.name}", texts, codes, part.lines)
    return joined


def _by_label(column: Field) -> Field:
    """Stata's encode turns IDs into labels, and numbers them anew in each file."""
    return column.labelled() if len(set(column.labels.values())) == len(column.labels) else column


def id_form(text: str) -> str:
    """An ID without its letter case and leading zeros, in a form that sorts 2 before 10."""
    return re.sub(r"\d+", lambda digits: digits[0].lstrip("0").zfill(20), label(text))


def number_people(who: Field, period: np.ndarray) -> tuple[list[str], Index, list[LogNote]]:
    """The people's names, each row's person, and notes. The order does not depend on the rows'.

    IDs that differ only in letter case or leading zeros are one person retyped, unless they turn
    up in the same period.
    """
    names = sorted((id_form(text), text) for text in set(who.texts))
    exact = {text: index for index, (_, text) in enumerate(names)}
    person = who.convert(exact.__getitem__, np.intp)
    group, forms = pd.factorize(np.array([form for form, _ in names], object))
    if len(forms) == len(names):
        return list(exact), person, []
    rows = pd.DataFrame({"group": group[person], "period": period, "person": person}).dropna()
    rows = rows.drop_duplicates()
    distinct = np.isin(group, rows["group"][rows.duplicated(["group", "period"])])
    merged = np.where(distinct, np.arange(len(names)), np.searchsorted(group, group))
    notes = [
        LogNote(
            f"IDs such as {quoted(names[merged[index]][1])} and {quoted(names[index][1])} "
            "never share a period, and were taken as one person.",
            "nothing",
        )
        for index in np.flatnonzero(merged != np.arange(len(names)))[:1]
    ]
    kept, renumbered = np.unique(merged, return_inverse=True)
    return [names[index][1] for index in kept], renumbered[person], notes


def match(who: Field, names: Sequence[str]) -> Index:
    """For each row of another file, its person among `names`, or -1.

    007 there is 7 here, since a spreadsheet drops zeros, unless either file has both.
    """
    exact = {name: index for index, name in enumerate(names)}
    if exact.keys() >= set(who.texts):
        return who.convert(exact.__getitem__, np.intp)
    here, there = defaultdict(list), defaultdict(set)
    for name, index in exact.items():
        here[id_form(name)].append(index)
    for text in who.texts:
        there[id_form(text)].add(text)

    def person(text: str) -> int:
        form = id_form(text)
        return exact.get(text, here[form][0] if len(here[form]) == len(there[form]) == 1 else -1)

    return who.convert(person, np.intp)
