"""Interim looks."""

import numpy as np
import pytest
from helpers import REFERENCE, opdose, policies, reference_study
from pytest import approx

import opdose_cli
from opdose_cli import InputError
from opdose_cli.analysis.boundaries import boundaries, crossing
from validation.recommendations import fresh_power

CROWDED = {"design.treated": 300, "design.enrollment": 126, "test.looks": 3}
SLOW = {"design.horizon": 14, "design.enrollment": 300, "simulation.replications": 8000}
SCORE = {"kind": "continuous", "sd": 1, "full_service_difference": -0.3}


def test_the_first_to_enroll_gain_more_and_the_table_says_so():
    table = opdose_cli.by_look(reference_study(CROWDED | {"simulation.replications": 3000}))
    assert table["effect"][[0, -1]] == approx([0.064, 0.054], abs=0.0025)
    assert (table["time"].tolist(), table["finished"].tolist()) == (
        [126, 168, 210],
        [200, 400, 600],
    )
    assert table["stop_probability"].sum() == approx(1)
    notes = " ".join(table.notes)
    assert "would overstate" in notes
    assert "save almost nobody" in notes


def test_they_do_so_on_a_stated_outcome_too():
    changes = CROWDED | {"outcome": SCORE | {"full_service_difference": 1.21}}
    assert opdose_cli.by_look(reference_study(changes))["effect"][[0, -1]] == approx(
        [0.64, 0.54], abs=0.025
    )


@pytest.mark.parametrize("sides", [1, 2])
def test_with_unlimited_staff_the_usual_theory_holds(sides):
    looks, futility = (0.3, 0.6, 1), (0, 1)
    test = {"looks": list(looks), "futility": list(futility), "spending": "pocock", "sides": sides}
    design = {"design.servers": "unlimited", "design.treated": 150}
    study = reference_study(
        SLOW
        | design
        | {"outcome": SCORE, "test": test, "costs": {"server": 0, "treated": 3, "control": 1}}
    )
    table, drift = opdose_cli.by_look(study), np.array([0.3 * np.sqrt(75)])
    expected = crossing(looks, boundaries(looks, 0.05, sides, "pocock"), sides, futility, drift)
    assert table["rejection_probability"] == approx(expected[:, 0], abs=0.018)
    assert table["participants"] == approx([104, 194, 300], abs=2)  # A person a period enters.
    assert not table.notes
    row = opdose_cli.power(study).row(0)
    assert row["power"] == approx(table["rejection_probability"].sum())
    assert row["expected_participants"] == approx(table["participants"] @ table["stop_probability"])
    assert row["expected_duration"] == approx(table["time"] @ table["stop_probability"])
    assert row["expected_cost"] == approx(2 * row["expected_participants"])


@pytest.mark.parametrize(
    "changes",
    [
        {"test.looks": 10, "test.spending": "pocock"},
        {"test.looks": 4, "outcome.kind": "final"},
        {"test.looks": 3, "test.spending": "pocock", "design.sites": 4, "design.run_in": 7},
    ],
    ids=str,
)
def test_the_looks_keep_to_alpha(changes):
    study = reference_study(SLOW | changes | {"design.servers": 0, "design.enrollment": 30})
    assert 0.04 < opdose_cli.simulate(study)["power"][0] < 0.06


def test_a_search_sizes_for_overall_power():
    changes = {"design.horizon": 28, "design.enrollment": 100, "test.spending": "pocock"}
    once, looking = (
        policies(opdose_cli.pilot_plan(reference_study(changes | more)))["square-root"]
        for more in ({"test.method": "simulation"}, {"test.looks": 3})
    )
    assert looking["treated"] / once["treated"] == approx(1.17, abs=0.06)
    assert looking["expected_participants"] < 2 * looking["treated"]
    assert fresh_power(REFERENCE, looking, 5000, **changes | {"test.looks": 3}) == approx(
        0.805, abs=0.02
    )


def test_a_saved_table_of_looks_runs_again(workdir):
    opdose_cli.save_study(
        reference_study(SLOW | {"test.looks": 3, "simulation.replications": 50}), "s.yaml"
    )
    assert opdose("power", "s.yaml", "--by-look", "-o", "r.json", "--plot", "p.svg").code == 0
    assert opdose("check", "r.json").code == 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"design.enrollment": None}, "needs rolling enrollment"),
        ({"test.looks": [0.6, 0.3, 1]}, "has 0.3 after 0.6"),
        ({"test.looks": [2, 3]}, "cannot be swept"),
        ({"test.looks": 2.5}, "neither a count nor a share"),
        ({"test.looks": 11}, "up to 10"),
        ({"test.futility": 0}, "one bound for each look but the last"),
        ({"test.futility": [0, 2.6]}, "at or above"),
        ({"test.method": "welch"}, "cannot allow for interim looks"),
        ({"test.looks": None}, "--by-look needs it"),
    ],
    ids=str,
)
def test_looks_that_cannot_be_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        opdose_cli.by_look(reference_study(CROWDED | changes))


def test_noise_does_not_call_for_staff_where_power_levels_off_at_the_target():
    """Two servers reach everyone here, and power is then 80% to within Monte Carlo error."""
    changes = {"design.horizon": 28, "design.enrollment": 100, "test.looks": 3}
    table = opdose_cli.staff(reference_study(changes))
    assert not table["servers"][table["rule"] == "power"][0] > 2
