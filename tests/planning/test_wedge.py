"""Planning a stepped wedge."""

import numpy as np
import pytest
from helpers import policies
from hypothesis import given, settings
from hypothesis import strategies as st
from output.reports import blocks_of, protocol
from pytest import approx

import opdose_cli
from opdose_cli import InputError, load_study
from opdose_cli.findings.wedges import EffectByPeriod
from opdose_cli.study.wedge import treated_cells, weights_in_estimate
from opdose_cli.wording import say
from validation.formulas import compare, simulated

SCORE = {"kind": "continuous", "sd": 1, "full_service_difference": 0.19}
WEDGE = {"outcome": SCORE, "design": {"steps": 6, "sites": 18, "icc": 0.05, "treated": 1260}}
CROWDED = {
    "outcome": SCORE | {"full_service_difference": 0.6},
    "service": {"caseload": 10, "duration": 8},
    "design": {"steps": 4, "sites": 8, "icc": 0.05, "treated": 160, "servers": 4}
    | {"horizon": 12, "enrollment": 20},
}


def by_dense_algebra(steps, sites, each, icc, lasting):
    """Generalized least squares on the means of cells: the estimate's weights, and its variance."""
    treated, periods = treated_cells(steps, sites).T.ravel(), steps + 1
    columns = np.column_stack([treated, np.tile(np.eye(periods), (sites, 1))])
    within = icc * lasting + np.eye(periods) * (icc * (1 - lasting) + (1 - icc) / each)
    weighted = columns.T @ np.kron(np.eye(sites), np.linalg.inv(within))
    covariance = np.linalg.inv(weighted @ columns)
    weights = ((covariance @ weighted)[0] * treated).reshape(sites, periods).sum(0)
    return weights[1:], covariance[0, 0]


@settings(max_examples=15)
@given(st.integers(2, 7), st.integers(2, 3), st.integers(2, 40), st.floats(0, 0.4), st.floats(0, 1))
def test_the_error_and_the_weights_are_those_of_a_dense_solve(steps, times, each, icc, lasting):
    weights, variance = by_dense_algebra(steps, sites := steps * times, each, icc, lasting)
    design = {"steps": steps, "sites": sites, "icc": icc, "cluster_autocorrelation": lasting}
    design["treated"] = each * sites * (steps + 1) // 2
    config = {"outcome": SCORE, "design": design, "test": {"method": "welch"}}
    assert opdose_cli.power(load_study(config))["std_error"][0] == approx(np.sqrt(variance))
    assert weights_in_estimate(steps) == approx(weights, abs=1e-9)


@pytest.mark.parametrize(("lasting", "power", "by_z"), [(1, 0.771, 0.821), (0.8, 0.705, 0.758)])
def test_power_by_t_and_by_z(lasting, power, by_z):
    row = opdose_cli.power(load_study(WEDGE, {"design.cluster_autocorrelation": lasting})).row(0)
    assert (row["power"], row["power_by_z"]) == approx((power, by_z), abs=5e-4)


def test_swcrtdesigns_example():
    outcome = {"kind": "binary", "control_rate": 0.05, "full_service_rate": 0.035}
    design = {"steps": 4, "sites": 24, "treated": 7200, "site_cv": 0.2}
    table = opdose_cli.power(load_study({"outcome": outcome, "design": design}))
    assert table["power_by_z"][0] == approx(0.786, abs=0.003)


def test_the_published_power_of_99dots_can_be_recognized():
    row = opdose_cli.power(load_study("configs/99dots-uganda.yaml")).row(0)
    assert 0.885 < row["power_by_z"] < 0.896
    assert row["power"] < row["power_by_z"] - 0.03


@pytest.mark.parametrize(
    ("changes", "step"), [({}, 63), ({"design.sites": None, "design.site_size": 140}, 420)]
)
def test_a_search_finds_the_smallest_whole_wedge(changes, step):
    plan = opdose_cli.pilot_plan(load_study(WEDGE, changes | {"design.treated": None}))
    people = policies(plan)["unlimited-staff"]["treated"]
    sizes = load_study(WEDGE, changes | {"design.treated": [people - step, people]})
    fewer, found = opdose_cli.power(sizes)["power"]
    assert fewer < 0.8 <= found


def test_six_sites_keep_to_alpha():
    changes = {"design.sites": 6, "design.steps": 3, "design.treated": 120, "design.horizon": 4}
    null = load_study(WEDGE, changes | {"outcome.full_service_difference": 1e-9})
    assert 0.005 < simulated(null, 4000)["power"][0] <= 0.06


