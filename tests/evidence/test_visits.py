"""Logs of visits as trials keep them: baselines, scores, blocks, years and changes of arm."""

import re

import numpy as np
import pytest
import yaml
from evidence.visits import analyzed, estimates, frame_of, study_of
from pytest import approx

import opdose_cli
from opdose_cli import InputError

pytestmark = pytest.mark.usefixtures("workdir", "no_fit", "few_resamples")

RNG = np.random.default_rng(0)
ARM, STATES = np.arange(24) % 2, 1.0 * (RNG.random((24, 5)) < 0.5)
SCORES = RNG.normal(size=(24, 5)).round(4)
SCORED = {"outcome.kind": "continuous"}


def effect_on(values):
    return approx(np.nanmean(values[ARM == 1]) - np.nanmean(values[ARM == 0]))


def named(frame, names):
    return frame.assign(time=np.array(names)[frame.time - 1])


def advice(frame, changes=None, **log):
    """Each setting that a refusal offers."""
    with pytest.raises(InputError) as error:
        analyzed(frame, changes, **log)
    return [yaml.safe_load(own) for own in re.findall(r"With log\.(.*?), ", str(error.value))]


@pytest.mark.parametrize(
    ("names", "log", "before"),
    [
        (["Baseline", "Month 1", "Month 2", "Month 3", "Month 4"], {}, 1),
        (["Baseline (week 0)", "Week 2", "Week 4", "Week 6", "Week 8"], {"period": 2}, 1),
        (["Baseline", "Day 1", "Day 2", "Day 3", "Day 4"], {"follow_up": "horizon"}, 1),
        (["Screening", "Baseline", "Week 1", "Month 1", "Exit"], {"period": "observed"}, 2),
        (["Baseline", "Month 1", "Month 2", "Month 3", "Month 4"], {"start": "Baseline"}, 0),
    ],
)
def test_a_baseline_is_not_follow_up(names, log, before):
    frame = named(frame_of(STATES, ARM), names)
    found = analyzed(frame, {"design.horizon": 5 - before}, **log)
    assert (found["effect"], found["dropout"]) == (effect_on(STATES[:, before:].mean(1)), 0)


def test_a_baseline_shares_no_period_with_follow_up_and_may_be_the_run_in():
    frame = named(frame_of(STATES, ARM), ["Baseline", "Day 1", "Day 2", "Day 3", "Day 4"])
    assert analyzed(frame, period=2, repeats="last")["effect"] == effect_on(STATES[:, 2::2].mean(1))
    terms = np.column_stack([ARM, STATES[:, 0], np.ones(24)])
    expected = np.linalg.lstsq(terms, STATES[:, 1:].mean(1))[0][0]
    assert analyzed(frame, {"design.run_in": 1})["effect"] == approx(expected)


@pytest.mark.parametrize("padding", ["an empty first row", "a whole calendar"])
def test_empty_rows_before_people_enter_are_no_missed_visits(padding):
    states = np.full((24, 12), np.nan)
    for person in range(24):
        entry = 1 if padding == "an empty first row" else person // 4
        states[person, entry : entry + 5] = STATES[person]
    found = analyzed(frame_of(states, ARM), {"outcome.kind": "final", "design.horizon": 5})
    assert (found["analyzed"], found["effect"]) == (24, effect_on(STATES[:, -1]))


