"""What is fitted by simulation before the trials are run adds no error that goes unstated."""

import numpy as np
import pytest
from helpers import CONFIGS
from pytest import approx

import opdose_cli
from opdose_cli import load_study
from opdose_cli.engines import engine_for
from opdose_cli.planning.scenarios.grid import scenarios
from opdose_cli.simulation.running import Running

TB_MATE = CONFIGS / "tb-mate.yaml"
QUEUE = {
    "model": {"lapse": 0.3, "recovery": 0.1, "service_rate": 1, "success": 0.25},
    "design": {
        "horizon": 6,
        "start": "untreated",
        "servers": 12,
        "treated": 60,
        "worker_icc": 0.03,
    },
}
DRIFTING = {
    "model": {"clock": "discrete", "service_rate": 8, "starts_lapsed": 0},
    "summary": {"control_share": 0.7, "mean_lapse": 4, "outcome_sd": 0.27, "effect": 0.05},
    "design": {"horizon": 15, "start": "untreated"},
}


def over_seeds(config, seeds, find):
    found = []
    for seed in range(seeds):
        with engine_for(load_study(config, {"simulation.seed": seed}), Running()) as engine:
            found.append(find(engine, scenarios(engine, "power", ()).designs))
    return np.array(found)


def spread(values):
    return values.std(0, ddof=1) / values.mean(0)


def test_a_rate_and_the_sites_differences_hardly_move_with_the_seed():
    found = over_seeds(
        TB_MATE, 10, lambda engine, d: (d.success[0, 0], engine.baselines.of(d).site_share)
    )
    assert (spread(found) < 0.004).all()
    # With no control variate, 16 solutions from 100,000 people each average 0.831 ± 0.0013.
    assert found[:, 0].mean() == approx(0.831, abs=0.004)


def test_nor_do_the_rates_of_people_who_drift():
    found = over_seeds(DRIFTING, 8, lambda _, d: (d.success[0, 0], d.lapse[0, 0], d.between_sd[0]))
    assert (spread(found) < 0.005).all()


@pytest.mark.parametrize("clock", ["continuous", "discrete"])
def test_the_error_in_setting_skills_is_stated(clock):
    settings = {"model.clock": clock, "simulation.replications": 300}
    rows = [
        opdose_cli.simulate(load_study(QUEUE, settings | {"simulation.seed": seed})).row(0)
        for seed in range(40)
    ]
    power, error, effect, effect_error = (
        np.array([row[name] for row in rows])
        for name in ("power", "power_mcse", "effect", "effect_mcse")
    )
    of_the_count = np.sqrt(power * (1 - power) / 299)
    assert ((error / of_the_count > 1.005) & (error / of_the_count < 1.3)).all()
    assert effect.std(ddof=1) == approx(effect_error.mean(), rel=0.3)
    alike = settings | {"design.worker_icc": 0, "simulation.replications": 20_000}
    assert effect.mean() == approx(
        opdose_cli.simulate(load_study(QUEUE, alike))["effect"][0], abs=0.7 * effect_error.mean()
    )
