"""The `ranges` section: reading it, writing it, and what is refused."""

from pathlib import Path

import jsonschema
import pytest
from helpers import CONFIGS, CONGESTED, opdose

import opdose_cli
from opdose_cli import InputError, load_study
from opdose_cli.config.export import to_config
from opdose_cli.config.json_schema import json_schema
from opdose_cli.study.records import Range

STARTER = CONFIGS / "starter.yaml"


@pytest.mark.usefixtures("workdir")
def test_it_is_read_set_saved_and_fits_the_schema():
    lines = "ranges:\n  summary.control_share: [50%, 80%]\n  model: {mu: [10, 22]}\n"
    Path("study.yaml").write_text(STARTER.read_text("utf-8") + lines, "utf-8")
    assert load_study("study.yaml").ranges == (
        Range("summary.control_share", 0.5, 0.8),
        Range("model.service_rate", 10, 22),
    )
    changes = {"ranges.model.service_rate": [5, 30], "ranges.summary.control_share": None}
    study = load_study("study.yaml", changes)
    assert study.ranges == (Range("model.service_rate", 5, 30),)
    opdose_cli.save_study(study, "saved.yaml")
    assert load_study("saved.yaml") == load_study(to_config(study)) == study
    jsonschema.validate(to_config(study), json_schema())
    jsonschema.validate({"ranges": {"model.types.2.lapse": ["5%", 0.2]}}, json_schema())
    for wrong in ({"design.servers": [1, 2]}, {"model.success": [0.1]}, {"model.success": [0, 2]}):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate({"ranges": wrong}, json_schema())


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ("ranges.model.servce_rate=10,22", "Did you mean service_rate?"),
        ("ranges.model.service_rate=22,10", "its first must be the lower"),
        ("ranges.model.service_rate=10", "must be two values"),
        ("ranges.model.service_rate=10..22", "must be two values"),
        ("ranges.summary.control_share=50,80", "Did you mean 50%?"),
        ("ranges.design.treated=10,80", "cannot have a range"),
        ("ranges.model.service_rate=20,30", "leaves out the study's own value, 15"),
        ("ranges.design.dropout=10%,30%", "own value, 0 (by default)"),
        ("ranges.model.lapse=0.1,0.2", "does not have or use"),
        ("ranges.arms.1.success=0.1,0.2", "does not have or use"),
        ("ranges.outcome.half_dose=0.3,0.7", "does not have or use"),
        ("ranges.design.icc=0,0.1", "cannot be tried: design.icc needs sites"),
        ("ranges.model.service_rate=10,22 model.service_rate=12,15", "that is swept (--set)"),
        ("ranges.summary.mean_lapse=3,9 model.recovery=0.2", "changes nothing"),
        ("ranges.service.take_up=0.7,1 test.method=welch", "cannot allow for partial take-up"),
    ],
)
def test_a_range_that_cannot_be_used_is_refused(settings, said):
    options = [word for setting in settings.split() for word in ("--set", setting)]
    for command in ("pilot-plan", "sensitivity"):
        result = opdose(command, STARTER, *options)
        assert (result.code, said in " ".join(result.err.split())) == (2, True), result.err
        assert result.err.startswith("--set: ")


def test_a_key_given_twice_is_refused():
    with pytest.raises(InputError, match=r"ranges\.model\.service_rate is given twice"):
        load_study(STARTER, {"ranges": {"model.mu": [10, 22], "model.service_rate": [9, 20]}})


def test_other_commands_say_that_they_do_not_use_it():
    result = opdose("power", STARTER, "--set", "ranges.model.service_rate=20,30")
    assert result.code == 0
    assert "ranges.model.service_rate (--set) has no bearing on power" in result.err


def test_the_method_covers_the_ends_of_each_range():
    assert load_study(CONGESTED, {"ranges.design.dropout": [0, 0.2]}).test.method == "welch"
    assert load_study(STARTER, {"ranges.service.take_up": [0.7, 1]}).test.method == "simulation"


def test_calibrate_keeps_the_ranges_of_the_figures_that_it_keeps():
    ranges = {"summary.effect": [0.1, 0.15], "model.service_rate": [10, 22]}
    found = opdose_cli.calibrate(load_study(STARTER, {"ranges": ranges}))
    assert [each.key for each in found.study.ranges] == ["model.service_rate"]
    assert "no range for summary.effect" in found.table.notes[-1]
