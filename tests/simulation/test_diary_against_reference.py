"""Places and sessions against the plain simulator, and the formula against the kernel."""

import random

import numpy as np
import pytest
import reference
from pytest import approx

import opdose_cli
from opdose_cli import load_study
from validation import timetables

OUTCOME = {"kind": "continuous", "sd": 1, "full_service_difference": 1}
LAPSES = {"lapse": 0.25, "recovery": 0.15, "success": 0.5}
TRIALS = 150


def config_of(service, model=None, outcome=OUTCOME, **design):
    design = {"servers": 1, "treated": 18, "horizon": 10, "enrollment": 8} | design
    model = {"service_rate": 3.5} | (model or {})
    return {"outcome": outcome, "service": service, "model": model, "design": design}


def plain_trials(config):
    rng = random.Random(0)
    return [reference.arm(config, True, rng) for _ in range(TRIALS)]


def stayers(config, people):
    return [p for p in people if p.leaves - p.enters == config["design"]["horizon"]]


def mean_and_error(by_trial):
    """Of people's values, over all the trials."""
    totals, counts = np.array([(sum(values), len(values)) for values in by_trial], float).T
    mean = totals.sum() / counts.sum()
    return mean, (totals - mean * counts).std() / counts.mean() / np.sqrt(TRIALS)


def assert_agrees(value, by_trial, name):
    mean, error = mean_and_error(by_trial)
    assert value == approx(mean, abs=4.3 * error + 1e-9), name


@pytest.mark.parametrize(
    "config",
    [
        config_of({"sessions": {"every": 2, "count": 4, "attendance": 0.6}, "caseload": 9}),
        config_of({"sessions": {"at": [0, 1, 4, 7], "window": 2}, "take_up": 0.7}, dropout=0.3),
        config_of({"sessions": {"every": 1, "group_size": 3}, "schedule": "weekdays"}),
        config_of({"sessions": {"every": 3}, "schedule": [1, 0, 0.5, 0], "duration": 8}),
        config_of({"caseload": 5, "duration": 6, "take_up": 0.8}, dropout=0.4, servers=1.5),
        config_of({"sessions": {"every": 2}, "caseload": 7, "queue": "server"}, servers=2),
        config_of(
            {"sessions": {"every": 2}, "caseload": 11, "queue": "site"}, sites=2, enrollment=0
        ),
    ],
)
def test_the_dose_and_the_wait(config):
    row = opdose_cli.simulate(load_study(config), jobs=1).row(0)
    trials = [stayers(config, people) for people in plain_trials(config)]
    figures = {
        "dosage": lambda p: p.dose,
        "completers": lambda p: p.dose > 0.8 - 1e-9,
        "sessions_attended": lambda p: len(p.attended),
    }
    for name, of_person in figures.items():
        assert_agrees(row[name] or 0, [[*map(of_person, people)] for people in trials], name)
    waits = [[min(p.started, p.leaves) - p.enters for p in own if p.accepts] for own in trials]
    assert_agrees(row["wait_for_place"], waits, "wait")


@pytest.mark.parametrize(
    "service",
    [
        {"caseload": 6, "duration": 5, "take_up": 0.8},
        {
            "caseload": 5,
            "delay": 1,
            "check_ins": {"every": 3, "protection": 0.5},
            "queue": "server",
        },
    ],
)
def test_only_those_in_a_place_are_contacted(service):
    config = config_of(service, LAPSES, {"kind": "share"}, servers=2, dropout=0.2)
    row, trials = opdose_cli.simulate(load_study(config), jobs=1).row(0), plain_trials(config)
    shares = [[p.outcome(config) for p in people] for people in trials]
    assert_agrees(row["control_mean"] + row["effect"], shares, "share")
    assert_agrees(row["contacts_per_person"], [[p.contacts for p in t] for t in trials], "contacts")


def test_lapses_get_the_slots_that_sessions_leave_and_the_parts_are_weighted():
    sessions = {"every": 3, "count": 3, "group_size": 2, "share_of_effect": 0.3}
    config = config_of({"sessions": sessions, "duration": 10}, LAPSES, OUTCOME | {"half_dose": 0.7})
    row, trials = opdose_cli.effect(load_study(config)).row(0), plain_trials(config)
    assert_agrees(row["contacts_per_person"], [[p.contacts for p in t] for t in trials], "contacts")

    def share(servers):
        own = config | {"design": config["design"] | {"servers": servers}}
        return np.mean([1 - p.lapsed_time / 10 for people in plain_trials(own) for p in people])

    of_sessions = np.mean([p.dose ** np.log2(1 / 0.7) for people in trials for p in people])
    of_lapses = (share(1) - share(0)) / (share(100) - share(0))
    assert of_sessions > of_lapses + 0.3
    assert row["delivered"] == approx(0.3 * of_sessions + 0.7 * of_lapses, abs=0.04)


@pytest.mark.parametrize("seed", range(10))
def test_the_formula_agrees_with_the_simulator(seed):
    gaps = timetables.formula_gaps(seed, trials=300)
    assert {name: gap for name, gap in gaps.items() if gap > timetables.FIGURES[name]} == {}
