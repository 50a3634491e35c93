"""Who could have been contacted in each period of a log, under limits on contacts.

Each limit is a least value of something known at the start of a period, as in the simulator. A gap
in the log leaves that value between two bounds.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from opdose_cli.logs.log import Log
from opdose_cli.study.batch import Index, Mask
from opdose_cli.study.service import Rules

NO_LIMITS: Mapping[str, float] = {"start": 0, "max_attempts": np.inf, "min_gap": 1, "delay": 0}
"""`start` is the periods from a person's entry until the service began for them."""
_NEVER = 2**30


@dataclass(frozen=True)
class Measure:
    """For each row. Attempts are counted downward, so that more is always more eligible."""

    least: Index
    most: Index

    def take(self, rows: np.ndarray) -> "Measure":
        return Measure(self.least[rows], self.most[rows])


def threshold(name: str, value: float) -> float:
    """The least that the measure may be under this limit; and, given that, the limit."""
    return 1 - value if name == "max_attempts" else value


def measures_of(log: Log) -> dict[str, Measure]:
    rows, first = np.arange(len(log.person)), log.first_rows[log.person]
    contact, unknown = log.served == 1, np.isnan(log.served)
    follows = np.append(False, log.continues[:-1])

    def latest(flags: Mask) -> Index:
        """The last such row so far, or else the person's first."""
        return np.maximum.accumulate(np.where(flags, rows, first))

    def since(flags: Mask, start: Index) -> Index:
        before = flags.cumsum() - flags
        return before - before[start]

    was_well = np.append(False, ~log.lapsed[:-1]) & (rows > first)
    lapse, unbroken = latest(was_well), latest(was_well | ~follows)
    began = np.where(lapse > first, log.period[lapse - 1] + 1, log.period[first])
    unseen = log.period - began - (rows - lapse) + since(unknown, lapse)
    doubt = latest(np.append(False, unknown[:-1]) | ~follows)
    gap = periods_since_contact(log)
    return {
        "start": Measure(log.age, log.age),
        "max_attempts": Measure(-since(contact, lapse) - unseen, -since(contact, unbroken)),
        "min_gap": Measure(
            np.where(doubt > first, np.minimum(gap, log.period - log.period[doubt] + 1), gap), gap
        ),
        "delay": Measure(log.period - log.period[unbroken], log.period - began),
    }


def periods_since_contact(log: Log) -> Index:
    """For each row, since the last contact before it; very many if there was none."""
    rows = np.arange(len(log.person))
    last = np.append(-1, np.maximum.accumulate(np.where(log.served == 1, rows, -1))[:-1])
    return np.where(last >= log.first_rows[log.person], log.period - log.period[last], _NEVER)


def allowed(measures: Mapping[str, Measure], limits: Mapping[str, float]) -> Mask:
    """The rows that are certainly within the limits."""
    within = np.ones(len(measures["delay"].least), bool)
    for name, value in limits.items():
        if value != NO_LIMITS[name]:
            within &= measures[name].least >= threshold(name, value)
    return within


def protected(log: Log, rules: Rules) -> Mask:
    """The rows in which a contact cuts the chance of lapsing."""
    if not rules.check_in_protection:
        return np.zeros(len(log.person), bool)
    lasts = rules.check_in_lasts or rules.check_in_every
    return (log.served == 1) | (periods_since_contact(log) < lasts)
