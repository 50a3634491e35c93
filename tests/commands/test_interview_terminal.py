"""init --ask as a person meets it: a process at a pseudo-terminal."""

import os
import re
import select
import signal
import subprocess
from pathlib import Path

import pytest
from helpers import PROGRAM, opdose, process

from opdose_cli import load_study

pty = pytest.importorskip("pty")
pytestmark = pytest.mark.usefixtures("workdir")

_PATIENCE = 60
_STYLE = re.compile(r"\x1b\[[\d;]*m|\r")


def at_terminal(keys, *arguments, stdout=None):
    """Types the next of `keys` at each prompt, then Enter. Gives the exit code and the screen."""
    import fcntl
    import termios

    def let_ctrl_c_interrupt():
        fcntl.ioctl(0, termios.TIOCSCTTY, 0)
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # A background job inherits it as ignored.

    ours, theirs = pty.openpty()
    child = subprocess.Popen(
        [*PROGRAM, "init", "--ask", *arguments],
        stdin=theirs,
        stdout=stdout or theirs,
        stderr=theirs,
        start_new_session=True,
        preexec_fn=let_ctrl_c_interrupt,
    )
    os.close(theirs)
    keys, shown, screen, prompts = iter(keys), b"", "", 0
    try:
        while prompts < 40 and select.select([ours], [], [], _PATIENCE)[0]:
            try:
                more = os.read(ours, 4096)
            except OSError:  # Linux's way to say that the other end has closed.
                break
            if not more:
                break
            shown += more
            before, screen = screen, _STYLE.sub("", shown.decode(errors="replace"))
            if screen != before and screen.endswith("> "):
                prompts += 1
                key = next(keys, "\n")
                os.write(ours, (key() if callable(key) else key).encode())
        return child.wait(5), " ".join(screen.split())
    finally:
        child.kill()
        os.close(ours)


def test_a_newcomer_gets_a_study_that_plans():
    name = 'Calls: "TB" #1 [/bold]'
    replies = ["2", "back", "yes", "cured", "lots", "78", "86%", "", "", "", "don't", name]
    code, screen = at_terminal(f"{reply}\n" for reply in replies)
    assert code == 0, screen
    assert "Type a share from" in screen
    assert "a rise of 8 percentage points" in screen
    assert re.search("Question 7 of 9 .* 361 in each arm.* Question 8 of 9", screen)
    assert "opdose pilot-plan study.yaml" in screen
    assert "server" not in screen
    assert (load_study("study.yaml").name, load_study("study.yaml").guesses) == (name, ())
    assert "Recommended" in opdose("pilot-plan", "study.yaml").out


def test_redirected_output_holds_only_the_study():
    with open("s.yaml", "wb") as file:
        code, screen = at_terminal(["\n", "Mine\n"], stdout=file)
    assert (code, load_study("s.yaml").outcome.name, os.listdir()) == (0, "Mine", ["s.yaml"])
    assert "What is the study called?" in screen


@pytest.mark.parametrize(("key", "expected"), [("\x03", 130), ("\x04", 2)], ids=["C", "D"])
def test_stopping_writes_nothing(key, expected):
    code, screen = at_terminal(["1\n", "Mine\n", key], "-o", "s.yaml")
    assert (code, os.listdir()) == (expected, [])
    assert screen.endswith("Stopped. Nothing was written.")


def test_a_file_is_never_overwritten_even_if_it_appears_meanwhile():
    def meanwhile():
        Path("s.yaml").write_text("mine")
        return "\n"

    code, screen = at_terminal([meanwhile], "-o", "s.yaml")
    assert (code, Path("s.yaml").read_text()) == (0, "mine")
    assert "s.yaml: already exists" in screen
    assert load_study("study.yaml").name == "My trial"
    assert "already exists" in opdose("init", "--ask", "-o", "s.yaml").err


def test_without_a_terminal_it_says_what_to_do():
    result = process("init", "--ask", "-o", "s.yaml", stdin="Mine\n")
    assert (result.code, result.out, os.listdir()) == (2, "", [])
    assert "needs a terminal" in result.err


@pytest.mark.parametrize("other", ["study.yaml", "--list", "--schema"])
def test_it_stands_alone(other):
    assert "cannot be combined" in opdose("init", "--ask", other).err
