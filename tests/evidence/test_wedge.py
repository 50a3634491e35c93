"""`analyze` on a stepped wedge."""

from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
import yaml
from helpers import opdose, quantities
from pytest import approx

import opdose_cli
from opdose_cli import InputError, load_study
from opdose_cli.calibration.fitted_sites import with_sites
from opdose_cli.observed.quantities import Quantities
from validation.wedges import ours, trial

pytestmark = pytest.mark.usefixtures("workdir")


@pytest.mark.parametrize(
    ("lasting", "by_lme4"),
    [(1, (0.336243603, 0.299750029, 0.298970069)), (0.8, (0.285388224, 0.335339291, 0.422899244))],
)
def test_the_analysis_is_lme4s(lasting, by_lme4):
    trial(1).to_csv("trial.csv", index=False)
    assert ours("trial.csv", lasting) == approx(by_lme4, abs=1e-6)


@pytest.mark.parametrize("who", [slice(None), slice(1)], ids=["all", "one"])
def test_a_site_may_not_cross_back(who):
    people = trial(1)
    people.loc[people.query("site == 0 and wedge_period == 5").index[who], "arm"] = 0
    people.to_csv("trial.csv", index=False)
    with pytest.raises(InputError, match="site '0' crosses back"):
        ours("trial.csv", 1)


def test_outcomes_alone_need_their_periods():
    trial(1).drop(columns="wedge_period").to_csv("trial.csv", index=False)
    with pytest.raises(InputError, match=r"log\.wedge_period is needed"):
        ours("trial.csv", 1)


@pytest.mark.parametrize("dropped", [[], ["wedge_period"]], ids=["given", "from entry"])
def test_a_simulated_log_gives_its_trials_result(dropped):
    config = {
        "outcome": {"kind": "binary", "control_rate": 0.4, "full_service_rate": 0.6},
        "service": {"caseload": 10, "duration": 8},
        "design": {"steps": 3, "sites": 6, "icc": 0.05, "treated": 96, "servers": 4}
        | {"horizon": 12, "enrollment": 16},
        "simulation": {"replications": 2},
    }
    Path("s.yaml").write_text(yaml.safe_dump(config))
    assert opdose("simulate", "s.yaml", "--log", "log.csv", "--trials", "trials.csv").code == 0
    pd.read_csv("log.csv", dtype=str).drop(columns=dropped).to_csv("log.csv", index=False)
    found = quantities(opdose_cli.analyze(load_study("s.yaml", {"log.file": "log.csv"})))
    first = pd.read_csv("trials.csv").iloc[0]
    for name in ("effect", "p_value"):
        assert found[name]["estimate"] == approx(first[name], rel=1e-4)


def test_a_trend_over_time_is_in_neither_the_icc_nor_cohens_d():
    config = {"outcome": {"kind": "continuous"}, "design": {"steps": 4}, "log": {"file": "t.csv"}}
    people = trial(1)
    for slope in (0, 3):
        people.assign(outcome=people["outcome"] - slope * people["wedge_period"]).to_csv("t.csv")
        found = quantities(table := opdose_cli.analyze(load_study(config)))
        assert found["icc"]["estimate"] == approx(0.2225039, abs=1e-4)  # lme4's.
        assert found["cohens_d"]["estimate"] > 0
    assert found["unadjusted_effect"]["estimate"] < -1
    assert "but the treated entered later" in table.answer


def test_a_wedge_that_ran_as_planned_matches_its_plan():
    config = {
        "outcome": {"kind": "continuous", "sd": 10, "full_service_difference": 4},
        "service": {"caseload": 20, "duration": 8},
        "design": {"steps": 4, "sites": 16, "icc": 0.05, "treated": 320, "servers": 3}
        | {"horizon": 12, "enrollment": 40},
        "simulation": {"replications": 2},
    }
    Path("s.yaml").write_text(yaml.safe_dump(config))
    assert opdose("simulate", "s.yaml", "--log", "log.csv").code == 0
    found = quantities(opdose_cli.analyze(load_study("s.yaml", {"log.file": "log.csv"})))
    assert found["dosage"]["estimate"] < 0.9
    for name in ("dosage", "completers", "wait_for_place", "caseload"):
        assert found[f"{name}_planned"]["estimate"] == approx(found[name]["estimate"], rel=0.01)


@pytest.mark.parametrize(("wedge", "saved"), [({}, False), ({"steps": 3}, True)])
def test_an_icc_that_may_be_zero_is_saved_only_where_it_costs_power(wedge, saved):
    found = Quantities()
    found.add("icc", 0.04, 0, 0.2)
    log = SimpleNamespace(site=None, site_names=tuple("abcdef"))
    fitted = load_study({"outcome": {"kind": "continuous"}, "design": {"sites": 6} | wedge})
    assert with_sites(fitted, found, log)[0].design.icc == ((0.04,) if saved else None)
