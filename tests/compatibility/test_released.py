"""Every command gives the numbers, and the order of columns, that commit 4362595 gave."""

import csv
import json
import shlex

import pytest
from compatibility.cases import CASES, HERE
from helpers import opdose
from pytest import approx

SAVED = HERE / "released"


def rows_of(path):
    if path.suffix == ".json":
        return json.loads(path.read_text("utf-8"))["rows"]
    with path.open(encoding="utf-8") as file:
        return [
            {name: text if text.isalpha() else float(text) for name, text in row.items()}
            for row in csv.DictReader(file)
        ]


@pytest.mark.parametrize("name", [name for name in CASES if not name.endswith(".yaml")])
def test_a_released_command_gives_its_result(name, tmp_path, monkeypatch):
    monkeypatch.chdir(HERE / "studies")
    assert opdose(*shlex.split(CASES[name]), tmp_path / name).code == 0
    then, now = rows_of(SAVED / name), rows_of(tmp_path / name)
    if "quantity" in then[0]:  # Quantities may be added, and remarks reworded.
        by_name = {row["quantity"]: row for row in now}
        now = [by_name[row["quantity"]] | {"remark": row["remark"]} for row in then]
    assert list(now[0])[: len(then[0])] == list(then[0])
    # A fit's resamples are in single precision, so their last digits vary with the BLAS.
    rough = {"low": 1e-5, "high": 1e-5} if "quantity" in then[0] else {}
    for saved, today in zip(then, now, strict=True):
        assert {column: today[column] for column in saved} == {
            column: approx(value, rel=rough.get(column, 1e-7), abs=1e-10)
            if isinstance(value, float)
            else value
            for column, value in saved.items()
        }


@pytest.mark.parametrize("name", [name for name in CASES if name.endswith(".json")])
def test_a_released_result_opens_and_checks(name):
    result = opdose("check", SAVED / name)
    assert result.code == 0, result.out + result.err
