"""A column's cells as numbers, and comparisons of them."""

import operator
import re
from dataclasses import dataclass

import numpy as np

from opdose_cli.errors import InputError
from opdose_cli.findings.logs import LogNote
from opdose_cli.logs.cells import NO, PLAIN_NUMBER, YES, label, readings
from opdose_cli.logs.doubts import Reading, TwoReadings
from opdose_cli.logs.sheets import Field, some
from opdose_cli.study.designs import Array, Mask
from opdose_cli.words import quoted

_SIGNS = {
    **{">=": operator.ge, "≥": operator.ge, "<=": operator.le, "≤": operator.le, "!=": operator.ne},
    **{"==": operator.eq, "=": operator.eq, ">": operator.gt, "<": operator.lt},
}
_SINGLE_PRECISION = 1.2e-7
_USUAL_CODE = re.compile(r"-?(9+[6-9]|88+|77+)|-[1-9]")
_FAR_ABOVE = 3
_LARGEST_FRACTION = 3
"""Someone may take 300% of their doses. A column that goes higher is not of fractions."""


@dataclass(frozen=True)
class Numbers:
    """For each distinct text of a column. Yes is 1, no is 0, and any other word is NaN."""

    column: Field
    value: Array
    other: Array
    """The second reading of a text such as 1,234; the same as `value` for the rest."""
    percent: Mask

    @classmethod
    def of(cls, column: Field) -> "Numbers":
        """Where some cells show which mark is the decimal one, all follow."""
        texts, plain = column.texts, PLAIN_NUMBER.fullmatch
        value = np.array([float(t.replace(",", ".")) if plain(t) else np.nan for t in texts], float)
        other, percent = value.copy(), np.zeros(len(texts), bool)
        rest = np.isnan(value)
        shown = "".join([texts[index] for index in np.flatnonzero(~rest).tolist()])
        marks = {mark for mark in ".," if mark in shown}
        for index in np.flatnonzero(rest).tolist():
            text = texts[index]
            if found := readings(text):
                value[index], other[index], percent[index] = found[0], found[-1], "%" in text
                if len(found) == 1 and 1 in (text.count("."), text.count(",")):
                    marks.add(max(".,", key=text.rfind))
            elif label(text) in YES | NO:
                value[index] = other[index] = label(text) in YES
        if len(marks) == 1:
            value = other = other if "," in marks else value
        return cls(column, value, other, percent)

    @property
    def words(self) -> Mask:
        return np.isnan(self.value) & ~self.column.missing_texts

    def refuse(self, wrong: Mask, problem: str) -> None:
        """An error about the first text that is `wrong`, if any is."""
        if wrong.any():
            text = self.column.texts[wrong.argmax()]
            raise self.column.error(text, f"{problem} The column holds {self.column.found()}.")

    def refuse_unclear(self, unclear: Mask) -> None:
        if unclear.any():
            first, second = self.value[unclear][0], self.other[unclear][0]
            self.refuse(unclear, f"which could be {first:g} or {second:g}. Write plain numbers.")

    def codes_note(self) -> list[LogNote]:
        """A warning of values such as 999 or -9 that stand far from all the others."""
        values = np.unique(self.value[~np.isnan(self.value) & ~self.percent])
        whole = values[(values % 1 == 0) & (np.abs(values) < 1e10)]
        ends = {*whole[:6].tolist(), *whole[-6:].tolist()}
        usual = sorted(value for value in ends if _USUAL_CODE.fullmatch(f"{value:.0f}"))
        rest = np.setdiff1d(values, usual)
        if not len(rest):
            return []
        reach = _FAR_ABOVE * max(np.abs(rest).max(), 1)
        codes = [v for v in usual if abs(v) > reach or v < 0 <= rest.min()]
        if not codes:
            return []
        rows = np.isin(self.value, codes)[self.column.codes]
        texts = [f"{code:.0f}" for code in codes]
        text = (
            f"Column {quoted(self.column.name)} has {some(texts)} in {rows.sum():,} of its rows, "
            f"first on line {self.column.lines[rows].min()}, and otherwise runs from {rest[0]:g} "
            f"to {rest[-1]:g}. That looks like a code for unknown, but was read as a number. If it "
            f"is a code, set log.missing: [{', '.join(texts)}]."
        )
        return [LogNote(text, "rows")]


