"""A log's run-in."""

from dataclasses import replace

from opdose_cli import words
from opdose_cli.errors import refuse
from opdose_cli.findings import Finding
from opdose_cli.findings.logs import RunInTaken
from opdose_cli.logs.log import Log
from opdose_cli.study.batch import Array
from opdose_cli.study.records import Study


def contacts_in(log: Log, periods: float) -> int:
    """Within people's first so many periods."""
    return int(((log.age < periods) & (log.served == 1)).sum())


def split_run_in(log: Log, periods: float) -> tuple[Log, Array]:
    """The follow-up of those who have any, with the calendar starting as much later as a run-in
    takes; and their shares of the run-in."""
    followed = log.of_people(log.lengths > periods)
    rest = followed.of_rows(followed.age >= periods)
    return replace(rest, period=rest.period - int(periods)), followed.within(periods).outcomes


def after_run_in(study: Study, log: Log, periods: float) -> tuple[Log, Array, list[Finding]]:
    """For a trial whose protocol has one."""
    if contacts := contacts_in(log, periods):
        refuse(
            study,
            "design.run_in",
            f"is {periods:g}, but {log.source} has {words.several(contacts, 'contact')} within "
            "people's first so many periods. A run-in is untreated: adjusting for one that is not "
            "would hide part of the effect. Shorten or remove it.",
        )
    if log.age.max() < periods:
        refuse(study, "design.run_in", f"is {periods:g}, and {log.source} follows nobody past it.")
    rest, shares = split_run_in(log, periods)
    return rest, shares, [RunInTaken(periods=periods, left_out=log.people - rest.people)]
