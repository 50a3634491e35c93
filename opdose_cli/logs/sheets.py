"""A table from any format, whose columns are read as text when they are asked for."""

import datetime
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from opdose_cli.errors import InputError
from opdose_cli.findings.logs import LogNote
from opdose_cli.logs.cells import (
    LONGEST_MISSING,
    UNCALCULATED,
    UNKNOWN,
    all_tidied,
    header_form,
    is_missing,
    label,
    tidy,
)
from opdose_cli.study.designs import Index, Mask
from opdose_cli.words import listing, quoted


def some(texts: Iterable[str], most: int = 12) -> str:
    """The first few of a user's texts, for a sentence."""
    texts = list(texts)
    more = [f"{len(texts) - most:,} more"] if len(texts) > most else []
    return listing([*map(quoted, texts[:most]), *more] or ["nothing"])


@dataclass(frozen=True)
class Field:
    """A column as its distinct texts, and which one each row has. Logs repeat themselves."""

    source: str
    name: str
    texts: list[str]
    codes: Index
    lines: Index
    labels: Mapping[str, str] = field(default_factory=dict)
    """What a statistics package calls some of the values, such as Taken for 1."""

    @classmethod
    def stacked(cls, name: str, parts: Sequence["Field"]) -> "Field":
        """Several columns, one under another."""
        merged, texts = pd.factorize(np.array([t for part in parts for t in part.texts], object))
        offsets = np.cumsum([0, *(len(part.texts) for part in parts[:-1])])
        codes = [part.codes + offset for part, offset in zip(parts, offsets, strict=True)]
        lines = np.concatenate([part.lines for part in parts])
        labels = {value: text for part in parts for value, text in part.labels.items()}
        return cls(parts[0].source, name, list(texts), merged[np.concatenate(codes)], lines, labels)

    def take(self, rows: Index | Mask) -> "Field":
        if rows.dtype == bool and rows.all():
            return self
        codes, used = pd.factorize(self.codes[rows])
        texts = [self.texts[index] for index in used.tolist()]
        return replace(self, texts=texts, codes=codes, lines=self.lines[rows])

    def labelled(self) -> "Field":
        """With each value's label in its place, where it has one."""
        if not self.labels:
            return self
        return replace(self, texts=[self.labels.get(text, text) for text in self.texts], labels={})

    def without(self, codes: Iterable[str]) -> "Field":
        """With the codes that mean unknown, and values labelled as missing, made plainly so."""
        unknown = set(map(label, codes))
        if not unknown and not self.labels:
            return self
        longest = max(map(len, unknown), default=0) + 8  # Room for padding, as in 999.0000

        def is_code(text: str) -> bool:
            name = self.labels.get(text)
            if name and (is_missing(name) or label(name) in unknown):
                return True
            return len(text) <= longest and label(text) in unknown

        return replace(self, texts=[UNKNOWN if is_code(text) else text for text in self.texts])

    def convert(self, convert: Callable[[str], Any], dtype: Any = float) -> np.ndarray:
        return np.array([convert(text) for text in self.texts], dtype)[self.codes]

    @cached_property
    def missing_texts(self) -> Mask:
        missing = np.fromiter(map(len, self.texts), np.intp) <= LONGEST_MISSING
        missing[missing] = [is_missing(text) for text in compress(self.texts, missing.tolist())]
        return missing

    @property
    def missing(self) -> Mask:
        """For each row, whether it is empty or marked as unknown."""
        return self.missing_texts[self.codes]

    @property
    def known_texts(self) -> list[str]:
        return list(compress(self.texts, (~self.missing_texts).tolist()))

    def text(self, row: Any) -> str:
        return self.texts[self.codes[row]]

    def place(self, text: str) -> str:
        """Where a text first stands, to open an error message with."""
        return f"{self.source}:{self.lines[self.codes == self.texts.index(text)].min()}"

    def has(self, text: str) -> str:
        """The opening of a message about one of the column's texts."""
        return f"{self.place(text)}: column {quoted(self.name)} has {quoted(text)}"

    def error(self, text: str, problem: str) -> InputError:
        """An error about one of the column's texts. `problem` follows the text and a comma."""
        return InputError(f"{self.has(text)}, {problem}")

    def found(self) -> str:
        texts = sorted(set(filter(None, self.labelled().texts)))
        return some(texts, 12 if len(texts) < 20 else 4)

    def calculated(self) -> "Field":
        """The column itself, unless a formula in it has no result."""
        if UNCALCULATED in self.texts:
            raise uncalculated(self.place(UNCALCULATED), f"column {quoted(self.name)}")
        return self


