"""A guess stays marked for as long as its key has the guessed value, and no longer."""

from pathlib import Path

import pytest
from helpers import opdose

from opdose_cli import InputError, load_study, save_study
from opdose_cli.config.results import read_result

pytestmark = pytest.mark.usefixtures("workdir")

STUDY = """\
model: {clock: discrete, lapse: 0.1, recovery: 0.2, success: 57%, service_rate: 15}
design: {staff: 2, treated: 40, horizon: 8, dropout: 0}
guesses:
  - {key: model.success, value: 57%}
  - {key: model.service_rate, value: 15}
  - {key: design.dropout, value: 0%}
"""
ALL = ["model.success", "model.service_rate", "design.dropout"]


def keys(study):
    return [guess.key for guess in study.guesses]


def edited(old="", new="", overrides=None):
    assert old in STUDY
    Path("s.yaml").write_text(STUDY.replace(old, new, 1))
    return load_study("s.yaml", overrides)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("success: 57%", "success: 0.57"),
        ("value: 57%", 'value: "0,57"'),
        ("service_rate: 15", "mu: 15.0"),
        ("key: model.service_rate", "key: Model.mu"),
        ("horizon: 8", "horizon: 9"),
        ("guesses:\n", "guesses:\n  - {key: model.p, value: 0.57}\n"),
        # Neither the section nor the entry is there any more.
        ("guesses:\n", "guesses:\n  - {key: summary.mean_lapse, value: 6}\n"),
        ("guesses:\n", "guesses:\n  - {key: arms.2.staff, value: 6}\n"),
    ],
)
def test_other_spellings_and_other_edits_leave_the_marks(old, new):
    assert keys(edited(old, new)) == ALL


@pytest.mark.parametrize("new", [", service_rate: 16", ", service_rate: [15, 20]", ""])
def test_a_figure_that_is_edited_swept_or_removed_is_no_guess(new):
    study = edited(", service_rate: 15", new)
    assert (study.is_guess("model.service_rate"), study.is_guess("model.success")) == (False, True)


def test_an_option_makes_a_figure_the_planners_own_even_at_the_same_value():
    assert keys(edited(overrides={"model.mu": 15, "design.dropout": None})) == ["model.success"]


@pytest.mark.parametrize(
    ("key", "problem"),
    [("model.sucess", "Did you mean success"), ("model.success.low", "is a value")],
)
def test_a_key_that_does_not_exist_is_refused_at_its_line(key, problem):
    with pytest.raises(InputError, match=f"s.yaml:4: .*{problem}"):
        edited("model.success", key)


def test_marks_survive_a_saved_result_and_a_saved_study():
    save_study(edited(), "copy.yaml")
    assert keys(load_study("copy.yaml")) == ALL
    assert opdose("power", "s.yaml", "--set", "model.mu=15", "-o", "r.json").code == 0
    saved = read_result(Path("r.json"), {"power": [None]})
    assert keys(saved.study) == ["model.success", "design.dropout"]
    assert opdose("check", "r.json").code == 0
