"""Every search against a full scan."""

import math

import numpy as np
import pytest
from helpers import CONFIGS, designs_at, outcome_moments, policies, power_of, rates, study
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import opdose_cli
from opdose_cli.analysis.base import normalized_effect
from opdose_cli.model import fluid
from opdose_cli.outcomes import planned_test
from opdose_cli.services.lapses import service_indicators

SCAN = np.arange(1, 1501)
ratios = st.sampled_from([0.3, 1, 1.5, 4])
horizons = st.floats(0.5, 50)


def first(values, reached):
    return int(values[reached][0]) if reached.any() else None


@pytest.mark.parametrize(
    ("name", "effect", "expected"),
    [
        ("pilot-staffed", 0.146, [(5, 44, 0.128), (22, 44, 0.850), (19, 40, 0.805)]),
        ("pilot-congested", 0.080, [(5, 177, 0.069), (36, 177, 0.813), (19, 40, 0.805)]),
    ],
)
def test_the_papers_policy_table(name, effect, expected):
    pilot, *rows = opdose_cli.pilot_plan(opdose_cli.load_study(CONFIGS / f"{name}.yaml")).rows()
    assert round(pilot["effect"], 3) == effect
    assert [(r["servers"], r["treated"], round(r["power"], 3)) for r in rows] == expected


@given(rates, horizons, st.floats(-2, 2), ratios, st.floats(0.2, 0.99))
def test_square_root_plan_is_the_smallest(model, horizon, gamma, ratio, target):
    sections = {"staffing": {"gamma": gamma}, "test": {"target_power": target}}
    one = study(model, sections, horizon=horizon, control_ratio=ratio)
    path = designs_at(one, treated=SCAN)
    power = power_of(path.but(servers=fluid.square_root_servers(path)))
    found = policies(opdose_cli.pilot_plan(one))["square-root"]["treated"]
    assert first(SCAN, power >= target) == (found if found and found <= SCAN[-1] else None)


def test_a_tooth_that_rises_and_falls_again_is_not_missed():
    # One server carries hundreds here, so power peaks and falls before a second is added.
    model = {"lapse": 0.01, "recovery": 0.05, "service_rate": 4, "success": 1}
    path = designs_at(study(model, horizon=0.3), treated=SCAN, gamma=-1)
    power = power_of(path.but(servers=fluid.square_root_servers(path)))
    target = power[:1000].max() - 1e-6
    assert power[1000] < target
    one = study(model, {"staffing": {"gamma": -1}, "test": {"target_power": target}}, horizon=0.3)
    assert opdose_cli.pilot_plan(one).row(0)["treated"] == first(SCAN, power >= target)


def test_an_answer_in_the_millions():
    one = study({"success": 0.0003})
    row = opdose_cli.pilot_plan(one).row(0)
    below = designs_at(one, treated=np.arange(row["treated"] - 300, row["treated"]))
    assert row["treated"] > 2e6
    assert power_of(below.but(servers=fluid.square_root_servers(below))).max() < 0.8 <= row["power"]


@given(rates, horizons, st.integers(1, 30), ratios, st.booleans())
def test_threshold_matches_a_scan(model, horizon, servers, ratio, fixed):
    control = {"control": 60} if fixed else {"control_ratio": ratio}
    one = study(model, servers=servers, horizon=horizon, **control)
    treated = np.arange(1, 60_000)
    designs = designs_at(one, treated=treated)
    moments = outcome_moments(designs)
    power = planned_test(designs).power(designs, moments)
    row = opdose_cli.threshold(one).row(0)
    assert row["peak_treated"] == treated[normalized_effect(designs, moments).argmax()]
    assert row["min_treated"] == first(treated, power >= 0.8)
    if power[-100:].max() < 0.8:
        assert row["max_treated"] == first(treated[::-1], power[::-1] >= 0.8)


def test_threshold_edges():
    none, few, endless = opdose_cli.threshold(study(servers=[0, 5, "unlimited"])).rows()
    assert (none["peak_treated"], none["peak_power"]) == (None, 0.05)
    assert (few["critical_treated"], few["min_treated"]) == (approx(13.125), None)
    assert endless["peak_treated"] == endless["max_treated"] == math.inf
    assert "No sample size reaches 80%" in opdose_cli.threshold(study()).answer
    # Without unaided recovery the controls never vary, and power levels off instead of falling.
    assert opdose_cli.threshold(study({"recovery": 0}, servers=6)).row(0)["max_treated"] == math.inf


@settings(max_examples=30)
@given(rates, horizons, st.integers(1, 400))
def test_staff_matches_a_scan(model, horizon, treated):
    levels = {"max_wait": 0.05, "max_delay_probability": 0.4, "min_dosage": 0.9, "gamma": [-1, 1]}
    one = study(model, {"staffing": levels}, treated=treated, horizon=horizon)
    servers = np.arange(1, treated + 1)
    scan = designs_at(one, servers=servers)
    service = service_indicators(scan)
    good = (
        (service.mean_wait <= 0.05) & (service.delay_probability <= 0.4) & (service.dosage >= 0.9)
    )
    low, high, by_power, by_level = opdose_cli.staff(one).rows()
    assert by_power["servers"] == first(servers, power_of(scan) >= 0.8)
    assert by_level["servers"] == first(servers, good)
    load = (
        treated
        * model["lapse"]
        / (model["lapse"] + model["recovery"] + model["service_rate"] * model["success"])
    )
    for row, gamma in ((low, -1), (high, 1)):
        assert row["servers"] == min(
            max(math.ceil(load + gamma * treated**0.5 - 1e-11), 1), treated
        )


def test_a_sweep_gives_what_single_runs_give():
    sections = {"pilot": {"servers": 5, "treated": 25, "control": 40}}
    swept = opdose_cli.pilot_plan(study({"success": [0.1, 0, 0.3]}, sections)).rows()
    for success in (0.1, 0, 0.3):
        alone = opdose_cli.pilot_plan(study({"success": success}, sections)).rows()
        together = [row for row in swept if row["success"] == success]
        for left, right in zip(alone, together, strict=True):
            assert left == approx({name: right[name] for name in left})
