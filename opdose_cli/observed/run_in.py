"""What a log has besides follow-up: a baseline, a run-in, and periods past the horizon."""

from dataclasses import replace

import numpy as np

from opdose_cli import words
from opdose_cli.errors import refuse
from opdose_cli.findings import Finding
from opdose_cli.findings.logs import BaselineLeftOut, CutAtHorizon, RunInTaken
from opdose_cli.logs.log import Log
from opdose_cli.study.batch import Array
from opdose_cli.study.records import Study


def contacts_in(log: Log, periods: float) -> int:
    """Within people's first so many periods."""
    return int(((log.age < periods) & (log.served == 1)).sum())


def up_to_horizon(log: Log, run_in: float, horizon: float) -> tuple[Log, list[Finding]]:
    """Each person's run-in and follow-up, and notes on what else the log had."""
    notes: list[Finding] = []
    if (log.age < 0).any():
        notes.append(BaselineLeftOut())
    if (log.age >= run_in + horizon).any():
        notes.append(CutAtHorizon(periods=horizon, after_run_in=bool(run_in)))
    return log.within(run_in + horizon) if notes else log, notes


def split_run_in(log: Log, periods: float) -> tuple[Log, Array]:
    """The follow-up of those who have any, with the calendar starting as much later as a run-in
    takes; and their shares of the run-in."""
    followed = log.of_people(log.lengths > periods)
    rest = followed.of_rows(followed.age >= periods)
    return rest.counted_from(int(periods)), followed.within(periods).outcomes


def after_run_in(study: Study, log: Log, periods: float) -> tuple[Log, Array, list[Finding]]:
    """As `split_run_in`, for a trial whose protocol has one. Nobody is left out."""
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
    log = replace(log, start=log.entry)
    rest = replace(log, start=log.entry + int(periods)).within(np.inf).counted_from(int(periods))
    return rest, log.within(periods).outcomes, [RunInTaken(periods=periods)]
