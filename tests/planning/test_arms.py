"""Several treated arms that share the controls."""

from itertools import product

import numpy as np
import pytest
from helpers import REFERENCE, opdose
from pytest import approx
from scipy import stats

import opdose_cli
from opdose_cli import InputError, load_study
from opdose_cli.analysis.multiplicity import adjusted_p_values, comparison_level
from opdose_cli.search import several_arms

LEAN, FULL = (
    {"name": "lean", "treated": 60, "servers": 1},
    {"name": "full", "treated": 90, "servers": 3},
)
REMINDERS = {
    "name": "reminders",
    "treated": 60,
    "servers": 0,
    "service": {"automated": {"lapse": 0.4}},
}
SCORE = {"kind": "continuous", "sd": 1, "full_service_difference": 0.5}


def trial(arms=(LEAN, FULL), changes=None):
    config = REFERENCE | {"design": {"horizon": 28, "start": "untreated"}, "arms": list(arms)}
    return load_study(config, changes)


@pytest.mark.parametrize(("arms", "critical"), [(2, 2.2121), (3, 2.3490), (4, 2.4418)])
def test_dunnetts_critical_values(arms, critical):
    level = comparison_level("dunnett", 0.05, 2, np.ones(arms), 1)
    assert stats.norm.isf(level / 2) == approx(critical, abs=1e-4)


@pytest.mark.parametrize("sides", [1, 2])
def test_adjusted_p_values_of_unequal_arms_against_scipy(sides):
    rng, sizes = np.random.default_rng(1), np.array([30_000, 4_000, 9_000])
    arms, control = [rng.normal(0.03, 1, size) for size in sizes], rng.normal(size=6_000)
    theirs = stats.dunnett(*arms, control=control, alternative=("greater", "two-sided")[sides - 1])
    p = sides * stats.norm.sf(np.abs(theirs.statistic) if sides == 2 else theirs.statistic)
    assert adjusted_p_values("dunnett", p, sides, sizes, 6_000) == approx(theirs.pvalue, abs=1e-3)


def test_the_other_adjustments():
    p, sizes = np.array([0.04, 0.01, 0.03]), np.ones(3)
    found = {m: adjusted_p_values(m, p, 2, sizes, 1) for m in ("holm", "bonferroni", "none")}
    assert found["holm"] == approx([0.06, 0.03, 0.06])
    assert (found["bonferroni"], found["none"]) == (approx(3 * p), approx(p))


@pytest.mark.parametrize("multiplicity", ["dunnett", "holm", "none"])
def test_predicted_power_agrees_with_simulated_trials(multiplicity):
    study = trial(changes={"test.multiplicity": multiplicity, "simulation.replications": 5000})
    predicted, simulated = opdose_cli.power(study), opdose_cli.simulate(study)
    assert list(predicted["arm"]) == ["lean", "full"]
    for name in ("power", "power_any"):
        assert predicted[name] == approx(simulated[name], abs=0.025)


def test_an_arm_alone_is_the_two_arm_trial_at_its_level():
    row = opdose_cli.power(trial(changes={"design.enrollment_rate": 4})).row(0)
    design = {"horizon": 28, "servers": 1, "treated": 60, "control": 90, "enrollment": 240 / 4}
    alone = load_study(REFERENCE | {"design": design}, {"test.alpha": row["comparison_alpha"]})
    assert row["power"] == approx(opdose_cli.power(alone)["power"][0])


@pytest.mark.parametrize(
    "changes",
    [
        {"design.control": 25},
        {"test.multiplicity": "holm", "outcome.kind": "final"},
        {"design.sites": 6, "design.icc": 0.1, "test.covariate_r2": 0.2, "outcome": SCORE},
        {"design.sites": 20, "design.randomize": "sites", "design.icc": 0.1, "outcome": SCORE},
    ],
    ids=str,
)
def test_the_family_wise_false_positive_rate(changes):
    arms = [{"name": f"a{n}", "treated": n, "servers": 0} for n in (30, 40, 45, 60)]
    changes = changes | {"design.horizon": 7, "simulation.replications": 8000}
    assert 0.03 < opdose_cli.simulate(trial(arms, changes))["power_any"][0] < 0.06


