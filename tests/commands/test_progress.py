"""Progress never goes backwards, and a long job shows it at a terminal."""

import io
import re
import sys
import time

import numpy as np
import pytest
from helpers import CONFIGS, CONGESTED, KEHEALA, opdose

import opdose_cli
from opdose_cli.output import messages


def shares(question, file, changes=None):
    seen = []
    study = opdose_cli.load_study(file, changes)
    question(study, progress=lambda done, total: seen.append(done / total))
    return np.array(seen)


@pytest.mark.parametrize(
    ("question", "file", "changes"),
    [
        (opdose_cli.pilot_plan, CONFIGS / "weltel.yaml", {}),
        (opdose_cli.power, CONFIGS / "weltel.yaml", {"design.servers": [1, 2, 3]}),
        (opdose_cli.power, KEHEALA, {"design.treated": [6, 7, 60]}),  # Formulas, and their guard.
    ],
)
def test_the_share_done_never_falls_and_is_whole_only_at_the_end(question, file, changes):
    seen = shares(question, file, changes)
    assert len(seen) > 10
    assert (np.diff(seen) >= 0).all()
    assert (seen[-1], seen[-2] < 0.999) == (pytest.approx(1), True)


def test_a_large_grid_goes_at_an_even_pace():
    seen = shares(
        opdose_cli.power, CONGESTED, {"design.servers": "1..200", "design.treated": "1..700"}
    )
    assert np.diff(seen[:-1]) == pytest.approx(seen[0])


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown(monkeypatch, job, quiet_seconds):
    monkeypatch.setattr(messages, "_QUIET_SECONDS", quiet_seconds)
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    monkeypatch.setenv("TERM", "xterm")
    with messages.progress_bar("Fitting") as progress:
        job(progress, lambda: re.sub(r"\x1b\[[\d;?]*\w", "", screen.getvalue()))
    return screen.getvalue()


def test_a_job_that_says_nothing_gets_a_bar_and_then_its_share(monkeypatch):
    def job(progress, screen):
        for text, report in (("Fitting", None), ("40%", (2, 5))):
            if report:
                progress(*report)
            patience = time.monotonic() + 30
            while text not in screen():
                assert time.monotonic() < patience
                time.sleep(0.02)

    assert "40%" in shown(monkeypatch, job, quiet_seconds=0)


def test_a_quick_job_shows_nothing(monkeypatch):
    assert shown(monkeypatch, lambda progress, _: progress(1, 2), quiet_seconds=60) == ""


@pytest.mark.parametrize("command", ["calibrate", "analyze"])
def test_the_commands_that_read_a_log_have_a_bar(command, monkeypatch):
    labels = []
    monkeypatch.setattr(
        "opdose_cli.commands.evidence.progress_bar",
        lambda label: labels.append(label) or messages.progress_bar(label),
    )
    assert opdose(command, CONFIGS / "synthetic-pilot.yaml").code == 0
    assert len(labels) == 1
