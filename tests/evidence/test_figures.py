"""What the pictures of a trial's log and of a summary draw."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import opdose_cli
from opdose_cli import load_study
from opdose_cli.output.plots.choose import figure_for
from validation.delivery import simulate_log

pytestmark = pytest.mark.usefixtures("workdir", "no_fit")


@pytest.mark.parametrize("names", [["treated"], ["calls", "visits"]], ids=len)
def test_analyze_draws_each_arms_share_by_week(names):
    simulate_log("log.csv", {}, {"horizon": 28})
    log = pd.read_csv("log.csv")
    log["arm"] = log.arm.where(log.arm == "control", np.take(names, log.participant % len(names)))
    log.to_csv("log.csv", index=False)
    figure = figure_for(opdose_cli.analyze(load_study({"log": {"file": "log.csv"}})))
    drawn = {line.get_label(): line.get_ydata() for line in figure.axes[0].lines}
    weekly = log.groupby(["arm", (log.time - 1) // 7]).state.mean()
    assert drawn == {name: approx(weekly[name].to_numpy()) for name in (*names, "control")}


def test_a_summary_is_drawn_as_solved_and_not_as_tested():
    summary = {"control_share": 0.7, "mean_lapse": 5, "effect": 0.05}
    study = {"model": {"clock": "discrete"}, "summary": summary, "design": {"horizon": 60}}
    people, lapses = figure_for(opdose_cli.calibrate(load_study(study)).table).axes
    assert all("not tested" in axes.get_title() for axes in (people, lapses))
    ages, lasting = lapses.lines[0].get_data()
    assert lasting == approx(0.8**ages)
    means = [patch.get_data().values @ np.arange(0.05, 1, 0.1) for patch in people.patches]
    assert means == approx([0.7, 0.75], abs=0.005)
