"""The grid behind the report's controls. What the page does with it is in tests/browser/."""

import numpy as np
import pytest
from helpers import CONFIGS
from pytest import approx
from scipy.interpolate import RegularGridInterpolator
from scipy.special import ndtr

import opdose_cli
from opdose_cli.engines import engine_for
from opdose_cli.planning.plan.fixed_design import fixed_grid
from opdose_cli.planning.what_if.grid import what_if
from opdose_cli.planning.what_if.refining import refined
from opdose_cli.planning.what_if.resizing import Resizing
from opdose_cli.simulation.running import Running
from opdose_cli.what_if import Axis

STARTER = CONFIGS / "starter.yaml"
SCORE = {"kind": "continuous", "sd": 10, "full_service_difference": 3}


def sized(config, staff, treated, changes=None):
    sizes = {"design.servers": staff, "design.treated": treated}
    return opdose_cli.load_study(config, sizes | (changes or {}))


def grid_of(study, **reported):
    with engine_for(study, Running()) as engine:
        rows = [row | reported for row in opdose_cli.power(study).rows()]
        return what_if(fixed_grid(engine).designs, rows, engine)


def at(grid, values, staff, size):
    knots = grid.staff.knots, np.sqrt(grid.size.knots)
    return RegularGridInterpolator(knots, values[0])((staff, np.sqrt(size)))


