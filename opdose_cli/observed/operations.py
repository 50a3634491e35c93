"""What a log shows of how the service ran: load, capacity, waits, enrollment and dropout."""

from dataclasses import dataclass

import numpy as np

from opdose_cli.logs.log import Log
from opdose_cli.observed.delivery.demand import Demand
from opdose_cli.observed.quantities import MODEL_BASED, Quantities
from opdose_cli.study.batch import Array, Index, Mask, divide
from opdose_cli.study.service import Rules

WAITS = ("delay_probability", "mean_wait", "abandonment", "completion")
_NO_COMMON_END = 0.75
"""If more than this share leave before the longest follow-up, that is no horizon."""


@dataclass(frozen=True)
class Periods:
    """The served arm in each period in which any of it was observed."""

    time: Array  # from 1
    caseload: Array
    lapsed: Array
    known: Array
    """The lapsed of whom the log says whether they were contacted."""
    contacts: Array

    @classmethod
    def of(cls, log: Log) -> "Periods":
        rows = log.in_service[log.person]
        periods, index = np.unique(log.period[rows], return_inverse=True)
        known = log.lapsed & ~np.isnan(log.served)
        flags = (rows, log.lapsed, known, known & (log.served == 1))
        return cls(
            *np.array([periods + 1, *(np.bincount(index, flag[rows]) for flag in flags)], float)
        )

    @property
    def dosage(self) -> Array:
        return divide(self.contacts, self.known, np.nan)


def add_capacity(found: Quantities, demand: Demand, rules: Rules, caseloads: bool = False) -> None:
    """Mean contacts available in a period with all the staff on duty. `caseloads` is whether the
    log says whose each person is."""
    if not demand.contacts.any():
        return found.lack("no contacts in the log", "capacity")
    if rules.queue == "server" and not caseloads:
        return found.lack("the log does not show the staff's caseloads", "capacity")
    if not demand.shows_capacity:
        return found.lack("never used up, so only a lower bound shows", "capacity")
    remark = "contacts a period, all on duty" if rules.on_duty < 1 else "contacts a period"
    return found.add("capacity", *demand.capacity(), basis=MODEL_BASED, remark=remark)


def share_reached(found: Quantities) -> float:
    """How far staff kept up: the dosage, among those whom the rules let them contact."""
    return found["eligible_reached" if "eligible_reached" in found else "dosage"]


def add_waits(found: Quantities, log: Log, eligible: Mask) -> None:
    """From when a lapse that is seen to begin may first be acted on. One that a gap or the log's
    end cuts short counts for as long as it was seen (Aalen and Johansen's estimator), so that long
    waits are not lost."""
    begins = np.roll(log.continues & ~log.lapsed, 1) & log.lapsed & log.in_service[log.person]
    barred = ~eligible & (log.served == 0) & log.continues & log.lapsed_next
    starts = np.flatnonzero(~barred)
    starts = starts[np.searchsorted(starts, np.flatnonzero(begins))]
    if not len(starts := starts[eligible[starts]]):
        return found.lack("no lapse is seen to begin", *WAITS)
    still_waiting = (
        (log.served == 0) & log.continues & log.lapsed_next & ~np.isnan(np.roll(log.served, -1))
    )
    stops = np.flatnonzero(~still_waiting)
    ends = stops[np.searchsorted(stops, starts)]
    served = log.served[ends] == 1
    followed = ~served & log.continues[ends]
    recovered = followed & ~log.lapsed_next[ends]

    ages = ends - starts
    at_risk = np.bincount(ages)[::-1].cumsum()[::-1]
    reached = np.bincount(ages, served) / at_risk
    watched = at_risk - np.bincount(ages, ~recovered)
    leaving = divide(np.bincount(ages, recovered), watched)
    waiting = np.cumprod(np.append(1, ((1 - reached) * (1 - leaving))[:-1]))
    unserved = waiting * (1 - reached)
    abandoned, completed = unserved @ leaving, waiting @ reached
    remark = "a lower bound: some waits outlast the log" if abandoned + completed < 0.99 else None
    found.add("delay_probability", unserved[0])
    for name, value in zip(WAITS[1:], (unserved.sum(), abandoned, completed), strict=True):
        found.add(name, value, remark=remark)


def add_follow_up(found: Quantities, log: Log, horizon: float) -> tuple[Mask, Mask]:
    """Dropout is by Kaplan and Meier: those still in when the log ends have not dropped out. Where
    periods go missing, a follow-up that is a few short need not have been cut short.

    Gives who left before the horizon, and who had not yet reached it when the log ended.
    """
    lengths, grace = log.lengths, _grace(log, horizon)
    longest = min(horizon, lengths.max())
    watched = np.where(log.exit < log.period.max() - grace, lengths, lengths - 1)
    staying = _staying(lengths[(lengths < longest - grace) & (watched == lengths)], watched)
    dropout = 1 - staying ** ((longest - 1) / max(longest - 1 - grace, 1))
    found.add("enrollment", int(np.ptp(log.entry)), remark="first entry to last")
    if horizon > longest and dropout > _NO_COMMON_END:
        found.add("horizon", np.ceil(np.median(lengths)), remark="median follow-up")
        found.lack("follow-up has no common length; needs design.horizon", "dropout")
    else:
        found.add("horizon", longest, remark="full follow-up")
        found.add("dropout", dropout)
    short = lengths < (horizon if np.isfinite(horizon) else longest) - grace
    return short & (watched == lengths), short & (watched < lengths)


def lost_and_unfinished(log: Log, horizon: float) -> tuple[Mask, Mask]:
    """For a test: who has no state in their last period, and whose last period is still to come.

    While anyone is being followed, those who have left count only once that period has passed, or
    the latest entrants would be known only by their dropouts.
    """
    if np.isinf(horizon):
        return add_follow_up(Quantities(), log, horizon)
    to_come = log.entry + horizon - 1 > log.last_period
    recent = log.has_rows & (log.exit >= log.last_period - _grace(log, horizon))
    unfinished = to_come & (to_come & (recent | (log.entry > log.last_period))).any()
    return (log.lengths < horizon) & ~unfinished, unfinished


def share_lost(log: Log, horizon: float) -> float:
    """Before the horizon, by Kaplan and Meier. In a finished trial it is the plain share."""
    lost, unfinished = lost_and_unfinished(log, horizon)
    gone = lost | (unfinished & add_follow_up(Quantities(), log, horizon)[0] & log.has_rows)
    return 1 - _staying(log.lengths[gone], np.where(gone, log.lengths, log.lengths - 1))


def _grace(log: Log, horizon: float) -> int:
    """How many periods running someone may miss by chance."""
    missed = 1 - len(log.person) / log.lengths.sum()
    grace = log.pooled + (int(np.log(0.002) / np.log(missed)) if missed > 0 else 0)
    return min(grace, int(min(horizon, log.lengths.max())) // 2)


def _staying(leaving: Index, watched: Index) -> float:
    """From when some were seen to leave, and until when each could have been."""
    times, left = np.unique(leaving, return_counts=True)
    return float(np.prod(1 - left / (len(watched) - np.searchsorted(np.sort(watched), times))))
