"""The text of one cell: tidied, and read as a label or as a number."""

import math
import re
import unicodedata
from functools import lru_cache

UNKNOWN = "NA"
"""Stands in for a code that means unknown. An empty cell is not the same: it may mean "none"."""
UNCALCULATED = "(a formula)"
"""Stands in for a spreadsheet formula whose result the file does not hold."""

# A spreadsheet writes TRUE and FALSE in its own language.
YES = {"1", "yes", "y", "true", "t", "wahr", "ja", "vrai", "oui", "verdadero", "sí", "si"}
YES |= {"✓", "✔", "checked"}
NO = {"0", "no", "n", "false", "f", "falsch", "nein", "faux", "non", "falso", "unchecked"}
_MISSING = {
    *("", "na", "n/a", "n.a.", "<na>", "nan", "nat", "null", "\\n", "missing"),
    *(".", "-", "--", "–", "—"),
    *("#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#null!", "#name?"),
}
LONGEST_MISSING = max(map(len, _MISSING))
PLAIN_NUMBER = re.compile(r"-?(?![1-9]\d{0,2}[.,]\d{3}$)\d{1,30}(?:[.,]\d{1,30})?", re.ASCII)
"""A number that has one reading, and needs no more than its comma changed."""
_POINT_OR_THOUSANDS = re.compile(r"(-?[1-9]\d{0,2})[.,](\d{3})", re.ASCII)
_LONGEST_NUMBER = 400


def tidy(text: str) -> str:
    """A cell on one line, without the padding and invisible marks that exports add."""
    text = unicodedata.normalize("NFKC", text).replace("\u200b", "").replace("\ufeff", "")
    text = " ".join(text.replace("_x000D_", "").splitlines()).strip()
    if text.startswith('="') and text.endswith('"'):  # How exports keep Excel off leading zeros.
        text = text[2:-1]
    return text.removeprefix("'").removesuffix("'").strip()


def all_tidied(texts: list[str]) -> list[str]:
    """Most columns need nothing, and one look at all of their text can tell."""
    joined = "|".join(["", *texts, ""])
    marks = ("| ", " |", "'", '="', "_x000D_")
    if joined.isascii() and joined.isprintable() and not any(mark in joined for mark in marks):
        return texts
    return list(map(tidy, texts))


@lru_cache(maxsize=50_000)
def header_form(name: str) -> str:
    """A heading without its letter case, spaces, line breaks and joining marks."""
    return re.sub(r"[\s_#-]+", "", tidy(name).casefold())


def is_missing(text: str) -> bool:
    return len(text) <= LONGEST_MISSING and text.casefold() in _MISSING


def label(text: str) -> str:
    """A label without its letter case, and with 1.0 or 1,00 as 1."""
    if whole := re.fullmatch(r"\+?(-?)(\d+)([.,]0*)?", text):
        return whole[1] + (whole[2].lstrip("0") or "0")
    return " ".join(text.casefold().split())


def readings(text: str) -> list[float]:
    """The numbers that a cell could be, with a decimal point first and a decimal comma second.

    1,234 has two readings, and a word has none. 95% is 95.
    """
    if PLAIN_NUMBER.fullmatch(text):
        return [float(text.replace(",", "."))]
    if parts := _POINT_OR_THOUSANDS.fullmatch(text):
        small, large = float(f"{parts[1]}.{parts[2]}"), float(parts[1] + parts[2])
        return [small, large] if "." in text else [large, small]
    if len(text) > _LONGEST_NUMBER:
        return []
    text = re.sub(r"(?<=\d)[ '’](?=\d{3})", "", text.replace("−", "-")).removesuffix("%").strip()
    found = []
    for point, group in (".,", ",."):
        whole = rf"(\d*|[1-9]\d{{0,2}}([{group}]\d{{3}})+)"
        if re.fullmatch(
            rf"[+-]?(?=[{point}]?\d){whole}([{point}]\d*)?([eE][+-]?\d+)?", text, re.ASCII
        ):
            found.append(float(text.replace(group, "").replace(point, ".")))
    return [value for value in dict.fromkeys(found) if math.isfinite(value)]
