"""A slice of validation/any_study.py: any valid study gets an answer or a clear refusal."""

import pytest

from validation.any_study import COMMANDS, try_study

THRESHOLD, MDE, PLAN = ("threshold",), ("mde",), ("pilot-plan",)
PROOF, FRONTIER, REPORT = (
    (*PLAN, "--simulate"),
    (*PLAN, "--frontier"),
    ("report", "-o", "plan.html"),
)
RANGES = {("sensitivity",), ("sensitivity", "--fixed")}
SEARCHES = {THRESHOLD, MDE, PLAN, PROOF, FRONTIER, REPORT, *RANGES}
# Each seed gets these of the searches, which take most of the time, and every other command.
SLICE = {
    14: {REPORT},  # arms with Holm and looks, reminders, caseloads, an observed outcome
    23: {THRESHOLD, MDE, PLAN},  # a budget, rules, a covariate, a rollout, an observed outcome
    49: SEARCHES,  # the continuous clock, assurance, a stated score
    60: {MDE, PROOF},  # a budget with assurance, looks, dropout, a stated rate
    89: {PLAN, FRONTIER},  # arms with Dunnett and looks, randomized sites, assurance
    4002: {MDE},  # a stepped wedge, with its plan by period
}


@pytest.mark.usefixtures("workdir", "one_figure")
def test_every_command_answers_or_refuses():
    answered = set()
    for seed, searches in SLICE.items():
        codes = try_study(seed, [c for c in COMMANDS if c in searches or c not in SEARCHES])
        own = {command for command, code in codes.items() if code != 2}
        assert own >= searches, seed
        assert list(codes.values()).count(0) >= 8, seed
        answered |= own
    assert answered == set(COMMANDS)


@pytest.mark.usefixtures("workdir")
def test_a_range_may_reach_figures_at_which_no_outcome_varies_between_workers():
    assert try_study(2016, [("pilot-plan",)]) == {("pilot-plan",): 0}
