"""Working days, contact rules, reminders, check-ins, take-up and part-time staff."""

import numpy as np
import pytest
from helpers import (
    KEHEALA,
    REFERENCE,
    assert_reference_figures,
    designs_at,
    opdose,
    policies,
    power_of,
    reference_study,
    study,
)
from pytest import approx

import opdose_cli
from opdose_cli import InputError, load_study
from opdose_cli.grid import expand
from opdose_cli.model.priority import fluid_effects
from opdose_cli.study.enrollment import entry_times
from validation.recommendations import fresh_power

FADING = {"model.disengagement": 0.003}
REMINDERS = {"service.automated": {"lapse": 0.8, "recovery": 1.1}}
SHORT = {"design.horizon": 28}
FEW_TRIALS = {"simulation.replications": 100}


@pytest.mark.parametrize(
    ("changes", "effect", "power"),
    [
        ({"design.servers": 3}, 0.121, 0.93),
        (FADING, 0.058, 0.25),
        (FADING | {"service.max_attempts": 10}, 0.072, 0.35),
        ({"service.schedule": "weekdays"}, 0.067, 0.41),
        ({"service.schedule": [1, 1, 1, 1, 1, 0, 0], "design.servers": 3}, 0.101, 0.77),
        ({"service.delay": 3}, 0.065, 0.38),
        ({"service.min_gap": 7}, 0.042, 0.16),
        ({"service.max_attempts": 2}, 0.050, 0.22),
        ({"service.priority": "longest-lapsed"}, 0.091, 0.66),
        ({"service.priority": "newest-lapsed"}, 0.086, 0.58),
        ({"service.priority": "by-type"}, 0.084, 0.57),
        ({"service.take_up": 0.6}, 0.067, 0.37),
        (REMINDERS, 0.131, 0.94),
        ({"design.servers": 3, "service.check_ins": {"every": 7, "protection": 0.3}}, 0.157, 1.0),
    ],
    ids=str,
)
def test_the_reference_figures(changes, effect, power):
    assert_reference_figures(changes, effect, power)


@pytest.mark.usefixtures("coarse")
def test_the_critical_ratio_follows_the_load_that_the_rules_make():
    """Identical people in a steady state: a lapse and the time before it make one cycle."""
    rates = {
        "clock": "discrete",
        "lapse": 0.1,
        "recovery": 0.05,
        "success": 0.15,
        "service_rate": 4,
    }

    def ratio(**service):
        one = study(rates, {"service": service}, servers=1, horizon=20)
        return opdose_cli.threshold(one)["critical_ratio"][0]

    assert ratio(max_attempts=1) == approx(4 * (10 + 1 + 0.8 / 0.05), rel=0.02)
    assert ratio(take_up=0.5) == approx(2 * ratio(), rel=0.02)


def test_indicators_under_a_schedule_and_a_delay():
    rates = {"clock": "discrete", "lapse": 0.1, "recovery": 0, "success": 1, "service_rate": 1}

    def row(servers="unlimited", **service):
        return opdose_cli.effect(
            study(rates, {"service": service}, servers=servers, treated=200, horizon=70)
        ).row(0)

    delayed = row(delay=3)
    assert (delayed["mean_wait"], delayed["queue_length"], delayed["dosage"]) == (
        0,
        0,
        approx(0.25, rel=0.01),
    )
    assert delayed["contacts_per_person"] == approx(70 / 14, rel=0.01)
    # Everyone lapsed is reached on one day, so all are well on the next, and lapse only from then.
    assert row(schedule=[1, 0])["mean_wait"] == approx(0.1 * 0.1 / 0.19 / 0.09 * 0.81, abs=0.02)
    crowded = row(servers=2, schedule="weekdays")
    assert (crowded["utilization"], crowded["contacts"]) == approx((1, 10 / 7), rel=0.01)
    assert row(take_up=0.7)["never_contacted"] == approx(0.3, abs=0.005)


def test_rules_that_are_words_sweep_and_draw(workdir):
    orders = "service.priority=newest-lapsed,first-come,longest-lapsed"
    result = opdose("effect", KEHEALA, "--set", orders, "--format", "csv", "--plot", "p.svg")
    assert [row["priority"] for row in result.rows] == orders.split("=")[1].split(",")
    effects = [float(row["effect"]) for row in result.rows]
    assert effects == approx([0.05, 0.094, 0.11], abs=0.007)
    limit = fluid_effects(expand(load_study(KEHEALA)).designs)
    assert limit["longest-lapsed"] / limit["first-come"] == approx(
        effects[2] / effects[1], abs=0.06
    )
    both = (
        "--set",
        "service.schedule=daily,weekdays",
        "--set",
        "service.delay=0,2",
        "--horizon",
        14,
    )
    rows = opdose("power", KEHEALA, *both, "--plot", "p.svg", "--format", "csv").rows
    alone = opdose(
        "power",
        KEHEALA,
        "--set",
        "service={schedule: weekdays}",
        "--horizon",
        14,
        "--format",
        "csv",
    ).rows
    assert (rows[2]["schedule"], rows[2]["delay"], rows[2]["power"]) == (
        "weekdays",
        "0.0",
        alone[0]["power"],
    )


