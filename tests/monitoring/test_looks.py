import json
from pathlib import Path

import pytest
from helpers import opdose, quantities
from pytest import approx
from scipy.stats import multivariate_normal, norm, ttest_ind

import opdose_cli

pytestmark = pytest.mark.usefixtures("few_references")

LOOKS = {"test.looks": 3}


def finishers(frame, periods=21):
    return frame[frame.groupby("participant").time.transform("size") == periods]


def spent(information):
    return 2 * norm.sf(norm.isf(0.025 / 2) / information**0.5)


def test_a_look_tests_those_who_finished_at_the_information_reached(trial):
    shares = finishers(trial.run_until(60)).groupby(["arm", "participant"]).state.mean()
    welch = ttest_ind(shares["treated"], shares["control"], equal_var=False)
    table = trial.monitor(LOOKS | {"monitor.information": [0.4]}, look=2)
    found = {name: row["estimate"] for name, row in quantities(table).items()}
    assert found["p_value"] == approx(welch.pvalue)
    assert found["z"] == approx(norm.isf(welch.pvalue / 2))
    assert found["information"] == approx(len(shares) / 200, abs=1e-4)

    first, now, bound = norm.isf(spent(0.4)), found["information"], found["boundary"]
    correlation = (0.4 / now) ** 0.5
    neither = multivariate_normal(cov=[[1, correlation], [correlation, 1]]).cdf([first, bound])
    assert 1 - neither == approx(spent(now), abs=3e-5)
    decision = "benefit" if found["z"] > bound else "continue"
    assert quantities(table)["z"]["status"] == decision
    assert f"monitor.information: [0.4, {now:g}]" in table.answer


def test_a_look_has_the_adjusted_test_of_analyze(trial):
    plan = {"design.sites": 4, "design.icc": 0.1, "design.run_in": 7}
    frame = trial.run_until(60, plan)
    found = quantities(trial.monitor(plan | LOOKS, look=1))
    trial.save(finishers(frame, 28))
    analyzed = quantities(opdose_cli.analyze(trial.study(plan)))
    for name in ("effect", "p_value", "analyzed"):
        assert found[name]["estimate"] == approx(analyzed[name]["estimate"])


def test_decisions_follow_the_way_that_the_service_should_work(trial):
    plan = LOOKS | {"outcome": {"kind": "binary", "control_rate": 0.8, "full_service_rate": 0.1}}
    frame = trial.run_until(55, plan)
    assert quantities(trial.monitor(plan, look=1))["z"]["status"] == "benefit"
    trial.save(frame.assign(outcome=1 - frame.outcome))
    assert quantities(trial.monitor(plan, look=1))["z"]["status"] == "harm"
    one_sided = plan | {"test.sides": 1, "test.futility": [0, 0.5]}
    assert quantities(trial.monitor(one_sided, look=1))["z"]["status"] == "futility"


def test_the_last_look_spends_what_is_left_and_can_be_checked(trial):
    trial.run_until(100, {"design.treated": 80})
    skipped = ("--set", "test.looks=3", "--set", "monitor.information=[0, 0]")
    opdose("monitor", "plan.yaml", "--look", 3, *skipped, "-o", "last.json")
    assert opdose("check", "last.json").code == 0
    found = {row["quantity"]: row for row in json.loads(Path("last.json").read_text())["rows"]}
    assert (found["information"]["estimate"], found["boundary"]["estimate"]) == approx(
        (0.8, norm.isf(0.025))
    )


@pytest.mark.parametrize(
    ("day", "look", "earlier", "message"),
    [
        (10, 1, None, "nobody has finished follow-up"),
        (50, 4, None, "the plan has 3 looks"),
        (50, 0, None, "the plan has 3 looks"),
        (50, 2, None, "nothing for look 1, so look 2 is out of order"),
        (50, 2, [0.6], "look 2 is out of order. Use a later log"),
        (50, 1, [0.3], "The next look is 2"),
        (50, 3, [0.4, 0.2], "out of order: each look has more"),
        (50, 3, [0.2, 0.4], "still in follow-up"),
        (100, 1, None, "only the last look is left"),
    ],
)
def test_a_look_out_of_turn_is_refused(trial, day, look, earlier, message):
    trial.run_until(day)
    with pytest.raises(opdose_cli.InputError, match=message):
        trial.monitor(LOOKS | {"monitor.information": earlier}, look=look)


def test_with_whole_sites_a_look_has_the_boundary_of_the_plan(trial):
    plan = LOOKS | {"design.randomize": "sites", "design.sites": 20, "design.icc": 0.1}
    plan |= {"outcome": {"kind": "binary", "control_rate": 0.3, "full_service_rate": 0.2}}
    planned = opdose_cli.by_look(trial.study(plan)).row(0)
    trial.run_until(int(planned["time"]), plan)
    found = quantities(trial.monitor(plan, look=1))
    assert found["information"]["estimate"] == approx(1 / 3, abs=0.02)
    assert found["boundary"]["estimate"] == approx(planned["boundary"], abs=0.1)
    assert planned["boundary"] == approx(3.71, abs=0.005)
