"""The steps from the textbook's sample size to a plan's."""

import re

import pytest
from helpers import CONGESTED
from pytest import approx

import opdose_cli
from opdose_cli.engines import engine_for
from opdose_cli.engines.formulas import Formulas
from opdose_cli.planning.plan.fixed_design import fixed_grid, fixed_plan
from opdose_cli.planning.plan.ordinary import beside_ordinary
from opdose_cli.planning.plan.pilot_plan import plan_grid, planned
from opdose_cli.simulation.running import Running

ALONE = {"outcome": {"kind": "continuous", "sd": 10, "full_service_difference": 1}}
SCORE = ALONE | {
    "model": {"clock": "discrete", "lapse": 0.1, "recovery": 0.2, "success": 0.2},
    "design": {"horizon": 20, "start": "untreated"},
}


def steps_of(config, changes=None):
    """Each step's factor by its causes, the finding, and the plan's rows by policy."""
    with engine_for(opdose_cli.load_study(config, changes), Running()) as engine:
        plan, _ = planned(plan_grid(engine), engine, False)
        policies = plan.columns["policy"]
        rows = {name: plan.first_rows(policies == name) for name in policies}
        trial, own = plan.first_trial(plan.picked), plan.first_rows(plan.picked)
        (found,) = beside_ordinary(trial, own, engine)
    assert found.steps[-1].people == trial.participants[0]
    return factors(found), found, rows


def factors(found):
    sizes = [2 * found.row["ordinary_per_arm"], *(step.people for step in found.steps)]
    return {"+".join(s.causes): s.people / sizes[i] for i, s in enumerate(found.steps)}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        (
            {"design.control_ratio": 3, "test.covariate_r2": 0.4, "design.dropout": 0.2},
            {"allocation": (1 + 3) ** 2 / (4 * 3), "adjustment": 1 - 0.4, "dropout": 1 / (1 - 0.2)},
        ),
        (
            {"design.randomize": "sites", "design.site_size": 11, "design.icc": 0.1},
            {"sites": 1 + (11 - 1) * 0.1},
        ),
        ({"design.sites": 5, "design.icc": 0.2}, {"sites": 1 - 0.2}),
    ],
)
def test_each_step_is_the_textbooks(changes, expected):
    steps, found, rows = steps_of(SCORE, changes)
    staff = 1 / found.row["delivered"] ** 2
    assert staff > 1.015
    assert steps == approx(expected | {"staff": staff}, rel=0.007)
    assert list(steps) == [*expected, "staff"]
    (unlimited,) = rows["unlimited-staff"]
    assert found.unlimited == unlimited["treated"] + unlimited["control"] == found.steps[-2].people


def test_a_given_design_stops_at_the_size_for_the_target():
    changes = {"service.take_up": 0.8, "design.treated": 30}
    with engine_for(opdose_cli.load_study(ALONE, changes), Running()) as engine:
        _, found = fixed_plan(fixed_grid(engine), engine).conclusions
    assert factors(found) == approx({"take-up": 1 / 0.8**2}, rel=0.002)


def test_several_arms_share_alpha():
    changes = {"arms": [{"name": "a"}, {"name": "b", "full_service_difference": 2}]}
    changes |= {"test.multiplicity": "bonferroni", "design.control_ratio": 1}
    steps, found, _ = steps_of(SCORE, changes)
    assert found.row["arm"] == "a"
    assert steps["multiplicity"] == approx(((2.241 + 0.842) / (1.960 + 0.842)) ** 2, rel=0.003)
    assert steps["other arms"] == approx(1.5)


def test_staff_take_no_blame_for_the_exact_test():
    rare = {"kind": "binary", "control_rate": 0.02, "full_service_rate": 0.3}
    steps, found, rows = steps_of(SCORE | {"outcome": rare})
    assert steps["exact test"] < 0.9
    assert found.unlimited == 2 * rows["unlimited-staff"][0]["treated"]
    assert 1 <= steps.get("staff", 1) < 1.05 / found.row["delivered"] ** 2


def test_nor_for_a_least_size():
    costs = {"server": 0, "treated": 1, "control": 1, "min_arm": 90, "allocation": "fixed"}
    assert list(steps_of(ALONE | {"costs": costs}, {"outcome.sd": 2})[0]) == ["spare power"]


def test_the_step_for_workers_does_not_pass_the_plan_and_come_back():
    """The test is sound at this plan's size, and not at those just above it."""
    people = {"lapse": 0.12, "recovery": 0.3, "between_sd": 0.1}
    sites = {"site_size": 31, "icc": 0.1, "site_size_cv": 0.3}
    study = {
        "model": {"clock": "discrete", "success": 0.27, "service_rate": 8} | people,
        "outcome": {"kind": "continuous", "sd": 10, "full_service_difference": 4.95},
        "design": {"horizon": 8, "enrollment": 26, "worker_icc": 0.2} | sites,
        "service": {"queue": "server"},
        "test": {"covariate_r2": 0.3},
    }
    changes = {"outcome.dropouts": "observed", "design.servers": 16, "design.treated": 70}
    with Formulas(opdose_cli.load_study(study, changes), Running()) as engine:
        grid = fixed_grid(engine)
        row = fixed_plan(grid, engine).conclusions[-1].row | {"policy": "cheapest"}
        (found,) = beside_ordinary(grid.designs, [row], engine)
    (workers,) = [step for step in found.steps if "workers" in step.causes]
    assert 130 <= workers.people <= found.steps[-1].people == 140


def test_the_plans_own_row_for_unlimited_staff_stands():
    with engine_for(opdose_cli.load_study(SCORE), Running()) as engine:
        plan, _ = planned(plan_grid(engine), engine, False)
        trial, own = plan.first_trial(plan.picked), plan.first_rows(plan.picked)
        (by_formula,) = beside_ordinary(trial, own, engine)
        row = {"treated": 1500, "control": 1500, "method": "simulation"}
        (counted,) = beside_ordinary(trial, own, engine, [row])
    assert counted.steps[0] == (["simulation"], 3000)
    assert factors(counted)["staff"] == approx(factors(by_formula)["staff"], rel=0.001)


def test_the_answer_lists_the_steps():
    assert re.search(
        r"gives 45 an arm, or 90 in all\. .* would take 76 with unlimited staff:\n"
        r"  −14 to 76 for the narrower spread .*\n   \+4 to 80 for limited staff, .* 99\.1% ",
        opdose_cli.pilot_plan(opdose_cli.load_study(CONGESTED)).answer,
    )
