"""Method `welch`'s fitted constants, each pinned on a design where it matters. Simulation shows
that the pinned figure is nearer the truth than the one without the constant."""

import numpy as np
import pytest
from helpers import designs_at, study
from pytest import approx

import opdose_cli
from opdose_cli.analysis import welch_power
from opdose_cli.engines.formulas import Formulas
from opdose_cli.grid import expand
from opdose_cli.model.mean_field import capacity, dosage, predict
from opdose_cli.services.lapses import share_moments
from opdose_cli.simulation.running import Running


def discrete(lapse, recovery, success, between_sd, alpha, **design):
    rates = {"lapse": lapse, "recovery": recovery, "success": success, "between_sd": between_sd}
    model = rates | {"clock": "discrete", "service_rate": 1}
    return study(model, {"test": {"alpha": alpha}, "simulation": {"replications": 4000}}, **design)


RARE_LAPSES = discrete(0.0039, 0.072, 0.15, 0, 0.01, servers=2, treated=10, horizon=39)
FEW_LAPSERS = discrete(0.013, 0.18, 0.17, 0.11, 0.05, servers=4, treated=11, horizon=18)
LONG_QUEUE = discrete(0.15, 0.32, 0.76, 0, 0.01, servers=1, treated=81, horizon=25)


def change(monkeypatch, module, constant, value):
    monkeypatch.setattr(module, constant, value)
    monkeypatch.setattr(predict, "_kept", {})  # Or the moments would not be worked out anew.


@pytest.mark.parametrize(
    ("module", "constant", "design", "column", "pinned"),
    [
        (welch_power, "_TEMPER_SKEW", RARE_LAPSES, "power", 0.0222),
        (welch_power, "_TEMPER_BEND", RARE_LAPSES, "power", 0.0222),
        (welch_power, "_TEMPER_SCATTER", FEW_LAPSERS, "power", 0.0507),
        (predict, "_WAIT_FADING", LONG_QUEUE, "welch_std_error", 0.0242),
    ],
    ids=["skew", "bend", "scatter", "fading"],
)
def test_a_fitted_constant(module, constant, design, column, pinned, monkeypatch):
    def by_formula():
        return Formulas(design, Running()).power(expand(design).designs)[column][0]

    assert by_formula() == approx(pinned, abs=6e-5)
    simulated = opdose_cli.simulate(design)[column][0]
    change(monkeypatch, module, constant, 0)
    assert abs(pinned - simulated) < 0.6 * abs(by_formula() - simulated)


@pytest.mark.parametrize("clock", [{}, {"clock": "discrete", "service_rate": 1}])
@pytest.mark.parametrize(
    ("module", "constant", "other"),
    [(capacity, "_LEAST_SERVED", 0.005), (dosage, "_VARIANCE_WEIGHT", 1.0)],
)
def test_a_constant_that_only_steers_an_iteration(module, constant, other, clock, monkeypatch):
    servers, treated = (axis.ravel() for axis in np.meshgrid([1, 3, 30], [2, 10, 80, 5000]))
    one = study(clock | {"between_sd": 0.25}, start="untreated")
    designs = designs_at(one, servers=servers, treated=treated)
    usual = share_moments(designs).effect
    change(monkeypatch, module, constant, other)
    assert share_moments(designs).effect == approx(usual, rel=2e-3)
