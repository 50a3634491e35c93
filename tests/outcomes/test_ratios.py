"""Planning for a count, and for a time to an event."""

import numpy as np
import pytest
from helpers import policies
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from output.reports import blocks_of, prose, protocol
from pytest import approx
from scipy.stats import norm

import opdose_cli
from opdose_cli import InputError, load_study
from validation.formulas import compare, simulated

COUNT = {"kind": "count", "control_mean": 1.2, "full_service_ratio": 0.75, "dispersion": 0.8}
TIME = {"kind": "time-to-event", "control_rate": 0.4, "full_service_ratio": 0.7}
BOTH = pytest.mark.parametrize("outcome", [COUNT, TIME], ids=["count", "time"])
PLACES = {"service": {"caseload": 20, "duration": 8}}


def ratio_study(outcome, changes=None, **design):
    return load_study({"outcome": outcome, "design": {"horizon": 12} | design}, changes)


def unlimited(outcome, changes=None):
    return policies(opdose_cli.pilot_plan(ratio_study(outcome, changes)))["unlimited-staff"]


@pytest.mark.parametrize(("dispersion", "people"), [(0.8, 337), (0, 185)])
def test_a_count_needs_what_zhu_and_lakkis_give(dispersion, people):
    row = unlimited(COUNT | {"dispersion": dispersion})
    assert (row["treated"], row["control"], row["method"]) == (people, people, "welch")


def test_a_time_to_an_event_needs_rpacts_events():
    row = unlimited(TIME)
    assert (row["treated"], round(row["events"]), row["method"]) == (353, 247, "welch")


@settings(max_examples=20)
@given(st.floats(1, 8), st.floats(0.7, 1.4), st.floats(0, 2), st.integers(150, 900))
def test_a_counts_power_is_the_textbooks(mean, ratio, dispersion, people):
    outcome = COUNT | {"control_mean": mean, "full_service_ratio": ratio, "dispersion": dispersion}
    assume(ratio != 1)
    shift = abs(np.log(ratio)) / np.sqrt((1 / mean + 1 / (mean * ratio) + 2 * dispersion) / people)
    expected = norm.cdf(shift - norm.isf(0.025)) + norm.cdf(-shift - norm.isf(0.025))
    assert opdose_cli.power(ratio_study(outcome, treated=people))["power"][0] == approx(expected)


@BOTH
def test_the_ratio_as_run_follows_what_is_delivered(outcome):
    design = {"horizon": 12, "enrollment": 12, "servers": [2, 30], "treated": 300}
    table = opdose_cli.effect(load_study(PLACES | {"outcome": outcome, "design": design}))
    assert table["delivered"][0] < 0.6 < 0.99 < table["delivered"][1]
    assert table["ratio"] == approx(1 - table["delivered"] * (1 - outcome["full_service_ratio"]))
    assert table["effect"] == approx(np.log(table["ratio"]))


@BOTH
def test_the_smallest_ratio_has_the_target_power(outcome):
    least = opdose_cli.mde(ratio_study(outcome, treated=500))["full_service_ratio"][0]
    found = opdose_cli.power(ratio_study(outcome | {"full_service_ratio": least}, treated=500))
    assert outcome["full_service_ratio"] < least < 1
    assert found["power"][0] == approx(0.8, abs=1e-4)


@BOTH
@pytest.mark.parametrize(
    "design",
    [
        {"dropout": 0.4, "control_ratio": 1.2},
        {"sites": 6, "icc": 0.05},
        {"sites": 40, "randomize": "sites", "icc": 0.02},
        {"servers": 25, "worker_icc": 0.03},
    ],
    ids=["dropout", "sites", "whole sites", "workers"],
)
def test_power_agrees_with_simulated_trials(outcome, design):
    config = {"outcome": outcome, "design": {"horizon": 12, "treated": 300} | design}
    gap, error, counted = compare(config, 1500)
    assert not counted
    assert abs(gap) < 0.01 + 3 * error


@pytest.mark.parametrize(("people", "dispersion", "times_alpha"), [(25, 2, 1.36), (60, 5, 1.42)])
def test_equal_arms_of_dispersed_counts_reject_too_often(people, dispersion, times_alpha):
    """The figures are from 300,000 pairs of negative binomial samples."""
    outcome = COUNT | {"control_mean": 8, "dispersion": dispersion}
    table = opdose_cli.power(ratio_study(outcome, {"test.method": "welch"}, treated=people))
    assert table["false_positive_rate"][0] / 0.05 == approx(times_alpha, abs=0.05)


@pytest.mark.parametrize(
    ("changes", "times_alpha"),
    [
        ({"design.control": 48}, 1.22),
        ({"test.covariate_r2": 0.3}, 1.27),
        ({"design.servers": 47, "design.worker_icc": 0.01}, 1.22),
    ],
)
def test_nothing_hides_what_a_small_arm_does_to_the_test(changes, times_alpha):
    """The figures are from 100,000 simulated trials of 47 an arm, with workers who are alike."""
    outcome = COUNT | {"control_mean": 15, "dispersion": 2}
    table = opdose_cli.power(ratio_study(outcome, changes, treated=47))
    assert table["false_positive_rate"][0] / 0.05 == approx(times_alpha, abs=0.04)


def test_a_plan_is_large_enough_for_its_test_to_hold():
    outcome = COUNT | {"control_mean": 4, "dispersion": 2, "full_service_ratio": 0.3}
    people = unlimited(outcome)["treated"]
    null = ratio_study(outcome | {"full_service_ratio": 1 - 1e-9}, treated=people)
    assert people >= 60  # Power alone takes about 25.
    assert simulated(null, 8000)["power"][0] < 0.06 + 0.005