def uncalculated(place: str, where: str) -> InputError:
    return InputError(
        f"{place}: {where} has a formula with no stored value. Open the workbook in a spreadsheet "
        "program, let it calculate, and save it again."
    )


@dataclass(frozen=True)
class Sheet:
    source: str
    header: list[str]
    columns: list[np.ndarray]
    lines: Index
    """Each row's line in the file, or its number in a format that has no lines."""
    header_line: int = 1
    labels: Mapping[str, Mapping[Any, str]] = field(default_factory=dict)
    """The value labels of the columns that have some, by heading."""
    name: str | None = None
    """Its name, in a file that can hold several tables."""
    notes: tuple[LogNote, ...] = ()
    _fields: dict[int, Field] = field(default_factory=dict, repr=False)

    @property
    def title(self) -> str:
        return f"{self.source}, sheet {quoted(self.name)}" if self.name else self.source

    def position(self, name: str) -> int | None:
        matches = [i for i, own in enumerate(self.header) if header_form(own) == header_form(name)]
        if len(matches) > 1:
            matches = [i for i in matches if tidy(self.header[i]) == name] or matches
        if len(matches) > 1:
            raise InputError(
                f"{self.source}:{self.header_line}: {len(matches)} columns are named "
                f"{quoted(name)}. Rename all but one."
            )
        return matches[0] if matches else None

    def column(self, name: str) -> Field | None:
        position = self.position(name)
        return None if position is None else self.column_at(position)

    def column_at(self, position: int) -> Field:
        if position not in self._fields:
            heading = self.header[position]
            codes, values = pd.factorize(self.columns[position])
            texts = _texts(values)
            if (codes < 0).any():  # How pandas marks NaN and None.
                codes, texts = np.where(codes < 0, len(texts), codes), [*texts, ""]
            labels = {
                cell_text(value): tidy(text) for value, text in self.labels.get(heading, {}).items()
            }
            self._fields[position] = Field(
                self.source, tidy(heading), texts, codes, self.lines, labels
            )
        return self._fields[position]

    def lacks(self, name: str) -> str:
        """The words for a column that is not there."""
        headings = [tidy(own) for own in self.header if own.strip()]
        return " ".join(
            [
                f"{self.title} has no column {quoted(name)}.",
                f"Its columns are {some(headings, 40) if headings else 'none'}.",
                *(note.text for note in self.notes),
            ]
        )


def _texts(values: np.ndarray) -> list[str]:
    if values.dtype.kind == "M":
        times = np.datetime_as_string(values, "s").tolist()
        return [text.removesuffix("T00:00:00") for text in times]
    if values.dtype == np.float32:  # By way of its own shortest digits, or 0.9 would be 0.89999998.
        values = values.astype(str).astype(float)
    return all_tidied([cell if type(cell) is str else cell_text(cell) for cell in values.tolist()])


def cell_text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        if value.is_integer():
            return str(int(value))
        text = f"{value:.15g}"  # As spreadsheets show it: 0.1 + 0.2 is 0.3.
        # A fourth decimal keeps 1.234 from being taken for a thousand and more.
        if text[-4:-3] == ".":
            text += "0"
        return "" if text == "nan" else text
    if pd.isna(value):
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return str(value)
