import json
import re
import shutil
import tomllib
from pathlib import Path

import jsonschema
import pytest
import yaml
from helpers import CONFIGS, CONGESTED, KEHEALA, ROOT, opdose

from opdose_cli.commands.starting import EXAMPLES
from validation.examples import LARGE

pytestmark = pytest.mark.usefixtures("workdir")


def edit(path, change):
    saved = json.loads(Path(path).read_text())
    change(saved)
    Path(path).write_text(json.dumps(saved))


def test_the_reference_configs_give_their_expected_results():
    expected = sorted((CONFIGS / "expected").glob("*.json"))
    assert {path.name.split(".")[0] for path in expected} >= set(EXAMPLES)
    result = opdose("check", *(path for path in expected if path not in LARGE))
    assert result.code == 0, result.out


@pytest.mark.parametrize(
    "arguments",
    [
        ["effect", CONGESTED, "--servers", "0,unlimited"],
        ["effect", CONGESTED, "--distribution"],
        ["effect", KEHEALA, "--by-type"],
        ["effect", KEHEALA, "--over-time"],
        ["threshold", CONGESTED],
        ["mde", "--set", "simulation.replications=100", CONFIGS / "weltel.yaml"],
        ["power", KEHEALA, "--set", "outcome.kind=final"],
        ["pilot-plan", CONGESTED, "--frontier"],
        ["pilot-plan", CONGESTED, "--simulate"],
        ["simulate", KEHEALA],
        ["analyze", CONFIGS / "synthetic-pilot.yaml", "--over-time"],
    ],
    ids=lambda arguments: f"{arguments[0]} {arguments[-1]}"[-30:],
)
@pytest.mark.usefixtures("coarse")
def test_any_saved_result_runs_again(arguments):
    opdose(*arguments, "-o", "r.json")
    assert opdose("check", "r.json", "--rtol", 0, "--atol", 0).code == 0


def test_a_difference_is_shown_and_can_be_accepted():
    opdose("power", CONGESTED, "-o", "r.json")
    original = Path("r.json").read_text()
    edit("r.json", lambda saved: saved["rows"][0].update(power=0.1838))
    moved = opdose("check", "r.json", "--format", "csv")
    assert (moved.code, [(row["column"], row["saved"]) for row in moved.rows]) == (
        1,
        [("power", "0.1838")],
    )
    assert opdose("check", "r.json", "--rtol", 0.001).code == 0
    assert opdose("check", "r.json", "--update").code == 0
    assert Path("r.json").read_text() == original


@pytest.mark.parametrize(
    ("change", "code"),
    [
        (lambda saved: saved["rows"][0].pop("std_error"), 0),
        (lambda saved: saved["rows"][0].update(retired=1), 1),
        (lambda saved: saved["rows"][0].update(power=None), 1),
        (lambda saved: saved["rows"].clear(), 1),
        (lambda saved: saved.pop("config"), 2),
        (lambda saved: saved.update(command="save_study"), 2),
        (lambda saved: saved.update(options={"progress": True}), 2),
        (lambda saved: saved["config"].update(version=2), 2),
    ],
)
def test_what_counts_as_a_difference(change, code):
    opdose("power", CONGESTED, "-o", "r.json")
    edit("r.json", change)
    assert opdose("check", "r.json").code == code


def test_check_passes_an_error_that_is_only_rounding():
    opdose("simulate", CONGESTED, "--servers", "unlimited", "-o", "r.json")
    assert json.loads(Path("r.json").read_text())["rows"][0]["dosage_mcse"] < 1e-15
    edit("r.json", lambda saved: saved["rows"][0].update(dosage_mcse=1.1e-8))
    assert opdose("check", "r.json").code == 0
    edit("r.json", lambda saved: saved["rows"][0].update(dosage_mcse=1e-5))
    assert opdose("check", "r.json").code == 1


def test_a_policy_that_is_new_is_no_difference_and_one_that_has_gone_is():
    opdose("pilot-plan", CONGESTED, "-o", "r.json")
    edit("r.json", lambda saved: saved["rows"].pop(1))
    assert opdose("check", "r.json").code == 0
    edit("r.json", lambda saved: saved["rows"].append(saved["rows"][0] | {"policy": "retired"}))
    assert opdose("check", "r.json").code == 1


def test_a_bad_file_stops_an_update_before_anything_is_written():
    opdose("power", CONGESTED, "-o", "r.json")
    edit("r.json", lambda saved: saved["rows"][0].update(power=0))
    before = Path("r.json").read_text()
    Path("bad.json").write_text("servers,treated")
    assert "bad.json:1: this is not JSON" in opdose("check", "r.json", "bad.json", "--update").err
    assert Path("r.json").read_text() == before


def test_a_changed_log_is_named_after_the_project_moves():
    Path("a/out").mkdir(parents=True)
    for name in ("synthetic-pilot.yaml", "synthetic-pilot.csv"):
        shutil.copy(CONFIGS / name, "a")
    opdose("calibrate", "a/synthetic-pilot.yaml", "-o", "a/out/r.json")
    Path("a").rename("b")
    assert opdose("check", "b/out/r.json").code == 0
    log = Path("b/synthetic-pilot.csv")
    log.write_text("".join(log.read_text().splitlines(True)[:-200]))
    result = opdose("check", "b/out/r.json")
    assert result.code == 1
    assert "synthetic-pilot.csv has changed" in result.err


@pytest.mark.parametrize("example", EXAMPLES)
@pytest.mark.usefixtures("coarse")
def test_each_example_runs_and_fits_the_schema(example):
    assert opdose("init", example, "-o", "s.yaml").code == 0
    # validation/examples.py plans these, whose searches simulate for a long time.
    command = "effect" if example in ("keheala-study-2", "check-and-connect") else "pilot-plan"
    assert opdose(command, "s.yaml", "--set", "simulation.replications=100").code == 0
    jsonschema.validate(
        yaml.safe_load(Path("s.yaml").read_text("utf-8")),
        json.loads(opdose("init", "--schema").out),
    )


@pytest.mark.parametrize("config", [{"model": {"success": 7}}, {"modle": {}}, {"pilot": {"M": 5}}])
def test_the_schema_catches_mistakes(config):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(config, json.loads(opdose("init", "--schema").out))


def test_init_never_overwrites():
    Path("s.yaml").write_text("mine")
    assert opdose("init", "-o", "s.yaml").code == 2
    assert Path("s.yaml").read_text() == "mine"


def test_every_example_ships_in_the_wheel():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    shipped = project["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]
    assert {Path(path).stem for path in shipped} == set(EXAMPLES)


def test_the_starter_is_a_plan_that_a_program_could_run():
    result = opdose("pilot-plan", CONFIGS / "starter.yaml", "--format", "csv")
    plans = {row["policy"]: row for row in result.rows}
    plan, trap = plans["square-root"], plans["naive-fixed"]
    assert (plan["recommended"], plan["method"]) == ("yes", "welch")
    assert 20 < float(plan["treated"]) / float(plan["servers"]) < 80
    assert float(plan["ordinary_per_arm"]) == 388  # The textbook's, for 50% against 60%.
    assert float(trap["power"]) < float(plans["pilot"]["power"])
    assert result.err.count("Note:") == 2  # Of that trap, and of workers who differ.


def test_the_starter_plans_with_its_commented_keys_too():
    text = (CONFIGS / "starter.yaml").read_text()
    text, count = re.subn(r"(?m)^( *)# (?=\w+: )", r"\1", text)
    Path("s.yaml").write_text(text)
    assert (count, opdose("pilot-plan", "s.yaml").code) == (4, 0)
