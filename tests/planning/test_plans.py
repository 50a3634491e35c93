"""The cheapest design by exhaustion, searches under welch by full scan, and the advice."""

import numpy as np
import pytest
from helpers import CONGESTED, KEHEALA, designs_at, opdose, outcome_moments, power_of, rates, study
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import opdose_cli
from opdose_cli.engines.forecasts import MomentForecast
from opdose_cli.model import fluid

PRICES = {"server": 10, "treated": 1, "control": 1}
STRONG = {"between_sd": 0.15, "success": 0.3}
WELCH_CASES = [
    (STRONG, {}),
    (STRONG | {"clock": "discrete", "service_rate": 2, "success": 0.6}, {"start": "untreated"}),
    (STRONG, {"enrollment": 15, "dropout": 0.2}),
]


def plan(one):
    return {row["policy"]: row for row in opdose_cli.pilot_plan(one).rows()}


def every_design(one, servers, people):
    """The cost and power of all designs within the limits, priced here."""
    m, n1, n0 = (
        axis.ravel() for axis in np.meshgrid(*map(np.arange, (servers + 1, people, people)))
    )
    least = 2 if one.test.method == "welch" else 1
    keep = (m > 0) & (np.minimum(n1, n0) >= least) & (n1 + n0 <= people)
    if one.costs.allocation == "fixed":
        keep[keep] = n0[keep] == designs_at(one, treated=n1[keep]).control
    designs = designs_at(one, servers=m[keep], treated=n1[keep], control=n0[keep])
    if one.design.enrollment_rate:
        arms = outcome_moments(designs)
    else:  # Then the controls do not change how anyone behaves.
        _, first, index = np.unique(
            m[keep] * people + n1[keep], return_index=True, return_inverse=True
        )
        arms = outcome_moments(designs.take(first)).take(index)
    costs = one.costs
    staff = costs.server + costs.server_time * designs.duration
    cost = (
        staff * designs.servers + costs.treated * designs.treated + costs.control * designs.control
    )
    forecast = MomentForecast(outcome_moments, designs)
    allowed = forecast.sound_if(arms, designs)
    return designs, cost, np.where(allowed, forecast.power_if(arms, designs), 0)


def assert_optimal(model, costs, servers, people, **design):
    limits = {"max_servers": servers, "max_participants": people}
    one = study(model, {"costs": costs | limits}, **design)
    _, cost, power = every_design(one, servers, people)
    reach = power >= 0.8
    assert plan(one)["cheapest"]["cost"] == (approx(cost[reach].min()) if reach.any() else None)
    budget = float(np.median(cost))
    best = plan(study(model, {"costs": costs | limits | {"budget": budget}}, **design))["budget"]
    assert best["cost"] <= budget * (1 + 1e-9)
    assert best["power"] == approx(power[cost <= budget * (1 + 1e-12)].max(), abs=2e-6)
    return reach.any()


def test_the_example():
    rows = plan(study(None, {"costs": PRICES}))
    cheapest = rows["cheapest"]
    assert [cheapest[name] for name in ("servers", "treated", "control", "cost")] == [
        13,
        25,
        65,
        220,
    ]
    assert (rows["square-root"]["cost"], cheapest["recommended"]) == (270, "yes")
    assert assert_optimal(None, PRICES, 22, 220)


@settings(max_examples=25)
@given(
    rates,
    st.floats(2, 60),
    st.sampled_from([0, 0.5, 30]),
    st.sampled_from([0, 1, 3.3]),
    st.floats(0.1, 2),
)
def test_clt_optimum_by_exhaustion(model, horizon, server, treated, control):
    assert_optimal(
        model, {"server": server, "treated": treated, "control": control}, 12, 70, horizon=horizon
    )


