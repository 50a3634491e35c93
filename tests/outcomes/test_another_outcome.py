"""A kind of outcome that is defined here alone, with its own keys, scale and test, works in every
command. It is a Poisson count, so all is known exactly."""

import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from helpers import REFERENCE, opdose, policies, quantities
from pytest import approx
from scipy import stats

import opdose_cli
from opdose_cli import InputError, columns, load_study, outcomes
from opdose_cli.analysis import base
from opdose_cli.analysis.wald import wald_columns
from opdose_cli.keys.values import Number
from opdose_cli.model.normal import normal_power
from opdose_cli.model.results import ArmMoments
from opdose_cli.outcomes.base import Figure
from opdose_cli.outcomes.scales import Measurement
from opdose_cli.outcomes.stated import StatedOutcome, analyzed_shares


class PoissonTest(base.Test):
    name = "Wald's test of Poisson means"
    interval = "Wald's"
    z_statistic = "z"

    def analyze(self, observations, hypothesis):
        counts, means, _ = observations.summaries
        error = np.sqrt((means / counts).sum(0))
        return wald_columns(observations, hypothesis, means[0] - means[1], error)

    def formula_power(self, designs, moments, hypothesis):
        shift = hypothesis.direction * moments.effect / self.std_error(designs, moments)
        return normal_power(shift, hypothesis.alpha, hypothesis.sides)

    def false_positive_rate(self, designs, moments, hypothesis):
        return np.full(len(designs), hypothesis.alpha)


class Visits(Measurement):
    heading = "Effect (visits)"

    def difference(self, effect):
        return f"{self.size(effect)} visits"

    def of_controls(self, mean, sd):
        return f"{mean:g} visits each"


class Count(StatedOutcome):
    keys = (
        Figure("usual_visits", Number("a mean above 0", 1e-3, 1e3), "the controls' mean", "usual"),
        Figure("visit_ratio", Number("a ratio", 0.01, 10), "the ratio at full service", "ratio"),
    )
    effect_key = "visit_ratio"
    direction_keys = ("usual_visits", "visit_ratio")
    scale = Visits()
    mean_name = "the mean number of visits"

    def definition(self, design, unit):
        return "the number of emergency visits"

    def assumptions(self, design):
        usual, ratio = design.figures[:, 0]
        return {"usual_visits": ("Visits", f"{usual:g}"), "visit_ratio": ("Ratio", f"{ratio:g}")}

    def plain_test(self):
        return PoissonTest()

    def difference(self, designs):
        return designs.figure("usual_visits") * (designs.figure("visit_ratio") - 1)

    def with_difference(self, designs, difference):
        return designs.with_figure("visit_ratio", 1 + difference / designs.figure("usual_visits"))

    def largest_difference(self, designs):
        return designs.figure("usual_visits") * np.where(self.direction(designs) > 0, 9, -0.99)

    def moments_at(self, designs, delivered):
        gain = delivered * self.difference(designs)
        mean = designs.figure("usual_visits") + np.array([gain, 0 * gain])
        return ArmMoments(
            gain, mean, mean, mean, mean, mean + 3 * mean**2, analyzed_shares(designs)
        )

    def draw(self, design, delivered, factors, rng):
        mean = self.moments_at(design, np.array([delivered])).mean[0, 0]
        return rng.poisson(mean, factors.own.shape).astype(float)

    def foreseen(self, design, factors):
        return 0 * factors.own, 0 * factors.own


STUDY = REFERENCE | {
    "outcome": {"kind": "visits", "usual_visits": 7.5, "visit_ratio": 0.84},
    "design": {"horizon": 28, "start": "untreated", "servers": 1, "treated": 80},
    "sources": {"usual_visits": "The hospital's records"},
}
Z = stats.norm.isf(0.025)


@pytest.fixture(autouse=True)
def _registered(monkeypatch, workdir):
    monkeypatch.setitem(outcomes.OUTCOMES, "visits", None)
    monkeypatch.setitem(columns.GROUPS, "The design", list(columns.GROUPS["The design"]))
    monkeypatch.setattr(columns, "_BY_NAME", dict(columns._BY_NAME))
    outcomes.register("visits", Count())
    Path("s.yaml").write_text(yaml.safe_dump(STUDY))


def exact_power(effect, treated, control=None, z=Z):
    shift = abs(effect) / np.sqrt((7.5 + effect) / treated + 7.5 / (control or treated))
    return stats.norm.sf(z - shift) + stats.norm.sf(z + shift)


