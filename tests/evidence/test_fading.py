"""Fits to people who start well and fade, and what the saved study makes of them."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from evidence.synthetic import as_log
from pytest import approx
from scipy import optimize

import opdose_cli
from opdose_cli import load_study
from opdose_cli.calibration.fit import disengagement, disengagement_search
from opdose_cli.calibration.fit.em import Rates
from opdose_cli.calibration.fit.endings import moves_of
from opdose_cli.calibration.fit.expectation import expectation_of, mean_share, share_moments
from opdose_cli.calibration.fit.fitting import fit_log
from opdose_cli.results.projection import share_effects
from opdose_cli.study.records import Design, Model, Study
from validation.fading import saved_study_errors
from validation.logs import TYPES, fading_log, targeted_log, write_log
from validation.trials import Setting, run_arm

pytestmark = pytest.mark.usefixtures("workdir")


def calibrated(well, served, controls=(), **sections):
    write_log("log.csv", well, served, controls)
    found = opdose_cli.calibrate(load_study({"log": {"file": "log.csv"}} | sections))
    return {row["quantity"]: row for row in found.table.rows()}, found


def plain_likelihood(well, served, entry, lapse, recovery, lift, stops):
    """Each person's, by the forward algorithm over being engaged or gone."""
    engaged, gone = np.where(well[:, 0], 1 - entry, entry), 0
    for day in range(well.shape[1] - 1):
        to_well = np.where(well[:, day], 1 - lapse, recovery + lift * served[:, day])
        gone = (gone + engaged * stops) * ~well[:, day + 1]
        engaged = engaged * (1 - stops) * np.where(well[:, day + 1], to_well, 1 - to_well)
    return engaged + gone


@pytest.mark.usefixtures("few_resamples")
def test_em_reaches_the_maximum_of_a_plain_likelihood():
    well, served = fading_log(np.random.default_rng(0), 200, 30, rate=0.02)

    def loss(x):
        first, second = (plain_likelihood(well, served, *x[k : k + 3], *x[6:8]) for k in (0, 3))
        return -np.log(x[8] * first + (1 - x[8]) * second).sum()

    start = [0.05, 0.1, 0.55, 0.05, 0.35, 0.08, 0.1, 0.02, 0.5]
    best = optimize.minimize(
        loss, start, bounds=[(1e-4, 0.75)] * 6 + [(1e-4, 0.24)] * 2 + [(0.1, 0.9)]
    )
    rates = fit_log(as_log(well, served), Study()).rates.fits([0])
    own = np.array([rates.entry[0], rates.lapse[0], rates.recovery[0]]).T.ravel()
    found = [*own, rates.success[0, 0], rates.disengagement[0, 0], rates.share[0, 0]]
    assert found == approx(best.x, abs=0.003)
    values = np.array([*rates.values(), rates.lapse, rates.recovery])
    constraints, moves = (
        disengagement.Constraints(Rates(*np.nan * rates.values())),
        moves_of(as_log(well, served)),
    )
    step = disengagement.em_step(values, constraints, moves, np.ones((1, 200)))
    assert step.log_likelihood[0] == approx(-loss(found), abs=1e-6)


def test_moments_are_those_of_every_path_summed():
    paths = np.array(list(itertools.product([False, True], repeat=9)))
    chances = plain_likelihood(paths, np.ones(paths.shape), 0.2, 0.3, 0.1, 0.5 * 0.4, 0.07)
    rates = Rates(*np.reshape([1, 0.2, 0.3, 0.1, 0.4, 0.07], (6, 1, 1)))
    course, mean, variance = share_moments(rates, np.array(0.5), 9)
    assert course[:, 0] == approx(chances @ paths)
    assert (mean[-1, 0], mean_share(rates, 0.5, 9)[0]) == approx([chances @ paths.mean(1)] * 2)
    assert variance[-1, 0] == approx(chances @ paths.mean(1) ** 2 - mean[-1, 0] ** 2)


def test_the_fit_gives_back_what_made_a_fading_log():
    rows, found = calibrated(*fading_log(np.random.default_rng(1), 800, 60))
    truth = {"disengagement": 0.006, "starts_lapsed": 0.05, "success": 0.1, "type2_recovery": 0.08}
    for name, value in truth.items():
        assert rows[name]["low"] < value < rows[name]["high"], name
    assert rows["types"]["estimate"] == 2
    assert rows["control_share"]["estimate"] == approx((0.55 / 0.65 + 0.08 / 0.43) / 2, abs=0.02)
    assert (
        f"{1 - (1 - rows['disengagement']['estimate']) ** 59:.0%} disengage" in found.table.answer
    )
    course = found.table.figure_data["course"]
    assert course["fitted"] == approx(course["observed"], abs=0.025)
    assert course["observed"][0] - course["observed"][-1] > 0.2

    opdose_cli.save_study(found.study, "fit.yaml")
    saved = load_study("fit.yaml")
    assert (saved.model, saved.uncertainty) == (found.study.model, found.study.uncertainty)
    assert saved.test.method == "simulation"
    assert np.std([d.disengagement for d in saved.uncertainty.draws]) == approx(4e-4, rel=0.35)
    assert opdose_cli.calibrate(saved).study.model == saved.model


