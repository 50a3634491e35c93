"""A log's outcomes. `simulate` runs the same code."""

from dataclasses import dataclass, replace

import numpy as np

from opdose_cli.errors import refuse
from opdose_cli.grid import expand
from opdose_cli.logs.log import Log
from opdose_cli.observed.operations import lost_and_unfinished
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
    seen, (last_lapse, longest_lapse) = log.seen, np.zeros((2, log.people))
    running = seen.lapse_ages
    last_lapse[log.has_rows] = running[np.append(seen.first_rows[1:], len(running)) - 1]
    longest_lapse[log.has_rows] = np.maximum.reduceat(running, seen.first_rows)
    by_person = (
        log.per_person(),
        np.where(left, horizon - log.lengths, 0),
        log.per_person(log.lapsed),
        last_lapse,
        longest_lapse,
    )
    histories = Histories(*(np.asarray(values, float)[None] for values in by_person))
    return histories if log.endpoint is None else replace(histories, measured=log.endpoint[None])


@dataclass(frozen=True)
class Fates:
    """For each person."""

    outcomes: Array
    """NaN for someone who is left out."""
    lost: Mask
    """Their follow-up is over, and they have no outcome, or no state in its last period."""
    unfinished: Mask

    @property
    def analyzed(self) -> Mask:
        return ~np.isnan(self.outcomes)


def fates_of(study: Study, log: Log, horizon: float) -> Fates:
    """Under the study's rule for dropouts. `log` goes no further than the horizon."""
    design = outcome_design(study)
    outcome, (lost, unfinished) = outcome_of(design), lost_and_unfinished(log, horizon)
    if outcome.stated:  # It is measured apart from the states: to have none is to have left.
        assert log.endpoint is not None
        lost, unfinished = np.isnan(log.endpoint) & ~unfinished, np.isnan(log.endpoint) & unfinished
        histories = replace(histories_of(log, lost, horizon), missed=lost[None].astype(float))
        unknown = unfinished
    else:
        histories = histories_of(log, lost, horizon)
        unknown = ~log.has_rows if design.dropouts == "observed" else unfinished
    with np.errstate(invalid="ignore"):  # Someone who was never seen has a share of 0/0.
        values = outcome.values(histories, design)[0]
    return Fates(outcomes=np.where(unknown, np.nan, values), lost=lost, unfinished=unfinished)
