"""Checks on the circumstances of the trial behind a summary, and how it started."""

from dataclasses import replace

from opdose_cli.errors import refuse
from opdose_cli.study.records import Study
from opdose_cli.study.service import ServiceSection


def with_summary_start(study: Study) -> Study:
    """`study` has the start that was stated. The planned trial's enrollment or run-in may yet
    change that, and must not change the published trial's."""
    if not (summary := study.summary):
        return study
    _check_circumstances(study)
    if summary.enrollment or study.model.values_of("starts_lapsed"):
        if summary.start == "steady":
            reason = "enrollment or starts_lapsed, since people then enter untreated"
            refuse(study, "summary.start", f"cannot be steady with {reason}. Remove it.")
        start = "untreated" if summary.enrollment else None
    else:
        design = study.design
        will_change = any(design.enrollment or design.enrollment_rate or design.run_in or ())
        start = design.start if summary.was_run and will_change else None
    return replace(study, summary=replace(summary, start=summary.start or start))


def _check_circumstances(study: Study) -> None:
    summary = study.summary
    assert summary
    service = summary.service or ServiceSection()
    if any(len(values) > 1 for values in (*service.rule_axes().values(), service.take_up or ())):
        refuse(study, "summary.service", "describes one trial, so each key takes one value.")
    if service.queue == ("site",) and not summary.sites:
        refuse(study, "summary.service.queue", "is site, which needs summary.sites.")
    if summary.sites and service.queue not in (None, ("site",)):
        refuse(study, "summary.sites", "conflicts with summary.service.queue. Keep one.")
    if summary.sites and summary.sites > (summary.treated or 0):
        refuse(study, "summary.sites", "needs a summary.treated of at least as many.")
    if service.schedule and not any(service.schedule):
        refuse(study, "summary.service.schedule", "is all zeros. At least one must be above 0.")
    if study.model.clock == "discrete":
        if (summary.horizon or 0) % 1:
            problem = f"is {summary.horizon:g}, but periods come in whole numbers."
            refuse(study, "summary.horizon", problem)
    elif summary.service or summary.sites:
        key = "summary.service" if summary.service else "summary.sites"
        refuse(study, key, "needs time in periods. Set model.clock: discrete.")
