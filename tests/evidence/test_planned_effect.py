"""A trial's own outcome is set against its plan before the staffing is blamed."""

import pandas as pd
import pytest
from evidence.visits import estimates
from pytest import approx

import opdose_cli

pytestmark = pytest.mark.usefixtures("workdir", "few_resamples")

MODEL = {"clock": "discrete", "service_rate": 15, "lapse": 0.09, "recovery": 0.167}
PLAN = {
    "model": MODEL | {"success": 0.156},
    "design": {"horizon": 26, "start": "untreated", "servers": 4, "treated": 500},
    "simulation": {"replications": 2},
    "log": {"file": "log.csv"},
}
SCORE = {"outcome": {"kind": "continuous", "sd": 10, "full_service_difference": 5}}


def run(truth):
    study = opdose_cli.load_study(PLAN, truth)
    opdose_cli.simulate(
        study, on_log=lambda log: pd.DataFrame(log).to_csv("log.csv", index=False), jobs=1
    )


@pytest.mark.parametrize(
    ("plan", "truth"),
    [(SCORE, {"outcome.full_service_difference": 1e-6}), ({"model.success": 0.9}, {})],
)
def test_a_service_that_does_less_than_planned_is_not_put_down_to_staff(plan, truth):
    run(SCORE | truth)
    study = opdose_cli.load_study(PLAN, plan)
    table = opdose_cli.analyze(study)
    planned = opdose_cli.effect(study)["effect"][0]
    assert estimates(table)["effect_planned"] == approx(planned, rel=0.05)
    assert "which the interval excludes" in table.answer


def test_with_no_plan_the_states_do_not_speak_for_another_outcome():
    run(SCORE | {"outcome.full_service_difference": 1e-6})
    answer = opdose_cli.analyze(opdose_cli.load_study(PLAN, {"outcome.kind": "continuous"})).answer
    assert "nothing shows that this outcome would follow" in answer
