"""Reading what is typed in reply to a question."""

import re
from collections.abc import Mapping
from typing import TypeVar

from opdose_cli.keys.values import Number, ValueProblem
from opdose_cli.planning.caveats.feasibility import DAYS
from opdose_cli.words import level, listing, quoted

Choice = TypeVar("Choice")

_LONGEST_TEXT = 200
_MOST_YEARS = 10
_UNITS = {
    **dict.fromkeys(("d", "day"), "day"),
    **dict.fromkeys(("w", "wk", "week"), "week"),
    **dict.fromkeys(("m", "mo", "month"), "month"),
    **dict.fromkeys(("y", "yr", "year"), "year"),
}


class Unusable(ValueError):
    """Says why a reply will not do, and what would."""


def text(reply: str) -> str:
    if re.search("[\ud800-\udfff]", reply):
        raise Unusable("That has a character which this terminal did not send as UTF-8.")
    if len(reply) > _LONGEST_TEXT:
        raise Unusable(f"That is too long. Keep it to {_LONGEST_TEXT} characters.")
    return reply


def number(reply: str, low: float, high: float, whole: bool = False) -> float:
    what = f"a {'whole ' if whole else ''}number from {low:,.10g} to {high:,.10g}"
    try:
        return Number(what, low, high, whole=whole).parse(reply)
    except ValueProblem as problem:
        # The reader's hints on lists and ranges are for files; a reply is one number.
        said = re.sub(r" (For a list|A range is).*", "", str(problem))
        raise Unusable(f"That {said}") from None


def measurement(reply: str) -> float:
    """A number in the outcome's own units, where 5% could be 5 or 0.05."""
    if "%" in reply:
        raise Unusable("Type it in the outcome's own units, with no % sign.")
    return number(reply, -1e9, 1e9)


def share(reply: str, low: float, high: float) -> float:
    """70%, 70 and 0.7 are the same."""
    wanted = f"a share from {level(low)} to {level(high)}"
    try:
        value = Number(wanted, 0, 100).parse(reply)
    except ValueProblem:
        raise Unusable(f"Type {wanted}, such as 25% or 0.25.") from None
    if re.fullmatch(r"[\d.,]+", reply) and value >= 1:
        if value == 1:
            raise Unusable("That could be 1% or 100%. Type it with the % sign.")
        value = round(value / 100, 12)
    if not low <= value <= high:
        raise Unusable(f"That is {level(value)}, but it must be {wanted}.")
    return value


def time(reply: str) -> tuple[float, str]:
    """A number and its unit, which it must name, since 6 could be weeks or months."""
    parts = re.fullmatch(r"([\d.,/]+) *([a-z]+?)s?", reply.lower())
    if not parts or parts[2] not in _UNITS:
        raise Unusable("Type a number and its unit, such as 10 days, 6 weeks, 3 months or 1 year.")
    length, unit = number(parts[1], 0, 1e6), _UNITS[parts[2]]
    if length * DAYS[unit] > _MOST_YEARS * DAYS["year"]:
        raise Unusable(f"That is more than {_MOST_YEARS} years, the longest that is planned here.")
    return length, unit


def duration(reply: str, unit: str) -> float:
    """A length of time, in `unit`s."""
    length, own = (0, unit) if reply == "0" else time(reply)
    return length * DAYS[own] / DAYS[unit]


def choice(reply: str, options: Mapping[str, Choice]) -> Choice:
    """By its number, or by words that only one option begins with."""
    numbered = {str(place): label for place, label in enumerate(options, 1)}
    begun = [label for label in options if label.startswith(reply.lower())]
    if reply in numbered or len(begun) == 1:
        return options[numbered.get(reply) or begun[0]]
    raise Unusable(f"{quoted(reply)} is not one of these. Type {listing(numbered, 'or')}.")
