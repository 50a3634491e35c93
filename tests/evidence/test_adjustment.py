"""Sites, covariates and a run-in, in synthetic logs."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import quantities
from pytest import approx
from scipy import stats

import opdose_cli
from opdose_cli import InputError, load_study
from opdose_cli.observed.sites import icc_of
from validation.delivery import STUDY, calibrated, simulate_log
from validation.estimatr import CASES, SIZES, ours, write_trial
from validation.logs import write_log

pytestmark = pytest.mark.usefixtures("workdir", "no_fit", "few_resamples")

# The estimate, standard error and df of R's estimatr 1.0.0, from `python -m validation estimatr`.
ESTIMATR = {
    "covariate alone": (0.184264196, 0.0420560685, 106),
    "sites": (0.198795587, 0.0464434035, 97),
    "sites, covariates": (0.17733359, 0.0436697634, 94),
    "sites, run-in": (0.181957834, 0.0367548033, 95),
    "sites, missing": (0.117322634, 0.0250515112, 95),
    "sites, collinear": (0.180948003, 0.0434907736, 96),
    "sites, threshold": (0.364568506, 0.0896011738, 96),
    "sites, some scores": (1.3831021, 0.214562378, 85),
    "clusters": (0.198862898, 0.0652218028, 3.36732947),
    "clusters, covariates": (0.148759286, 0.0555655369, 3.47306498),
    "clusters, run-in": (0.133813703, 0.0454114015, 3.42390637),
    "clusters, missing": (0.1341283, 0.0665337792, 3.56570657),
    "clusters, collinear": (0.188188998, 0.0497422744, 3.34800839),
    "clusters, one site's covariate": (0.19380117, 0.0762699565, 3.79221239),
    "clusters, some scores": (1.95093406, 0.305975041, 2.76290335),
}


def analyzed(changes=None, **log):
    table = opdose_cli.analyze(load_study({"log": {"file": "log.csv"} | log}, changes))
    return quantities(table), " ".join((table.answer, *table.notes))


def rewrite(change):
    change(pd.read_csv("log.csv")).to_csv("log.csv", index=False)


@pytest.mark.parametrize("case", CASES)
def test_the_test_is_estimatrs(case):
    write_trial(Path(), SIZES["awkward"], clustered=CASES[case][0])
    assert ours(Path(), case)[:3] == approx(ESTIMATR[case], abs=1e-6)


@pytest.mark.parametrize("randomize", ["people", "sites"])
def test_analyze_repeats_the_simulated_trials_own_test(randomize):
    design = {"sites": 6, "icc": 0.1, "run_in": 7, "horizon": 20, "enrollment": 9}
    changes = {f"design.{key}": value for key, value in (design | {"randomize": randomize}).items()}
    trials = []
    opdose_cli.simulate(
        load_study(STUDY, changes | {"test.covariate_r2": 0.2}),
        on_log=lambda log: pd.DataFrame(log).to_csv("log.csv", index=False),
        on_trials=trials.append,
    )
    rows, text = analyzed(changes, covariates=["covariate"])
    for name in ("effect", "t", "df"):
        assert rows[name]["estimate"] == approx(trials[0][name][0]), name
    assert ("CR2" if randomize == "sites" else "site fixed effects") in text
    assert rows["horizon"]["estimate"] == 20
    with pytest.raises(InputError, match="A run-in is untreated"):
        analyzed(changes | {"design.run_in": 8})


def test_each_awkward_case_is_told():
    write_trial(Path(), SIZES["awkward"], clustered=False)
    text = analyzed(site="clinic", covariates=["age", "months", "beds", "weight"])[1]
    assert "Left out of the test: 'months' and 'beds'" in text
    assert "'weight' is missing for" in text
    assert "only one arm" in text
    assert "'c0', 'c1', 'c4', 'c5' and 'c8'" in text
    rewrite(lambda log: log.assign(dose=3 * log.arm + log.age))
    rows, text = analyzed(covariates=["age", "dose"])
    assert rows["p_value"]["estimate"] is None
    assert "give each person's arm away" in text
    with pytest.raises(InputError, match="people of both arms at 'c2'"):
        analyzed({"design.randomize": "sites"}, site="clinic")
    with pytest.raises(InputError, match=r"Give log\.site"):
        analyzed({"design.randomize": "sites"})


def test_what_the_study_does_not_ask_to_adjust_for_leaves_welchs_test():
    write_trial(Path(), SIZES["even"], clustered=False)
    welch = analyzed()[0]["effect"]
    assert analyzed({"simulation.behavior": "learned"}, covariates=["age"])[0]["effect"] == welch
    assert analyzed(covariates=["age"])[0]["unadjusted_effect"]["low"] == welch["low"]
    rewrite(lambda log: log.rename(columns={"clinic": "site"}))
    rows, text = analyzed()
    assert rows["effect"] == welch
    assert "set log.site: site" in text


def test_sites_of_one_arm_each_are_never_tested_as_independent_people():
    write_trial(Path(), SIZES["awkward"], clustered=True)
    rewrite(lambda log: log.rename(columns={"clinic": "site"}))
    assert analyzed()[0]["df"]["estimate"] == approx(ESTIMATR["clusters"][2])
    with pytest.raises(InputError, match=r"no site in .* has both arms"):
        analyzed({"design.randomize": "people"})
    rewrite(lambda log: log.assign(site=log.arm))
    assert analyzed()[0]["p_value"]["remark"] == "needs 2 sites an arm"


def test_a_starved_site_is_named_and_no_other():
    simulate_log("log.csv", {}, {"sites": 5, "horizon": 30})
    assert "Starved" not in analyzed(site="site")[1]
    rewrite(lambda log: log.assign(served=log.served * ((log.site != 4) | (log.time % 9 == 0))))
    rows, text = analyzed(site="site")
    own = pd.read_csv("log.csv").query("site == 4 and arm == 'treated' and state == 0")
    assert rows["dosage_site_4"]["estimate"] == approx(own.served.mean())
    assert "Starved of contacts: site '4'," in text


def test_the_icc_and_its_interval_are_the_textbooks_for_equal_sites():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(12, 9)) + rng.normal(0, 0.7, (12, 1))
    f = stats.f_oneway(*values).statistic / np.append(1, stats.f(11, 96).ppf([0.975, 0.025]))
    assert icc_of(values.ravel(), np.arange(108) // 9) == approx((f - 1) / (f + 8))


def test_a_log_of_whole_sites_gives_a_study_that_plans_them():
    design = {"sites": 40, "icc": 0.2, "randomize": "sites", "treated": 300, "horizon": 30}
    truth = simulate_log("log.csv", {}, design | {"servers": 4})
    rows, calibration = calibrated("log.csv", log={"file": "log.csv", "site": "site"})
    assert 0 < rows["icc"]["low"] < 0.2 < rows["icc"]["high"]
    opdose_cli.save_study(calibration.study, "fitted.yaml")
    saved = load_study("fitted.yaml", {"simulation.replications": 20})
    assert (saved.design.sites, saved.design.randomize) == (truth.design.sites, "sites")
    assert saved.design.icc == approx((rows["icc"]["estimate"],), abs=1e-4)
    assert "CR2" in opdose_cli.simulate(saved).answer
    assert calibrated("log.csv")[1].study.design.sites is None


def test_a_logs_run_in_counts_for_neither_capacity_nor_horizon():
    simulate_log("log.csv", {}, {"run_in": 14, "horizon": 40, "treated": 500, "servers": 2})
    rows, calibration = calibrated("log.csv", design={"run_in": 14})
    assert calibration.study.design.horizon == (40,)
    assert rows["capacity"]["estimate"] == approx(20, rel=0.08)
    # These people are of fixed types, so the model's R² is the true one.
    observed = rows["run_in_14_r2"]
    assert observed["low"] < rows["model_run_in_14_r2"]["estimate"] < observed["high"]


def test_a_plan_gets_no_more_from_a_run_in_than_the_log_showed():
    rng, well = np.random.default_rng(0), np.zeros((300, 60), bool)
    habit = rng.normal(size=300)
    for day in range(60):  # People drift, which fixed types cannot.
        habit = 0.975 * habit + np.sqrt(1 - 0.975**2) * rng.normal(size=300)
        well[:, day] = rng.logistic(1.5 * habit) > 0
    write_log("log.csv", well, np.zeros_like(well))
    design = {"horizon": 40, "run_in": [0, 20], "servers": 0, "treated": 100}
    model = {"success": 0.1, "disengagement": 0}
    rows, calibration = calibrated("log.csv", model=model, design=design)
    observed = np.corrcoef(well[:, :20].mean(1), well[:, 20:].mean(1))[0, 1] ** 2
    assert rows["run_in_20_r2"]["estimate"] == approx(observed)

    def explained(study):
        plain, adjusted = opdose_cli.simulate(study, jobs=1)["welch_std_error"]
        return 1 - (adjusted / plain) ** 2

    opdose_cli.save_study(calibration.study, "fitted.yaml")
    saved = load_study("fitted.yaml", {"simulation.replications": 200})
    flattered = explained(replace(saved, fitted_to=None))
    assert flattered == approx(rows["model_run_in_20_r2"]["estimate"], abs=0.025)
    assert flattered > observed + 0.1
    assert explained(saved) == approx(observed, abs=0.025)


def test_a_follow_up_of_the_horizon_comes_after_the_run_in():
    write_trial(Path(), SIZES["even"], clustered=False)
    changes = {"design.run_in": 6, "design.horizon": 12}
    whole = analyzed(changes)[0]["effect"]
    rewrite(lambda log: log.query("state == 1 or time == 0"))
    assert analyzed(changes, absent="lapsed", follow_up="horizon")[0]["effect"] == whole
