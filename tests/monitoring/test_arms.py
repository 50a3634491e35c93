"""Several arms: blind among them all, each with its own power, and looks that share α."""

import numpy as np
import pytest
import yaml
from helpers import opdose
from monitoring.shown import assert_alike
from pytest import approx
from scipy.optimize import brentq
from scipy.stats import multivariate_normal, norm, ttest_ind

import opdose_cli
from validation.running_trials import staff_left

CALLS, VISITS = ({"name": name, "servers": 3, "treated": 80} for name in ("calls", "visits"))
TEXTS = {"name": "texts", "servers": 0, "treated": 80, "service": {"automated": {"lapse": 0.5}}}
SCORE = {"kind": "continuous", "sd": 1, "full_service_difference": 0.5}


def plan_with(*arms, **changes):
    design = {"control": 80, "horizon": 21, "enrollment": 56}
    return {"design": design, "arms": list(arms), "test.multiplicity": "holm"} | changes


def by_arm(table):
    return {(row["arm"], row["quantity"]): row for row in table.rows()}


def true_powers(trial, truth):
    settings = {"test.method": "simulation", "simulation.replications": 1000}
    return opdose_cli.simulate(trial.study(truth | settings))["power"]


@pytest.mark.parametrize("outcome", [{"kind": "share"}, {"kind": "final"}, SCORE], ids=str)
@pytest.mark.usefixtures("few_references")
def test_it_does_not_show_which_arm_is_ahead(trial, outcome):
    """Where staff keep up, an arm's contacts are its lapsed. The arms then change places."""
    plan = plan_with(CALLS | {"servers": 30}, VISITS | {"servers": 30}, outcome=outcome)
    plan["test.target_power"] = 0.3  # So that no remedy is sought.
    frame = trial.run_until(50, plan | {"arms.1.success": 0.01, "arms.2.success": 0.5})
    assert np.ptp(frame[frame.arm != "control"].groupby("arm").state.mean()) > 0.1
    other = frame.assign(arm=frame.arm.replace({"calls": "visits", "visits": "calls"}))
    assert_alike(trial, plan, frame, other)


@pytest.mark.usefixtures("few_references")
def test_an_arm_with_no_staff_does_not_show_its_lapses_by_its_blank_contacts(trial):
    plan = plan_with(CALLS, TEXTS, **{"test.target_power": 0.1})
    frame = trial.run_until(50, plan)
    trial.save(frame.assign(served=frame.served.mask(frame.arm == "texts")))
    assert "periods have no state" not in " ".join(trial.monitor(plan).notes)


def test_a_loss_of_staff_is_put_down_to_its_arm_and_made_good_there(trial):
    plan = plan_with(CALLS, VISITS, TEXTS, outcome=SCORE, **{"monitor.lead_time": 3})
    plan |= {"arms.3.success": 0, "test.target_power": 0.6}
    plan |= {
        f"arms.{n}.full_service_difference": SCORE["full_service_difference"] for n in (1, 2, 3)
    }
    lost = plan | {"arms.2.service.schedule": staff_left(8, 2 / 3)}
    trial.run_until(36, lost)
    found = by_arm(table := trial.monitor(plan))
    assert [key for key, row in found.items() if row["status"] == "OFF PLAN"] == [
        ("visits", "staff_pace")
    ]
    assert not table.success
    powers = [found[name, "power"] for name in ("calls", "visits", "texts")]
    assert [row["planned"] for row in powers] == approx(true_powers(trial, plan), abs=0.04)
    for row, truth in zip(powers, true_powers(trial, lost), strict=True):
        assert row["low"] < truth < row["high"]
    assert powers[1]["estimate"] < powers[0]["estimate"] - 0.15

    added = [found[name, "servers_to_add"]["estimate"] for name in ("calls", "visits", "texts")]
    assert added[0] == added[2] == 0
    servers = 3 * np.array(staff_left(8, 2 / 3))
    servers[39:] += added[1]
    hired = {
        "arms.2.servers": servers.max(),
        "arms.2.service.schedule": (servers / servers.max()).tolist(),
    }
    assert true_powers(trial, plan | hired)[1] >= 0.55


@pytest.mark.usefixtures("few_references")
def test_people_are_added_to_every_group_until_the_weakest_arm_has_the_textbook_power(trial):
    arms = [
        arm | {"servers": "unlimited", "full_service_difference": difference}
        for arm, difference in ((CALLS, 0.9), (VISITS, 0.42))
    ]
    plan = plan_with(*arms, outcome=SCORE)
    trial.run_until(10, plan)
    for method, alpha in (("bonferroni", 0.025), ("holm", 0.05)):  # The calls are all but certain.
        found = by_arm(trial.monitor(plan | {"test.multiplicity": method}))
        each = 2 * ((norm.isf(alpha / 2) + norm.ppf(0.8)) / 0.42) ** 2 + 1
        assert 240 + found["whole trial", "people_to_add"]["estimate"] == approx(3 * each, abs=7)


def spent(information, alpha):
    return 2 * norm.sf(norm.isf(alpha / 4) / information**0.5)


