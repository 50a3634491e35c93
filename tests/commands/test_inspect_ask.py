"""inspect --ask settles each doubt with a question."""

import os
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest
from helpers import PROGRAM, opdose
from logs.reading import drawn, rows

from opdose_cli import load_study
from opdose_cli.commands.interview.log_questions import settled
from opdose_cli.commands.interview.question import BACK, Reply
from opdose_cli.commands.interview.replies import Unusable
from opdose_cli.logs.reading import read_log

pytestmark = pytest.mark.usefixtures("workdir")

PAIN = {"a": (0, 3, 7), "b": (9, 1, 0)}


@pytest.fixture(autouse=True)
def log(workdir):
    lines = (
        f"{who},{2 * n},{pain},{['mild', 'none', 'bad'][n - (who == 'a')]},{int(who == 'a')}"
        for who, scores in PAIN.items()
        for n, pain in enumerate(scores)
    )
    Path("log.csv").write_text(rows("/ ".join(lines), "id,week,[b]pain\x1b[2J,grade,diet"))


def answered(*typed):
    """The log as the answers read it, the keys that were asked for, and the replies refused."""
    typed, asked, refused = iter(typed), [], []

    def put(question, _):
        asked.append(question.field)
        for reply in typed:
            try:
                return None if reply == BACK else Reply(question.read(reply), True)
            except Unusable:
                refused.append(reply)
        pytest.fail(f"No reply is left for {question.field}.")

    found = settled(load_study({"log": {"file": "log.csv"}}), put)
    return read_log(found.study), asked, refused


def test_each_answer_leads_to_the_next_doubt():
    log, asked, refused = answered("ache", "1", "Diet", "2", "< x", "9", "<= 3", "1")
    assert (asked, refused) == (
        ["state", "arm", "treated", "desirable", "period"],
        ["ache", "< x", "9"],
    )
    assert (drawn(log), log.treated.tolist()) == ({"a": "110", "b": "011"}, [False, True])


def test_going_back_no_arm_and_several_labels():
    log, asked, _ = answered(BACK, "1", BACK, "grade", "1", "2, 3", "1")
    assert asked == ["state", "state", "arm", "state", "arm", "desirable", "period"]
    assert (drawn(log), log.treated) == ({"a": "011", "b": "110"}, None)


def test_at_a_terminal():
    ours, theirs = pytest.importorskip("pty").openpty()
    command = [*PROGRAM, "inspect", "log.csv", "--ask", "--save", "s.yaml"]
    child = subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs)
    os.close(theirs)
    os.write(ours, b"\n1\n1\n<= 3\n\n\x04")
    shown = b""
    with open(ours, "rb", 0) as terminal, suppress(OSError):  # Linux's sign that it has closed.
        while more := terminal.read(4096):
            shown += more
    screen = shown.decode()
    assert child.wait(5) == 0, screen
    assert "Type an answer" in screen
    assert "\x1b[2J" not in screen
    assert "[b]pain" in screen
    assert "#" not in Path("s.yaml").read_text("utf-8")
    assert drawn(read_log(load_study("s.yaml"))) == {"a": "110", "b": "011"}


def test_without_a_terminal_it_says_what_to_do():
    result = opdose("inspect", "log.csv", "--ask", "--save", "s.yaml")
    assert (result.code, result.out, os.listdir()) == (2, "", ["log.csv"])
    assert "needs a terminal" in result.err
