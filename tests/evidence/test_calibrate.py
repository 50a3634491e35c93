from pathlib import Path

import numpy as np
import pytest
from evidence.synthetic import as_log
from helpers import CONFIGS, opdose
from pytest import approx
from scipy import optimize

import opdose_cli
from opdose_cli import InputError, load_study
from opdose_cli.calibration.fit import fitting, mixture
from opdose_cli.calibration.fit.fitting import fit_log, free_lift
from opdose_cli.study.records import Study
from validation.logs import TYPES, targeted_log, write_log

pytestmark = pytest.mark.usefixtures("workdir")
SUMMARY = {
    "control_share": 0.375,
    "mean_lapse": 3,
    "effect": 0.094,
    "servers": 10,
    "treated": 50,
    "outcome_sd": 0.32,
}


def calibrated(well, served, **model):
    write_log("log.csv", well, served)
    return opdose_cli.calibrate(load_study({"log": {"file": "log.csv"}, "model": model}))


def estimates(table):
    return dict(zip(table["quantity"], table["estimate"], strict=True))


@pytest.mark.parametrize("targeting", ["history", "type"])
@pytest.mark.usefixtures("few_resamples")
def test_targeting_reverses_the_raw_difference_but_not_the_lift(targeting):
    found = estimates(
        calibrated(*targeted_log(np.random.default_rng(0), 600, 90, 0.1, targeting)).table
    )
    assert found["raw_difference"] < 0
    assert found["success"] == approx(0.1, abs=0.02)
    assert found["types"] == 2
    for name in ("lapse", "recovery"):
        assert [found[f"type{k}_{name}"] for k in (1, 2)] == approx(TYPES[name], abs=0.02)
    assert found["model_outcome_sd"] == approx(found["outcome_sd"], rel=0.05)


def test_em_reaches_the_maximum_of_the_likelihood():
    rng = np.random.default_rng(0)
    tries = rng.integers(1, 30, (4, 80))
    chances = np.array([[0.5, 0.1, 0.5, 0.65], [0.5, 0.4, 0.1, 0.25]])[np.arange(80) % 2].T
    tries[0] = 1
    hits = rng.binomial(tries, chances)
    counts = np.stack([hits, tries - hits], 1).reshape(8, -1).astype(float)
    found = mixture.best_fit(counts, np.ones(80), mixture.Rates(*np.full((6, 1, 2), np.nan)), rng)

    def loss(x):
        each = [np.array([*x[k : k + 3], x[k + 2] + x[6]])[:, None] for k in (0, 3)]
        first, second = ((p**hits * (1 - p) ** (tries - hits)).prod(0) for p in each)
        return -np.log(x[7] * first + (1 - x[7]) * second).sum()

    best = optimize.minimize(
        loss,
        [0.5, 0.1, 0.5, 0.5, 0.4, 0.1, 0.15, 0.5],
        bounds=[(0.01, 0.7)] * 6 + [(0, 0.29), (0.1, 0.9)],
    )
    assert found.log_likelihood[0] == approx(-best.fun, abs=0.01)
    assert found.rates.success[0, 0] == approx(best.x[6], abs=0.001)


def test_intervals_cover_the_lift(monkeypatch):
    monkeypatch.setattr(fitting, "resamples_for", lambda people: 200)
    rng, covered = np.random.default_rng(0), 0
    for _ in range(30):
        fitted = fit_log(as_log(*targeted_log(rng, 40, 50)), Study())
        _, low, high = fitted.interval(free_lift(fitted))
        covered += low <= 0.1 <= high
        assert high - low < 0.25
    assert covered >= 26


@pytest.mark.usefixtures("few_resamples")
def test_given_values_stay_fixed():
    well, served = targeted_log(np.random.default_rng(0), 100, 60, lift=0)
    model = calibrated(well, served & False, success=0.2, lapse=0.25).study.model
    assert model.success == (0.2,)
    assert {kind.lapse for kind in model.types} == {(0.25,)}
    assert not calibrated(well, served, success=0.2, between_sd=0).study.model.types


@pytest.mark.parametrize(
    ("contacts", "message"),
    [
        (lambda well, served: ~well, "everyone who lapsed was served"),
        (
            lambda well, served: ~well & (np.arange(len(well)) % 2 == 0)[:, None],
            "were always served",
        ),
        (lambda well, served: served & False, "next to no contacts"),
        (lambda well, served: served, "cannot tell the lift from zero"),
    ],
)
def test_no_plan_follows_from_a_log_that_shows_no_lift(contacts, message):
    well, served = targeted_log(np.random.default_rng(1), 60, 60, lift=0)
    write_log("log.csv", well, contacts(well, served))
    Path("s.yaml").write_text("log: {file: log.csv}")
    assert message in " ".join(opdose("calibrate", "s.yaml", "--save", "fit.yaml").out.split())
    assert opdose("pilot-plan", "fit.yaml").code == 2


