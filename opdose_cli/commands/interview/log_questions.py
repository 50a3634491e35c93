"""The questions of inspect --ask. An answer may settle other doubts, or raise new ones."""

from collections.abc import Mapping
from typing import Any

from opdose_cli.commands.interview import replies
from opdose_cli.commands.interview.question import Put, Question
from opdose_cli.commands.interview.replies import Unusable
from opdose_cli.logs.cells import header_form, readings
from opdose_cli.logs.choices import Choice, as_lines
from opdose_cli.logs.inspection import Inspection, inspect_log, with_settings
from opdose_cli.logs.numbers import Comparison
from opdose_cli.logs.roles import ROLES
from opdose_cli.study.records import Study
from opdose_cli.words import listing, quoted

WELCOME = "A question for each thing that the file does not show."


def settled(study: Study, put: Put) -> Inspection:
    """Looks at the log afresh after each answer, until no doubt is left."""
    steps = [(study, inspect_log(study))]
    while (found := steps[-1][1]).choices:
        if reply := put(_question(found.choices[0], found.headings), "The log"):
            study = with_settings(steps[-1][0], reply.value)
            steps.append((study, inspect_log(study)))
        elif len(steps) > 1:
            steps.pop()
    return found


def _question(choice: Choice, headings: tuple[str, ...]) -> Question:
    """Enter answers only where the first reading is likely, so that no guess slips through."""
    options = {
        f"{listing(as_lines(own) or ['none'])} ({own.meaning})": own.settings
        for own in choice.readings
    }
    numbered = {str(number): own for number, own in enumerate(options.values(), 1)}
    wanted = "the number of an answer"
    if choice.key in ROLES:
        wanted += ", or another column's heading"
    elif choice.key == "desirable":
        wanted += ", several numbers to join their labels, or a comparison such as >= 3"

    def read(reply: str) -> Mapping[str, Any]:
        if reply in numbered:
            return numbered[reply]
        named = [own for own in headings if header_form(own) == header_form(replies.text(reply))]
        if choice.key in ROLES and named:
            return {choice.key: named[0]}
        if choice.key == "desirable" and (rule := _desirable(reply, numbered)):
            return {"desirable": rule}
        raise Unusable(f"{quoted(reply)} is not one of these. Type {wanted}.")

    return Question(
        field=choice.key,
        text=f"What should log.{choice.key} be?",
        read=read,
        example="1" if choice.taken else None,
        help=f"{choice.problem} Type {wanted}.",
        options=tuple(options),
    )


def _desirable(
    reply: str, numbered: Mapping[str, Mapping[str, Any]]
) -> str | tuple[str, ...] | None:
    if rule := Comparison.of(reply, "desirable"):
        return str(rule) if readings(rule.operand) else None
    parts = [
        numbered.get(word, {}).get("desirable", "") for word in reply.replace(",", " ").split()
    ]
    if all(isinstance(part, tuple) for part in parts):
        return tuple(dict.fromkeys(name for part in parts for name in part))
    return None
