import math

import numpy as np
import pytest
from helpers import PAPER, designs_at, outcome_moments, rates, study
from hypothesis import given
from hypothesis import strategies as st
from oracles import dense_chain, high_precision
from pytest import approx
from scipy import integrate, stats

import opdose_cli
from opdose_cli.analysis.base import normalized_effect
from opdose_cli.model import fluid

FIGURE = {"lapse": 0.63, "recovery": 0.34, "service_rate": 5.5, "success": 0.07}
sizes = st.integers(1, 120)


def solved(model=None, **design):
    one = study(model, **design)
    return opdose_cli.effect(one).row(0) | opdose_cli.power(one).row(0)


def assert_matches(found, expected):
    for name, value in expected.items():
        tail = name in ("queue_length", "delay_probability", "mean_wait", "abandonment")
        assert found[name] == approx(value, rel=1e-10, abs=1e-14 if tail else 0), name


@given(rates, sizes, sizes)
def test_agrees_with_high_precision(model, servers, treated):
    expected = high_precision(**model, servers=servers, treated=treated)
    assert_matches(solved(model, servers=servers, treated=treated), expected)


@pytest.mark.parametrize(
    ("model", "servers", "treated", "reach"),
    [
        (PAPER, 5, 200, None),  # Summing from the left alone gives 7e18 here.
        (PAPER | {"recovery": 0}, 3, 150, None),
        (PAPER | {"recovery": 1e-7}, 3, 150, None),
        ({"lapse": 5, "recovery": 0.001, "service_rate": 0.2, "success": 0.02}, 3, 100, None),
        ({"lapse": 0.001, "recovery": 2, "service_rate": 50, "success": 0.9}, 1, 200, None),
        (FIGURE, 10, 5000, 420),
        (FIGURE, 464_945, 1_000_000, 5500),
    ],
)
def test_hard_cases_agree_with_high_precision(model, servers, treated, reach):
    expected = high_precision(**model, servers=servers, treated=treated, reach=reach)
    assert_matches(solved(model, servers=servers, treated=treated), expected)


def test_a_billion_at_the_threshold_meets_the_diffusion_limit():
    # At M = N/r the law tends to two half normals that meet at M.
    people, free, pace = 10**9, 0.97, 0.97 + 0.385
    share = 0.63 / pace
    below, above = (math.sqrt(people * 0.63 * (1 - share) / pull) for pull in (pace, free))
    found = solved(FIGURE, servers=round(people * share), treated=people)
    assert found["delay_probability"] == approx(above / (above + below), rel=2e-4)
    assert found["queue_length"] == approx(
        above**2 * math.sqrt(2 / math.pi) / (above + below), rel=2e-4
    )


def test_a_tiny_effect_keeps_its_digits():
    assert solved(FIGURE, servers=1, treated=10**9)["effect"] == approx(0.385 / 0.97e9, rel=1e-13)


@given(rates, sizes, sizes)
def test_flows_balance(model, servers, treated):
    row = solved(model, servers=servers, treated=treated)
    recoveries = model["recovery"] * row["mean_lapsed"] + model["success"] * row["contacts"]
    assert model["lapse"] * (treated - row["mean_lapsed"]) == approx(recoveries, rel=1e-10)


@given(rates, sizes)
def test_no_servers_is_a_control_arm(model, treated):
    row = solved(model, servers=0, treated=treated)
    assert row["var_treated"] == approx(row["var_control"])
    assert (row["effect"], row["power"], row["utilization"]) == (0, 0.05, None)
    assert row["mean_wait"] == approx(1 / model["recovery"])


@given(rates, sizes, st.sampled_from([0, 7, math.inf]))
def test_a_server_each_makes_people_independent(model, treated, spare):
    faster = model["recovery"] + model["service_rate"] * model["success"]
    alone = solved(model | {"recovery": faster}, treated=treated)
    row = solved(model, servers=treated + spare, treated=treated)
    assert row["var_treated"] == approx(alone["var_control"])
    assert (row["dosage"], row["mean_wait"]) == (1, 0)


