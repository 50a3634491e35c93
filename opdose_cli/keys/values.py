"""Numbers, lists and ranges as people type them.

YAML's own typing is never used: it reads 010 as 8, 1:40 as 100 and yes as true.
"""

import math
import re
from dataclasses import dataclass, replace
from decimal import Decimal

from opdose_cli.words import quoted

MAX_VALUES = 2_000_000

_UNLIMITED = {"unlimited", "inf", ".inf", "+inf", "+.inf", "infinity", "infinite", "∞"}
_PLAIN = re.compile(r"[+-]?(\d{1,40}\.?\d{0,400}|\.\d{1,400})(e[+-]?\d{1,3})?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[,.' ])\d{3}((?P=mark)\d{3})*", re.ASCII)
_TYPOGRAPHY = str.maketrans("−–’\u00a0\u202f\u2009％", "--'   %")


class ValueProblem(ValueError):
    """Completes a sentence that begins with the key's name."""


@dataclass(frozen=True)
class Number:
    """A kind of number and its range."""

    what: str
    low: float
    high: float
    whole: bool = False
    open_low: bool = False
    open_high: bool = False
    unlimited: bool = False
    fraction: bool = False
    """A count, read as whole numbers are, of which there may also be a part."""

    def holds(self, value: float) -> bool:
        above = value > self.low if self.open_low else value >= self.low
        below = value < self.high if self.open_high else value <= self.high
        return above and below

    def parse(self, text: str) -> float:
        if self.unlimited and text.strip().lower() in _UNLIMITED:
            return math.inf
        return self._checked(self._decimal(text), text)

    def parse_many(self, text: str) -> list[float]:
        """One number, or a range from..to[..step] with both ends included."""
        if self.fraction and ".." in text and re.search(r"\d\.\d|/", text):
            return replace(self, whole=False, fraction=False).parse_many(text)
        if ".." not in text:
            return [self.parse(text)]
        parts = text.split("..")
        if len(parts) > 3 or "..." in text or not all(part.strip() for part in parts):
            raise ValueProblem(f"is {quoted(text)}, but a range is from..to or from..to..step.")
        first, last, step = (*map(self._decimal, parts), Decimal(1))[:3]
        self._checked(first, parts[0])
        self._checked(last, parts[1])
        if step <= 0 or last < first or (self.whole and step % 1):
            kind = "whole step" if self.whole else "step"
            raise ValueProblem(f"is {quoted(text)}, but a range goes upward by a {kind} above 0.")
        if len(parts) == 2 and (last - first) % 1:
            raise ValueProblem(f"is {quoted(text)}, which needs a step: write from..to..step.")
        if (last - first) / step >= MAX_VALUES:
            raise ValueProblem(f"has more than {MAX_VALUES:,} values. Take a larger step.")
        steps = int((last - first) / step)
        if self.whole:
            values: list[float] = list(range(int(first), int(last) + 1, int(step)))
        else:  # Decimal arithmetic, so that 0.1..0.3..0.1 ends at 0.3 exactly.
            values = [float(first + index * step) for index in range(steps + 1)]
        if first + steps * step < last and values[-1] != float(last):
            values.append(self._checked(last, parts[1]))
        return values

    def _checked(self, number: Decimal, text: str) -> float:
        value = float(number) + 0.0
        is_whole = number == number.to_integral_value()
        if self.holds(value) and (is_whole or self.fraction or not self.whole):
            return int(number) if self.whole and is_whole else value
        hint = ""
        if self.high <= 1 and 1 <= value <= 100 and "%" not in text and self.holds(value / 100):
            hint = f" Did you mean {text.strip()}%?"
        elif "," in text:
            hint = f" For a list, use brackets: [{text.strip().replace(',', ', ')}]."
        raise ValueProblem(f"is {text.strip()[:40]}, but it must be {self.what}.{hint}")

    def _decimal(self, text: str) -> Decimal:
        cleaned = text.translate(_TYPOGRAPHY).strip().lower()
        if cleaned.endswith("%") and cleaned.count("%") == 1 and not self.whole:
            return self._decimal(cleaned[:-1]) / 100
        if re.fullmatch(r"[\d., ]+/[\d., ]+", cleaned):
            top, bottom = map(self._decimal, cleaned.split("/"))
            if bottom:
                return top / bottom
        cleaned = self._without_grouping(re.sub(r"(?<=\d)_(?=\d)", "", cleaned))
        if _PLAIN.fullmatch(cleaned):
            return Decimal(cleaned)
        hint = " For a list, use brackets, as in [5, 10, 20]." if re.search("[,;]", text) else ""
        if re.fullmatch(r"[\d.]+ ?(-|:|to) ?[\d.]+", cleaned):
            hint = " A range is written from..to, and a ratio as one number."
        raise ValueProblem(f"is {quoted(text)}, but it must be {self.what}.{hint}")

    def _without_grouping(self, text: str) -> str:
        """Take out thousands separators, and turn a decimal comma into a point."""
        if not (grouped := _GROUPED.match(text)):
            return text.replace(",", ".") if text.count(",") == 1 else text
        mark, rest = grouped["mark"], text[grouped.end() :]
        digits = grouped[0].replace(mark, "")
        if re.fullmatch(r"[.,]\d+", rest) and rest[0] != mark:
            return f"{digits}.{rest[1:]}"
        if rest:
            return text.replace(",", ".") if text.count(",") == 1 else text
        if mark in "' " or text.count(mark) > 1 or (mark == "," and self.whole):
            return digits
        if (mark == "." and not self.whole) or self.high <= 1:
            return text.replace(",", ".")
        small = f"{float(text.replace(',', '.')):g}"
        raise ValueProblem(f"is {text}, which could mean {digits} or {small}. Write one of those.")


def probability(*, zero: bool = True, one: bool = True) -> Number:
    ends = {
        (True, True): "from 0 to 1",
        (False, True): "above 0 and at most 1",
        (True, False): "from 0 up to, but not including, 1",
        (False, False): "between 0 and 1",
    }
    return Number(f"a probability {ends[zero, one]}", 0, 1, open_low=not zero, open_high=not one)


def whole(low: int, high: int, unlimited: bool = False) -> Number:
    what = f"a whole number from {low:,} to {high:,}" + (", or unlimited" if unlimited else "")
    return Number(what, low, high, whole=True, unlimited=unlimited)