def test_each_arm_has_its_own_service_and_figure():
    own = REMINDERS | {"success": 0, "full_service_difference": 0.2}
    table = opdose_cli.effect(trial([own, FULL | {"servers": "unlimited"}], {"outcome": SCORE}))
    assert table["effect"] == approx([0.2, 0.5])
    notes = opdose_cli.effect(trial([own | {"success": 0.2}, FULL], {"outcome": SCORE})).notes
    assert any("give it success: 0" in note for note in notes)


def test_an_arms_numbers_sweep():
    table = opdose_cli.power(trial(changes={"arms.2.servers": [1, 2], "model.success": [0.1, 0.2]}))
    assert table["arm2_servers"].tolist() == [1, 1, 2, 2] * 2
    assert table["servers"].tolist() == [1, 1, 1, 2] * 2
    assert table["success"].tolist() == [0.1] * 4 + [0.2] * 4


def test_the_cheapest_trial_against_a_scan():
    arms = [{"name": "a", "treated": 1 * 10}, {"name": "b", "treated": 20, "success": 0.1}]
    arms[1]["full_service_difference"] = SCORE["full_service_difference"]
    costs = {"server": 30, "treated": 2, "control": 1}
    plan = opdose_cli.pilot_plan(trial(arms, {"costs": costs, "outcome": SCORE}))
    chosen = [row for row in plan.rows() if row["recommended"] == "yes"]
    assert [row["policy"] for row in chosen] == ["cheapest"] * 2
    assert min(row["power"] for row in chosen) >= 0.8
    assert chosen[1]["treated"] == approx(2 * chosen[0]["treated"], abs=1)
    prices = []
    for size, staff in product(range(46, 66, 2), [(1, 1), (1, 2), (2, 2)]):
        scan = [
            arm | {"treated": size * n, "servers": m}
            for arm, n, m in zip(arms, (1, 2), staff, strict=True)
        ]
        table = opdose_cli.power(trial(scan, {"outcome": SCORE, "design.control": "100..220..6"}))
        enough = table["control"][::2][table["power"].reshape(-1, 2).min(1) >= 0.8]
        prices += [30 * sum(staff) + 6 * size + control for control in enough[:1]]
    assert 0.97 * min(prices) <= chosen[0]["cost"] <= 1.005 * min(prices)


def test_leaving_out_trials_that_cost_too_much_changes_no_plan(monkeypatch):
    arms = [LEAN, FULL | {"success": 0.1}]
    study = trial(arms, {"costs": {"server": 30, "treated": 2, "control": 1}})
    pruned = opdose_cli.pilot_plan(study).rows()
    priced = several_arms._Rungs._priced
    monkeypatch.setattr(several_arms._Rungs, "_priced", lambda *given: priced(*given[:2], np.inf))
    whole = opdose_cli.pilot_plan(study).rows()
    for name in ("servers", "treated", "control", "cost"):
        assert [row[name] for row in pruned] == [row[name] for row in whole]


def test_a_plan_by_simulation_holds_and_gives_reminders_no_staff():
    plan = opdose_cli.pilot_plan(trial([REMINDERS, {"name": "calls", "treated": 60}]))
    reminders, calls = plan.rows()
    assert (reminders["servers"], reminders["treated"]) == (0, calls["treated"])
    arms = [
        arm | {k: row[k] for k in ("servers", "treated")}
        for arm, row in ((REMINDERS, reminders), ({"name": "calls"}, calls))
    ]
    fresh = opdose_cli.simulate(
        trial(arms, {"simulation.replications": 4000, "simulation.seed": 9})
    )
    assert fresh["power"].min() == approx(0.81, abs=0.025)