@pytest.mark.parametrize(
    ("changes", "log", "visit"),
    [({}, {}, 5), ({"design.horizon": 4}, {}, 4), ({}, {"outcome_at": 2}, 2)],
)
def test_a_score_at_each_visit_is_taken_at_one_time(changes, log, visit):
    scores = SCORES.copy()
    scores[:3, 3:] = np.nan
    frame = frame_of(STATES, ARM, 0 if log else np.arange(24) // 8, outcome=scores)
    found = analyzed(frame.sample(frac=1, random_state=0), SCORED | changes, **log)
    assert found["effect"] == effect_on(scores[:, visit - 1])


def test_a_score_at_an_event_with_no_state():
    states = np.where(np.arange(5) == 4, np.nan, STATES)
    names = ["Baseline", "Week 1", "Week 2", "Week 3", "Exit interview"]
    frame = named(frame_of(states, ARM, outcome=SCORES), names)
    with pytest.raises(InputError, match=r"'exit interview', which is no period.*log\.outcome_at"):
        analyzed(frame, SCORED)
    for at, visit in (("Exit interview", 4), ("end", 3), ("week 1", 1)):
        assert analyzed(None, SCORED, outcome_at=at)["effect"] == effect_on(SCORES[:, visit])
    with pytest.raises(InputError, match="when 0 of 24 people have a value"):
        analyzed(None, SCORED, outcome_at=9)


def test_numbered_blocks_are_asked_about():
    block = np.arange(24) // 4 + 1
    score = SCORES[:, 0] + block % 2 * 3
    frame = frame_of(STATES, ARM, outcome=score, lot=block)
    offered = advice(frame, SCORED, covariates="lot")
    assert offered == [{"categories": ["lot"]}, {"numeric": ["lot"]}]
    codes, amounts = (analyzed(None, SCORED, covariates="lot", **own) for own in offered)
    as_sites = analyzed(None, SCORED, site="lot")
    assert (codes["df"], codes["std_error"]) == approx((17, as_sites["std_error"]))
    assert amounts["df"] == 21
    with pytest.raises(InputError, match=r"not in log\.covariates"):
        analyzed(None, SCORED, categories="lot")


def test_plain_numbers_are_not_asked_about():
    three = np.arange(24) // 8
    columns = {"age": three + 1, "flag": np.arange(24) // 5 % 2, "grade": 6 + np.arange(24) % 3}
    frame = frame_of(STATES, ARM, **columns, stratum=100 + 7 * three)
    assert analyzed(frame, covariates=list(columns))["df"] == 19
    assert advice(None, covariates="stratum")


@pytest.mark.parametrize(("step", "jitter"), [(0.25, 0), (1 / 12, 0), (0.5, 0.06), (1, 0.1)])
def test_each_advice_on_times_in_years_works(step, jitter):
    frame = frame_of(STATES, ARM, outcome=SCORES)
    noise = np.random.default_rng(0).uniform(-jitter, jitter, len(frame))
    offered = advice(frame.assign(time=(frame.time * step + noise).round(3)))
    assert len(offered) == (1 if jitter else 2)
    for log in offered:
        found = analyzed(None, SCORED | {"design.horizon": 5}, **log)
        assert (found["effect"], found["dropout"]) == (effect_on(SCORES[:, -1]), 0)
    found = analyzed(None, SCORED, outcome_at=3 * step, **offered[-1])
    assert found["effect"] == effect_on(SCORES[:, 2])


def test_people_who_change_arms_are_analyzed_as_randomized():
    arms = np.repeat(ARM[:, None], 5, axis=1)
    arms[[0, 2], 2:] = 1
    frame = frame_of(STATES, arms)[::-1]
    with pytest.raises(InputError, match="2 people change arms") as error:
        analyzed(frame)
    assert "restart" not in str(error.value)
    found = analyzed(None, **advice(None)[0])
    assert (found["effect"], found["control_changed_arm"]) == (effect_on(STATES.mean(1)), 2)


@pytest.mark.parametrize("served", [{}, {"served": np.where(ARM, np.nan, 0)}])
def test_with_no_record_of_contacts_only_the_controls_are_fitted(served):
    states = np.where(ARM[:, None], 1, STATES)
    frame = frame_of(states, ARM, **served)
    found = estimates(opdose_cli.calibrate(study_of(frame, {"model.success": 0.4})).table)
    before, after = STATES[::2, :-1], STATES[::2, 1:]
    assert found["lapse"] == approx(1 - after[before == 1].mean())
    assert found["outcome_mean"] == approx(STATES[::2].mean())
    with pytest.raises(InputError, match="only controls can be fitted"):
        opdose_cli.calibrate(study_of(frame_of(states, 0 * ARM + 1)))
    assert opdose_cli.calibrate(study_of(None, control=1)).study