@pytest.mark.parametrize("how", ["stops", "early", "lapsed", "slide"])
@pytest.mark.usefixtures("few_resamples")
def test_the_saved_study_gives_a_fading_logs_mean_and_variance(how):
    well, _ = fading_log(np.random.default_rng(2), 320, 60, how, lift=0)
    error, ratio = saved_study_errors("log.csv", well, well.shape[1])
    assert (error, ratio) == (approx(0, abs=0.025), approx(1, abs=0.2))


@pytest.mark.usefixtures("few_resamples")
def test_types_that_fade_apart_get_their_own_chances():
    _, found = calibrated(*fading_log(np.random.default_rng(3), 600, 60, rate=[0.02, 0.001]))
    chances = [kind.disengagement[0] for kind in found.study.model.types]
    assert chances == approx([0.02, 0.001], abs=0.003)


@pytest.mark.usefixtures("few_resamples")
def test_missed_periods_and_unknown_contacts_do_not_bias_disengagement():
    rng = np.random.default_rng(4)
    well, served = fading_log(rng, 1500, 60, lift=0.3, rate=0.01)
    served = np.where(rng.random(well.shape) < 0.5, np.nan, served)
    seen = (rng.random(well.shape) < 0.5) | (np.arange(60) == 0)
    rates = fit_log(as_log(well, served, seen), Study()).rates
    assert rates.disengagement[0] == approx(0.01, abs=0.001)
    assert rates.recovery[0] == approx(TYPES["recovery"], abs=0.02)


def test_the_linear_step_gives_the_resamples_that_em_does(monkeypatch):
    log, spreads = as_log(*fading_log(np.random.default_rng(5), 310, 25, rate=0.01)), []
    for many in (300, 400):
        monkeypatch.setattr(disengagement_search, "_MANY_PEOPLE", many)
        spreads.append(fit_log(log, Study()).rates.values()[:, 1:].std(1))
    assert spreads[0] == approx(spreads[1], rel=0.15)


def test_a_log_with_no_sign_of_either_saves_neither():
    for seed in range(3):
        rows, found = calibrated(*targeted_log(np.random.default_rng(seed), 150, 40, lift=0.2))
        assert rows["disengagement"]["estimate"] is rows["starts_lapsed"]["estimate"] is None
        opdose_cli.save_study(found.study, "fit.yaml")
        assert load_study("fit.yaml").test.method == "welch"


@pytest.mark.usefixtures("few_resamples")
def test_a_good_start_is_kept_without_disengagement():
    well, served = fading_log(np.random.default_rng(6), 100, 30, rate=0)
    model = calibrated(well, served)[1].study.model
    assert not model.values_of("disengagement")
    assert model.values_of("starts_lapsed") == approx([0.05, 0.05], abs=0.06)
    steady = calibrated(well, served, design={"start": "steady"})[1]
    assert not steady.study.model.values_of("starts_lapsed")
    assert "design.start: steady keeps" in " ".join(steady.table.notes)


@pytest.mark.usefixtures("few_resamples")
def test_a_start_that_the_service_gave_is_not_kept():
    rng = np.random.default_rng(7)
    well, served = (v[:, 20:] for v in targeted_log(rng, 500, 40, 0.45, "type"))
    rows, _ = calibrated(well, served, targeted_log(rng, 500, 20, lift=0)[0])
    assert rows["starts_lapsed"]["estimate"] is None


@pytest.mark.usefixtures("few_resamples")
def test_given_disengagement_and_entry_stay_fixed():
    well, served = fading_log(np.random.default_rng(8), 60, 40, rate=0.02)
    rows, found = calibrated(well, served, model={"disengagement": 0.01, "starts_lapsed": 0.3})
    assert found.study.model.values_of("disengagement") == (0.01,)
    assert set(found.study.model.values_of("starts_lapsed")) == {0.3}
    assert rows["disengagement"]["basis"] == rows["starts_lapsed"]["basis"] == "given"
    assert not calibrated(well, served, model={"disengagement": 0})[1].study.model.disengagement
    spread = calibrated(well, served, model={"between_sd": 0.2, "success": 0.1})[1].study
    opdose_cli.save_study(spread, "fit.yaml")
    assert load_study("fit.yaml").model.disengagement[0] == approx(0.02, abs=0.008)


