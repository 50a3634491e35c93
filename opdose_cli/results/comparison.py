"""The test of one arm against the other. `simulate` runs the same code."""

import numpy as np

from opdose_cli import words
from opdose_cli.analysis.base import Observations, Test
from opdose_cli.errors import refuse
from opdose_cli.findings import Finding
from opdose_cli.findings.results import Difference, LeftOut
from opdose_cli.logs.log import Log
from opdose_cli.observed.operations import add_follow_up, share_lost
from opdose_cli.observed.outcomes import Fates, fates_of, outcome_design
from opdose_cli.observed.quantities import Quantities
from opdose_cli.observed.run_in import after_run_in, up_to_horizon
from opdose_cli.outcomes import outcome_of
from opdose_cli.results.adjustment import Adjustment, adjustment_of, require_sites
from opdose_cli.results.events import add_events
from opdose_cli.study.batch import Array, Mask
from opdose_cli.study.records import Study

_TEST = ("effect", "std_error", "t", "df", "p_value", "cohens_d")
_MEANS = ("treated_mean", "control_mean", "outcome_sd")


def one_value(study: Study, name: str) -> float | None:
    values = getattr(study.design, name)
    if values and len(values) > 1:
        refuse(study, f"design.{name}", "must be one value here: that of the trial in the log.")
    return values[0] if values else None


def _horizon(study: Study, log: Log) -> float:
    return np.inf if log.only_outcomes else one_value(study, "horizon") or np.inf


def follow_up_of(study: Study, log: Log) -> tuple[Log, Array | None, list[Finding]]:
    """The periods that the outcome is measured over; people's shares of any run-in; and notes."""
    require_sites(study, log)
    before, horizon = one_value(study, "run_in") or 0, _horizon(study, log)
    log, notes = up_to_horizon(log, before, horizon)
    if not before:
        return log, None, notes
    log, run_in, more = after_run_in(study, log, before)
    return log, run_in, notes + more


def add_comparison(
    found: Quantities, study: Study, log: Log, run_in: Array | None
) -> tuple[Fates, Adjustment, list[Finding]]:
    """The arms' sizes, follow-up and test. Gives people's outcomes, the adjustment, and notes."""
    found.add("participants", log.people)
    found.add("treated", log.in_service.sum())
    found.add("control", (~log.in_service).sum())
    horizon, fates = _horizon(study, log), fates_in(study, log)
    if not log.only_outcomes:
        add_follow_up(found, log, horizon)
    if horizon <= log.lengths.max():
        found.add("dropout", share_lost(log, horizon))
    adjustment = adjustment_of(study, log, fates.analyzed, run_in)
    notes = add_test(found, study, log, fates.outcomes, adjustment)
    add_events(found, study, log, fates.outcomes)
    return fates, adjustment, notes


def fates_in(study: Study, log: Log) -> Fates:
    horizon, rule = _horizon(study, log), outcome_of(study).dropout_rule(study)
    if rule != "observed" and not outcome_of(study).stated and np.isinf(horizon):
        refuse(study, "design.horizon", f"is missing. With dropouts {rule}, it says who finished.")
    return fates_of(study, log, horizon)


def add_test(
    found: Quantities, study: Study, log: Log, outcomes: Array, adjustment: Adjustment
) -> list[Finding]:
    """Gives notes on who was left out, and on the test that was run."""
    design, served = outcome_design(study), log.in_service
    members = [rows & ~np.isnan(outcomes) for rows in (served, ~served)]
    arms, left_out = [outcomes[rows] for rows in members], int(np.isnan(outcomes).sum())
    notes: list[Finding] = [LeftOut(people=left_out)] if left_out else []
    shares = () if log.records or log.only_outcomes else ("control_share",)  # No states.
    if shares:
        found.add("treated_share", log.mean_outcome(served))
    if min(map(len, arms)) < 2:
        reason = "no arm column" if log.treated is None else "needs 2 people an arm"
        found.lack(reason, *shares, *_TEST, *_MEANS)
        return notes
    if shares:
        found.add("control_share", log.mean_outcome(~served))
    outcome, times = outcome_of(design), log.per_person().astype(float)
    if log.endpoint_time is not None:  # So a rate is over the horizon, as a plan states it.
        times = log.endpoint_time / (one_value(study, "horizon") or 1)
    plain, test = outcome.plain_test(), _test_of(study, adjustment)

    def run(test: Test, observations: Observations) -> dict[str, float]:
        trial = test.analyze(observations, outcome.hypothesis(design))
        return {name: values[0] for name, values in trial.items()}

    def observed(groups: list[Mask]) -> Observations:
        values, watched = ([own[None, rows] for rows in groups] for own in (outcomes, times))
        return Observations(values, watched)

    result = unadjusted = run(plain, observed(members))
    if not adjustment.plain and not adjustment.impossible:
        # Which workers a site has is part of the design, and does not turn on who has an outcome.
        groups = members if adjustment.worker is None else [served, ~served]
        result = run(test, adjustment.of_arms(observed(groups), groups))
    for name in (*_TEST, *_MEANS):
        found.add(name, result["welch_std_error" if name == "std_error" else name])
    found.add("analyzed", sum(map(len, arms)))
    if test.z_statistic:
        found.add("t", result["t"], remark=test.z_statistic)
        found.lack("a z-test has none", "df")
    if not adjustment.plain:
        found.add("p_value", result["p_value"], remark=test.name)
    if np.isnan(result["t"]):
        found.lack("no outcome varies", *_TEST[2:])
    level = words.level(1 - design.alpha)
    if result["high"] > result["low"]:
        remark = f"{test.interval} {level} interval"
        found.add("effect", result["effect"], result["low"], result["high"], remark=remark)
    if adjustment.impossible:
        found.lack(adjustment.impossible, *_TEST[:-1])
    if adjustment.sites_are_random or adjustment.worker is not None:
        # An interval for independent people would be far too narrow.
        remark = "log ratio" if outcome.scale.ratio_name else "difference in means"
        found.add("unadjusted_effect", unadjusted["effect"], remark=remark)
    elif adjustment.regression:
        ends = (unadjusted[name] for name in ("effect", "low", "high"))
        found.add("unadjusted_effect", *ends, remark=f"{plain.interval} {level} interval")
    return [*notes, *adjustment.notes]


def _test_of(study: Study, adjustment: Adjustment) -> Test:
    outcome, clustered = outcome_of(study), adjustment.clustered
    if adjustment.period is not None:
        return outcome.wedge_test(one_value(study, "cluster_autocorrelation") not in (None, 1))
    test = outcome.adjusted_test(clustered) if adjustment.regression else outcome.plain_test()
    if adjustment.worker is None:
        return test
    return outcome.worker_test(test, adjustment.regression, clustered)


def difference(found: Quantities, study: Study, adjustment: Adjustment) -> Difference:
    test = _test_of(study, adjustment)
    return Difference(
        means=(found["treated_mean"], found["control_mean"]),
        effect=found.interval("effect"),
        with_queue=found.interval(
            "effect_with_queue" if "effect_with_queue" in found else "effect"
        ),
        p_value=found["p_value"],
        test=test.name,
        adjusted_for=[] if test.stratified else adjustment.terms,
        in_wedge=adjustment.period is not None,
    )
