"""Method `simulation`, against the formulas where they apply and against fresh trials."""

import signal
import subprocess

import numpy as np
import pytest
from helpers import (
    CONFIGS,
    KEHEALA,
    PROGRAM,
    REFERENCE,
    designs_at,
    opdose,
    policies,
    reference_study,
    study,
    wait_until_simulating,
)
from pytest import approx
from scipy import stats

import opdose_cli
from opdose_cli.grid import expand
from opdose_cli.search import sizing
from opdose_cli.search.cheapest import cheapest
from opdose_cli.search.forecast import Forecast
from opdose_cli.simulation import runner
from opdose_cli.study.records import Costs
from validation.any_study import coarsely
from validation.recommendations import check, fresh_power, random_study

SIMULATED = {"test.method": "simulation"}
SHORT = {"design.horizon": 30, "model.service_rate": 3}
NO_GAP = SHORT | {"outcome": {"kind": "no-gap", "gap": 10}}
FEW_TRIALS = {"simulation.replications": 100}


def both(question, changes):
    ask = getattr(opdose_cli, question)
    return ask(reference_study(changes)), ask(reference_study(changes | SIMULATED))


def test_every_policy_agrees_with_the_formulas():
    draws = [
        {"share": [0.65, 0.35], "lapse": [0.04, 0.15], "recovery": [0.4, 0.08], "success": p}
        for p in (0.15, 0.2, 0.25)
    ]
    sections = {
        "pilot": {"servers": 3, "treated": 60},
        "rollout": {"servers": 10, "participants": 150},
        "costs": {"server": 10, "treated": 1, "control": 1, "budget": 400},
        "uncertainty": {"draws": draws},
        "test.target_assurance": 0.8,
    }
    formulas, simulated = map(policies, both("pilot_plan", SHORT | sections))
    assert list(simulated) == list(formulas)
    for policy, row in simulated.items():
        assert row["cost"] == approx(formulas[policy]["cost"], rel=0.1), policy
        same = reference_study(
            SHORT | {f"design.{k}": row[k] for k in ("servers", "treated", "control")}
        )
        predicted = opdose_cli.power(same)["power"][0]
        assert row["power"] == approx(predicted, abs=0.02 + 3 * row["power_mcse"]), policy
        if not policy.startswith(("pilot", "naive")):
            assert row["power_mcse"] <= 0.005
            assert row["assurance" if policy == "assurance" else "power"] >= 0.8
    assert simulated["assurance"]["recommended"] == "yes"


@pytest.mark.parametrize(
    ("question", "changes", "names", "tolerance"),
    [
        (
            "effect",
            {"rollout": {"servers": 20, "participants": 900}},
            "effect effect_unconstrained effect_full_sample effect_rollout delivered outcome_sd "
            "dosage",
            0.06,
        ),
        (
            "threshold",
            {"design.servers": 6},
            "critical_treated peak_power min_treated max_treated",
            0.1,
        ),
        (
            "staff",
            {"design.treated": 120, "staffing.min_dosage": 0.9},
            "servers power dosage",
            0.13,
        ),
        ("mde", {"design.servers": 4}, "effect effect_unconstrained", 0.04),
        (
            "mde",
            {"outcome": {"kind": "binary", "control_rate": 0.1}, "design.servers": 3},
            "effect full_service_rate",
            0.04,
        ),
    ],
)
def test_a_question_agrees_with_the_formulas(question, changes, names, tolerance):
    formulas, simulated = both(question, SHORT | changes)
    for name in names.split():
        assert simulated[name] == approx(formulas[name], rel=tolerance), name


def test_an_outcome_with_no_formula_is_planned_and_holds_on_fresh_trials():
    table = opdose_cli.pilot_plan(reference_study(NO_GAP))
    row = table.row(0)
    assert (row["method"], row["recommended"]) == ("simulation", "yes")
    assert 0.785 <= fresh_power(REFERENCE, row, 10_000, **NO_GAP) <= 0.835
    assert table.rows() == opdose_cli.pilot_plan(reference_study(NO_GAP), jobs=1).rows()


@pytest.mark.parametrize("index", [1, 11])
def test_a_seeded_part_of_the_validation(index):
    gaps, cost_ratio, _ = check(random_study(np.random.default_rng(index), index), trials=6000)
    assert min(gaps) > -0.025
    assert not abs(cost_ratio - 1) > 0.05


def test_a_search_between_two_anchors_does_not_swing_from_one_to_the_other():
    """With this seed their forecasts err by 0.035 and −0.018. Correcting each by the other's error
    ends at 83% power, and 9% more cost than the formula's plan."""
    rates = [(0.289, 0.0782), (0.124, 0.0632), (0.0252, 0.0423), (0.0527, 0.131)]
    shares = [0.10951687110000954, 0.07856915730125501, 0.5454665855468589, 0.26644738605187657]
    types = [
        {"lapse": lapse, "recovery": recovery, "share": share}
        for (lapse, recovery), share in zip(rates, shares, strict=True)
    ]
    config = {
        "model": {"clock": "discrete", "service_rate": 0.601, "success": 0.159, "types": types},
        "design": {"horizon": 25, "start": "untreated"},
        "costs": {"server": 2.01, "treated": 1, "control": 1},
        "simulation": {"seed": 33},
    }
    simulated, by_formula = (
        opdose_cli.pilot_plan(opdose_cli.load_study(config, {"test.method": method})).rows()[-1]
        for method in ("simulation", "welch")
    )
    assert 0.8 <= simulated["power"] < 0.82
    assert simulated["cost"] < 1.04 * by_formula["cost"]


