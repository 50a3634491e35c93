"""A log's outcomes. `simulate` runs the same code."""

from dataclasses import replace

import numpy as np

from opdose_cli.errors import refuse
from opdose_cli.grid import expand
from opdose_cli.logs.log import Log
from opdose_cli.outcomes import outcome_of
from opdose_cli.outcomes.base import Histories
from opdose_cli.study.batch import Array, Mask
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study


def outcome_design(study: Study) -> Designs:
    """A design that holds only the study's outcome and test."""
    outcome, given = outcome_of(study), study.outcome.figures
    for key, values in given.items():
        if len(values) > 1:
            refuse(study, f"outcome.{key}", "must be one value here: that of the trial's protocol.")
    if study.test.sides == 1 or outcome.dropout_rule(study) == "failed":
        for key in (key for key in outcome.direction_keys if key not in given):
            refuse(
                study,
                f"outcome.{key}",
                "is missing. It shows which way the service should move the outcome, which a "
                "one-sided test, or dropouts: failed, has to know.",
            )
    return expand(
        Study(outcome=study.outcome, test=study.test), ("covariate_r2", "site_r2")
    ).designs


def histories_of(log: Log, left: Mask, horizon: float) -> Histories:
    """As one trial. A period that the log misses is passed over, and ends no lapse."""
    running, last_rows = log.lapse_ages, np.append(log.first_rows[1:], len(log.person)) - 1
    by_person = (
        log.per_person(),
        np.where(left, horizon - log.lengths, 0),
        log.per_person(log.lapsed),
        running[last_rows],
        np.maximum.reduceat(running, log.first_rows),
    )
    histories = Histories(*(np.asarray(values, float)[None] for values in by_person))
    return histories if log.endpoint is None else replace(histories, measured=log.endpoint[None])


def person_outcomes(study: Study, log: Log, left: Mask, unfinished: Mask, horizon: float) -> Array:
    """NaN for someone who is left out. `unfinished` are still in follow-up when the log ends."""
    design = outcome_design(study)
    outcome = outcome_of(design)
    if outcome.stated:  # It is measured apart from the states: to have none is to have left.
        assert log.endpoint is not None
        left, unfinished = np.isnan(log.endpoint) & ~unfinished, np.isnan(log.endpoint) & unfinished
        histories = replace(histories_of(log, left, horizon), missed=left[None].astype(float))
    else:
        histories = histories_of(log, left, horizon)
    values = outcome.values(histories, design)[0]
    return values if design.dropouts == "observed" else np.where(unfinished, np.nan, values)
