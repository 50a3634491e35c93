"""Trials as far as they have run: all that monitoring may know of them."""

from dataclasses import dataclass

import numpy as np

from opdose_cli.findings import Finding
from opdose_cli.logs.log import Log
from opdose_cli.monitoring import tallies
from opdose_cli.observed.course import course_of
from opdose_cli.observed.operations import add_follow_up, lost_and_unfinished
from opdose_cli.observed.outcomes import fates_of
from opdose_cli.observed.quantities import Quantities
from opdose_cli.observed.run_in import after_run_in
from opdose_cli.outcomes import outcome_of
from opdose_cli.study.batch import Array, Index, Mask
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study


@dataclass(frozen=True)
class SoFar:
    """Arrays are by trial and person, unless they say otherwise. The controls' states are not here.

    Period 0 is that of the first entry.
    """

    service: Array
    """The tallies, or the course of places, by treated arm, trial, period and column."""
    group: Index
    """For each person: their arm, counted from 0, with the controls last."""
    site: Index | None  # by person
    entry: Array
    """A simulated person's may be still to come."""
    stay: Array
    """The periods for which they are followed: the horizon, unless they leave."""
    outcome: Array
    """It means something only once the person's horizon has passed. NaN if they have none."""
    covariates: Array  # by covariate, trial and person
    has_contacts: bool = True
    worker: Index | None = None
    """As a real log has them."""

    @property
    def now(self) -> int:
        """The periods that have passed."""
        return self.service.shape[2]

    @property
    def treated(self) -> Mask:
        return self.group < len(self.service)

    def sites_among(self, people: Mask) -> int:
        return 1 if self.site is None else len(np.unique(self.site[people]))


def from_log(study: Study, plan: Designs, log: Log) -> tuple[Log, SoFar, list[Finding]]:
    """Also gives the log of its people, with any run-in, whose end is their entry; and notes.

    Someone with no state in follow-up is not known to have entered until their horizon has passed.
    """
    periods, horizon = plan.run_in[0], plan.horizon[0]
    followed, shares, notes = after_run_in(study, log, periods) if periods else (log, None, [])
    entered = followed.has_rows | ~lost_and_unfinished(followed, horizon)[1]
    followed = followed.of_people(entered)
    followed = followed.counted_from(followed.entry.min())
    so_far = _of_follow_up(study, plan, followed, None if shares is None else shares[entered])
    return log.of_people(entered), so_far, notes


def _of_follow_up(study: Study, plan: Designs, log: Log, run_in: Array | None) -> SoFar:
    """`run_in` is each person's share of their run-in."""
    horizon = plan.horizon[0]
    now = int(min(log.last_period + 1, log.entry.max() + horizon))
    left, _ = add_follow_up(Quantities(), log, horizon)
    stay = np.where(left, log.lengths, horizon)
    outcome = np.full(log.people, np.nan)
    if log.endpoint is not None or not outcome_of(study).stated:
        outcome = fates_of(study, log, horizon).outcomes

    group = groups_in(log)
    entry, service = log.entry[None].astype(float), []
    for arm, design in enumerate(plan.each()):
        own = group == arm
        if log.records:
            service.append(course_of(log.records.of_people(own), design.rules, horizon)[None, :now])
            continue
        history, enters = _history(log, own, now), entry[:, own]
        service.append(tallies.service_tallies(design, history, enters, enters + stay[own]))
    columns = [*log.covariates.T, *([] if run_in is None else [run_in])]
    covariates = np.array([_filled(values) for values in columns]).reshape(-1, 1, log.people)
    return SoFar(
        service=np.array(service),
        group=group,
        site=log.site,
        entry=entry,
        stay=stay[None],
        outcome=outcome[None],
        covariates=covariates,
        has_contacts=log.has_contacts,
        worker=log.worker,
    )


def groups_in(log: Log) -> Index:
    return np.where(log.in_service, 0, 1) if log.arm is None else log.arm


def _history(log: Log, treated: Mask, now: int) -> np.ndarray:
    history = np.full((now, 1, treated.sum()), tallies.NO_STATE, np.uint8)
    rows, unknown = treated[log.person], np.isnan(log.served) & log.lapsed
    cells = (
        tallies.LAPSED_BIT * log.lapsed
        + tallies.CONTACT_BIT * (log.served == 1)
        + tallies.NO_CONTACT_DATA * unknown
    )
    history[log.period[rows], 0, (treated.cumsum() - 1)[log.person[rows]]] = cells[rows]
    # The last period's contacts may be still to enter, and one of several days may not be over.
    if log.pooled or (unknown & rows & (log.period == now - 1)).any():
        history[-1] |= tallies.NO_CONTACT_DATA
    return history


def _filled(values: Array) -> Array:
    known = ~np.isnan(values)
    return np.where(known, values - (values[known].mean() if known.any() else 0), 0)
