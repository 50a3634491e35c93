"""A picture must say what its table says."""

import re

import numpy as np
import pytest
from helpers import CONGESTED, KEHEALA, REFERENCE, reference_study, study
from matplotlib.text import Text
from pytest import approx
from scipy.interpolate import RegularGridInterpolator

from opdose_cli import load_study
from opdose_cli.illustration.bars import arm_policy_bars
from opdose_cli.illustration.trials import bin_edges, looks
from opdose_cli.output.plots.choose import figure_for
from opdose_cli.questions import ask
from opdose_cli.simulation.running import Running
from opdose_cli.simulation.tally import FirstEstimates

ARMS = [
    {"name": "_lean $x$", "treated": 100, "servers": 1},
    {"name": "full", "treated": 100, "servers": 3},
]

FALLING = {"kind": "binary", "control_rate": 0.45, "full_service_rate": 0.3}
ALONE = {"outcome": FALLING, "design": {"treated": 100}}
CARRIED = {
    "outcome": {"kind": "continuous", "sd": 0.5, "full_service_difference": -0.15},
    "service": {"caseload": 15, "duration": 16},
    "design": {"horizon": 26, "enrollment": 52, "servers": 2, "treated": 100},
}
SEEN = CARRIED | {"service": {"sessions": {"every": 2}}, "model": {"service_rate": 8}}
DENSE = {"design.servers": "1..8", "design.treated": "20..300..40"}


def pictured(command, asked, option=None):
    return ask(command, asked, Running(), option, with_picture=True)


def texts(table):
    return [text.get_text() for text in figure_for(table).findobj(Text)]


def test_power_leads_and_its_dots_are_the_tables_own():
    changes = {"test.method": "simulation", "simulation.replications": 50, "design.horizon": 14}
    table = pictured("power", reference_study(changes))
    panel = figure_for(table).axes[0]
    assert panel.get_title() == "Power"
    assert [[80, table["power"][0]]] in [line.get_xydata().tolist() for line in panel.lines]


def test_threshold_marks_the_whole_of_each_span_where_its_curve_is_above_the_target():
    table = pictured("threshold", study(servers=[20, 60]))
    view = table.picture.view
    for line, row in zip(view.lines, table.rows(), strict=True):
        low, high = row["min_treated"], row["max_treated"]
        assert f"{row['servers']} staff: {low} to {high}" in texts(table)
        assert view.sizes[0] < low < high < view.sizes[-1]
        within = (low <= view.sizes) & (view.sizes <= high)
        assert np.array_equal(line.values["power"] >= 0.8, within)


def test_each_design_is_on_a_map_that_has_its_power():
    table = pictured("pilot-plan", load_study(KEHEALA))
    unequal, equal = table.picture.view.maps
    assert [mark.chosen for mark in unequal.marks] == [True]
    assert (equal.controls, len(equal.marks)) == ("equal arms", len(table) - 1)
    for view in (unequal, equal):
        power = RegularGridInterpolator((view.servers, view.sizes), view.values)
        for mark in view.marks:
            expected = table["power"][mark.symbol]
            assert power((mark.servers, mark.treated)) == approx(expected, abs=0.015)


def test_a_design_that_the_user_fixed_is_not_called_recommended():
    row = {"policy": "as-given", "recommended": "yes", "arm": "lean", "power": 0.47}
    (bar,) = arm_policy_bars([row | {"servers": 1, "treated": 100, "control": 100}]).bars
    assert bar.heading == "As given\n100 controls"


def test_the_spread_of_estimates_is_that_of_the_trials():
    table = pictured("simulate", study(servers=19, treated=40))
    (arm,) = table.picture.view.arms
    middles, shares = (arm.edges[1:] + arm.edges[:-1]) / 2, arm.significant + arm.others
    assert (arm.significant.sum(), shares.sum()) == approx((table["power"][0], 1))
    assert middles @ shares == approx(table["effect"][0], abs=0.001)
    assert arm.predicted[1].max() == approx(shares.max(), rel=0.2)


def test_only_so_many_estimates_are_kept():
    kept = FirstEstimates()
    for _ in range(5):
        kept.add({"effect": np.ones(9000), "rejected": np.ones(9000)})
    assert len(kept.effects) == len(kept.rejected) == 20_000


@pytest.mark.parametrize("values", [7, 61, 100])
def test_bins_hold_equally_many_of_the_values_that_proportions_can_take(values):
    effects = np.tile(np.arange(values) / 300 - 0.1, 50)
    counts = np.histogram(effects, bin_edges(effects))[0]
    assert counts.sum() == len(effects)
    assert set(counts[:-1]) == {counts[0]}


def test_a_sweep_sets_simulated_against_predicted_variance():
    table = pictured("simulate", load_study(CONGESTED, {"design.treated": [10, 40]}))
    (panel,) = (axes for axes in figure_for(table).axes if axes.get_xlabel() == "Predicted")
    expected = np.c_[table["predicted_std_error"], table["std_error"]] ** 2
    assert panel.lines[0].get_xydata().tolist() == expected.tolist()


