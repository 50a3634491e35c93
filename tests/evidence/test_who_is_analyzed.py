"""Everyone who was randomized is accounted for, and each rule for dropouts does as it says."""

from itertools import groupby

import numpy as np
import pandas as pd
import pytest
from evidence.visits import analyzed, assert_adds_up, estimates, frame_of, study_of
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import opdose_cli
from opdose_cli.monitoring import monitor

pytestmark = pytest.mark.usefixtures("workdir", "no_fit")

NAN, VISITS = np.nan, 5
KINDS = {
    "share": {},
    "threshold": {"at_least": 0.6},
    "final": {},
    "no-gap": {"gap": 2},
    "binary": {"control_rate": 0.4, "full_service_rate": 0.6},
    "continuous": {},
}


def by_hand(kind, rule, states, measure):
    """One person's outcome, or NaN."""
    if kind in ("binary", "continuous"):
        return 0 if np.isnan(measure) and rule == "failed" else measure
    states, missed = list(states), 0
    while states and np.isnan(states[-1]):
        states, missed = states[:-1], missed + 1
    seen = [state for state in states if not np.isnan(state)] + [0] * missed * (rule == "failed")
    if not seen or (missed and rule == "excluded"):
        return NAN
    longest = max((len(list(run)) for state, run in groupby(seen) if not state), default=0)
    values = {"share": np.mean(seen), "threshold": np.mean(seen) >= 0.6, "no-gap": longest < 2}
    return float(values.get(kind, seen[-1]))


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=6, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    seed=st.integers(0, 10_000),
    missing=st.sampled_from([0.25, 0.1, 0.02]),
    layout=st.sampled_from(["empty cells", "staggered", "absent rows"]),
)
def test_each_rule_for_dropouts_agrees_with_a_direct_calculation(kind, seed, missing, layout):
    rng, arm = np.random.default_rng(seed), np.arange(40) % 2
    states = 1.0 * (rng.random((40, VISITS)) < 0.6)
    measure = rng.normal(size=40) if kind == "continuous" else 1.0 * (rng.random(40) < 0.5)
    states[1:][rng.random((39, VISITS)) < missing] = NAN
    states[1:][rng.random(39) < missing] = NAN
    measure[rng.random(40) < missing] = NAN
    entry = np.append(4, rng.integers(5, size=39)) * (layout == "staggered")
    frame, log = frame_of(states, arm, entry, outcome=measure), {}
    if layout == "absent rows":
        frame.drop_duplicates("participant")[["participant", "arm", "outcome"]].to_csv("people.csv")
        frame = frame.dropna(subset="state")[["participant", "time", "state"]]
        log = {"people": {"file": "people.csv"}, "absent": "missing"}
    for rule in ("observed", "excluded", "failed")[: 2 if kind == "continuous" else 3]:
        outcome = {"kind": kind, "dropouts": rule} | KINDS[kind]
        found = analyzed(frame, {"outcome": outcome, "design.horizon": VISITS}, **log)
        values = np.array([by_hand(kind, rule, *own) for own in zip(states, measure, strict=True)])
        treated, control = (values[(arm == own) & ~np.isnan(values)] for own in (1, 0))
        assert (found["treated_analyzed"], found["control_analyzed"]) == (
            len(treated),
            len(control),
        )
        assert found["effect"] == approx(treated.mean() - control.mean())
        if kind in ("share", "continuous"):
            p_value = stats.ttest_ind(treated, control, equal_var=False).pvalue
        else:
            counts = [[own.sum(), (1 - own).sum()] for own in (treated, control)]
            p_value = stats.chi2_contingency(counts, correction=False).pvalue
        assert found["p_value"] == approx(p_value)
        lost = np.isnan(measure if kind in ("binary", "continuous") else states[:, -1])
        assert (found["in_files"], found["treated_lost"]) == (40, lost[arm == 1].sum())
        assert found["dropout"] == approx(np.isnan(states[:, -1]).mean())
        assert_adds_up(found)


