"""A log's entries gathered into one for each person and period."""

from dataclasses import dataclass, replace

import numpy as np

from opdose_cli.study.designs import Array, Index, Mask


@dataclass(frozen=True)
class Timeline:
    """In order of person and then period. A state or a contact that is unknown is NaN."""

    person: Index
    period: Index
    state: Array
    served: Array

    def take(self, rows: Index | Mask) -> "Timeline":
        return Timeline(self.person[rows], self.period[rows], self.state[rows], self.served[rows])

    @property
    def gaps(self) -> Index:
        """The periods from each entry to the same person's next."""
        return np.diff(self.period)[np.diff(self.person) == 0]

    @property
    def starts(self) -> Index:
        """The first of each run of entries that share a person and a period."""
        changes = (np.diff(self.person) != 0) | (np.diff(self.period) != 0)
        return np.flatnonzero(np.append(True, changes)[: len(self.person)])

    def one_a_period(self, repeats: str | None) -> "Timeline":
        """An entry without a state still counts for its contact."""
        starts = self.starts
        if len(starts) == len(self.person):
            return self
        if repeats == "last":
            known = np.where(np.isnan(self.state), -1, np.arange(len(self.state)))
            last = np.maximum.reduceat(known, starts)
            state = np.where(last >= 0, self.state[last], np.nan)
        else:
            state = (np.fmin if repeats == "all" else np.fmax).reduceat(self.state, starts)
        served = np.fmax.reduceat(self.served, starts)
        return Timeline(self.person[starts], self.period[starts], state, served)

    def find(self, person: Index, period: Index) -> Index:
        """The place of each person's entry for a period, or -1."""
        low = min(self.period.min(), period.min(initial=0))
        width = max(self.period.max(), period.max(initial=0)) - low + 1
        own, sought = (self.person * width + self.period - low), (person * width + period - low)
        at = np.minimum(np.searchsorted(own, sought), len(own) - 1)
        return np.where(own[at] == sought, at, -1)

    def with_contacts_a_period_earlier(self) -> "Timeline":
        """A contact that came before its own period's state acted on the move into that period."""
        follows = (np.diff(self.person) == 0) & (np.diff(self.period) == 1)
        return replace(self, served=np.append(np.where(follows, self.served[1:], np.nan), np.nan))
