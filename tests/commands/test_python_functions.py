"""`report` and `inspect` from Python give what their commands do."""

from pathlib import Path

import pytest
from helpers import CONFIGS, CONGESTED, opdose

import opdose_cli
from opdose_cli import InputError, load_study

pytestmark = pytest.mark.usefixtures("workdir", "one_figure")


@pytest.fixture(autouse=True)
def without_pictures(monkeypatch):
    monkeypatch.setattr("opdose_cli.publishing.find_spec", lambda _: None)


@pytest.mark.parametrize("fixed", [False, True])
def test_a_report_is_the_commands_own(fixed):
    plan = opdose_cli.report(load_study(CONGESTED), Path("ours.html"), fixed=fixed)
    result = opdose("report", CONGESTED, *(["--fixed"] if fixed else []))
    assert Path("ours.html").read_text("utf-8") == result.out
    assert [f"Note: {note}" for note in plan.notes] == result.err.splitlines()[: len(plan.notes)]
    assert "no pictures" in plan.notes[-1]
    assert (plan["policy"][-1] == "as-given") == fixed


def test_a_word_file_goes_by_its_name():
    assert opdose_cli.report(load_study(CONGESTED), "plan.DOCX").success
    assert Path("plan.DOCX").read_bytes().startswith(b"PK")


@pytest.mark.parametrize(
    ("path", "changes", "message"),
    [
        ("plan.pdf", {}, "plan.html or plan.docx"),
        ("nowhere/plan.html", {}, "does not exist"),
        ("plan.html", {"model.success": [0.1, 0.2]}, "describes one plan"),
    ],
)
def test_a_report_that_is_refused_leaves_no_file(path, changes, message):
    with pytest.raises(InputError, match=message):
        opdose_cli.report(load_study(CONGESTED, changes), path)
    assert not list(Path().iterdir())


def test_an_inspected_log_is_ready_to_analyze():
    found = opdose_cli.inspect(log := CONFIGS / "synthetic-pilot.csv")
    shown = opdose("inspect", log, "--format", "csv").rows
    assert found.table["heading"].tolist() == [row["heading"] for row in shown]
    by_file = opdose_cli.analyze(load_study(CONFIGS / "synthetic-pilot.yaml"))
    first_rows = [table.rows()[:3] for table in (opdose_cli.analyze(found.study), by_file)]
    assert first_rows[0] == first_rows[1]


def test_a_doubt_is_said_and_an_override_settles_it():
    rows = (f"{n},{day},{(n + day) % 2},{n * day % 3 % 2}" for n in range(9) for day in range(9))
    Path("log.csv").write_text("\n".join(["id,day,first,second", *rows]))
    assert any(
        "first" in doubt and "second" in doubt for doubt in opdose_cli.inspect("log.csv").doubts
    )
    settled = opdose_cli.inspect("log.csv", {"log.state": "second"})
    assert settled.study.log.state == "second"
    with pytest.raises(InputError, match="parameter file"):
        opdose_cli.inspect(CONGESTED)