def test_effect_power_and_simulate():
    study = load_study(STUDY, {"simulation.replications": 3000})
    delivered = opdose_cli.effect(load_study(STUDY | {"outcome": {}}))["delivered"][0]
    assert 0.5 < delivered < 0.95
    effect = -1.2 * delivered
    assert opdose_cli.effect(study)["effect"] == approx(effect)
    assert opdose_cli.power(study)["power"] == approx(exact_power(effect, 80))
    simulated = opdose_cli.simulate(study)
    assert simulated["effect"] == approx(effect, abs=0.04)
    assert simulated["power"] == approx(exact_power(effect, 80), abs=0.035)
    assert simulated.answer.startswith("Wald's test of Poisson means rejected")


def test_the_searches():
    study, textbook = load_study(STUDY), np.ceil((Z + stats.norm.ppf(0.8)) ** 2 * 13.8 / 1.2**2)
    plans = policies(opdose_cli.pilot_plan(study))
    assert plans["unlimited-staff"]["treated"] == textbook == 76
    chosen = plans["square-root"]
    assert chosen["power"] == approx(exact_power(chosen["effect"], chosen["treated"]))
    assert 0.8 <= chosen["power"] < 0.81
    smallest = opdose_cli.mde(study).row(0)
    assert exact_power(smallest["effect"], 80) == approx(0.8)
    typed_back = load_study(STUDY, {"outcome.visit_ratio": smallest["visit_ratio"]})
    assert opdose_cli.power(typed_back)["power"] == approx(0.8)
    unlimited = load_study(STUDY, {"design.servers": "unlimited"})
    assert opdose_cli.threshold(unlimited)["min_treated"] == textbook
    by_staff = opdose_cli.power(load_study(STUDY, {"design.servers": "1..6"}))["power"]
    assert opdose_cli.staff(study)["servers"][-1] == 1 + np.argmax(by_staff >= 0.8)


def test_its_keys_are_read_swept_saved_and_given_to_arms():
    result = opdose("power", "s.yaml", "--set", "outcome.visit_ratio=0.8,0.9", "-o", "r.json")
    assert (result.code, opdose("check", "r.json").code) == (0, 0)
    assert "ratio  staff" in opdose("power", "s.yaml", "--set", "outcome.visit_ratio=0.8,0.9").out
    assert "must be a ratio" in opdose("power", "s.yaml", "--set", "outcome.visit_ratio=11").err
    with pytest.raises(InputError, match="is for a visits outcome"):
        load_study(REFERENCE, {"outcome.usual_visits": 3})
    arms = [
        {"name": name, "servers": "unlimited", "treated": 80, "visit_ratio": ratio}
        for name, ratio in (("a", 0.8), ("b", 0.9))
    ]
    table = opdose_cli.power(load_study(STUDY | {"design": {"horizon": 28}, "arms": arms}))
    assert table["power"] == approx([exact_power(e, 80, z=2.2121) for e in (-1.5, -0.75)], abs=1e-4)


def test_the_commands_that_read_a_log():
    assert opdose("simulate", "s.yaml", "--log", "log.csv").code == 0
    log = np.genfromtxt("log.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
    first = log[log["time"] == 1]
    treated, control = (first["outcome"][first["arm"] == a].mean() for a in ("treated", "control"))
    z = (treated - control) / np.sqrt((treated + control) / 80)
    study = load_study(STUDY, {"log.file": "log.csv", "simulation.replications": 100})
    analysis = opdose_cli.analyze(study)
    assert quantities(analysis)["p_value"]["estimate"] == approx(2 * stats.norm.sf(abs(z)))
    assert f"The mean number of visits was {treated:.3g} with the service" in analysis.answer
    assert quantities(opdose_cli.monitor(study, look=1))["z"]["estimate"] == approx(-z)
    assert opdose_cli.calibrate(study).study.outcome == study.outcome


def test_the_report():
    assert opdose("report", "s.yaml", "-o", "plan.html").code == 0
    page = re.sub(r"<style.*?</style>|<[^>]*>", " ", Path("plan.html").read_text(), flags=re.S)
    page = " ".join(page.replace("&#39;", "'").split())
    for phrase in (
        "The primary outcome is the number of emergency visits.",
        "Among controls we expect 7.5 visits each (The hospital's records).",
        "The target difference is a fall of 1.2 visits",
        "using Wald's test of Poisson means, two-sided",
        "Visits 7.5 The hospital's records",
        "Ratio 0.84",
        "Effect (visits)",
    ):
        assert phrase in page
    assert "percentage point" not in page.partition("This design has")[0]
