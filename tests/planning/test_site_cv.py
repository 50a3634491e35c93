"""Variation between sites, given as Hayes and Moulton's k."""

import math

import numpy as np
import pandas as pd
import pytest
from helpers import REFERENCE, opdose, reference_study
from pytest import approx
from scipy.special import ndtri

import opdose_cli
from opdose_cli import InputError, load_study
from opdose_cli.engines import engine_for
from opdose_cli.planning.plan.pilot_plan import plan_grid
from opdose_cli.simulation.running import Running

CURE = {
    "outcome": {"kind": "binary", "control_rate": 0.2, "full_service_rate": 0.14},
    "design": {"randomize": "sites", "site_size": 100},
}
K = {"design.site_cv": 0.25}
ARMS = [{"name": name, "treated": 1500, "full_service_rate": 0.14} for name in "ab"]


def implied(study):
    with engine_for(study, Running()) as engine:
        return plan_grid(engine).designs.icc


def hayes_and_bennett(control, treated, k, size):
    """Clusters an arm, for 80% power at a two-sided 5%."""
    within = (control * (1 - control) + treated * (1 - treated)) / size
    between = k**2 * (control**2 + treated**2)
    return 1 + (ndtri(0.975) + ndtri(0.8)) ** 2 * (within + between) / (control - treated) ** 2


def sites_an_arm(control, treated, k, size):
    rates = {"outcome.control_rate": control, "outcome.full_service_rate": treated}
    study = load_study(CURE, rates | {"design.site_cv": k, "design.site_size": size})
    return opdose_cli.pilot_plan(study)["sites"][0] / 2


@pytest.mark.parametrize(
    ("question", "changes"),
    [
        (opdose_cli.pilot_plan, {"test.site_r2": 0.3}),
        (opdose_cli.power, {"design.treated": 1500, "design.randomize": "people"}),
        (opdose_cli.power, {"arms": ARMS, "outcome.full_service_rate": None}),
        (opdose_cli.mde, {"design.treated": 1500, "outcome.full_service_rate": None}),
        (opdose_cli.simulate, {"design.treated": 400, "simulation.replications": 50}),
        (opdose_cli.pilot_plan, {"design.dropout": 0.2, "outcome.dropouts": "failed"}),
    ],
)
def test_it_gives_what_the_icc_that_it_implies_does(question, changes):
    # At 20%, k² × 0.2 / 0.8.
    by_k, by_icc = (
        question(load_study(CURE, changes | each)) for each in (K, {"design.icc": 1 / 64})
    )
    assert by_k["power"] == approx(by_icc["power"])
    assert by_k["effect"] == approx(by_icc["effect"])
    assert list(by_k["treated"]) == list(by_icc["treated"])


def test_each_control_rate_of_a_sweep_has_its_own_icc():
    swept = load_study(CURE, {"outcome.control_rate": [0.2, 0.5], "design.site_cv": [0, 0.3]})
    assert implied(swept) == approx([0, 0.0225, 0, 0.09])
    assert list(opdose_cli.pilot_plan(swept)["site_cv"]) == [0, 0.3, 0, 0.3]


def test_a_plan_beside_hayes_and_bennetts_formula():
    # They hold k in both arms, and a plan holds the ICC. For a small difference that is the same.
    assert sites_an_arm(0.2, 0.198, 0.1, 500) == approx(
        hayes_and_bennett(0.2, 0.198, 0.1, 500), rel=0.01
    )
    # The manual's table.
    rates = (0.14, 0.26)
    assert [math.ceil(hayes_and_bennett(0.2, rate, 0.25, 100)) for rate in rates] == [16, 24]
    assert [sites_an_arm(0.2, rate, 0.25, 100) for rate in rates] == [17, 21]


def test_simulated_sites_of_an_outcome_from_the_states_vary_by_k(tmp_path):
    design = {"randomize": "sites", "sites": 600, "treated": 6000, "servers": 0, "site_cv": 0.15}
    study, path = tmp_path / "s.yaml", tmp_path / "log.csv"
    study.write_text(str(REFERENCE | {"design": REFERENCE["design"] | design}))
    assert opdose("simulate", study, "--log", path, "--set", "simulation.replications=2").code == 0
    log = pd.read_csv(path)
    people = log.groupby(["site", "participant"])["state"].mean().groupby("site")
    between = people.mean().var() - (people.var() / people.size()).mean()
    assert np.sqrt(between) / people.mean().mean() == approx(0.15, rel=0.1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"design.icc": 0}, "design.site_cv conflicts with design.icc"),
        ({"design.site_cv": 2}, "design.site_cv is 2, .* 20.0% .* at most 1.99"),
        ({"design": {"site_cv": 0.25}}, "design.site_cv needs sites"),
        (
            {"outcome": {"kind": "continuous", "sd": 1, "full_service_difference": 0.2}},
            r"design.site_cv .* design.icc .* \(k × mean / sd\)²",
        ),
    ],
)
def test_what_cannot_be_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        opdose_cli.pilot_plan(load_study(CURE, K | changes))


def test_the_most_that_a_refusal_names_is_allowed():
    def study(k):
        return reference_study({"design.sites": 10, "design.site_cv": k})

    with pytest.raises(InputError, match=r"design.site_cv is 0.6, but lasting") as refusal:
        implied(study(0.6))
    most = float(str(refusal.value).partition("at most ")[2].partition(":")[0])
    assert 0 < implied(study(most))[0] < 1
    with pytest.raises(InputError):
        implied(study(most + 0.01))


def test_an_option_for_either_takes_the_place_of_the_files_other(tmp_path):
    (file := tmp_path / "k.yaml").write_text(str(CURE | {"design": CURE["design"] | {"icc": 0.3}}))
    assert (
        opdose("plan", file, "--set", "design.site_cv=0.25", "--format", "csv").rows[0]["sites"]
        == "34"
    )