def test_the_frontier_falls_as_staff_are_added():
    """With this seed, six staff are confirmed only with more people than five."""
    table = opdose_cli.frontier(reference_study(NO_GAP | {"simulation.seed": 1}))
    assert (table["power"] >= 0.8).all()
    assert (np.diff(table["participants"]) <= 0).all()
    assert table["participants"][0] > table["participants"][-1]


@pytest.mark.parametrize("question", ["pilot_plan", "threshold", "staff", "effect"])
@pytest.mark.parametrize("clock", ["discrete", "continuous"])
def test_no_effect_is_no_design(question, clock):
    one = reference_study(NO_GAP | FEW_TRIALS | {"model.success": 0, "model.clock": clock})
    answer = getattr(opdose_cli, question)(one).answer
    assert answer.startswith(("No ", "Contacts change nothing"))


def test_a_search_has_one_pool_and_shows_progress(monkeypatch):
    opened, seen, real = [], [], runner.thread_pool
    monkeypatch.setattr(runner, "thread_pool", lambda *how: opened.append(how[0]) or real(*how))
    opdose_cli.pilot_plan(reference_study(NO_GAP), jobs=3, progress=lambda *both: seen.append(both))
    done, total = np.array(seen).T
    assert opened == [3]
    assert (np.diff(done) > 0).all()
    assert (done <= total).all()
    assert 0.2 < done[-1] / total[len(total) // 4] < 5


def test_too_large_a_search_is_refused_with_an_estimate():
    result = opdose("pilot-plan", KEHEALA, "--set", "outcome.kind=final", "--set", "model.p=0.002")
    assert result.code == 2
    assert "hours on one core" in result.err


def test_ctrl_c_stops_a_search(workdir):
    slow = ["--set", "outcome.kind=final", "--set", "model.p=0.01", "--no-limit", "-o", "r.csv"]
    with subprocess.Popen(
        [*PROGRAM, "pilot-plan", KEHEALA, *slow],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as running:
        try:
            wait_until_simulating(running)
            running.send_signal(signal.SIGINT)
            _, errors = running.communicate(timeout=60)
        finally:
            running.kill()
    assert (running.returncode, list(workdir.iterdir()), b"Traceback" in errors) == (130, [], False)


def test_the_pictures_and_report_say_that_they_are_simulated(workdir):
    opdose_cli.save_study(reference_study(NO_GAP | FEW_TRIALS), "s.yaml")
    for command in ("effect", "power", "threshold", "staff", "pilot-plan"):
        with coarsely():
            assert opdose(command, "s.yaml", "--plot", "p.svg").code == 0
        assert "Interpolated between simulated designs" in (workdir / "p.svg").read_text("utf-8")
    page = opdose("report", "s.yaml").out
    assert "no lapse of 10 periods or more" in page
    assert "formula at the effect that the simulated service delivers (Monte Carlo error" in page


def test_searches_take_any_function_from_designs_to_power():
    def power(designs):
        effect = 0.9 * (1 - np.exp(-4 * designs.servers / designs.treated))
        return stats.norm.cdf(effect / np.sqrt((1 / designs.sizes).sum(0)) - 1.96)

    one = expand(study(servers=8)).designs
    m, n1, n0 = (axis.ravel() for axis in np.mgrid[1:25, 1:70, 1:110])
    reach = power(designs_at(study(), servers=m, treated=n1, control=n0)) >= 0.8
    found = cheapest(Forecast(power), one, Costs(server=5, treated=1, control=1), 0.8)
    assert found.score == approx((5 * m + n1 + n0)[reach].min())
    equal = n1[reach & (m == 20) & (n1 == n0)]
    assert sizing.size_for_servers(Forecast(power), one.but(servers=20), 0.8).treated == equal.min()


def test_a_new_setting_moves_no_result_until_it_is_used():
    def effect(changes):
        return opdose_cli.simulate(reference_study(changes | {"simulation.replications": 20}))[
            "effect"
        ]

    assert (
        effect({}) == effect({"model.disengagement": 0}) != effect({"model.disengagement": 1e-12})
    )


def test_a_service_that_only_prevents_lapses_has_a_plan():
    """The formulas that give a search its first guess see no effect in it but rounding error."""
    plan = opdose_cli.pilot_plan(
        opdose_cli.load_study(CONFIGS / "camden.yaml", {"model.lapse": 0.00267})
    ).row(-1)
    assert 6 <= plan["servers"] <= 7
    assert plan["treated"] == approx(577, rel=0.04)
