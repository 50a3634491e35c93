"""Where a formula is rough, power comes from simulated trials."""

import json

import pytest
from helpers import opdose, outcome_moments, power_of
from planning.test_features_meeting import calls, recommended
from pytest import approx

import opdose_cli
from opdose_cli import load_study
from opdose_cli.engines import guarded
from opdose_cli.engines.formulas import Formulas
from opdose_cli.grid import expand
from opdose_cli.outcomes import planned_test
from opdose_cli.planning.scenarios.grid import scenarios
from opdose_cli.simulation.running import Running
from validation.formula_studies import formula_study
from validation.formulas import ALLOWED, ERRORS, compare

RARE = {"kind": "binary", "control_rate": 0.22, "full_service_rate": 0.002}
ADJUSTED = {"covariate_r2": 0.3, "alpha": 0.02}


def rare(**design):
    return calls(RARE, ADJUSTED, horizon=4, **{"servers": "unlimited", "control_ratio": 2} | design)


@pytest.mark.parametrize("number", [3, 5, 7, 31, 39, 44, 88, 91, 107, 151, 173, 201, 273])
def test_a_study_of_mixed_features_has_the_power_of_its_simulated_trials(number):
    gap, error, _ = compare(formula_study(0, number), trials=2000)
    assert abs(gap) <= ALLOWED + ERRORS * error


@pytest.mark.parametrize("number", [61, 161], ids=["Holm with few events", "skewed unequal sites"])
def test_the_formula_is_doubted(number):
    with Formulas(load_study(formula_study(1, number)), Running()) as engine:
        designs = scenarios(engine, "power", ()).designs
        doubts = planned_test(designs).doubts(designs, engine.moments(designs))
    assert any(where.any() for where in doubts.values())


def test_only_the_rough_rows_of_a_sweep_are_counted():
    study = rare(treated=[11, 20_000])
    table = opdose_cli.power(study)
    assert table["method"].tolist() == ["simulation", "welch"]
    assert [row["power_mcse"] is None for row in table.rows()] == [False, True]
    simulated = opdose_cli.simulate(rare(treated=11)).row(0)
    assert table["power"][0] == approx(simulated["power"], abs=4 * simulated["power_mcse"])
    assert power_of(expand(study).designs)[0] > simulated["power"] + 0.2
    assert list(table.columns)[-2:] == ["power_mcse", "replications"]


def test_a_formula_that_the_count_bears_out_stands():
    outcome = RARE | {"control_rate": 0.1, "full_service_rate": 0.04}
    study = calls(outcome, {"covariate_r2": 0.1}, servers="unlimited", treated=164)
    designs = expand(study).designs
    assert any(planned_test(designs).doubts(designs, outcome_moments(designs)).values())
    assert opdose_cli.power(study)["power"] == power_of(designs)


def test_a_search_is_confirmed_by_counting():
    study = rare(control_ratio=1)
    row = recommended(study)
    again = rare(control_ratio=1, servers=row["servers"], treated=row["treated"])
    simulated = opdose_cli.simulate(again).row(0)
    assert row["method"] == "simulation"
    assert simulated["power"] == approx(0.81, abs=0.01 + 3 * simulated["power_mcse"])


def test_past_its_limit_it_says_that_the_formula_is_rough(monkeypatch):
    monkeypatch.setattr(guarded, "MOST_DESIGNS", 1)
    table = opdose_cli.power(rare(treated=[11, 12]))
    assert table["method"].tolist() == ["welch", "welch"]
    assert "too few events" in " ".join(table.notes)


def test_a_design_too_long_to_count_is_not_refused():
    table = opdose_cli.power(calls({}, horizon=10**7, servers=1, treated=8))
    assert table["method"].tolist() == ["welch"]
    assert "too few people" in " ".join(table.notes)


def test_check_allows_a_counted_power_its_error(workdir):
    opdose_cli.save_study(rare(treated=11), "study.yaml")
    opdose("power", "study.yaml", "-o", "saved.json")
    assert opdose("check", "saved.json").code == 0
    saved = json.loads((workdir / "saved.json").read_text("utf-8"))
    saved["rows"][0]["power"] += 0.005
    (workdir / "saved.json").write_text(json.dumps(saved | {"opdose": "0.2.0"}))
    assert opdose("check", "saved.json").code == 0
