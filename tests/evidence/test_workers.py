"""`analyze` and `calibrate` on trials whose treated people have their own workers."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import opdose, quantities
from pytest import approx
from scipy import stats

import opdose_cli
from opdose_cli import InputError, load_study
from opdose_cli.observed.sites import icc_of
from validation.worker_intervals import CASES, icc_intervals

pytestmark = pytest.mark.usefixtures("workdir")

SCORE = {"kind": "continuous", "sd": 1, "full_service_difference": 0.5}
VISITS = {
    "outcome": {"kind": "binary", "control_rate": 0.4, "full_service_rate": 0.7},
    "service": {"sessions": {"every": 2, "count": 3}},
    "model": {"service_rate": 2},
    "design": {"servers": 6, "treated": 48, "horizon": 8, "enrollment": 8, "worker_icc": 0.1},
    "simulation": {"replications": 2},
}
LAPSES = {
    "model": {"clock": "discrete", "lapse": 0.15, "recovery": 0.05, "success": 0.4},
    "design": VISITS["design"] | {"horizon": 15},
    "simulation": {"replications": 2},
}
ARMS, UNSTAFFED = (
    {
        "design.servers": None,
        "design.treated": None,
        "design.control": 40,
        "arms": [
            {"name": "a", "servers": 7, "treated": 40},
            {"name": "b", "servers": staff, "treated": 30},
        ],
    }
    for staff in (9, 0)
)


def simulated(plan, changes):
    """The study with its first trial's log, and that trial's own rows."""
    Path("plan.yaml").write_text(yaml.safe_dump(plan))
    log, trials = {"file": "log.csv", "worker": "worker"}, []
    study = load_study("plan.yaml", changes)
    opdose_cli.simulate(
        study,
        on_trials=lambda block: trials.append({name: own[0] for name, own in block.items()}),
        on_log=lambda rows: pd.DataFrame(rows).to_csv("log.csv", index=False),
        on_people=lambda rows: pd.DataFrame(rows).to_csv("people.csv", index=False),
        jobs=1,
    )
    log |= {"people": {"file": "people.csv"}} if study.has_sessions else {}
    log |= {"covariates": ["covariate"]} if study.test.covariate_r2 else {}
    return load_study("plan.yaml", changes | {"log": log}), trials


@pytest.mark.parametrize(
    ("plan", "changes"),
    [
        (VISITS, {"design.dropout": 0.2}),
        (VISITS, {"outcome": SCORE, "design.sites": 3, "test.covariate_r2": 0.3}),
        (VISITS, {"design.sites": 4, "service.queue": "site", "design.dropout": 0.4}),
        (VISITS, {"design.sites": 16, "design.randomize": "sites", "design.icc": 0.05}),
        (VISITS, ARMS),
        (VISITS | {"service": {"caseload": 6, "duration": 4}, "model": {}}, {}),
        (LAPSES, {}),
        (LAPSES, {"outcome.kind": "final", "design.worker_icc": 0.02}),
        (LAPSES, {"outcome": SCORE} | UNSTAFFED),
    ],
)
def test_analyze_gives_a_simulated_trial_its_own_test(plan, changes):
    study, trials = simulated(plan, changes)
    table = opdose_cli.analyze(study)
    for name in ("effect", "df", "p_value", "low", "high"):
        quantity, column = ("effect", name) if name in ("low", "high") else (name, "estimate")
        found = table[column][table["quantity"] == quantity]
        assert found == approx([trial[name] for trial in trials], rel=1e-6)


def by_hand(caseloads, alone=0, seed=0, **columns):
    """A file of people with a score each, and the study that reads it."""
    rng = np.random.default_rng(seed)
    number = np.repeat(np.arange(len(caseloads)), caseloads)
    names = [*(f"w{own}" for own in number), *[None] * (alone + 40)]
    score = rng.normal(size=len(names))
    score[: len(number)] += rng.normal(0.5, 0.6, len(caseloads))[number]
    treated = np.arange(len(names)) < len(number) + alone
    people = pd.DataFrame({"arm": 1 * treated, "worker": names, "outcome": score, "start": 0})
    people.assign(**columns).to_csv("people.csv", index_label="participant")
    study = {
        "outcome": {"kind": "continuous"},
        "service": {"duration": 2},
        "design": {"horizon": 2},
        "log": {"file": "people.csv", "worker": "worker", "as_of": 2},
    }
    Path("study.yaml").write_text(yaml.safe_dump(study))
    return people, load_study("study.yaml")


def test_it_is_welchs_test_of_the_workers_means():
    people, study = by_hand([2, 3, 5, 8, 13, 21, 34])
    table, treated = opdose_cli.analyze(study), people[people.arm == 1]
    means = treated.groupby("worker").outcome.mean()
    welch = stats.ttest_ind(means, people.outcome[people.arm == 0], equal_var=False)
    found = quantities(table)
    assert found["p_value"]["estimate"] == approx(welch.pvalue)
    assert (found["effect"]["low"], found["effect"]["high"]) == approx(welch.confidence_interval())
    icc = icc_of(treated.outcome.to_numpy(), pd.factorize(treated.worker)[0])
    assert [found["worker_icc"][end] for end in ("estimate", "low", "high")] == approx(icc)
    assert any("from 2 to 34 people" in note for note in table.notes)
    assert opdose_cli.analyze(study, by_worker=True)["treated_mean"] == approx(means.to_numpy())


@pytest.mark.parametrize(
    "changes",
    [{}, {"log.worker": None}, {"log.site": "clinic", "log.covariates": ["age"]}],
)
def test_a_file_of_outcomes_needs_no_times_and_no_service(changes):
    rng = np.random.default_rng(1)
    people, _ = by_hand([6, 9, 9, 12, 12, 12], clinic=np.arange(100) % 3, age=rng.random(100))
    people = pd.read_csv("people.csv")
    people.loc[::9, "outcome"] = np.nan
    people.to_csv("people.csv", index=False)
    timed = quantities(opdose_cli.analyze(load_study("study.yaml", changes)))
    people.drop(columns="start").to_csv("people.csv", index=False)
    bare = changes | {"service": None, "log.as_of": None, "design.horizon": 26}
    found = quantities(opdose_cli.analyze(load_study("study.yaml", bare)))
    for name in ("effect", "df", "p_value", "treated_analyzed"):
        assert found[name] == timed[name]
    assert (found["treated_lost"]["estimate"], "horizon" in found) == (7, False)


def test_a_file_of_outcomes_has_workers_to_draw_but_no_course():
    by_hand([9] * 6)
    bare = ("analyze", "study.yaml", "--set", "service=", "--set", "log.as_of=")
    assert "only its outcomes" in opdose(*bare, "--plot", "w.svg").err
    assert len(opdose(*bare, "--by-worker", "--plot", "w.svg", "--format", "csv").rows) == 6


def test_those_with_no_worker_weigh_as_much_as_anyone():
    people, study = by_hand([10] * 6, alone=15)
    found, means = quantities(opdose_cli.analyze(study)), people.groupby("arm").outcome.mean()
    assert found["effect"]["estimate"] == approx(means[1] - means[0])
    assert "clustered by worker" in found["p_value"]["remark"]
    assert (found["workers"]["estimate"], found["treated_analyzed"]["estimate"]) == (6, 75)
    last = opdose_cli.analyze(study, by_worker=True).row(6)
    assert (last["worker"], last["treated"]) == (None, 15)


def test_too_few_workers():
    for caseloads, alone, said in (
        ([30], 0, "single"),
        ([30], 9, "single"),
        ([9] * 3, 0, "only 3"),
    ):
        table = opdose_cli.analyze(by_hand(caseloads, alone)[1])
        assert (quantities(table)["p_value"]["estimate"] is None) == (said == "single")
        assert any(said in note for note in table.notes)
    assert not any("too often" in note for note in opdose_cli.analyze(by_hand([9] * 7)[1]).notes)


def test_randomized_sites_that_all_share_workers_have_no_test():
    by_hand([20, 20], site=np.arange(80) % 2 + 2 * (np.arange(80) >= 40))
    table = opdose_cli.analyze(load_study("study.yaml", {"design.randomize": "sites"}))
    assert "one cluster" in quantities(table)["p_value"]["remark"]


def test_workers_who_differ_never_get_the_ordinary_test():
    by_hand([9] * 7)
    unnamed = {"log.worker": None}
    assert any(
        "log.worker: worker" in n
        for n in opdose_cli.analyze(load_study("study.yaml", unnamed)).notes
    )
    with pytest.raises(InputError, match=r"design.worker_icc says .* Set log.worker: worker"):
        opdose_cli.analyze(load_study("study.yaml", unnamed | {"design.worker_icc": 0.02}))
    with pytest.raises(InputError, match=r"log.worker is needed for --by-worker"):
        opdose_cli.analyze(load_study("study.yaml", unnamed), by_worker=True)


def test_each_workers_caseload_and_dosage():
    study, _ = simulated(LAPSES, {"service.queue": "server", "design.treated": 90})
    log = pd.read_csv("log.csv")
    table, found = opdose_cli.analyze(study, by_worker=True), quantities(opdose_cli.analyze(study))
    at_once = log.groupby(["worker", "time"]).size().groupby("worker")
    assert table["caseload"] == approx(at_once.mean().to_numpy())
    assert table["peak_caseload"] == approx(at_once.max().to_numpy())
    assert table["dosage"] == approx(log[log.state == 0].groupby("worker").served.mean().to_numpy())
    assert found["dosage_worker_W2"]["estimate"] == table["dosage"][1]
    fit = opdose_cli.calibrate(study)  # Six workers make a contact a period each.
    assert quantities(fit.table)["capacity"]["estimate"] == approx(6, rel=0.2)


def test_workers_who_differ_widen_every_interval():
    """Half of the workers' contacts always work, and the others' never do."""
    rng, lines = np.random.default_rng(0), []
    for person in range(120):
        worker, well = person % 6 if person < 60 else None, True
        for time in range(20):
            served = not well and worker is not None and rng.random() < 0.6
            lines.append((person, time, 1 * well, 1 * served, 1 * (person < 60), worker))
            well = rng.random() < (0.8 if well else 0.1) or (served and worker < 3)
    columns = ["participant", "time", "state", "served", "arm", "nurse"]
    pd.DataFrame(lines, columns=columns).to_csv("log.csv", index=False)
    found, alike = (
        quantities(opdose_cli.analyze(load_study({"log": {"file": "log.csv"} | named})))
        for named in ({"worker": "nurse"}, {})
    )
    for name in ("effect_with_queue", "success", "effect_unconstrained"):
        own, other = (each[name]["high"] - each[name]["low"] for each in (found, alike))
        assert own > 1.5 * other


def test_a_worker_in_two_arms_and_dunnetts_level():
    study, _ = simulated(VISITS, ARMS)
    before, people = opdose_cli.analyze(study), pd.read_csv("people.csv")
    people.assign(worker=people.worker.str[2:]).to_csv("people.csv", index=False)
    after = opdose_cli.analyze(study)
    p, adjusted = (
        after["estimate"][after["quantity"] == q] for q in ("p_value", "adjusted_p_value")
    )
    assert p == approx(before["estimate"][before["quantity"] == "p_value"])
    assert adjusted == approx(1 - (1 - p) ** 2)
    assert any("In more than one arm" in note for note in after.notes)
    assert len(opdose_cli.analyze(study, by_worker=True)) == 16


def test_names_stay_text_and_the_table_is_saved_and_drawn():
    by_hand([9] * 6, worker=[*np.resize(["=1+1", "[red]\x1b[2J$x$", "a,b"], 54), *[""] * 40])
    assert "\x1b" not in opdose("analyze", "study.yaml").out
    assert "[red]\\x1b[2J" in opdose("analyze", "study.yaml", "--by-worker").out
    result = opdose("analyze", "study.yaml", "--by-worker", "--format", "csv", "--plot", "w.svg")
    assert {"'=1+1", "a,b"} < {row["worker"] for row in result.rows}
    assert "a,b" in Path("w.svg").read_text("utf-8")
    assert opdose("analyze", "study.yaml", "--by-worker", "--output", "w.json").code == 0
    assert opdose("check", "w.json").code == 0


@pytest.mark.parametrize("plan", [VISITS, LAPSES])
def test_calibrate_shows_the_icc_and_keeps_the_plans(plan):
    study, _ = simulated(plan, {})
    shown = quantities(opdose_cli.analyze(study))["worker_icc"]
    opdose_cli.save_study(study, "study.yaml")
    outcome = {"log.outcome": "outcome"} if study.has_sessions else {}
    fit = opdose_cli.calibrate(load_study("study.yaml", outcome))
    assert quantities(fit.table)["worker_icc"] == shown
    opdose_cli.save_study(fit.study, "fitted.yaml")
    saved = load_study("fitted.yaml")
    assert (saved.design.worker_icc, saved.log.worker) == ((0.1,), "worker")


@pytest.mark.parametrize("name", ["3 sites and a covariate", "a site each"])
def test_the_icc_is_not_that_of_the_sites(name):
    estimate, low, high = icc_intervals(CASES[name], 200).T
    assert estimate.mean() == approx(0.05, abs=0.012)
    assert np.mean((low <= 0.05) & (high >= 0.05)) > 0.9
