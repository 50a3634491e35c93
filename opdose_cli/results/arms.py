"""Analyzing a trial with several treated arms: each against the controls, allowing for the rest."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from opdose_cli.analysis.multiplicity import adjusted_p_values, comparison_level
from opdose_cli.engines import rows
from opdose_cli.errors import refuse
from opdose_cli.findings import Finding
from opdose_cli.findings.caveats import InArm
from opdose_cli.findings.results import (
    AdjustedDifference,
    AnalysisNotice,
    Difference,
    OfArm,
    WorkersInSeveralArms,
)
from opdose_cli.logs.doubts import SeveralArms
from opdose_cli.logs.log import Log
from opdose_cli.observed.quantities import OBSERVED, SHOWN
from opdose_cli.outcomes import outcome_of
from opdose_cli.results.analyze import analyze_log
from opdose_cli.results.comparison import fates_in, follow_up_of
from opdose_cli.results.workers import by_worker
from opdose_cli.study.arms import MAX_ARMS, Arm
from opdose_cli.study.records import Study
from opdose_cli.table import Columns, Result

View = Literal["over_time", "by_worker"] | None
"""A table to give in place of the test."""


def analyze_any(study: Study, read: Callable[[Study], Log], view: View) -> Result:
    """The arms are the study's, or else those that its log plainly has. With `log.treated`, there
    is the one comparison that it names."""
    if study.arms and not (study.log and study.log.treated):
        return _analyze_arms(study, read, view)
    try:
        log = read(study)
    except SeveralArms as found:
        if len(found.arms) > MAX_ARMS or study.design.servers:
            raise
        assert study.log
        source = replace(study.log, control=study.log.control or (found.control,))
        several = replace(study, log=source, arms=tuple(map(Arm, found.arms)))
        return _analyze_arms(several, read, view)
    return _analyze_one(study, log, view)


def _analyze_one(study: Study, log: Log, view: View, own_plan: bool = True) -> Result:
    if view == "by_worker":
        return by_worker(study, log)
    return analyze_log(study, log, view == "over_time", own_plan)


def _analyze_arms(study: Study, read: Callable[[Study], Log], view: View) -> Result:
    names, test = [arm.name for arm in study.arms], study.test
    logs = [read(_reading(study, number)) for number in range(1, len(names) + 1)]
    if logs[0].in_service.all():
        refuse(study, "arms", f"needs controls to compare with, and {logs[0].source} has none.")
    sizes = np.array([_sizes(study.arm_alone(n), log, view) for n, log in enumerate(logs, 1)])
    treated, control = sizes[:, 0], float(sizes[0, 1])
    if logs[0].worker is not None:  # As in a plan, the comparisons are taken as uncorrelated.
        control = np.inf
    level = comparison_level(test.multiplicity, test.alpha, test.sides, treated, control)
    results = [
        _analyze_one(
            replace(study.arm_alone(number), test=replace(test, alpha=level)),
            log,
            view,
            _has_own_plan(study, study.arms[number - 1]),
        )
        for number, log in enumerate(logs, 1)
    ]
    if view:
        blocks = [dict(result.columns) for result in results]
        answers = [list(result.conclusions) for result in results]
    else:
        p = np.array([result.columns["estimate"][_p_value_row(result)] for result in results])
        found = adjusted_p_values(
            test.multiplicity, np.nan_to_num(p, nan=1), test.sides, treated, control
        )
        adjusted = np.where(np.isnan(p), np.nan, found)
        blocks = [
            _with_adjusted(*each, test.multiplicity) for each in zip(results, adjusted, strict=True)
        ]
        answers = [
            _conclusions(result, own, log.only_outcomes or (alone < level) == (own < test.alpha))
            for result, log, alone, own in zip(results, logs, p, adjusted, strict=True)
        ]
    conclusions: list[Finding] = [
        OfArm(arm=name, findings=own) for name, own in zip(names, answers, strict=True)
    ]
    if not view and test.multiplicity != "none":
        conclusions.append(AnalysisNotice(about="intervals hold together"))
    notes = notes_of_arms(names, [result.caveats for result in results])
    arms_of = Counter(name for log in logs for name in log.worker_names)
    if shared := [name for name, arms in arms_of.items() if arms > 1]:
        notes.append(WorkersInSeveralArms(names=shared))
    shown = list(dict.fromkeys(column for block in blocks for column in block))
    labelled = [
        {"arm": rows.repeated(name, size)} | dict.fromkeys(shown, np.full(size, np.nan)) | block
        for name, block in zip(names, blocks, strict=True)
        for size in [len(next(iter(block.values())))]
    ]
    return Result(
        columns=rows.stacked(labelled),
        shown=("arm", *shown),
        conclusions=conclusions,
        caveats=[AnalysisNotice(about="read for each arm"), *notes],
        figure_data={"arms": {n: t.figure_data for n, t in zip(names, results, strict=True)}},
    )


def _sizes(study: Study, log: Log, view: View) -> list[float]:
    """Of the treated and the controls who are analyzed, which set the comparisons' correlations."""
    counted = bool(view) or fates_in(study, follow_up_of(study, log)[0]).analyzed
    return [max(float((counted & arm).sum()), 1) for arm in (log.in_service, ~log.in_service)]


def _has_own_plan(study: Study, arm: Arm) -> bool:
    """The study's stated difference is not that of an arm with another service."""
    differs = arm.success or any(vars(arm.service).values())
    return bool(arm.figures or not (differs and outcome_of(study).stated))


def _reading(study: Study, number: int) -> Study:
    if not study.log:
        return study
    places = {**study.places, "log.treated": study.place(f"arms.{number}.name")}
    source = replace(study.log, treated=(study.arms[number - 1].name,))
    service = study.arms[number - 1].service_within(study.service)
    return replace(study, log=source, service=service, places=places)


def _p_value_row(result: Result) -> int:
    return list(result.columns["quantity"]).index("p_value")


def _with_adjusted(result: Result, adjusted: float, method: str) -> Columns:
    after = _p_value_row(result) + 1
    row: list[Any] = ["adjusted_p_value", adjusted, np.nan, np.nan, OBSERVED, f"by {method}"]
    return {
        name: np.insert(result.columns[name], after, v) for name, v in zip(SHOWN, row, strict=True)
    }


def _conclusions(result: Result, adjusted: float, verdict_holds: bool) -> list[Finding]:
    """An arm's own verdict goes by Holm's first step, and a later step may overturn it. It follows
    the difference, except that a file of outcomes has none to overturn."""
    account, difference, *rest = result.conclusions
    if np.isnan(adjusted):
        return [difference, *rest, account]
    assert isinstance(difference, Difference)
    among_arms = AdjustedDifference(effect=difference.effect, p_value=adjusted)
    return [among_arms, *(rest if verdict_holds else rest[1:]), account]


def notes_of_arms(names: list[str], by_arm: Sequence[Sequence[Finding]]) -> list[Finding]:
    """Each once, with its arm's name unless it is every arm's."""
    common = [note for note in by_arm[0] if all(note in notes for notes in by_arm)]
    own = (
        InArm(arm=name, finding=note)
        for name, notes in zip(names, by_arm, strict=True)
        for note in notes
        if note not in common
    )
    return [*common, *own]
