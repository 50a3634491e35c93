"""One question, and a reply to it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from opdose_cli.commands.interview import replies

BACK = "back"


@dataclass(frozen=True)
class Question:
    field: str
    """The field of Answers that it fills."""
    text: str
    read: Callable[[str], Any]
    """From a reply to the field's value. Raises Unusable."""
    example: str | None
    """The reply that Enter gives."""
    help: str = ""
    options: tuple[str, ...] = ()
    understood: Callable[[Any], str] | None = None
    """The value in other words, where a slip would otherwise go unseen."""

    @classmethod
    def among(cls, field: str, text: str, options: Mapping[str, Any], help: str = "") -> "Question":
        return cls(field, text, partial(replies.choice, options=options), "1", help, tuple(options))


@dataclass(frozen=True)
class Reply:
    value: Any
    typed: bool
    """False if the planner took the example."""


Put = Callable[[Question, str], Reply | None]
"""Puts a question under a heading, until a reply is usable. None asks for the one before."""
