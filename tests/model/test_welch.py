import math

import numpy as np
import pytest
from helpers import KEHEALA, PAPER, designs_at, rates, study
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import time_average_variance
from pytest import approx
from scipy import stats

import opdose_cli
from opdose_cli.analysis.base import Hypothesis
from opdose_cli.analysis.welch_power import rejection_rate
from opdose_cli.model.mean_field.predict import rough_effect
from opdose_cli.model.mean_field.time_step import TimeStep
from opdose_cli.model.results import ArmMoments
from opdose_cli.services.lapses import share_moments
from opdose_cli.study.population import beta_rule
from validation.designs import configs
from validation.welch import compare

pytestmark = pytest.mark.usefixtures("unguarded")

WELCH = {"test": {"method": "welch"}}
DISCRETE = {"clock": "discrete", "service_rate": 1}
TIMINGS = [
    {},
    {"start": "untreated"},
    {"dropout": 0.3},
    {"enrollment": 25, "dropout": 0.2},
    {"enrollment_rate": 3},
]


def predicted(model=None, **design):
    return opdose_cli.power(study(model, WELCH, **design)).row(0)


@pytest.mark.parametrize("staggered", [False, True])
def test_a_seeded_part_of_the_validation(staggered):
    for config in configs(14, 5, staggered):
        if config["design"]["treated"] * config["design"]["horizon"] > 30_000:
            continue  # Three are so large that they would take longer than all the rest.
        row = compare(config, steps=2e7, fewest=500)
        assert row["predicted_power"] == approx(row["power"], abs=0.03 + 2 * row["power_mcse"]), (
            config
        )
        tolerance = max(0.006, 0.05 * row["effect"]) + 2 * row["effect_mcse"]
        assert row["predicted_effect"] == approx(row["effect"], abs=tolerance), config
        assert row["predicted_dosage"] == approx(row["dosage"], abs=0.03), config


def test_those_reached_just_before_they_leave_gain_little():
    model = DISCRETE | {"lapse": 0.1, "recovery": 0.02, "success": 0.25}
    config = {
        "model": model,
        "design": {"servers": 4, "treated": 124, "horizon": 6, "enrollment": 12},
    }
    row = compare(config)
    assert row["predicted_effect"] == approx(row["effect"], abs=0.006)
    assert row["doubted"]


def test_the_finite_horizon_of_the_congested_pilot():
    row = predicted()
    assert (round(row["std_error"], 5), round(row["welch_std_error"], 3)) == (0.07058, 0.065)


@given(rates, st.integers(1, 30), st.integers(2, 40), st.floats(0.01, 100))
def test_the_finite_horizon_against_the_spectrum(model, servers, treated, horizon):
    row = predicted(model, servers=servers, treated=treated, horizon=horizon)
    arms = (
        time_average_variance(horizon, **model, servers=m, treated=treated) for m in (servers, 0)
    )
    assert row["std_error"] == approx(math.sqrt(sum(arms)), rel=3e-3)


@pytest.mark.parametrize("servers", [1, 5, 10, 30])
def test_the_approximation_meets_the_exact_chain(servers):
    exact, near = (study({"between_sd": sd}, WELCH, servers=servers) for sd in (0, 1e-6))
    for question, names in (
        (opdose_cli.power, ("effect", "std_error", "power")),
        (opdose_cli.effect, ("dosage", "mean_wait")),
    ):
        found, expected = question(near).row(0), question(exact).row(0)
        for name in names:
            assert found[name] == approx(expected[name], rel=0.02, abs=0.001), name


@given(st.floats(0.01, 0.99), st.floats(0.01, 0.99), st.floats(0, 1), st.integers(1, 12))
def test_a_discrete_spell_against_its_matrix(lapse, recovery, start, length):
    spell = TimeStep.of(np.array([lapse]), np.array([recovery]), np.array([length * 1.0]), True)
    step = np.array([[1 - lapse, lapse], [recovery, 1 - recovery]])
    powers = [np.linalg.matrix_power(step, t) for t in range(length + 1)]
    z = np.array([(np.array([1 - start, start]) @ power)[1] for power in powers])
    t = range(length + 1)
    covariance = np.array(
        [[z[min(a, b)] * powers[abs(a - b)][1, 1] for a in t] for b in t]
    ) - np.outer(z, z)
    found = [spell.mean(start), spell.end(start), *spell.covariances(start)]
    expected = [z[:-1].mean(), z[-1], covariance[:-1, :-1].sum(), covariance[:-1, -1].sum()]
    assert np.ravel(found) == approx(expected, abs=1e-9)


@given(st.floats(0.02, 0.98), st.floats(0.01, 0.99))
def test_the_types_of_between_sd_have_the_beta_laws_moments(mean, width):
    points, weights = beta_rule(np.array([mean]), np.array([width * math.sqrt(mean * (1 - mean))]))
    size = 1 / width**2 - 1
    for order in (0, 1, 2, 5, 11):
        expected = math.prod((mean * size + i) / (size + i) for i in range(order))
        assert (weights * points**order).sum() == approx(expected, rel=1e-7)