@pytest.mark.parametrize(("name", "staff", "treated"), [("starter", 7, 413), ("casework", 15, 58)])
def test_between_knots_it_agrees_with_power(name, staff, treated):
    config, rng = CONFIGS / f"{name}.yaml", np.random.default_rng(0)
    grid = grid_of(sized(config, staff, treated))
    sizes = np.unique(rng.integers(treated // 2, 2 * treated, 6)).tolist()
    table = opdose_cli.power(sized(config, f"1..{2 * staff}", sizes))
    designs = table["servers"], table["treated"]
    assert ndtr(at(grid, grid.score, *designs)) == approx(table["power"], abs=0.006)
    assert at(grid, grid.delivered, *designs) == approx(table["delivered"], abs=0.006)


def test_a_counted_power_corrects_the_map_but_not_where_nothing_is_delivered():
    study = sized(STARTER, 7, 413)
    plain, corrected = grid_of(study), grid_of(study, power=0.7)
    assert ndtr(at(corrected, corrected.score, 7, 413)) == approx(0.7)
    assert ndtr(at(plain, plain.score, 14, 413) - 0.2) > ndtr(
        at(corrected, corrected.score, 14, 413)
    )
    assert ndtr(corrected.score[0, 0, -1]) == approx(ndtr(plain.score[0, 0, -1]), abs=0.007)


def test_a_simulated_study_has_the_dose_of_its_forecast():
    """The outcome is a threshold, so `delivered` is not its effect's share."""
    changes = {"simulation.replications": 400, "design.horizon": 12}
    config = {
        "model": {"clock": "discrete", "lapse": 0.3, "recovery": 0.1, "success": 0.5},
        "outcome": {"kind": "threshold", "at_least": 0.75},
    }
    changes["model.service_rate"] = 4
    grid = grid_of(sized(config, 4, 40, changes))
    table = opdose_cli.effect(sized(config, [2, 4], 60, changes))
    assert at(grid, grid.delivered, table["servers"], 60) == approx(table["delivered"], abs=0.02)


def test_with_no_staff_every_size_is_worked_out():
    """The exact power of a test of events leaves its formula at single sizes."""
    outcome = {"kind": "binary", "control_rate": 0.45, "full_service_rate": 0.65}
    grid = grid_of(opdose_cli.load_study({"outcome": outcome, "design": {"treated": 96}}))
    sizes = grid.size.knots.tolist()
    assert set(np.diff(sizes)) == {1}
    table = opdose_cli.power(opdose_cli.load_study({"outcome": outcome}, {"design.treated": sizes}))
    assert ndtr(grid.score[0, 0]) == approx(table["power"], abs=0.003)


def test_small_queues_at_the_edge_of_the_map_have_their_own_power():
    """Half a worker among nine clinics: the plan tells little of the effect, or its error."""
    config = CONFIGS / "tb-mate.yaml"
    grid = grid_of(sized(config, 1, 44))
    table = opdose_cli.power(sized(config, 0.5, [17, 66]))
    assert ndtr(at(grid, grid.score, 0.5, table["treated"])) == approx(table["power"], abs=0.02)


def test_few_workers_are_not_valid_and_part_timers_are_not_interpolated():
    changes = {"design.worker_icc": 0.02, "staffing.step": 0.5}
    grid = grid_of(sized(STARTER, 7, 413, changes))
    table = opdose_cli.power(sized(STARTER, grid.staff.knots.tolist(), 413, changes))
    sound = (table["false_positive_rate"] <= 0.06) & (table["servers"] > 1)
    assert grid.valid[0, :, grid.size.knots == 413].ravel().tolist() == sound.tolist()
    assert sound[-1] > sound[3]
    assert not grid.staff.filled.any()


def test_power_is_not_known_for_arms_too_small_for_the_formula():
    def grid(treated):
        return grid_of(opdose_cli.load_study({"outcome": SCORE, "design": {"treated": treated}}))

    small = grid(15)
    assert small.known[0, 0].tolist() == (small.size.knots >= 10).tolist()
    assert grid(3) is None


def test_the_plans_count_mends_a_doubt_that_does_not_turn_on_size_or_effect():
    def grid(rates, **design):
        outcome = {"kind": "binary", "control_rate": rates[0], "full_service_rate": rates[1]}
        return grid_of(opdose_cli.load_study({"outcome": outcome, "design": design}))

    assert grid((0.45, 0.65), treated=200, sites=8, icc=0.01, randomize="sites").known.all()
    differing = grid((0.022, 0.0002), treated=390, sites=3, icc=0.05)
    assert differing is None or not differing.known[..., -1].any()


def test_arms_share_the_staff_in_whole_steps():
    arms = [{"name": str(staff), "servers": staff, "treated": 50 * staff} for staff in (1, 2, 4)]
    config = {"outcome": SCORE, "service": {"caseload": 30}, "design": {"horizon": 9}, "arms": arms}
    with engine_for(opdose_cli.load_study(config), Running()) as engine:
        resizing = Resizing(fixed_grid(engine).designs)
    assert resizing.servers(np.array([7, 9, 14])).T.tolist() == [[1, 2, 4], [1, 3, 5], [2, 4, 8]]
    assert resizing.servers(np.array(resizing.staff_range()[:1])).min() == 1
    assert resizing.people(np.array([101])).ravel().tolist() == [26, 51, 101, 101]


def test_a_kink_is_closed_in_on_and_a_full_grid_leaves_gaps_unfilled():
    def figures(staff, sizes):
        score = np.minimum(np.sqrt(sizes) / 10, 2.2)[None, None] - 2
        flags = {"valid": True, "known": True, "jagged_in_staff": False, "jagged_in_size": False}
        return {"score": score, "delivered": 0 * score} | {
            name: np.full(score.shape, flag) for name, flag in flags.items()
        }

    one = Axis(np.ones(1), 1, np.zeros(0, bool), 1)
    axes = [one, Axis(np.array([100.0, 2000]), 1, np.zeros(1, bool), 100)]
    (_, size), grid = refined(axes, figures, 100)
    every = np.arange(100, 2001)
    between = np.interp(np.sqrt(every), np.sqrt(size.knots), grid["score"][0, 0])
    assert ndtr(between) == approx(ndtr(figures(1, every)["score"][0, 0]), abs=0.01)
    assert size.filled.all()
    assert len(size.knots) < 20
    (_, size), _ = refined(axes, figures, 4)
    assert len(size.knots) == 4
    assert not size.filled.all()