def test_the_effect_fades_as_the_caseload_grows_and_the_estimate_misses_that():
    periods = opdose_cli.by_period(load_study(CROWDED))
    whole = opdose_cli.power(load_study(CROWDED))
    effects = periods["effect"][1:]
    assert periods["entering"].tolist() == [0, 16, 32, 48, 64]
    assert (np.diff(periods["caseload"]) > 0).all()
    assert effects[0] == approx(0.6, abs=0.01)
    assert effects[-1] < effects[0] / 2
    assert whole["effect"][0] == approx(effects @ weights_in_estimate(4), abs=0.01)
    assert whole["mean_effect"][0] == approx(np.average(effects, weights=[1, 2, 3, 4]), abs=0.01)
    assert any("over the mean effect that the treated get" in note for note in whole.notes)
    ample = opdose_cli.power(load_study(CROWDED, {"design.servers": 12}))
    assert not any("mean effect" in note for note in ample.notes)


@pytest.mark.parametrize(
    ("effects", "said"),
    [
        ([0.6, 0.6, 0.6], "is 0.600 in every period."),
        ([0.6, 0.4, 0.6], "is from 0.400 to 0.600, by period."),
        ([0.6, 0.4, 0.3], "goes from 0.600 for those who enter in period 2 to 0.300 in the last."),
    ],
)
def test_the_course_of_the_effect_is_told_from_every_period(effects, said):
    periods = {"effect": np.array([np.nan, *effects]), "caseload": np.full(4, np.nan)}
    course = EffectByPeriod(periods=periods, estimated=0.5, mean=0.5)
    assert said in say(course, load_study(CROWDED))


def test_power_with_a_queue_agrees_with_simulated_trials():
    gap, error, _ = compare(CROWDED, 2000)
    assert abs(gap) < 0.01 + 3 * error


def test_staff_are_hired_as_sites_cross_over():
    costed = {"design.servers": None, "design.treated": None, "costs.server_time": 100}
    planned = load_study(CROWDED, costed | {"costs.treated": 5, "costs.control": 5})
    row = next(r for r in opdose_cli.pilot_plan(planned).rows() if r["recommended"] == "yes")
    periods = opdose_cli.by_period(planned, planned=True)
    staff = periods["servers"]
    assert (staff[0], staff[-1]) == (0, row["servers"])
    assert (np.diff(staff) >= 0).all()
    assert staff[1] < staff[-1]
    saved = 100 * 4 * (staff[-1] - staff).sum()
    assert f"{row['cost'] - saved:,.0f} in place of {row['cost']:,.0f}" in periods.answer


def test_staff_says_what_the_treated_get_and_not_what_the_analysis_sees():
    found = opdose_cli.staff(
        load_study(CROWDED, {"design.servers": None, "test.target_power": 0.6})
    )
    row = next(row for row in found.rows() if row["rule"] == "power")
    assert row["mean_effect"] < 0.9 * row["effect"]
    assert f"deliver {row['mean_effect'] / 0.6:.0%} of the full effect" in found.answer
    assert any("over the mean effect" in note for note in found.notes)


def test_a_wedge_over_its_budget_is_priced_with_staff_who_start_later():
    costs = {"server_time": 100, "treated": 5, "control": 5, "budget": 10_000}
    found = opdose_cli.pilot_plan(load_study(CROWDED | {"costs": costs}))
    assert not found.success
    assert "staffing.min_dosage" in found.answer
    assert "Hired as sites cross over" in found.answer


def test_no_number_of_staff_may_be_enough():
    weak = load_study(CROWDED, {"outcome.full_service_difference": 0.05, "design.servers": None})
    assert opdose_cli.staff(weak).row(1)["servers"] is None


@pytest.mark.usefixtures("one_figure")
def test_the_protocol_describes_the_wedge():
    text = protocol(blocks_of(WEDGE, fixed=True))
    assert "18 sites in 6 steps of 3, with 20 new people at each site in each of 7 periods" in text
    assert all(words in text for words in ("77.1% power", "16 degrees of freedom", "gives 82.1%"))


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"design.sites": 20}, "sites is 20, .* Try 18 or 24"),
        ({"design.treated": 1000}, "Try 945 or 1,008"),
        ({"design.control_ratio": 2}, "cannot be used with a stepped wedge"),
        ({"test.covariate_r2": 0.3}, "adjusts for the periods alone"),
        ({"design.steps": None, "design.cluster_autocorrelation": 0.8}, "is for a stepped wedge"),
        ({"design.closed_cohort": True}, "does not plan a closed-cohort"),
        ({"design.washout": 2}, "does not plan crossover trials"),
        ({"design.factorial": "2x2"}, "does not plan factorial trials"),
        ({"test.margin": 0.1}, "does not plan non-inferiority"),
    ],
)
def test_what_is_not_planned_is_refused_by_name(changes, said):
    with pytest.raises(InputError, match=said):
        opdose_cli.power(load_study(WEDGE, changes))