@pytest.mark.parametrize(("model", "design"), [*WELCH_CASES, (STRONG, {"enrollment_rate": 2})])
def test_welch_optimum_by_exhaustion(model, design):
    costs = {"server": 3, "server_time": 0.2, "treated": 1, "control": 0.7}
    assert assert_optimal(model, costs, 6, 44, **design)


@pytest.mark.parametrize(("model", "design"), [*WELCH_CASES, (STRONG, {"enrollment_rate": 2})])
def test_welch_searches_match_a_scan(model, design):
    one, treated = study(model, servers=4, treated=30, **design), np.arange(2, 500)
    path = designs_at(one, treated=treated)
    along_rule = power_of(path.but(servers=fluid.square_root_servers(path)))
    assert plan(one)["square-root"]["treated"] == treated[along_rule >= 0.8][0]
    power, row = power_of(path), opdose_cli.threshold(one).row(0)
    assert row["min_treated"] == next(iter(treated[power >= 0.8]), None)
    assert row["peak_treated"] == (
        np.inf if "enrollment_rate" in design else treated[power.argmax()]
    )
    servers = np.arange(1, 31)
    by_staff = power_of(designs_at(one, servers=servers))
    assert opdose_cli.staff(one)["servers"][1] == servers[by_staff >= 0.8][0]


@pytest.mark.parametrize(
    "design", [{"control_ratio": 1}, {"control_ratio": 1.5, "enrollment_rate": 2}, {"control": 20}]
)
def test_a_fixed_allocation_by_exhaustion(design):
    costs = {"server": 3, "treated": 1, "control": 0.7, "allocation": "fixed"}
    assert assert_optimal(STRONG, costs, 7, 50, **design)


def test_a_ratio_that_costs_override_is_reported():
    costs = (
        "--set",
        "costs={server: 10, treated: 1, control: 1}",
        "--set",
        "design.control_ratio=1",
    )
    assert "set costs.allocation: fixed" in opdose("pilot-plan", CONGESTED, *costs).err
    assert (
        "allocation"
        not in opdose("pilot-plan", CONGESTED, *costs, "--set", "costs.allocation=fixed").err
    )


def test_staffing_goes_by_the_caseload():
    one = study(None, {"staffing": {"gamma": 1}}, treated=400, enrollment=40)
    assert opdose_cli.staff(one)["servers"][0] == np.ceil(100 / 2.625 + 10)
    assert opdose_cli.threshold(one)["critical_treated"][0] == approx(4 * 5 * 2.625)


def test_the_frontier_by_exhaustion():
    one = study(None, {"costs": PRICES | {"max_participants": 200}})
    designs, _, power = every_design(one, 20, 200)
    people = np.where(power >= 0.8, designs.treated + designs.control, np.inf)
    fewest = {m: people[designs.servers == m].min() for m in range(1, 21)}
    rows = opdose_cli.frontier(one).rows()
    assert {row["servers"]: row["participants"] for row in rows} == {
        m: fewest[m] for m in range(10, 20)
    }
    assert (fewest[9], fewest[20]) == (np.inf, fewest[19])


def test_limits_that_cannot_be_met_give_exit_code_1():
    for limit in ("max_servers: 5", "budget: 150"):
        result = opdose(
            "pilot-plan",
            CONGESTED,
            "--set",
            f"costs={{server: 10, treated: 1, control: 1, {limit}}}",
        )
        assert result.code == 1
        assert "within the limits" in " ".join(result.out.split())