@pytest.mark.parametrize("method", ["welch", "simulation"])
@pytest.mark.usefixtures("coarse")
def test_a_better_order_is_pointed_out(method):
    changes = FEW_TRIALS | {"costs": None, "test.method": method}
    assert "service.priority: longest-lapsed" in " ".join(
        opdose_cli.pilot_plan(load_study(KEHEALA, changes)).notes
    )
    assert "priority" not in " ".join(
        opdose_cli.pilot_plan(load_study(KEHEALA, changes | {"pilot": None})).notes
    )


def test_an_automated_part_is_split_out():
    row = opdose_cli.effect(reference_study(REMINDERS | {"design.start": "steady"})).row(0)
    alone = 0.65 * (0.44 / 0.472 - 0.4 / 0.44) + 0.35 * (0.088 / 0.208 - 0.08 / 0.23)
    assert row["effect_automated"] == approx(alone, abs=0.002)
    assert row["effect_automated"] + row["effect_staff"] == approx(row["effect"])


def test_power_that_dips_and_rises_again_has_two_spans():
    changes = {
        "design.horizon": 14,
        "service.automated.lapse": 0.6,
        "model.success": 0.6,
        "model.service_rate": 3,
        "test.target_power": 0.7,
    }
    table = opdose_cli.threshold(reference_study(changes))
    first, second = table.rows()
    assert (
        first["min_treated"]
        < first["max_treated"]
        < second["min_treated"]
        < second["max_treated"]
        == np.inf
    )
    assert "reached again" in table.answer

    def power(treated):
        sizes = {"servers": 1, "treated": round(treated), "control": round(treated)}
        return fresh_power(REFERENCE, sizes, 4000, **changes)

    ends = (first["min_treated"], first["max_treated"], second["min_treated"])
    assert [power(end) for end in ends] == approx([0.71] * 3, abs=0.035)
    assert power(np.sqrt(ends[1] * ends[2])) < 0.69


@pytest.mark.usefixtures("coarse")
def test_with_dear_staff_the_cheapest_trial_has_none():
    def servers(price):
        costs = {"costs": {"server": price, "treated": 1, "control": 1}}
        return policies(
            opdose_cli.pilot_plan(reference_study(SHORT | FEW_TRIALS | REMINDERS | costs))
        )["cheapest"]["servers"]

    assert servers(5000) == 0 < servers(10)


def test_part_time_staff_by_exhaustion():
    costs = {"server": 60, "treated": 1, "control": 1, "max_participants": 160}
    one = reference_study({"staffing.step": 0.25, "costs": costs})
    m, n1, n0 = (axis.ravel() for axis in np.mgrid[0.25:2.1:0.25, 30:70, 50:131])
    reach = (power_of(designs_at(one, servers=m, treated=n1, control=n0)) >= 0.8) & (n1 + n0 <= 160)
    plan = policies(opdose_cli.pilot_plan(one))
    assert plan["cheapest"]["cost"] == (60 * m + n1 + n0)[reach].min()
    by_power = opdose_cli.staff(one).row(1)["servers"]
    assert np.diff(power_of(designs_at(one, servers=[by_power - 0.25, by_power])) >= 0.8).all()
    assert [
        row["servers"]
        for row in opdose("power", KEHEALA, "--servers", "1.5..2.5..0.5", "--format", "csv").rows
    ] == ["1.5", "2", "2.5"]


@pytest.mark.parametrize("dropout", [0, 0.4])
def test_ramped_enrollment(dropout):
    shape = (1, 2, 4, 4, 0, 1)
    assert np.histogram(entry_times(120, 60, shape), 6, (0, 60))[0].tolist() == [
        10,
        20,
        40,
        40,
        0,
        10,
    ]
    design = {"start": "untreated", "enrollment": 36, "enrollment_shape": shape, "dropout": dropout}
    one = reference_study(
        {
            "design": design | {"horizon": 15, "servers": 1, "treated": 600},
            "simulation.replications": 50,
        }
    )
    assert opdose_cli.over_time(one)["caseload"].max() == approx(
        opdose_cli.effect(one)["peak_caseload"][0], rel=0.03
    )


def test_the_views_are_simulated_and_add_up():
    one = reference_study(
        SHORT | FADING | {"service": {"schedule": "weekdays", "priority": "by-type"}}
    )
    whole, types, course = (
        ask(one) for ask in (opdose_cli.effect, opdose_cli.by_type, opdose_cli.over_time)
    )
    assert types["share"] @ types["effect"] == approx(whole["effect"][0], abs=0.002)
    assert course["effect"].mean() == approx(whole["effect"][0], abs=1e-6)
    assert types["dosage"][0] > 1.5 * types["dosage"][1]
    assert (course["dosage"][:7] > 0).tolist() == [True] * 5 + [False] * 2