@pytest.mark.parametrize(("rule", "people", "effect"), [("failed", 40, -0.2), ("excluded", 32, 0)])
@pytest.mark.parametrize("days", [1, 7])
def test_a_skipped_visit_carries_no_last_state_forward(rule, people, effect, days):
    treated = [[1, 1, 1, NAN]] * 8 + [[0, 1, 1, 1], [1, 1, 1, 0]] * 6
    control = [[0, NAN, 1, 1], [1, 1, 1, 0]] + [[0, 1, 1, 1], [1, 1, 1, 0]] * 9
    frame = frame_of(treated + control, np.arange(40) < 20).eval(f"time = time * {days}")
    changes = {"outcome": {"kind": "final", "dropouts": rule}, "design.horizon": 4}
    found = analyzed(frame, changes, period=days)
    assert (found["analyzed"], found["effect"], found["dropout"]) == approx((people, effect, 0.2))


def test_the_account_adds_up_with_several_arms_and_sites():
    rng, site = np.random.default_rng(0), np.arange(60) // 5
    states = 1.0 * (rng.random((60, 3)) < 0.5)
    states[:5], states[5:7, -1] = NAN, NAN
    arm = np.array(["calls", "texts", "control"])[site % 3]
    frame = frame_of(states, arm, site=site)
    unseen = {"participant": [90, 91], "arm": [None, "control"], "time": 1}
    frame = pd.concat([frame, pd.DataFrame(unseen)])
    changes = {"outcome.kind": "final", "design.horizon": 3}
    table = opdose_cli.analyze(study_of(frame, changes, site="site"))
    calls, texts = (
        {row["quantity"]: row["estimate"] for row in table.rows() if row["arm"] == name}
        for name in ("calls", "texts")
    )
    for found in (calls, texts):
        assert_adds_up(found)
        assert (found["in_files"], found["no_arm"], found["other_arms"]) == (62, 1, 20)
        assert (found["control_randomized"], found["control_out_no_site"]) == (21, 1)
    assert (calls["treated_out_unseen"], texts["treated_out_lost"]) == (5, 2)
    assert (calls["treated_sites"], calls["treated_sites_used"]) == (4, 3)
    assert "Of 20 treated, 15 are analyzed, leaving out 5 never seen." in table.answer


def test_a_label_that_nobody_with_a_state_has_is_no_arm():
    states = [[1, 0], [0, 0], [1, 1], [0, 1], [NAN, NAN]]
    found = analyzed(frame_of(states, ["drug", "placebo"] * 2 + ["screen failure"]))
    assert (found["analyzed"], found["other_arms"]) == (4, 1)


def test_someone_who_leaves_in_the_run_in_can_still_fail():
    states = np.random.default_rng(0).integers(2, size=(12, 4)).astype(float)
    states[0, 1:], states[1] = NAN, NAN
    changes = {"design.run_in": 1, "design.horizon": 3, "outcome.dropouts": "failed"}
    found = analyzed(frame_of(states, np.arange(12) % 2), changes)
    shares = np.nan_to_num(states[:, 1:]).mean(1)
    assert found["unadjusted_effect"] == approx(shares[1::2].mean() - shares[::2].mean())


@pytest.mark.parametrize("kind", ["final", "binary"])
@pytest.mark.parametrize("rule", ["failed", "excluded"])
def test_a_look_counts_the_people_that_analyze_does(kind, rule, monkeypatch):
    monkeypatch.setattr(monitor, "REFERENCE_TRIALS", 10)
    rng, arm, entry = np.random.default_rng(1), np.arange(60) % 2, np.arange(60) // 6
    states = np.where(rng.random((60, 4)) < 0.15, NAN, rng.random((60, 4)) < 0.6)
    states[[0, 3, 5, 31, 44]] = NAN
    event = np.where((rng.random(60) < 0.2) | (entry > 5), NAN, rng.random(60) < 0.5)
    frame = frame_of(states, arm, entry, outcome=event).query("time <= 9")
    changes = {
        "model": {"clock": "discrete", "lapse": 0.3, "recovery": 0.3, "success": 0.2},
        "design": {"servers": 3, "treated": 40, "horizon": 4, "enrollment": 12},
        "outcome": {"kind": kind, "dropouts": rule} | KINDS[kind],
        "test.looks": 2,
        "simulation.replications": 10,
    }
    look = estimates(opdose_cli.monitor(study_of(frame, changes), look=1, jobs=1))
    found = analyzed(None, changes)
    known = ~np.isnan(event if kind == "binary" else states[:, -1]) | (rule == "failed")
    assert found["analyzed"] == known[entry <= 5].sum()
    assert found["treated_out_ongoing"] == 9
    for name in ("analyzed", "effect", "p_value"):
        assert look[name] == approx(found[name])