def test_the_rollout_trial_is_the_smallest_at_its_ratio():
    one = study(None, {"rollout": {"servers": 20, "participants": 90}})
    treated = np.arange(1, 400)
    power = power_of(designs_at(one, treated=treated, servers=-(-treated * 20 // 90)))
    rows = plan(one)
    assert rows["rollout"]["treated"] == treated[power >= 0.8][0]
    kept = (
        opdose_cli.effect(study(servers=20, treated=90))["effect"][0]
        / rows["square-root"]["effect"]
    )
    assert rows["square-root"]["rollout_keeps"] == approx(kept)


def test_a_naive_plan_weaker_than_the_pilot_is_warned_of():
    assert "same staff” would be weaker than the pilot" in opdose("pilot-plan", CONGESTED).err


@pytest.mark.parametrize("command", ["power", "staff", "threshold", "pilot-plan"])
def test_identical_people_over_a_long_horizon_get_a_note(command):
    assert "between_sd of 0.15" in opdose(command, CONGESTED, "--horizon", 180).err
    assert (
        "between_sd"
        not in opdose(command, CONGESTED, "--horizon", 180, "--set", "model.between_sd=0").err
    )
    assert "between_sd" not in opdose(command, CONGESTED).err


def test_the_note_gives_the_power_that_the_setting_would():
    (note,) = opdose_cli.power(study(horizon=180)).notes
    power = opdose_cli.power(study({"between_sd": 0.15}, horizon=180))["power"][0]
    assert float(note.split("about ")[1].split("%")[0]) == approx(100 * power, abs=1.5)


def test_a_tiny_arm_has_the_power_of_its_simulated_trials():
    sizes = ("--servers", 0, "--treated", 6, "--control", 60, "--format", "csv")
    (row,) = opdose("power", KEHEALA, *sizes).rows
    assert (row["method"], float(row["power"])) == ("simulation", approx(0.118, abs=0.015))
    assert opdose("power", KEHEALA).err == ""


def test_proof_replaces_a_recommendation_that_falls_short():
    table = opdose_cli.pilot_plan(study(horizon=120), simulate=True)
    formula, checked = table.rows()
    assert formula["simulated_power_high"] < 0.8 <= checked["simulated_power"]
    assert (checked["policy"], checked["recommended"], formula["recommended"]) == (
        "simulation-checked",
        "yes",
        "no",
    )
    alone = study(horizon=120, servers=checked["servers"], treated=checked["treated"])
    assert opdose_cli.simulate(alone)["power"][0] == checked["simulated_power"]


def test_proof_keeps_a_recommendation_that_holds():
    (row,) = opdose_cli.pilot_plan(study(), simulate=True).rows()
    assert row["simulated_power"] >= 0.8
    assert row["recommended"] == "yes"


def test_assurance_is_the_mean_power_and_sizes_the_trial():
    draws = [{"share": 1, "lapse": 0.4, "recovery": 0.35, "success": p} for p in (0.05, 0.1, 0.15)]
    sections = {
        "uncertainty": {"around": draws[1], "draws": draws},
        "test": {"target_assurance": 0.8},
    }
    row = plan(study(None, sections))["assurance"]

    def mean_power(treated):
        servers = fluid.square_root_servers(designs_at(study(), treated=[treated]))[0]
        each = study(
            {"success": [0.05, 0.1, 0.15]},
            {"test": {"method": "welch"}},
            servers=servers,
            treated=treated,
        )
        return opdose_cli.power(each)["power"].mean()

    assert (
        mean_power(row["treated"] - 1)
        < 0.8
        <= row["assurance"]
        == approx(mean_power(row["treated"]))
    )
    with pytest.raises(opdose_cli.InputError, match="no longer the fit"):
        plan(study({"success": 0.2}, sections))


def test_a_long_frontier_has_its_true_ends():
    one = study({"recovery": 0.01, "success": 0.01}, horizon=3)
    table = opdose_cli.frontier(one)
    fewer = {
        "costs": {"server": 0, "treated": 1, "control": 1, "max_servers": table["servers"][-1] - 1}
    }
    without_one = plan(study({"recovery": 0.01, "success": 0.01}, fewer, horizon=3))["cheapest"]
    assert without_one["cost"] > table["participants"][-1]


def test_a_budget_that_falls_short_says_what_the_target_costs():
    table = opdose_cli.pilot_plan(study(None, {"costs": PRICES | {"budget": 150}}))
    assert "takes a budget of 220" in table.answer
