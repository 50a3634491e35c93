"""A file with one row for each person and no states, for a study that says nothing of a workload.

Everyone gets one entry, which says nothing of any state, so the outcome is tested as in any log.
"""

from dataclasses import replace

import numpy as np

from opdose_cli.errors import InputError, refuse
from opdose_cli.logs import arms
from opdose_cli.logs.entries import time_heading
from opdose_cli.logs.log import Aside, Log
from opdose_cli.logs.outcome_times import with_outcome_times
from opdose_cli.logs.profiles import Profile
from opdose_cli.logs.record_keys import OF_STATES, keys_given
from opdose_cli.logs.record_reading import outcomes_of, people_in
from opdose_cli.logs.rows import Rows
from opdose_cli.logs.sheets import Sheet
from opdose_cli.logs.wedge_periods import with_wedge_periods
from opdose_cli.logs.wide import is_wide
from opdose_cli.logs.workers import with_workers
from opdose_cli.outcomes import has_workload
from opdose_cli.study.records import Study


def has_only_outcomes(study: Study, sheet: Sheet) -> bool:
    """Whether neither the study nor the file speaks of states, or of a person's periods."""
    assert study.log
    if has_workload(study) or keys_given(study, (*OF_STATES, "people", "start", "end")):
        return False
    if sheet.position("state") is not None or is_wide(study, sheet):
        return False
    if not study.log.time and sheet.position(time_heading(study, sheet)) is None:
        return True
    # With a row for each person, a time is that of their event, or of their entry.
    if not _has_one_row_each(study, sheet):
        return False
    if study.log.time:
        refuse(
            study,
            "log.time",
            "is for a log with a row for each period, and this file has one for each person. "
            "Remove it. The time to an event, or for which events were counted, is "
            "log.outcome_time.",
        )
    return True


def refuse_only_outcomes(study: Study, sheet: Sheet) -> None:
    """For a question that needs people's states."""
    assert study.log
    has_outcome = sheet.position(study.log.outcome or "outcome") is not None
    if has_outcome and has_only_outcomes(study, sheet) and _has_one_row_each(study, sheet):
        raise InputError(
            f"{study.place('log.file')}: {sheet.title} has only each person's outcome, and this "
            "needs their states over time. 'opdose analyze' tests such a file."
        )


def _has_one_row_each(study: Study, sheet: Sheet) -> bool:
    return Profile.of(Rows.of(study, sheet, "log", [])[0].who).is_unique


def read_outcomes(study: Study, sheet: Sheet, endpoint: str) -> Log:
    assert study.log
    people = people_in(study, sheet)
    people.notes += sheet.notes
    everyone = np.ones(len(people.names), bool)
    arm, changed = people.arms(everyone) or (np.full(len(everyone), arms.TREATED), None)
    treated, control = arm == arms.TREATED, arm == arms.CONTROL
    numbers = people.arm_numbers(treated | control)
    site, site_names, kept = people.sites(treated | control, treated | control)
    covariates, covariate_names = people.covariates(kept)
    count = int(kept.sum())
    log = Log(
        source=study.log.file,
        person=np.arange(count),
        period=np.zeros(count, np.intp),
        lapsed=np.zeros(count, bool),
        served=np.full(count, np.nan),
        pooled=False,
        has_contacts=False,
        treated=None if changed is None else treated[kept],
        covariates=covariates[kept],
        endpoint=outcomes_of(people, kept, endpoint)[kept],
        site=None if site is None else site[kept],
        arm=None if numbers is None else numbers[kept],
        names=tuple(people.names[index] for index in np.flatnonzero(kept)),
        site_names=site_names,
        covariate_names=covariate_names,
        aside=Aside(
            no_arm=int(np.isnan(arm).sum()),
            other_arms=int((arm == arms.LEFT_OUT).sum()),
            no_site=(int((treated & ~kept).sum()), int((control & ~kept).sum())),
        ),
        only_outcomes=True,
    )
    log = with_wedge_periods(log, people, kept)
    log = with_outcome_times(with_workers(log, people, kept), people, kept, endpoint)
    return replace(log, notes=tuple(people.notes))
