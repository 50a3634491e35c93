"""One question, and the way through a list of them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from opdose_cli.commands.interview import replies
from opdose_cli.commands.interview.answers import Answers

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


Step = Callable[[Answers], Question | None]
"""The question to put after these answers, if it applies."""
Put = Callable[[Question, str], Reply | None]
"""Puts a question under a heading, until a reply is usable. None asks for the one before."""


def conduct(topics: Mapping[str, Sequence[Step]], put: Put) -> Answers:
    steps = [
        (f"{number} of {len(topics)}: {topic}", step)
        for number, topic in enumerate(topics, 1)
        for step in topics[topic]
    ]
    earlier: list[tuple[int, Answers]] = []
    index, answers = 0, Answers()
    while index < len(steps):
        heading, step = steps[index]
        if (question := step(answers)) is None:
            index += 1
        elif reply := put(question, heading):
            earlier.append((index, answers))
            suggested = answers.suggested | (set() if reply.typed else {question.field})
            index += 1
            answers = replace(answers, suggested=suggested, **{question.field: reply.value})
        elif earlier:
            index, answers = earlier.pop()
    return answers
