"""Logs with different effects give one and the same blind result."""

import numpy as np
import pytest
from helpers import quantities
from monitoring.shown import assert_alike
from pytest import approx

import opdose_cli
from opdose_cli.findings.logs import LogNote
from opdose_cli.logs import reading
from validation.monitoring import RESIZED, resized_rejections

pytestmark = pytest.mark.usefixtures("few_references")


def test_a_yes_or_no_outcome_never_uses_the_controls_states(trial):
    frame = trial.run_until(50)
    controls = frame.arm == "control"
    frame["served"] = frame.served.mask(controls)  # The reader counts lapsed periods like these.
    other = frame.assign(state=frame.state.mask(controls, 1 - frame.state))
    assert_alike(trial, {"outcome.kind": "final"}, frame, other)


def test_a_share_does_not_show_which_arm_is_ahead(trial):
    """With the treated at a half, turning the controls over reverses the effect."""
    frame = trial.run_until(50)
    frame = frame[frame.time - frame.groupby("participant").time.transform("min") < 20]
    controls = frame.arm == "control"
    frame = frame.assign(state=frame.state.where(controls, frame.time % 2))
    frame["served"] = (1 - frame.state) * ~controls
    other = frame.assign(state=frame.state.mask(controls, 1 - frame.state))
    assert_alike(trial, {"design.horizon": 20}, frame, other)


def test_a_stated_outcome_may_be_swapped_between_the_arms(trial):
    plan = {"outcome": {"kind": "continuous", "sd": 1, "full_service_difference": 0.6}}
    frame = trial.run_until(50, plan)
    outcomes = frame.groupby("participant").outcome.first()
    twins = np.roll(outcomes.to_numpy(), len(outcomes) // 2)  # They entered on the same day.
    other = frame.assign(
        outcome=frame.participant.map(dict(zip(outcomes.index, twins, strict=True)))
    )
    assert_alike(trial, plan, frame, other)
    assert quantities(opdose_cli.analyze(trial.study(plan)))["effect"]["estimate"] < -0.2


def test_counts_of_rows_are_withheld_when_absence_is_a_lapse(trial):
    frame = trial.run_until(50)
    trial.save(frame := frame[frame.state == 1].drop(columns="served"))
    study = trial.study({"log.absent": "lapsed"})
    assert any(f"{len(frame):,}" in note for note in opdose_cli.analyze(study).notes)
    notes = " ".join(opdose_cli.monitor(study).notes)
    assert f"{len(frame):,}" not in notes
    assert "count as lapsed" not in notes


def test_a_doubt_about_the_log_is_put_without_the_desirable_share(trial):
    trial.save(trial.run_until(50).sample(frac=0.7, random_state=0))
    with pytest.raises(opdose_cli.InputError, match=r"share is 0\.\d"):
        opdose_cli.analyze(trial.study())
    with pytest.raises(
        opdose_cli.InputError, match=r"is\. Set log\.absent: missing or \S+ lapsed$"
    ):
        trial.monitor()


def test_resizing_keeps_the_false_positive_rate():
    changes = RESIZED["share"] | {"simulation.replications": 100}
    resized, fixed, added = resized_rejections(changes, 4000, ranks=5)
    assert np.mean(added > 0) > 0.2
    assert np.ptp(added) > 20
    assert resized <= 0.06
    assert resized == approx(fixed, abs=0.012)


def test_a_note_that_does_not_say_what_it_reveals_is_withheld(trial, monkeypatch):
    monkeypatch.setattr(reading, "oddities", lambda *_: [LogNote("Most controls are well.")])
    trial.run_until(12)
    assert "controls are well" in " ".join(opdose_cli.analyze(trial.study()).notes)
    assert "controls are well" not in " ".join(trial.monitor().notes)
