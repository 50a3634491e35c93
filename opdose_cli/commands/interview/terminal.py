"""Putting the questions to a person, on standard error, so that the study can be redirected."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import typer
from rich.console import Console
from rich.prompt import InvalidResponse, PromptBase
from rich.text import Text

from opdose_cli.commands.interview import replies
from opdose_cli.commands.interview.question import BACK, Question, Reply
from opdose_cli.commands.interview.replies import Unusable
from opdose_cli.commands.new_file import check_new
from opdose_cli.errors import InputError
from opdose_cli.output.messages import tell
from opdose_cli.output.text import printable

_WIDEST = 80


class _Prompt(PromptBase[Reply | None]):
    prompt_suffix = "> "

    def __init__(self, question: Question, console: Console) -> None:
        example = f"({printable(question.example)}) " if question.example else ""
        super().__init__(Text(example, "prompt.default"), console=console)
        self.question = question

    def process_response(self, value: str) -> Reply | None:
        typed = value.strip()
        if typed.lower() == BACK:
            return None
        try:
            if not (reply := typed or self.question.example):
                raise Unusable(f"Type an answer, or {BACK}.")
            return Reply(self.question.read(reply), bool(typed))
        except Unusable as reason:
            raise InvalidResponse(Text(printable(str(reason)), "prompt.invalid")) from None


class Terminal:
    def __init__(self, welcome: str) -> None:
        if hasattr(sys.stdin, "reconfigure"):  # A stray byte is then a reply to refuse.
            sys.stdin.reconfigure(errors="surrogateescape")
        self._console = Console(stderr=True, markup=False, highlight=False, emoji=False)
        self._console.width = min(self._console.width, _WIDEST)
        self._heading = ""
        self._console.print(f"{welcome} Type {BACK} for the question before, or Ctrl-C to stop.")

    def put(self, question: Question, heading: str) -> Reply | None:
        say = self._console.print
        say()
        if heading != self._heading:
            say(heading, style="bold underline")
            self._heading = heading
        say(printable(question.text), style="bold")
        if question.help:
            say(printable(question.help))
        for number, option in enumerate(question.options, 1):
            say(f"  {number}  {printable(option)}")
        reply: Reply | None = _Prompt(question, self._console)()
        if reply and question.understood:
            say(question.understood(reply.value))
        return reply

    def new_file(self, reason: str = "") -> Path:
        """Asks for the name of a file that is not there yet."""

        def read(reply: str) -> Path:
            path = Path(os.path.expanduser(replies.text(reply)))
            try:
                check_new(path)
            except InputError as error:
                raise Unusable(str(error)) from None
            return path

        example = None if os.path.lexists("study.yaml") else "study.yaml"
        question = Question("file", "Which file should the study go in?", read, example, reason)
        while not (reply := self.put(question, "Saving")):
            self._console.print("The answers are complete. You can change them in the file.")
        return Path(reply.value)


@contextmanager
def interview(welcome: str, otherwise: str) -> Iterator[Terminal]:
    """`otherwise` says what to do with no terminal. Ctrl-C and Ctrl-D end the command."""
    if not (sys.stdin.isatty() and sys.stderr.isatty()):
        stream = "error" if sys.stdin.isatty() else "input"
        raise InputError(
            f"--ask needs a terminal to put its questions, and standard {stream} is not one. Run "
            f"it in a terminal, or {otherwise}."
        )
    try:
        yield Terminal(welcome)
    except (KeyboardInterrupt, EOFError) as stop:
        print(file=sys.stderr)
        tell("Stopped. Nothing was written.")
        raise typer.Exit(130 if isinstance(stop, KeyboardInterrupt) else 2) from None
