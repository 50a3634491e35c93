"""Plans that go beyond the log, or the published effect, that their model was fitted to."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import opdose_cli
from opdose_cli import load_study
from opdose_cli.grid import expand
from opdose_cli.planning.caveats.extrapolation import extrapolation_notes, larger_effect_notes
from opdose_cli.services.lapses import share_moments
from opdose_cli.study.draws import under_each_draw
from opdose_cli.wording import say
from validation.logs import targeted_log, write_log

pytestmark = pytest.mark.usefixtures("workdir")
RATES = {"lapse": 0.2, "recovery": 0.15, "success": 0.1}


def uncertain(horizon, mean_error=0.0, variance_ratio=1.0):
    """A study that is in doubt only because it extrapolates."""
    backtest = {"fitted": 10, "foreseen": 30, "mean_error": mean_error}
    uncertainty = {
        "draws": [RATES | {"share": 1}] * 100,
        "backtest": backtest | {"variance_ratio": variance_ratio},
    }
    design = {"horizon": horizon, "servers": "unlimited", "treated": 50}
    model = RATES | {"clock": "discrete"}
    return load_study({"model": model, "design": design, "uncertainty": uncertainty})


@pytest.mark.parametrize(("horizon", "errors"), [(20, 0), (30, 0), (90, 1), (270, 2)])
def test_draws_spread_by_one_error_for_each_threefold_horizon(horizon, errors):
    def drawn(**backtest):
        study = uncertain(horizon, **backtest)
        return under_each_draw(expand(study).designs, study.uncertainty)

    shifted = drawn(mean_error=-0.03)
    means = shifted.recovery / (shifted.lapse + shifted.recovery)
    assert (means.mean(), means.std()) == approx((0.15 / 0.35, 0.03 * errors), abs=0.002)
    effects = share_moments(drawn(variance_ratio=1.44)).effect
    assert np.log(effects).std() == approx(np.log(1.2) * errors, abs=0.005)


def test_the_backtest_lowers_assurance_only_past_the_log():
    plan = opdose_cli.pilot_plan(uncertain([30, 270], 0.04, 1.7))
    assert plan["assurance"][0] == approx(plan["power"][0])
    assert plan["assurance"][1] < plan["power"][1] - 0.05
    alone = opdose_cli.pilot_plan(uncertain(270, 0.04, 1.7))
    assert alone["assurance"][0] == approx(plan["assurance"][1])


def test_a_saved_fit_says_how_far_a_later_horizon_extrapolates(pilot):
    opdose_cli.save_study(pilot.study, "fit.yaml")
    assert extrapolation_notes(load_study("fit.yaml")) == []
    longer = load_study("fit.yaml", {"design.horizon": [30, 180]})
    (note,) = (say(each, longer) for each in extrapolation_notes(longer))
    assert "for 60 days, so a horizon of 180 extrapolates 120 days past it, to 3.0 times" in note
    assert "first 20" in note


def test_so_does_a_fit_with_no_draws():
    well, served = targeted_log(np.random.default_rng(0), 30, 20)
    write_log("log.csv", well, served & False)
    found = opdose_cli.calibrate(
        load_study({"log": {"file": "log.csv"}, "design": {"horizon": 50}})
    )
    assert "extrapolates 30 periods" in found.table.notes[-1]
    opdose_cli.save_study(found.study, "fit.yaml")
    saved = load_study("fit.yaml", {"model.success": 0.1})
    assert saved.uncertainty is None
    assert "extrapolates 30 periods" in say(extrapolation_notes(saved)[0], saved)


def test_an_effect_above_the_published_one_is_noted_before_and_after_saving():
    summary = {"control_share": 0.5, "mean_lapse": 4, "effect": 0.05, "servers": 5, "treated": 50}
    study = load_study({"model": {"clock": "discrete"}, "summary": summary})
    opdose_cli.save_study(opdose_cli.calibrate(study).study, "fit.yaml")
    for one in (study, load_study("fit.yaml")):
        assert larger_effect_notes(one, 0.051) == larger_effect_notes(one, np.nan) == []
        assert "0.150 on the share of time, 3.0 times the 0.050" in say(
            larger_effect_notes(one, 0.15)[0], one
        )
    assert larger_effect_notes(replace(study, model=uncertain(30).model), 0.15) == []