def second_boundary(first, now, alpha):
    correlation = (first / now) ** 0.5
    law, before = multivariate_normal(cov=[[1, correlation], [correlation, 1]]), spent(first, alpha)
    return brentq(lambda z: 1 - law.cdf([norm.isf(before), z]) - spent(now, alpha), 1, 6)


def scored(trial, plan, day, z_scores):
    """A log in which each arm's finishers have about this z against the controls'."""
    frame = trial.run_until(day, plan)
    people = frame[frame.groupby("participant").time.transform("size") == 21]
    people = people.groupby("participant")[["arm", "outcome"]].first()
    arms = people.groupby("arm").outcome
    people["outcome"] = (people.outcome - arms.transform("mean")) / arms.transform("std")
    people["outcome"] += people.arm.map(z_scores).fillna(0) * (2 / arms.transform("size")) ** 0.5
    trial.save(frame.assign(outcome=frame.participant.map(people.outcome)))
    return {arm: own.outcome for arm, own in people.groupby("arm")}


@pytest.mark.usefixtures("few_references")
def test_holm_passes_alpha_on_within_a_look_and_to_later_ones(trial):
    plan = plan_with(CALLS, VISITS, TEXTS, outcome=SCORE, **{"test.looks": 3, "arms.3.success": 0})
    outcomes = scored(trial, plan, 50, {"calls": 5, "visits": 3.4, "texts": 1})
    found = by_arm(table := trial.monitor(plan, look=1))
    first = len(outcomes["control"]) / 80
    for name, decision, alpha in (
        ("calls", "benefit", 0.05 / 3),
        ("visits", "benefit", 0.05 / 2),
        ("texts", "continue", 0.05),
    ):
        p_value = ttest_ind(outcomes[name], outcomes["control"], equal_var=False).pvalue
        assert found[name, "z"]["estimate"] == approx(norm.isf(p_value / 2))
        assert found[name, "boundary"]["estimate"] == approx(norm.isf(spent(first, alpha)))
        assert found[name, "z"]["status"] == decision
    bonferroni = by_arm(trial.monitor(plan | {"test.multiplicity": "bonferroni"}, look=1))
    assert bonferroni["visits", "z"]["status"] == "continue"

    typed = yaml.safe_load(table.answer.split("set monitor.arms: ")[1].split("\n")[0])
    assert [own.get("stopped") for own in typed] == ["rejected", "rejected", None]
    assert trial.monitor(plan | {"monitor.arms": typed}, look=1).rows() == table.rows()
    now = len(scored(trial, plan, 65, {})["control"]) / 80
    for stopped, alpha in (("rejected", 0.05), ("futility", 0.05 / 2)):
        typed[1]["stopped"] = stopped
        found = by_arm(trial.monitor(plan | {"monitor.arms": typed}, look=2))
        assert {arm for arm, _ in found} == {"whole trial", "texts"}
        expected = second_boundary(first, now, alpha)
        assert found["texts", "boundary"]["estimate"] == approx(expected, abs=0.003)


@pytest.mark.usefixtures("few_references")
def test_dunnetts_share_is_what_is_spent(trial):
    plan = plan_with(CALLS, VISITS, **{"test.looks": 2, "test.multiplicity": "dunnett"})
    trial.run_until(50, plan)
    found = by_arm(trial.monitor(plan, look=1))
    level = 2 * norm.sf(2.212)  # Dunnett's two-sided 5% point for two equal arms.
    bound = norm.isf(spent(found["calls", "information"]["estimate"], level))
    assert found["calls", "boundary"]["estimate"] == approx(bound, abs=0.002)


def test_an_arm_that_has_stopped_is_not_missed_and_leaves_its_alpha(trial, workdir):
    plan = plan_with(CALLS, VISITS, outcome=SCORE, **{"test.looks": 2})
    frame = trial.run_until(55, plan)
    entry = frame.groupby("participant").time.transform("min")
    trial.save(frame[(frame.arm != "calls") | (entry < 25)])
    assert by_arm(trial.monitor(plan))["calls", "enrolled"]["status"] == "OFF PLAN"
    stopped = {"monitor.arms": [{"name": "calls", "information": 0.3, "stopped": "rejected"}]}
    opdose_cli.save_study(trial.study(plan | stopped), "later.yaml")
    assert opdose("monitor", "later.yaml", "-o", "week.json").code == 0
    assert opdose("check", "week.json").code == 0
    alone = {"design.treated": 80, "outcome": SCORE, "test.looks": 2}
    power = by_arm(trial.monitor(plan | stopped))["visits", "power"]["planned"]
    assert power == approx(true_powers(trial, alone)[0], abs=0.03)  # At half of α it is 0.8.


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, "for 'calls' has nothing for look 1"),
        ({"monitor.information": 0.3}, "Give each its own in monitor.arms"),
        ({"monitor.arms": [{"name": "call"}]}, "must be 'calls' or 'visits'"),
        ({"monitor.arms": [{"name": "calls", "stopped": "rejected"}]}, "needs the information"),
    ],
)
def test_a_look_without_each_arms_history_is_refused(trial, changes, message):
    with pytest.raises(opdose_cli.InputError, match=message):
        trial.monitor(plan_with(CALLS, VISITS, **{"test.looks": 3}) | changes, look=2)
