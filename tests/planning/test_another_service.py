"""A kind of service that has no lapses, defined here alone, is planned and simulated.

Each member of staff has places for `service_rate` people. Those who get one get the whole service,
and the rest get nothing, so all is known exactly.
"""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import opdose_cli
from opdose_cli import load_study, services
from opdose_cli.services.base import ServiceKind
from opdose_cli.simulation.model_behavior import FollowUpOnly

STUDY = {
    "model": {"clock": "discrete", "service_rate": 25},
    "outcome": {"kind": "continuous", "sd": 1, "full_service_difference": 0.4},
    "design": {"horizon": 10, "start": "untreated", "servers": 2, "treated": 100},
}


def placed(designs):
    return np.minimum(designs.servers * designs.service_rate / designs.treated, 1)


class Lottery(FollowUpOnly):
    def run(self, block):
        got = 1.0 * (block.rng.random(block.shape) < placed(block.group.design))
        return replace(super().run(block), dose=got, counts=got.mean(1, keepdims=True))

    def helps(self, design):
        return design.servers[0] > 0

    def indicators(self, design, counts):
        ones = np.ones(len(counts))
        return {"dosage": (counts[:, 0], ones), "mean_wait": (0 * ones, ones)}


class Places(ServiceKind):
    def applies_to(self, study):
        return study.model.lapse is None

    def require(self, study, without):
        assert study.model.service_rate

    def delivery(self, designs):
        return SimpleNamespace(part=placed(designs))

    def indicators(self, designs):
        return {"dosage": placed(designs), "mean_wait": np.zeros(len(designs))}

    def with_load(self, designs):
        return designs.but(known_ratio=designs.service_rate)

    def behavior(self):
        return Lottery()


@pytest.fixture(autouse=True)
def _with_places(monkeypatch):
    monkeypatch.setattr(services, "SERVICES", [Places(), *services.SERVICES])


def power_of_t_test(effect, each):
    df = 2 * each - 2
    shifted, critical = stats.nct(df, effect * np.sqrt(each / 2)), stats.t.isf(0.025, df)
    return shifted.sf(critical) + shifted.cdf(-critical)


def test_half_the_places_give_half_the_effect():
    study = load_study(STUDY, {"simulation.replications": 3000})
    effect, simulated = opdose_cli.effect(study).row(0), opdose_cli.simulate(study).row(0)
    assert (effect["effect"], effect["delivered"], effect["regime"]) == (approx(0.2), 0.5, "ED")
    assert opdose_cli.power(study)["power"] == approx(power_of_t_test(0.2, 100), abs=1e-4)
    assert simulated["dosage"] == approx(0.5, abs=0.005)
    assert simulated["power"] == approx(power_of_t_test(0.2, 100), abs=0.03)


def test_power_peaks_where_the_places_run_out():
    study = load_study(STUDY, {"design.servers": 5})
    row = opdose_cli.threshold(study).row(0)
    assert (row["critical_treated"], row["peak_treated"], row["min_treated"]) == (125, 125, 100)
    assert opdose_cli.staff(study)["servers"][-1] == 4
    assert opdose_cli.mde(study)["effect"] == approx(0.398, abs=0.001)


@pytest.mark.parametrize("method", ["welch", "simulation"])
def test_a_plan_has_a_place_for_everyone(method):
    plan = opdose_cli.pilot_plan(load_study(STUDY, {"test.method": method}))
    (row,) = (row for row in plan.rows() if row["recommended"] == "yes")
    assert (row["servers"], row["treated"]) == (5, approx(100, abs=0 if method == "welch" else 4))