def test_power_is_simulated_where_the_workers_have_most_of_the_noise():
    """The formula gives 0.800."""
    outcome = COUNT | {"control_mean": 0.2, "full_service_ratio": 1.6}
    design = {"sites": 8, "worker_icc": 0.04, "servers": 43, "treated": 430, "control": 997}
    table = opdose_cli.power(ratio_study(outcome, {"test.alpha": 0.01}, **design))
    assert table["power"][0] == approx(0.772, abs=0.015)


def test_power_allows_for_events_that_turn_on_a_few_sites():
    design = {"sites": 3, "icc": 0.1, "site_size_cv": 0.5, "treated": 400}
    few = ratio_study(TIME | {"control_rate": 0.25}, **design)
    alike = ratio_study(TIME | {"control_rate": 0.25}, **design | {"icc": 0})
    assert opdose_cli.power(few)["power"][0] < opdose_cli.power(alike)["power"][0] - 0.015


def test_looks_go_by_events():
    looking = ratio_study(TIME, {"test.looks": [0.5, 1]}, treated=350, enrollment=24)
    looks = opdose_cli.by_look(looking)
    assert looks["events"][0] == approx(looks["events"][1] / 2, rel=0.01)
    assert looks["finished"][0] < 0.4 * 700


@pytest.mark.parametrize(
    ("outcome", "changes", "said"),
    [
        (TIME, {"test.covariate_r2": 0.2}, "log-rank test adjusts for nothing.*kind: binary"),
        (TIME, {"outcome.dropouts": "excluded"}, "censored.*kind: binary"),
        (COUNT, {"design.steps": 2, "design.sites": 4}, "cannot be used with a count"),
        (
            COUNT | {"dispersion": 0},
            {"design.sites": 10, "design.icc": 0.1},
            "dispersion is 0, but .* at least 0.093",
        ),
    ],
)
def test_what_has_no_standard_analysis_is_refused_by_name(outcome, changes, said):
    with pytest.raises(InputError, match=said):
        opdose_cli.power(ratio_study(outcome, changes, treated=120))


@pytest.mark.usefixtures("one_figure")
@pytest.mark.parametrize(
    ("outcome", "words"),
    [
        (COUNT, ("a rate ratio of 0.75", "dispersion of 0.8", "the number of events")),
        (TIME, ("a hazard ratio of 0.7", "We expect 247 events", "log-rank")),
    ],
)
def test_a_protocol_speaks_of_rates_and_events(outcome, words):
    blocks = blocks_of({"outcome": outcome | {"name": "readmission"}})
    assert all(each in protocol(blocks) for each in words), protocol(blocks)
    assert "percentage point" not in prose(blocks)


@pytest.mark.parametrize(
    ("rate", "ratio", "take_up", "people", "in_r"),
    [(0.5, 2, 0.6, 122, 0.709), (0.6, 3, 0.5, 46, 0.528), (0.8, 0.4, 0.5, 150, 0.892)],
)
def test_those_who_refuse_keep_the_controls_hazard(rate, ratio, take_up, people, in_r):
    """R's is by survdiff, in 4,000 trials. With everyone at the mean hazard it would be 0.80, 0.80
    and 0.76."""
    outcome = {"kind": "time-to-event", "control_rate": rate, "full_service_ratio": ratio}
    config = {"outcome": outcome, "service": {"take_up": take_up}, "design": {"treated": people}}
    row = opdose_cli.power(study := load_study(config)).row(0)
    assert row["power"] == approx(in_r, abs=0.02)
    assert row["ratio"] == approx(1 - take_up * (1 - ratio))
    counted = simulated(study, 4000)
    assert counted["power"][0] == approx(in_r, abs=0.03)


@pytest.mark.parametrize(("outcome", "people"), [(TIME, 20), (COUNT, 14)], ids=["time", "count"])
def test_a_smallest_ratio_is_found_where_the_formula_is_far_out(outcome, people):
    row = opdose_cli.mde(ratio_study(outcome, treated=people)).row(0)
    found = ratio_study(outcome | {"full_service_ratio": row["full_service_ratio"]}, treated=people)
    assert simulated(found, 4000)["power"][0] == approx(0.8, abs=0.03)


def test_no_smallest_ratio_says_how_far_it_looked():
    assert "a hazard ratio of 0.01 at" in opdose_cli.mde(ratio_study(TIME, treated=6)).answer


def test_a_protocol_gives_the_hazard_ratio_that_its_power_is_for():
    """Cox's estimate is 1.53 on average in 10,000 simulated trials."""
    outcome = TIME | {"control_rate": 0.5, "full_service_ratio": 2}
    text = protocol(blocks_of({"outcome": outcome, "service": {"take_up": 0.6}}))
    assert "a hazard ratio of 1.6. That is the ratio at entry." in text
    assert "the test sees an average of 1.53." in text


def test_those_who_refuse_spread_the_treated_arms_counts():
    """Half have a mean of 15 and half of 30, so the variance is 22.5 + 7.5²."""
    outcome = {"kind": "count", "control_mean": 15, "full_service_ratio": 2}
    config = {"outcome": outcome, "service": {"take_up": 0.5}, "design": {"treated": 100}}
    expected = np.sqrt(((22.5 + 7.5**2) / 22.5**2 + 1 / 15) / 100)
    assert opdose_cli.power(study := load_study(config))["std_error"][0] == approx(expected)
    assert simulated(study, 2000)["std_error"][0] == approx(expected, rel=0.06)