def test_the_last_look_is_no_stop_for_futility():
    columns = {name: np.arange(3) + 1.0 for name in ("look", "time", "finished")}
    columns["stop_probability"] = np.array([0.2, 0.3, 0.5])
    columns["rejection_probability"] = np.array([0.1, 0.25, 0.4])
    values = looks(columns, "day").values
    assert values["rejected"] == approx([0.1, 0.35, 0.75])
    assert values["given_up"] == approx([0.1, 0.15, 0.15])


@pytest.mark.parametrize(
    ("command", "option", "column", "form"),
    [
        ("power", None, "power", "{:.1%}"),
        ("effect", None, "effect", "{:.3f}"),
        ("effect", "by_type", "effect", "{:.3f}"),
        ("mde", None, "effect_unconstrained", "{:.3f}"),
        ("staff", None, "power", "{:.1%}"),
        ("pilot-plan", None, "treated", ": {:.0f} people"),
        ("threshold", None, "servers", ", {:.0f} staff: "),
        ("simulate", None, "power", "power {:.1%}"),
    ],
)
def test_every_arm_is_drawn_with_its_name_and_figure(command, option, column, form):
    settings = {"design": {"horizon": 84}, "arms": ARMS, "simulation": {"replications": 20}}
    table = pictured(command, load_study(REFERENCE | settings), option)
    drawn = "\n".join(texts(table))
    for expected in (*(arm["name"] for arm in ARMS), *map(form.format, table[column])):
        assert expected in drawn


def test_an_arm_whose_name_begins_with_an_underscore_is_in_the_legend():
    table = pictured(
        "power", load_study(REFERENCE | {"design": {"horizon": [9, 20]}, "arms": ARMS})
    )
    (legend,) = figure_for(table).legends
    assert [text.get_text() for text in legend.texts][:2] == ["_lean $x$", "full"]


@pytest.mark.parametrize(
    ("command", "changes"),
    [
        ("power", {}),
        ("effect", {"design.horizon": [20, 26]}),
        ("mde", {"design.treated": [200, 300]}),
        ("simulate", {"design.treated": [200, 300], "simulation.replications": 50}),
    ],
)
def test_the_axis_of_a_falling_effect_ends_at_zero(command, changes):
    table = pictured(command, load_study(CARRIED | {"outcome": FALLING}, changes))
    panels = [a for a in figure_for(table).axes if "effect" in a.get_title().lower()]
    assert panels
    for axes in panels:
        assert axes.get_ylim() == approx((1.08 * axes.dataLim.ymin, 0), abs=1e-9)


def test_the_map_of_a_falling_effect_has_no_hole_and_is_darkest_at_full_service():
    table = pictured("effect", load_study(CARRIED, DENSE))
    table.picture.view.values[-1, :2] = -0.16 - 1e-16  # As rounding leaves it, past a level.
    (bands,) = figure_for(table).axes[0].collections
    assert (bands.levels[0], bands.levels[-1]) == approx((-0.16, 0))
    assert bands.zmin >= bands.levels[0]
    assert np.diff(bands.get_facecolor().sum(1)).min() > 0


def test_a_caseload_keeps_up_with_as_many_people_as_it_has_places():
    table = pictured("power", load_study(CARRIED, DENSE))
    view = table.picture.view
    assert view.keeping_up == approx(view.sizes * 16 / 52 / 15, rel=0.01)
    assert "below this, people wait for a place" in texts(table)


@pytest.mark.parametrize(
    ("config", "command", "option", "changes", "shows"),
    [
        (SEEN, "staff", None, {}, "Share of the timetable attended"),
        (SEEN, "threshold", None, {}, "past this, sessions run short"),
        (CARRIED, "staff", None, {"design.treated": [50, 99]}, "staffed for the protocol"),
        (CARRIED, "effect", "over_time", {"service.caseload": [9, 20]}, "caseload limit 20"),
        (CARRIED, "effect", "over_time", {}, "People waiting for a place"),
        (ALONE, "staff", None, {}, "unlimited staff: 59.2% with 100 treated"),
        (ALONE, "effect", None, {"service.take_up": [0.5, 1]}, "Share of the service received"),
    ],
)
def test_a_service_without_lapses_is_drawn_in_its_own_terms(
    config, command, option, changes, shows
):
    asked = load_study(config, changes | {"simulation.replications": 2})
    drawn = texts(pictured(command, asked, option))
    assert shows in drawn
    assert not re.search("(?i)lapse|desirable|server", " ".join(drawn))


def test_pictures_of_workers_who_differ_keep_to_whole_workers_and_warn_of_few():
    differing = ALONE | {"design": {"treated": 300, "worker_icc": 0.05}}
    sweep = {"design.servers": "2..12", "design.treated": "100..800..100"}
    table = pictured("power", load_study(differing, sweep))
    assert list(table.picture.view.servers) == [*range(2, 13)]
    assert any("With fewer than 6," in text for text in texts(table))
    # Nothing says how much work there is, so there is no dosage to draw.
    (panel,) = figure_for(pictured("staff", load_study(differing))).axes
    assert panel.lines[0].get_xdata()[0] == 1