def test_a_trial_of_the_dose_keeps_its_staffing():
    arms = [LEAN | {"treated": 100}, FULL | {"treated": 100}]
    lean, full = (
        row for row in opdose_cli.pilot_plan(trial(arms)).rows() if row["recommended"] == "yes"
    )
    assert (lean["policy"], full["servers"]) == ("proportional", 3 * lean["servers"])
    assert lean["treated"] / lean["servers"] == approx(100, rel=0.1)
    assert lean["power"] >= 0.8


@pytest.mark.parametrize(
    "command", ["effect", "threshold", "staff", "mde", "pilot-plan", "simulate"]
)
@pytest.mark.usefixtures("coarse")
def test_every_command_has_rows_for_each_arm_and_runs_again(command, workdir):
    opdose_cli.save_study(
        trial(changes={"design.sites": 4, "outcome": SCORE, "simulation.replications": 100}),
        "s.yaml",
    )
    assert {row["arm"] for row in opdose(command, "s.yaml", "--format", "csv").rows} == {
        "lean",
        "full",
    }
    assert opdose(command, "s.yaml", "-o", "r.json", "--plot", "p.svg").code == 0
    assert opdose("check", "r.json").code == 0


def test_analyze_gives_what_simulate_found_with_adjusted_p_values(workdir):
    opdose_cli.save_study(trial(), "s.yaml")
    opdose("simulate", "s.yaml", "--log", "log.csv", "--trials", "trials.csv")
    trials = np.genfromtxt("trials.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
    first = trials[trials["trial"] == 1]
    adjusted = adjusted_p_values("dunnett", first["p_value"], 2, np.array([60, 90]), 90)
    for study in (trial(changes={"log.file": "log.csv"}), load_study({"log": {"file": "log.csv"}})):
        found = {(row["arm"], row["quantity"]): row for row in opdose_cli.analyze(study).rows()}
        for arm, own, p in zip(("lean", "full"), first, adjusted, strict=True):
            assert found[arm, "effect"]["low"] == approx(own["low"])
            assert found[arm, "adjusted_p_value"]["estimate"] == approx(p)
    opdose("analyze", "s.yaml", "--set", "log.file=log.csv", "-o", "r.json")
    assert opdose("check", "r.json").code == 0


def test_power_says_so_when_every_arm_meets_the_target():
    table = opdose_cli.power(
        trial([LEAN | {"servers": 9, "treated": 300}, FULL | {"treated": 200}])
    )
    assert table.answer.startswith("Every arm meets the 80% target.")


@pytest.mark.parametrize(
    ("arms", "changes", "message"),
    [
        ([LEAN], {}, "needs at least 2"),
        ([LEAN] * 9, {}, "up to 8"),
        ([LEAN, LEAN], {}, "arms.2.name is the name of another arm"),
        ([LEAN, FULL], {"design.treated": 5}, "conflicts with arms"),
        ([LEAN, FULL], {"test.looks": 2}, "needs rolling enrollment"),
        ([LEAN, {"name": "b"}], {}, "arms.2.servers is missing"),
        ([LEAN, FULL | {"full_service_rate": 0.2}], {}, "is for a binary outcome"),
        ([LEAN, FULL | {"service": {"schedule": [0]}}], {}, "all zeros"),
        (
            [LEAN, FULL],
            {"design.sites": 5, "design.randomize": "sites", "design.icc": 0},
            "at least 6",
        ),
    ],
)
def test_arms_that_cannot_be_are_refused(arms, changes, message):
    with pytest.raises(InputError, match=message):
        opdose_cli.power(trial(arms, changes))


def test_randomized_sites_are_shared_out_among_the_arms():
    logs, sites = [], {"design.sites": 16, "design.randomize": "sites", "design.icc": 0.05}
    study = trial(changes=sites | {"outcome": SCORE, "simulation.replications": 2})
    opdose_cli.simulate(study, on_log=logs.append)
    arms = {arm: set(logs[0]["site"][logs[0]["arm"] == arm]) for arm in ("lean", "full", "control")}
    assert [len(own) for own in arms.values()] == [4, 6, 6]
    assert set.union(*arms.values()) == set(range(1, 17))