@pytest.mark.usefixtures("few_resamples")
def test_a_short_horizon_is_fitted_to_its_own_periods_when_people_drift():
    well, served = fading_log(np.random.default_rng(9), 320, 90, "slide", lift=0)
    sections = {"design": {"horizon": 30}, "model": {"success": 0}}
    rows, found = calibrated(well, served, **sections)
    assert rows["model_outcome_mean"]["estimate"] == approx(well[:, :30].mean(), abs=0.01)
    assert (found.study.fitted_to.periods, rows["person_periods"]["estimate"]) == (30, well.size)


@pytest.mark.usefixtures("few_resamples")
def test_the_backtest_is_the_first_thirds_fit_against_the_whole():
    well, _ = fading_log(np.random.default_rng(10), 320, 60, "slide", lift=0)
    error, ratio = saved_study_errors("log.csv", well, 20)
    backtest = calibrated(well, well & False, model={"success": 0.1})[1].study.uncertainty.backtest
    assert (backtest.fitted, backtest.foreseen) == (20, 60)
    assert backtest.mean_error == approx(error, abs=0.006)
    assert backtest.variance_ratio == approx(ratio, rel=0.04)
    assert error > 0.04


@pytest.mark.usefixtures("few_resamples")
def test_a_log_too_short_to_backtest_is_not_taken_as_exact():
    rows, found = calibrated(
        *targeted_log(np.random.default_rng(11), 200, 7), model={"success": 0.1}
    )
    assert rows["backtest_mean_error"]["estimate"] is None
    assert found.study.uncertainty.backtest.variance_ratio > 1.2


@pytest.mark.usefixtures("few_resamples")
def test_a_projection_has_the_queues_own_ups_and_downs():
    """A small arm at its threshold gets much less than the fluid limit gives it."""
    setting = Setting(capacity=1, people=6, days=40, starts_lapsed=0.0)
    rng = np.random.default_rng(12)
    truth = np.subtract(*(run_arm(rng, setting, 4000, arm)[1].mean() for arm in (True, False)))
    model = Model(lapse=(0.15,), recovery=(0.03,), success=(0.6,), starts_lapsed=(0.0,))
    study = Study(model=replace(model, disengagement=(0.0,)))
    fitted = fit_log(as_log(*fading_log(rng, 10, 10)), study)
    design = Design(servers=(1,), treated=(6,), horizon=(40,), start="untreated")
    assert share_effects(fitted, fitted.designs(study, design))[0] == approx(truth, abs=0.012)


def test_projections_allow_for_people_who_fade():
    model = {"clock": "discrete", "lapse": 0.1, "recovery": 0.05, "success": 0.2}
    model |= {"starts_lapsed": 0.05, "disengagement": 0.01}
    design = {"servers": 60, "treated": 400, "horizon": 60}
    shared = {"rollout": {"servers": 3000, "participants": 10_000}}
    study = load_study(
        {"model": model, "design": design, "simulation": {"replications": 40}} | shared
    )
    opdose_cli.simulate(
        study, jobs=1, on_log=lambda log: pd.DataFrame(log).to_csv("log.csv", index=False)
    )
    table = opdose_cli.analyze(load_study({"log": {"file": "log.csv"}} | shared))
    rows, truth = (
        {row["quantity"]: row for row in table.rows()},
        opdose_cli.effect(study, jobs=1).row(0),
    )
    for name in ("effect_unconstrained", "effect_full_sample", "effect_rollout"):
        assert rows[name]["low"] < truth[name] < rows[name]["high"], name
        assert rows[name]["high"] - rows[name]["low"] < 0.3 * truth[name], name
    full = opdose_cli.effect(
        replace(study, design=replace(study.design, servers=(np.inf,))), jobs=1
    )
    assert rows["critical_ratio"]["estimate"] == approx(400 / full["contacts"][0], rel=0.06)


@pytest.mark.usefixtures("few_resamples")
def test_people_who_stop_late_leave_the_mean_right():
    rng = np.random.default_rng(13)
    well, served = fading_log(rng, 200, 60, rate=0)
    well &= np.arange(60) < rng.integers(20, 80, (200, 1))
    log = as_log(well, served & ~well)
    assert expectation_of(fit_log(log, Study()), log).mean < well.mean() - 0.03
    rows, _ = calibrated(well, served & ~well)
    assert rows["model_outcome_mean"]["estimate"] == approx(well.mean(), abs=0.021)
