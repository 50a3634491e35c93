"""The test of one arm against the other. `simulate` runs the same code."""

import numpy as np

from opdose_cli import words
from opdose_cli.analysis.base import Observations, Test
from opdose_cli.logs.log import Log
from opdose_cli.observed.outcomes import outcome_design
from opdose_cli.observed.quantities import Quantities
from opdose_cli.outcomes import outcome_of
from opdose_cli.results.adjustment import Adjustment
from opdose_cli.study.batch import Array
from opdose_cli.study.records import Study

_TEST = ("effect", "std_error", "t", "df", "p_value", "cohens_d")
_MEANS = ("treated_mean", "control_mean", "outcome_sd")


def add_test(
    found: Quantities, study: Study, log: Log, outcomes: Array, adjustment: Adjustment
) -> list[str]:
    """Gives notes on who was left out, and on the test that was run."""
    design, served = outcome_design(study), log.in_service
    members = [rows & ~np.isnan(outcomes) for rows in (served, ~served)]
    arms, notes = [outcomes[rows] for rows in members], []
    if left_out := int(np.isnan(outcomes).sum()):
        notes.append(
            f"The test leaves out {words.several(left_out, 'person', 'people')} who left early, "
            "have "
            "not finished, or have no outcome. outcome.dropouts says what becomes of those who "
            "leave."
        )
    found.add("treated_share", log.outcomes[served].mean())
    if min(map(len, arms)) < 2:
        reason = "no arm column" if log.treated is None else "needs 2 people an arm"
        found.lack(reason, "control_share", *_TEST, *_MEANS)
        return notes
    found.add("control_share", log.outcomes[~served].mean())
    outcome, times = outcome_of(design), log.per_person().astype(float)
    plain, test = outcome.plain_test(), _test_of(study, adjustment)

    def run(test: Test, observations: Observations) -> dict[str, float]:
        trial = test.analyze(observations, outcome.hypothesis(design))
        return {name: values[0] for name, values in trial.items()}

    observed = Observations([arm[None] for arm in arms], [times[None, rows] for rows in members])
    result = unadjusted = run(plain, observed)
    if adjustment.regression and not adjustment.impossible:
        result = run(test, adjustment.of_arms(observed, members))
    for name in (*_TEST, *_MEANS):
        found.add(name, result["welch_std_error" if name == "std_error" else name])
    found.add("analyzed", sum(map(len, arms)))
    if test.z_statistic:
        found.add("t", result["t"], remark=test.z_statistic)
        found.lack("a z-test has none", "df")
    if adjustment.regression:
        found.add("p_value", result["p_value"], remark=test.name)
    if np.isnan(result["t"]):
        found.lack("no outcome varies", *_TEST[2:])
    level = words.level(1 - design.alpha)
    if result["high"] > result["low"]:
        remark = f"{test.interval} {level} interval"
        found.add("effect", result["effect"], result["low"], result["high"], remark=remark)
    if adjustment.impossible:
        found.lack(adjustment.impossible, *_TEST[:-1])
    if adjustment.clustered:  # An interval for independent people would be far too narrow.
        found.add("unadjusted_effect", unadjusted["effect"], remark="difference in means")
    elif adjustment.regression:
        ends = (unadjusted[name] for name in ("effect", "low", "high"))
        found.add("unadjusted_effect", *ends, remark=f"{plain.interval} {level} interval")
    return [*notes, *adjustment.notes]


def _test_of(study: Study, adjustment: Adjustment) -> Test:
    if adjustment.regression:
        return outcome_of(study).adjusted_test(adjustment.clustered)
    return outcome_of(study).plain_test()


def name_of_test(study: Study, adjustment: Adjustment) -> str:
    return _test_of(study, adjustment).name + adjustment.in_words()