@pytest.mark.parametrize("people", [{}, {"model.disengagement": 0.002, "model.starts_lapsed": 0.1}])
def test_a_summary_holds_under_the_protocol_as_written(people):
    config = {
        "model": {"clock": "discrete"},
        "summary": {"control_share": 0.7, "mean_lapse": 10, "outcome_sd": 0.3, "effect": 0.05},
        "service": {"schedule": "weekdays", "delay": 2, "take_up": 0.5},
        "design": {"horizon": 56, "start": "untreated", "servers": "unlimited", "treated": 200},
    }
    row = opdose_cli.effect(load_study(config, people | {"simulation.seed": 5})).row(0)
    assert (row["control_mean"], row["outcome_sd"]) == approx((0.7, 0.3), abs=0.005)
    assert (row["effect"], row["delivered"]) == approx((0.025, 0.5), rel=0.04)


def test_the_cost_of_scaling_up(workdir):
    changes = {
        "design.servers": [20, 5, 10],
        "rollout": {"servers": 5, "participants": 1000},
        "costs": {"server": 100, "server_time": 10, "treated": 3, "control": 1},
    }
    table = opdose_cli.effect(reference_study(changes))
    gained = (
        84_000
        * opdose_cli.effect(
            reference_study({"design.servers": [20, 5, 10], "design.treated": 1000})
        )["effect"]
    )
    cost = np.array([20, 5, 10]) * 940 + 2000
    assert table["cost_per_period"] == approx(cost / gained)
    steps = [
        (cost[0] - cost[2]) / (gained[0] - gained[2]),
        cost[1] / gained[1],
        (cost[2] - cost[1]) / (gained[2] - gained[1]),
    ]
    assert table["marginal_cost_per_period"] == approx(steps)
    opdose_cli.save_study(reference_study(changes), "s.yaml")
    opdose("effect", "s.yaml", "--plot", "p.svg")
    assert "Cost of a period gained" in (workdir / "p.svg").read_text("utf-8")


@pytest.mark.usefixtures("coarse")
def test_a_study_with_every_rule_saves_and_reports(workdir):
    service = {
        "schedule": [1, 0.5, 0],
        "delay": 1,
        "min_gap": 2,
        "max_attempts": 5,
        "priority": "by-type",
        "take_up": 0.9,
        "automated": {"lapse": 0.8},
        "check_ins": {"every": 7, "protection": 0.3},
    }
    one = reference_study(SHORT | FEW_TRIALS | {"service": service, "staffing.step": 0.5})
    opdose_cli.save_study(one, "s.yaml")
    assert load_study("s.yaml") == one
    page = opdose("report", "s.yaml").out
    for phrase in ("100%, 50%, 0%", "by type", "90% of the treated", "check-in", "automated part"):
        assert phrase in page


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"service.schedule": [0, 0]}, "all zeros"),
        ({"service.schedule": [1, 2]}, "probability from 0 to 1"),
        ({"service.schedule": "weekday"}, "Did you mean weekdays"),
        (
            {
                "service.priority": "by-type",
                "model.types": None,
                "model.lapse": 0.1,
                "model.recovery": 0.1,
            },
            "needs model.types",
        ),
        ({"service.automated.recovery": 3}, "chance of 0.4 past 1. It can be at most 2.5"),
        ({"service.delay": 84}, "nobody could be contacted"),
        ({"service.check_ins": {"every": 7}}, "protection is missing"),
        ({"design.enrollment_shape": [1, 2]}, "needs design.enrollment"),
        (
            {"model.clock": "continuous", "service.min_gap": 2},
            "service.min_gap needs time in periods",
        ),
        (
            {"model.clock": "continuous", "design.servers": 1.5},
            "design.servers needs time in periods",
        ),
        ({"service.delay": 2, "test.method": "welch"}, "Use simulation"),
    ],
)
def test_a_value_that_cannot_be(changes, message):
    with pytest.raises(InputError, match=message):
        opdose_cli.power(reference_study(changes))


def test_full_service_allows_for_the_weekday_on_which_people_enter():
    """Over three days, those who all start on a Monday would never meet a weekend."""
    changes = {"service.schedule": "weekdays", "design.horizon": 3, "design.enrollment": 70}
    changes |= {"design.servers": "unlimited", "design.treated": 140}
    rolling, at_once = (
        opdose_cli.pilot_plan(reference_study(changes | more | {"model.success": 0.5}))
        for more in ({}, {"design.enrollment": 0})
    )
    ratio = rolling["ordinary_per_arm"][0] / at_once["ordinary_per_arm"][0]
    assert ratio == approx((at_once["effect"][0] / rolling["effect"][0]) ** 2, rel=0.15)
    assert ratio > 1.4