def test_normal_outcomes_give_the_noncentral_t():
    one = np.ones((2, 1))
    arms = ArmMoments(np.array([0.9]), one, one, one, 0 * one, 3 * one, one)
    designs = designs_at(study(None, WELCH), treated=[12])
    critical, shift = stats.t.isf(0.025, 22), 0.9 * math.sqrt(6)
    expected = stats.nct.sf(critical, 22, shift) + stats.nct.sf(critical, 22, -shift)
    assert rejection_rate(designs, arms, Hypothesis(designs.alpha, designs.sides)) == approx(
        expected, rel=1e-9
    )
    assert rejection_rate(
        designs, arms, Hypothesis(designs.alpha, designs.sides), rough=True
    ) == approx(expected, abs=0.005)


@pytest.mark.parametrize("timing", TIMINGS)
@pytest.mark.parametrize("clock", [{}, DISCRETE])
def test_edges_have_no_nan(clock, timing):
    model = clock | {"recovery": [0, 0.35], "success": [0, 0.1, 1]}
    grid = study(
        model,
        WELCH,
        servers=[0, 1, 5, "unlimited"],
        treated=[2, 30, 10**6],
        horizon=[1, 10],
        **timing,
    )
    for table in (opdose_cli.effect(grid), opdose_cli.power(grid)):
        for row in table.rows():
            assert {name for name, value in row.items() if value is None} <= {
                "utilization",
                "false_positive_rate",
            }, row
            assert row["effect"] == 0 or (row["success"] and row["servers"]), row
            assert 0 <= row.get("power", row.get("dosage")) <= 1, row


@pytest.mark.parametrize("timing", TIMINGS)
def test_a_design_does_not_depend_on_the_rest_of_the_grid(timing):
    model = DISCRETE | {"between_sd": 0.2}
    together = opdose_cli.power(
        study(model, servers=[1, 9], treated=[25, 400], horizon=[5, 10], **timing)
    )
    alone = predicted(model, servers=9, treated=25, **timing)
    assert together.row(6) == approx(alone)


@pytest.mark.parametrize(
    "arrays", [{"control": [20, 200, 20]}, {"control_dropout": [0.6, np.nan, 0.6]}], ids=str
)
def test_only_designs_whose_people_fare_alike_share_their_moments(arrays):
    designs = designs_at(study(DISCRETE, enrollment_rate=3, dropout=0.2), **arrays)
    share_moments(designs).variance[:] = 0  # What a caller does with its copy harms no other.
    together = share_moments(designs).variance
    alone = np.hstack([share_moments(design).variance for design in designs.each()])
    assert together == approx(alone, rel=1e-9)
    assert together[:, 0] != approx(together[:, 1], rel=1e-3)


@settings(max_examples=20)
@given(rates, st.sampled_from(TIMINGS[:4]), st.floats(0.1, 50))
def test_the_time_unit_changes_nothing(model, timing, unit):
    model = model | {"between_sd": 0.05}
    scaled = model | {name: model[name] * unit for name in ("lapse", "recovery", "service_rate")}
    shorter = {
        name: value / unit if name == "enrollment" else value for name, value in timing.items()
    }
    assert predicted(scaled, horizon=10 / unit, **shorter)["power"] == approx(
        predicted(model, **timing)["power"], abs=1e-4
    )


@settings(max_examples=20)
@given(rates, st.sampled_from(TIMINGS))
def test_more_servers_never_lower_the_effect(model, timing):
    designs = designs_at(study(model | {"between_sd": 0.05}, **timing), servers=np.arange(27))
    assert np.diff(share_moments(designs).effect).min() > -2e-4


def test_the_types_add_up_and_a_queue_favors_slow_recoverers():
    stand_in = opdose_cli.load_study(KEHEALA)
    types = opdose_cli.by_type(stand_in)
    assert types["share"] @ types["effect"] == approx(opdose_cli.effect(stand_in)["effect"][0])
    assert types["dosage"][1] > types["dosage"][2] > types["dosage"][0]


@pytest.mark.parametrize("enrollment", [4, 20, 70])
def test_the_course_of_a_trial(enrollment):
    one = study(PAPER, treated=140, enrollment=enrollment)
    course = opdose_cli.over_time(one)
    entered, left = (np.clip(course["time"] - lag, 0, enrollment) for lag in (0, 10))
    assert course["caseload"] == approx(140 * (entered - left) / enrollment, abs=2.5)
    assert course["caseload"].max() == approx(opdose_cli.effect(one)["peak_caseload"][0])
    assert "overloaded from" in course.answer


def test_a_recruitment_rate_is_an_enrollment_that_grows():
    by_rate = predicted(treated=60, control=90, enrollment_rate=5)
    assert by_rate == predicted(treated=60, control=90, enrollment=30)
    assert by_rate["duration"] == 40


@pytest.mark.parametrize("start", ["steady", "untreated"])
def test_a_sweep_of_between_sd_may_start_at_zero(start):
    swept, alone = study({"between_sd": [0, 0.2]}, start=start), predicted(start=start)
    assert opdose_cli.power(swept)["power"][0] == approx(alone["power"], abs=1e-4)
    assert opdose_cli.by_type(swept)["effect"][:6] == approx(alone["effect"], rel=0.01)


@pytest.mark.parametrize("timing", TIMINGS)
def test_the_rough_effect_has_the_shape_of_the_full_one(timing):
    base = study(DISCRETE | {"between_sd": 0.2}, WELCH, treated=80, **timing)
    designs = designs_at(base, servers=np.array([0, 2, 5, 10, 20, 40, np.inf]))
    rough, full = rough_effect(designs), share_moments(designs).effect
    assert rough / rough[-1] == approx(full / full[-1], abs=0.015)
