"""Every command gives the numbers, and the order of columns, that each release gave."""

import csv
import json
import shlex
from unittest.mock import ANY

import pytest
from compatibility.cases import CASES, HERE
from helpers import opdose
from pytest import approx

from opdose_cli.config.export import to_config
from opdose_cli.config.results import read_result
from opdose_cli.questions import QUESTIONS

SAVED = {f"{commit}/{name}": CASES[commit][name] for commit in CASES for name in CASES[commit]}
DRAWN_ANEW = {
    "4362595": "simulate-discrete simulate-warm-up simulate-enrolling simulate-learned "
    "log-discrete",
    "bc6c64a": "effect-rules monitor monitor-look plan-rules plan-looks plan-arms-simulated "
    "simulate-arms simulate-clusters power-threshold power-looks power-by-look staff-rules",
}
"""Their random numbers have changed since, so they are held to their Monte Carlo error."""
POWERS = ("power", "believed_power", "predicted_power", "power_unconstrained")
ERRORS = ("std_error", "welch_std_error", "normalized_effect")
CORRECTED = {
    # It left out Holm's later steps: see planning/test_arms.py.
    "bc6c64a/power-holm.json": {"power_unconstrained": 1},
    # Its first row's formula was out by 0.05: see planning/test_plans.py.
    "4362595/power-types.json": {"power": 0.7, "method": None},
    # Regression has its own degrees of freedom, and one slope for both arms: see
    # planning/test_features_meeting.py.
    "bc6c64a/power-adjusted.json": dict.fromkeys(POWERS + ERRORS, 0.01),
    "bc6c64a/plan-open-sites.json": dict.fromkeys(POWERS, 1e-4),
    "bc6c64a/simulate-clusters.json": {"predicted_power": 1e-3},
}
"""Columns that were wrong, and by what share of itself each may have moved."""
CHECKED = {
    "4362595": "effect-distribution plan-assurance plan-simulated simulate-steady calibrate-log",
    "bc6c64a": "mde-arms plan-holm analyze-final",
}


def rows_of(path):
    if path.suffix == ".json":
        return json.loads(path.read_text("utf-8"))["rows"]
    with path.open(encoding="utf-8") as file:
        return [
            {name: text if text.isalpha() else float(text) for name, text in row.items()}
            for row in csv.DictReader(file)
        ]


def within_rounding(row):
    # A fit's resamples are in single precision, so their last digits vary with the BLAS. An error
    # of 0 was saved as the root of a rounding error.
    rough = {"low": 1e-5, "high": 1e-5} if "quantity" in row else {}
    return {
        name: approx(value, rel=rough.get(name, 1e-7), abs=1e-7 if "_mcse" in name else 1e-10)
        if isinstance(value, float)
        else value
        for name, value in row.items()
        if name != "remark"  # It may be reworded.
    }


@pytest.mark.parametrize("name", [name for name in SAVED if not name.endswith(".yaml")])
def test_a_released_command_gives_its_result(name, tmp_path, monkeypatch):
    monkeypatch.chdir(HERE / "studies")
    saved, output = HERE / name, tmp_path / name.replace("/", "-")
    off_plan = "monitor" in name
    assert opdose(*shlex.split(SAVED[name]), output).code == off_plan
    then, now = rows_of(saved), rows_of(output)
    if "quantity" in then[0]:  # Quantities may be added.
        by_name = {row["quantity"]: row for row in now}
        now = [by_name[row["quantity"]] for row in then]
    assert list(now[0])[: len(then[0])] == list(then[0])
    expected = [within_rounding(row) for row in then]
    for row, saved_row in zip(expected, then, strict=True):
        for column in CORRECTED.get(name, {}).keys() & row.keys():
            share = CORRECTED[name][column]
            row[column] = ANY if share is None else approx(saved_row[column], rel=share)
    found = [{column: row[column] for column in expected[0]} for row in now]
    if saved.stem not in DRAWN_ANEW[saved.parent.name].split():
        assert found == expected
    elif saved.suffix == ".json":
        rtol = max(CORRECTED.get(name, {}).values(), default=1e-7)
        assert (checked := opdose("check", saved, "--rtol", rtol)).code == 0, checked.out
    else:  # A log has the same people, who enter at the same times.
        first_seen = [{row["participant"]: row["time"] for row in log[::-1]} for log in (then, now)]
        assert first_seen[0] == first_seen[1]


def is_part_of(then, now):
    if isinstance(then, dict):
        return all(key in now and is_part_of(value, now[key]) for key, value in then.items())
    return then == now


@pytest.mark.parametrize("name", [name for name in SAVED if name.endswith(".json")])
def test_a_released_result_opens_whole(name):
    path = HERE / name
    opened = to_config(read_result(path, QUESTIONS).study, path.parent)
    assert is_part_of(json.loads(path.read_text("utf-8"))["config"], opened)


@pytest.mark.parametrize("commit", CASES)
def test_check_passes_a_released_result_of_each_kind(commit):
    saved = [HERE / commit / f"{name}.json" for name in CHECKED[commit].split()]
    assert (result := opdose("check", *saved)).code == 0, result.out + result.err