@given(rates, sizes)
def test_more_servers_never_lower_the_effect_or_the_power(model, treated):
    designs = designs_at(study(model, treated=treated), servers=np.arange(treated + 2))
    moments = outcome_moments(designs)
    assert np.diff(moments.effect).min() > -1e-13
    assert np.diff(normalized_effect(designs, moments)).min() > -1e-10


@given(rates, sizes)
def test_crowding_never_raises_a_persons_signal_to_noise(model, servers):
    treated = np.arange(1, 2000)
    designs = designs_at(study(model, servers=servers), treated=treated)
    assert (
        np.diff(normalized_effect(designs, outcome_moments(designs)) / np.sqrt(treated)).max()
        < 1e-11
    )


@given(rates, sizes, sizes, st.floats(0.01, 1000))
def test_the_time_unit_changes_nothing(model, servers, treated, unit):
    scaled = {name: value * unit for name, value in model.items()} | {"success": model["success"]}
    before = solved(model, servers=servers, treated=treated)
    after = solved(scaled, servers=servers, treated=treated, horizon=10 / unit)
    for name in ("effect", "std_error", "power", "dosage", "abandonment", "completion"):
        assert after[name] == approx(before[name], rel=1e-9, abs=1e-14)
    assert after["mean_wait"] * unit == approx(before["mean_wait"], rel=1e-9, abs=1e-14)


def test_edges_have_no_nan():
    grid = study(
        {"recovery": [0, 0.35], "success": [0, 0.1, 1]},
        servers=[0, 1, 5, "unlimited"],
        treated=[1, 5, 30, 10**9],
    )
    for table in (opdose_cli.effect(grid), opdose_cli.power(grid)):
        for row in table.rows():
            empty = {name for name, value in row.items() if value is None}
            assert empty <= {"false_positive_rate", *["utilization"] * (row["servers"] == 0)}, row
            assert (row["effect"] == 0) == (row["success"] == 0 or row["servers"] == 0)


def test_with_no_way_back_everyone_stays_lapsed():
    row = solved({"recovery": 0, "success": 0})
    assert (row["mean_lapsed"], row["std_error"], row["power"]) == (25, 0, 0.05)
    assert row["mean_wait"] == approx(20 / 15)


def test_one_sided_power_with_unequal_arms():
    row = opdose_cli.power(study(None, {"test": {"sides": 1, "alpha": 0.1}}, control=75)).row(0)
    assert row["var_control"] == approx(2 * 0.4 * 0.35 / (75 * 0.75**3))
    assert row["power"] == approx(stats.norm.sf(stats.norm.isf(0.1) - row["normalized_effect"]))


def test_the_four_estimands():
    row = opdose_cli.effect(study(None, {"rollout": {"servers": 20, "participants": 90}})).row(0)
    for name, (servers, people) in {
        "effect_unconstrained": (25, 25),
        "effect_full_sample": (5, 50),
        "effect_rollout": (20, 90),
    }.items():
        assert row[name] == approx(
            high_precision(**PAPER, servers=servers, treated=people)["effect"]
        )


def test_the_stationary_law_solves_the_generator():
    _, law = dense_chain(**PAPER, servers=5, treated=25)
    assert opdose_cli.distribution(study())["probability"] == approx(law, abs=1e-13)


@pytest.mark.parametrize("servers", [0, 5, 11, 20, math.inf])
def test_the_fluid_path_solves_its_equation(servers):
    table = opdose_cli.over_time(study(servers=servers, horizon=20))

    def slope(_, z):
        return 0.4 * (1 - z) - 0.35 * z - 0.3 * np.minimum(z, servers / 25)

    path = integrate.solve_ivp(
        slope, (0, 20), [0.4 / 0.75], t_eval=table["time"], rtol=1e-10, atol=1e-12
    )
    assert table["lapsed_share"] == approx(path.y[0], abs=1e-8)
    assert table["effect"][-1] == approx(solved(servers=servers)["effect_fluid"], abs=1e-6)


def test_a_whole_quotient_is_not_rounded_up():
    treated = np.arange(21, 21_000, 21)  # r is 21/8.
    designs = designs_at(study(None, {"staffing": {"gamma": 0}}), treated=treated)
    assert (fluid.square_root_servers(designs) == treated // 21 * 8).all()
    assert set(fluid.regime(designs.but(servers=treated // 21 * 8))) == {"QD"}
