"""The interval that allows for a shared queue. `make validate` has the full study of coverage."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import opdose_cli
from opdose_cli import load_study
from opdose_cli.observed.delivery.supply import supply_of
from opdose_cli.observed.operations import Periods
from opdose_cli.outcomes.final import Final
from validation import coverage
from validation.logs import write_log
from validation.trials import Setting, run_arm

pytestmark = pytest.mark.usefixtures("workdir", "no_fit")


SHORT = {name: replace(setting, days=40) for name, setting in coverage.SHARES.items()}
UNEVEN = Setting(
    ((1, 0.3, 0.05),), lift=0.9, capacity=1, people=30, days=100, enrollment=200, staff="fixed"
)
TRUE_ERRORS = {
    "near the threshold": (SHORT["near the threshold"], "share", 0.0492, 0.06),
    "long enrollment": (SHORT["long enrollment"], "share", 0.0371, 0.05),
    "uneven service": (UNEVEN, "share", 0.0216, 0.03),
    "fixed capacity": (SHORT["fixed capacity"], "share", 0.0476, 0.06),
    "weekdays only": (SHORT["weekdays only"], "share", 0.0542, 0.07),
    "ruts": (coverage.SHARES["ruts"], "share", 0.0594, 0.12),
    "final": (replace(coverage.BASE, days=60, lift=0.9, capacity=3), "final", 0.1202, 0.06),
}
"""Each with the SD of the effect over 5,000 or 10,000 trials, and a tolerance."""


def analyzed(setting, seed=0, **sections):
    rng = np.random.default_rng(seed)
    (_, well, served), (_, controls, _) = (run_arm(rng, setting, 1, arm) for arm in (True, False))
    write_log("log.csv", well[0], served[0], controls[0])
    table = opdose_cli.analyze(load_study({"log": {"file": "log.csv"}} | sections))
    return {row["quantity"]: row for row in table.rows()}, table.answer


def span(row):
    return row["estimate"], row["low"], row["high"]


def test_the_interval_holds_where_welchs_does_not():
    found = coverage.study(coverage.BASE, {"share": None}, 400, seed=0)["share"]
    assert found["plain"] < 0.86
    assert 0.92 < found["queue"] < 0.98
    assert found["se"] == approx(0.0296, rel=0.04)  # The true one.


@pytest.mark.parametrize("name", TRUE_ERRORS)
def test_its_standard_error_is_the_true_one(name):
    setting, kind, truth, within = TRUE_ERRORS[name]
    found = coverage.study(setting, {kind: None}, 120, seed=1)[kind]
    assert found["se"] == approx(truth, rel=within)


def test_outcomes_of_yes_or_no_are_covered_too():
    levels = {"threshold": 0.5, "final": None, "no-gap": 10}
    for kind, found in coverage.study(replace(coverage.BASE, days=50), levels, 400, seed=2).items():
        assert found["plain"] < 0.925 < found["queue"] < 0.985, kind


@pytest.mark.parametrize("name", ["nobody waits", "no limit, 30% reached"])
def test_it_is_welchs_when_nobody_competes(name):
    rows, answer = analyzed(coverage.SHARES[name])
    assert span(rows["effect_with_queue"]) == span(rows["effect"])
    assert "queue" not in answer


def test_the_verdict_quotes_it_and_the_test_is_kept():
    rows, answer = analyzed(coverage.BASE)
    (effect, low, high), plain = span(rows["effect_with_queue"]), span(rows["effect"])
    assert effect == plain[0]
    assert low < plain[1] - 0.005
    assert high > plain[2] + 0.005
    assert f"{low:.3f} to {high:.3f} allowing for the shared queue" in answer


def test_it_holds_zero_just_when_the_test_does_not_reject():
    setting = replace(coverage.BASE, lift=0.1, people=12, days=30, capacity=2)
    p_value = analyzed(setting)[0]["p_value"]["estimate"]
    rows, _ = analyzed(setting, test={"alpha": p_value})
    assert rows["effect_with_queue"]["low"] == approx(0, abs=1e-4)


def test_a_measured_outcome_keeps_the_tests_own_interval():
    analyzed(replace(coverage.BASE, days=30))
    with open("log.csv") as file:
        header, *lines = file.read().splitlines()
    scored = (f"{line},{int(line[1:].split(',')[0]) % 7}" for line in lines)
    with open("log.csv", "w") as file:
        file.write("\n".join([f"{header},score", *scored]))
    log = {"file": "log.csv", "outcome": "score"}
    table = opdose_cli.analyze(load_study({"log": log, "outcome": {"kind": "continuous"}}))
    rows = {row["quantity"]: row for row in table.rows()}
    assert span(rows["effect_with_queue"]) == span(rows["effect"])


def test_an_outcome_that_does_not_say_how_it_follows_the_share_gets_no_such_interval(monkeypatch):
    monkeypatch.delattr(Final, "response_to_share")
    rows, _ = analyzed(
        replace(coverage.BASE, days=30), outcome={"kind": "final"}, design={"horizon": 30}
    )
    assert rows["effect"]["low"] is not None
    assert rows["effect_with_queue"]["remark"] == "not known for this outcome"


def test_capacity_is_kaplan_and_meiers():
    # Capacities of 1, 2 and 3 are seen, and twice it is at least 2: chances of 1/5, 2/5 and 2/5.
    lapsed, contacts = np.array([[5.0, 9, 7, 2, 2], [1, 3, 2, 2, 2]])
    supply = supply_of(Periods(np.arange(5.0), lapsed, lapsed, lapsed, contacts))
    assert supply.spare == approx([0, 0, 0, 0.6, 0.6])
    assert supply.surprise == approx([-1.2, 0.8, -0.2, 0.2, 0.2])