def test_the_saved_file_serves_every_command(pilot):
    Path("sub").mkdir()
    source = CONFIGS / "synthetic-pilot.yaml"
    assert (
        opdose("calibrate", source, "--save", "sub/fit.yaml", "--set", "name=a: #b\n'c'").code == 0
    )
    saved, fitted = load_study("sub/fit.yaml"), pilot.study
    assert (saved.name, saved.model, saved.uncertainty) == (
        "a: #b\n'c'",
        fitted.model,
        fitted.uncertainty,
    )
    for command in ("effect", "power", "threshold", "staff", "simulate", "analyze", "calibrate"):
        assert opdose(command, "sub/fit.yaml").code == 0, command
    plan = opdose("pilot-plan", "sub/fit.yaml", "--format", "csv").rows[-1]
    assert 0.6 < float(plan["assurance"]) < float(plan["power"])


@pytest.mark.parametrize("model", [{"clock": "discrete"}, {"service_rate": 3}, {"success": 0.2}])
def test_a_summary_is_given_back_by_simulation(model):
    design = {"horizon": 60, "servers": 10, "treated": 50}
    fitted = opdose_cli.calibrate(
        load_study({"model": model, "design": design, "summary": SUMMARY})
    ).study
    opdose_cli.save_study(fitted, "fit.yaml")
    row = opdose_cli.simulate(load_study("fit.yaml", {"simulation.replications": 3000})).row(0)
    assert row["control_share"] == approx(0.375, abs=4 * row["control_share_mcse"])
    assert row["effect"] == approx(0.094, abs=0.006)
    unserved = opdose_cli.simulate(load_study("fit.yaml", {"design.servers": 0})).row(0)
    assert unserved["welch_std_error"] == approx(0.32 * np.sqrt(2 / 50), rel=0.01)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"effect": 0.6}, "the most possible is"),
        ({"effect": -0.1}, "do no harm"),
        ({"outcome_sd": 0.01}, "even identical people"),
        ({"outcome_sd": 0.499}, "must have an SD below"),
        ({"mean_lapse": 1.2}, "at least 1.67 periods"),
    ],
)
def test_a_summary_that_no_model_gives(change, message):
    config = {
        "model": {"clock": "discrete"},
        "design": {"horizon": 60},
        "summary": SUMMARY | change,
    }
    with pytest.raises(InputError, match=message):
        opdose_cli.calibrate(load_study(config))


@pytest.mark.usefixtures("few_resamples")
def test_people_who_never_change_state_keep_their_share():
    well, served = targeted_log(np.random.default_rng(0), 300, 40)
    well[:100], well[100:200], served[:200] = True, False, False
    found = estimates(calibrated(well, served & False, success=0.1).table)
    assert found["control_share"] == approx(well.mean(), abs=0.02)
    assert found["model_outcome_sd"] == approx(found["outcome_sd"], rel=0.05)


@pytest.mark.usefixtures("few_resamples")
def test_missed_periods_are_not_dropout():
    rng = np.random.default_rng(0)
    write_log("log.csv", *targeted_log(rng, 400, 60))
    header, *lines = Path("log.csv").read_text().splitlines(True)
    Path("log.csv").write_text(header + "".join(line for line in lines if rng.random() < 0.6))
    log = {"file": "log.csv", "absent": "missing"}
    found = {
        row["quantity"]: row for row in opdose_cli.calibrate(load_study({"log": log})).table.rows()
    }
    assert found["dropout"]["estimate"] < 0.02
    assert found["model_outcome_sd"]["estimate"] == approx(
        found["outcome_sd"]["estimate"], rel=0.04
    )


def test_the_saved_draws_span_the_lifts_interval(pilot):
    row = next(row for row in pilot.table.rows() if row["quantity"] == "success")
    lifts = [draw.success[0] for draw in pilot.study.uncertainty.draws]
    assert np.quantile(lifts, [0.02, 0.98]) == approx([row["low"], row["high"]], abs=0.006)


def test_calibrating_a_saved_fit_fits_it_afresh(pilot):
    first = pilot.study
    opdose_cli.save_study(first, "fit.yaml")
    assert opdose_cli.calibrate(load_study("fit.yaml")).study.uncertainty == first.uncertainty
    edited = opdose_cli.calibrate(load_study("fit.yaml", {"model.success": 0.2})).study
    assert (edited.model.success, edited.uncertainty) == ((0.2,), None)


@pytest.mark.parametrize(
    ("setting", "message"), [("treated", "arms look swapped"), ("desirable", "states look swapped")]
)
def test_swapped_labels_are_refused(setting, message):
    swapped = {"log.treated": "control"} if setting == "treated" else {"log.desirable": 0}
    with pytest.raises(InputError, match=message):
        opdose_cli.calibrate(load_study(CONFIGS / "synthetic-pilot.yaml", swapped))


def test_a_fixed_between_sd_that_a_summary_rules_out():
    config = {"model": {"between_sd": 0.35}, "summary": {"control_share": 0.9, "mean_lapse": 3}}
    with pytest.raises(InputError, match=r"SD below 0\.3"):
        opdose_cli.calibrate(load_study(config))