@dataclass(frozen=True)
class Comparison:
    """Such as "> 0", ">= 80%" or ">= prescribed"."""

    key: str
    sign: str
    operand: str

    @classmethod
    def of(cls, rule: object, key: str) -> "Comparison | None":
        sign = next((s for s in _SIGNS if isinstance(rule, str) and rule.startswith(s)), None)
        return cls(key, sign, str(rule).removeprefix(sign).strip()) if sign else None

    def __str__(self) -> str:
        return f"{self.sign} {self.operand}"

    @property
    def names_column(self) -> bool:
        return not readings(self.operand)

    def holds(self, values: Array, bounds: Array | float) -> Array:
        """1, 0 or NaN. Stata keeps 0.9 as 0.89999998, so a fraction that close counts as equal."""
        close = np.abs(values - bounds) <= _SINGLE_PRECISION * np.abs(bounds)
        values = np.where(close & (values % 1 + bounds % 1 != 0), bounds, values)
        return np.where(np.isnan(values + bounds), np.nan, _SIGNS[self.sign](values, bounds))

    def with_number(self, numbers: Numbers) -> Array:
        """The verdict on each row."""
        self._refuse_words(numbers)
        bounds = self._bounds(numbers)
        verdicts = self.holds(numbers.value, bounds)
        numbers.refuse_unclear(np.abs(verdicts - self.holds(numbers.other, bounds)) > 0)
        return verdicts[numbers.column.codes]

    def as_operand(self, numbers: Numbers) -> Array:
        """Each row's number, with 95% as 0.95."""
        self._refuse_words(numbers)
        numbers.refuse_unclear(np.abs(numbers.value - numbers.other) > 0)
        return np.where(numbers.percent, numbers.value / 100, numbers.value)[numbers.column.codes]

    def _refuse_words(self, numbers: Numbers) -> None:
        numbers.refuse(
            numbers.words,
            f"which is not a number to compare with {quoted(self)}. If it means unknown, list it "
            "in log.missing.",
        )

    def _bounds(self, numbers: Numbers) -> Array:
        """The bound on each text's own scale, for 95%, 95 and 0.95 may all be one share."""
        bound, column = readings(self.operand)[0], numbers.column
        plain = numbers.value[~numbers.percent & ~np.isnan(numbers.value)]
        fractions = len(plain) > 0 and plain.max() <= _LARGEST_FRACTION
        if self.operand.endswith("%"):
            above_one = np.mean(plain > 1) if len(plain) else 0
            if 0 < above_one < 0.5 and not fractions and np.median(plain[plain > 0]) <= 1:
                raise self._two_scales(column, bound / 100, bound)
            return np.where(numbers.percent, bound, bound / 100 if fractions else bound)
        if fractions and _LARGEST_FRACTION < bound <= 100 and (plain % 1).any():
            raise TwoReadings(
                f"{column.source}: log.{self.key} is {quoted(self)}, but the numbers in column "
                f"{quoted(column.name)} go no higher than {plain.max():g}. A spreadsheet stores "
                "95% as 0.95.",
                Reading({self.key: f"{self}%"}, f"the bound is {bound / 100:g}"),
                likely=True,
            )
        if numbers.percent.any() and 0 < bound <= 1:
            percents = numbers.value[numbers.percent]
            differ = (self.holds(percents, bound) != self.holds(percents, 100 * bound)).any()
            if differ and (bound == 1 or percents.max() < 100 * bound / _FAR_ABOVE):
                raise self._two_scales(column, 100 * bound, bound, "%")
            return np.where(numbers.percent, 100 * bound, bound)
        return np.full(len(numbers.value), bound)

    def _two_scales(self, column: Field, first: float, second: float, unit: str = "") -> InputError:
        return TwoReadings(
            f"{column.source}: log.{self.key} is {quoted(self)}, but it is not plain what scale "
            f"that has in column {quoted(column.name)}, which holds {column.found()}.",
            *(
                Reading({self.key: f"{self.sign} {bound:g}{unit}"}, f"the bound is {bound:g}{unit}")
                for bound in (first, second)
            ),
        )
