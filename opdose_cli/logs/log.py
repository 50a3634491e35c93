"""A log as arrays, with one entry for each person and period that was observed."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from opdose_cli.findings.logs import LogNote
from opdose_cli.study.designs import Array, Index, Mask


@dataclass(frozen=True)
class Log:
    """Entries are sorted by person, then period. A gap is simply not there."""

    source: str
    person: Index
    period: Index
    lapsed: Mask
    served: Array
    """1 if a contact acts on the move to the next period, 0 if none does, NaN if unknown."""
    pooled: bool
    """Whether a period pools several units of time, so that a follow-up may straddle one more."""
    has_contacts: bool
    """Whether the log records contacts at all."""
    treated: Mask | None
    """For each person; None without an arm column."""
    covariates: Array
    """A row for each person."""
    endpoint: Array | None = None
    """For each person, a binary or continuous outcome; NaN if unknown. None if not asked for."""
    notes: tuple[LogNote, ...] = ()
    site: Index | None = None
    """For each person, their site as a number from 0. None unless everyone has one."""
    arm: Index | None = None
    """For each person, their place among the study's arms from 0, with the controls last. None
    unless all those arms are read together."""
    names: tuple[str, ...] = ()
    """Each person's ID."""
    site_names: tuple[str, ...] = ()
    covariate_names: tuple[str, ...] = ()
    """For each column of `covariates`, the heading that it came from."""

    @property
    def people(self) -> int:
        return len(self.covariates)

    @cached_property
    def first_rows(self) -> Index:
        return np.searchsorted(self.person, np.arange(self.people))

    @cached_property
    def entry(self) -> Index:
        return self.period[self.first_rows]

    @cached_property
    def exit(self) -> Index:
        """Each person's last period."""
        return self.period[np.append(self.first_rows[1:], len(self.person)) - 1]

    @property
    def lengths(self) -> Index:
        """Each person's periods from their first to their last, seen or not."""
        return self.exit - self.entry + 1

    @property
    def lapse_ages(self) -> Index:
        """For each entry, how many entries the person has been lapsed for; 0 if they are not."""
        rows = np.arange(len(self.person))
        starts = np.where(self.lapsed, self.first_rows[self.person] - 1, rows)
        return rows - np.maximum.accumulate(starts)

    @cached_property
    def age(self) -> Index:
        """For each entry, periods since the person's first."""
        return self.period - self.entry[self.person]

    @cached_property
    def continues(self) -> Mask:
        """Entries that the same person's next period follows, so that a move is seen."""
        return np.append((np.diff(self.person) == 0) & (np.diff(self.period) == 1), False)

    @cached_property
    def lapsed_next(self) -> Mask:
        """The state in the next entry, which means something only where the log `continues`."""
        return np.roll(self.lapsed, -1)

    @property
    def in_service(self) -> Mask:
        """For each person, whether the staff serve them. Without arms, they serve everyone."""
        return np.ones(self.people, bool) if self.treated is None else self.treated

    def per_person(self, flags: Mask | None = None) -> Array:
        """How many entries each person has; or how many of those that are flagged."""
        if flags is None:
            return np.diff(self.first_rows, append=len(self.person)).astype(float)
        return np.add.reduceat(flags, self.first_rows, dtype=float)

    @cached_property
    def outcomes(self) -> Array:
        return self.per_person(~self.lapsed) / self.per_person()

    def within(self, horizon: float) -> "Log":
        """Only each person's first `horizon` periods."""
        return self.of_rows(self.age < horizon)

    def of_rows(self, kept: Mask) -> "Log":
        """Everyone must be left with a row."""
        names = ("person", "period", "lapsed", "served")
        return replace(self, **{name: getattr(self, name)[kept] for name in names})

    def of_people(self, kept: Mask) -> "Log":
        """The calendar, and the numbers of the sites, stay as they are."""
        rows = self.of_rows(kept[self.person])
        names = ("treated", "arm", "covariates", "endpoint", "site")
        own = {name: getattr(self, name) for name in names}
        return replace(
            rows,
            person=(kept.cumsum() - 1)[rows.person],
            names=tuple(compress(self.names, kept)),
            **{name: values[kept] for name, values in own.items() if values is not None},
        )
