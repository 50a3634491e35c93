"""The trial behind a summary has circumstances of its own."""

import numpy as np
import pytest
from pytest import approx

import opdose_cli
from opdose_cli import InputError, load_study
from opdose_cli.engines import engine_for
from opdose_cli.planning.plan.pilot_plan import plan_grid
from opdose_cli.simulation.running import Running

FIGURES = {"control_share": 0.65, "mean_lapse": 6, "outcome_sd": 0.28, "effect": 0.05}
PUBLISHED = {
    "model": {"clock": "discrete", "service_rate": 15},
    "summary": FIGURES | {"servers": 1, "treated": 150},
    "design": {"horizon": 26, "start": "untreated"},
}


def rates(changes=None):
    with engine_for(load_study(PUBLISHED, changes), Running()) as engine:
        designs = plan_grid(engine).designs
    return np.array([designs.lapse[0], designs.success[0], designs.between_sd]).T


@pytest.mark.parametrize(
    "own",
    [
        {"design.enrollment": [0, 104]},
        {"design.enrollment_rate": 3},
        {"design.dropout": 0.3, "design.control_dropout": 0.1},
        {"service.take_up": 0.6},
        {"design.sites": 10, "service.queue": "site"},
        {"design.horizon": 52, "summary.horizon": 26},
        {"model.service_rate": 5, "summary.service_rate": 15},
        {"service.delay": 2, "summary.service.delay": 0},
    ],
)
def test_the_planned_trial_does_not_rewrite_the_published_one(own):
    for found in rates(own):
        assert found == approx(rates()[0], rel=1e-9)


def test_nor_does_its_enrollment_change_how_the_published_one_started(workdir):
    steady = {"design.start": None}
    assert rates(steady | {"design.enrollment": 104}) == approx(rates(steady))
    assert rates(steady) != approx(rates())
    opdose_cli.save_study(load_study(PUBLISHED, steady | {"design.enrollment": 104}), "saved.yaml")
    assert load_study("saved.yaml").summary.start == "steady"


def test_calibrate_solves_for_the_same_trial():
    own = {"design.enrollment": [0, 104], "design.dropout": 0.3, "service.take_up": 0.6}
    fitted = opdose_cli.calibrate(load_study(PUBLISHED, own)).study.model
    assert fitted.lapse + fitted.success + fitted.between_sd == approx(rates()[0])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"summary.horizon": 2.5}, "whole numbers"),
        ({"summary.start": "steady", "summary.enrollment": 10}, "cannot be steady"),
        ({"summary.service.delay": [1, 2]}, "one value"),
        ({"summary.service.queue": "site"}, "needs summary.sites"),
        ({"summary.sites": 200}, "summary.treated"),
        ({"summary.service.delay": 1, "model.clock": "continuous"}, "time in periods"),
    ],
)
def test_circumstances_that_cannot_be(changes, message):
    with pytest.raises(InputError, match=message):
        load_study(PUBLISHED, changes)


def test_enrolling_slowly_takes_about_as_many_people():
    plans = [load_study(PUBLISHED, {"design.enrollment": span}) for span in (0, 104)]
    at_once, slowly = (opdose_cli.pilot_plan(study).row(0)["treated"] for study in plans)
    assert at_once == 68
    assert slowly == approx(68, abs=12)


@pytest.mark.parametrize(
    ("published", "planned"),
    [
        (
            {"horizon": 20, "enrollment": 30, "dropout": 0.2},
            {"design.horizon": 20, "design.enrollment": 30, "design.dropout": 0.2},
        ),
        (
            {"sites": 10, "service": {"take_up": 0.7, "delay": 1}},
            {"design.sites": 10, "service": {"take_up": 0.7, "delay": 1, "queue": "site"}},
        ),
    ],
)
def test_running_the_published_trial_again_gives_its_figures(published, planned):
    stated = {f"summary.{key}": value for key, value in published.items()}
    again = {"design.servers": 1, "design.treated": 150, "simulation.replications": 400}
    row = opdose_cli.simulate(load_study(PUBLISHED, stated | planned | again)).row(0)
    assert row["effect"] == approx(0.05, abs=0.002 + 3 * row["effect_mcse"])
    assert row["outcome_sd"] == approx(0.28, rel=0.015)


def test_dropout_costs_power_when_the_figures_are_the_planners_own():
    sizes = {"design.servers": 3, "design.treated": 100, "design.dropout": [0, 0.5]}
    table = opdose_cli.power(load_study(PUBLISHED | {"summary": FIGURES}, sizes))
    assert table["outcome_sd"][0] == approx(0.28)
    assert table["outcome_sd"][1] > 0.3


def test_sweeping_what_both_trials_share_is_pointed_out():
    sizes = {"design.servers": 1, "design.treated": 50, "design.horizon": [26, 52]}
    assert "give summary.horizon" in " ".join(opdose_cli.effect(load_study(PUBLISHED, sizes)).notes)
    held = load_study(PUBLISHED, sizes | {"summary.horizon": 26})
    assert "summary.horizon" not in " ".join(opdose_cli.effect(held).notes)
