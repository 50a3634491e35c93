"""Keeping a user's text as text."""

import re

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_PLAIN_SPELLINGS = {
    "λ": "lambda",
    "τ": "tau",
    "μ": "mu",
    "γ": "gamma",
    "π": "pi",
    "±": "+/-",
    "…": "...",
}


def printable(text: str) -> str:
    """The text on one line, with the characters that would drive a terminal spelled out."""
    return _CONTROL.sub(lambda m: " " if m[0] in "\n\r\t" else ascii(m[0])[1:-1], text)


def encodable(text: str, encoding: str) -> str:
    """The text in characters that a console with this encoding can show."""
    for symbol, spelling in _PLAIN_SPELLINGS.items():
        if not symbol.encode(encoding, "ignore"):
            text = text.replace(symbol, spelling)
    return text.encode(encoding, "backslashreplace").decode(encoding)
