"""A log as arrays, with one entry for each person and period that was observed."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from opdose_cli.findings.logs import LogNote
from opdose_cli.logs.records import Records
from opdose_cli.study.batch import Array, Index, Mask, divide

NO_WORKER = -1
_OF_PEOPLE = (
    *("treated", "arm", "covariates", "endpoint", "endpoint_time"),
    *("site", "start", "changed_arm", "worker", "wedge_period"),
)


@dataclass(frozen=True)
class Aside:
    """How many people in the files are not in the log."""

    no_arm: int = 0
    other_arms: int = 0
    no_site: tuple[int, int] = (0, 0)
    """Of the treated, and of the controls."""


@dataclass(frozen=True)
class Log:
    """Entries are sorted by person, then period. A gap is simply not there.

    Its people are everyone who has an arm, even with no entry. A model is fitted to those `seen`.
    """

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
    """For each person, a stated outcome; NaN if unknown. None if not asked for."""
    endpoint_time: Array | None = None
    """For a count or an event: from each person's entry until it, or the end of the watch."""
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
    start: Index | None = None
    """For each person, the first period of their run-in or follow-up. Any entry before it is a
    baseline. None if it is everyone's first entry."""
    until: int | None = None
    """The last period that the files cover. None if it is that of the last entry."""
    changed_arm: Mask | None = None
    aside: Aside = Aside()
    records: Records | None = None
    """Of a service with places or sessions. The entries then say only who was in follow-up."""
    worker: Index | None = None
    """For each person, their own as a number from 0; `NO_WORKER` for every control, and for anyone
    else who has none. None without `log.worker`."""
    worker_names: tuple[str, ...] = ()
    wedge_period: Array | None = None
    """For each person of a stepped wedge, the one in which they entered."""
    only_outcomes: bool = False
    """Whether its file has no times, so that everyone's one entry says nothing."""
    unread_worker: bool = False
    """Whether the files have a column called worker, which the study does not name."""

    @property
    def people(self) -> int:
        return len(self.covariates)

    @cached_property
    def first_rows(self) -> Index:
        return np.searchsorted(self.person, np.arange(self.people))

    @cached_property
    def has_rows(self) -> Mask:
        return self.per_person() > 0

    @cached_property
    def seen(self) -> "Log":
        """The people who have a state, each from their first."""
        if self.start is None:
            return self
        return replace(self if self.has_rows.all() else self.of_people(self.has_rows), start=None)

    @property
    def last_period(self) -> int:
        return int(self.period.max()) if self.until is None else self.until

    @cached_property
    def entry(self) -> Index:
        return self.period[self.first_rows] if self.start is None else self.start

    @cached_property
    def exit(self) -> Index:
        """Each person's last period with a state; failing that, the one before they entered."""
        last = self.period[np.append(self.first_rows[1:], len(self.person)) - 1]
        return np.where(self.has_rows, last, self.entry - 1)

    @property
    def lengths(self) -> Index:
        """Each person's periods from their entry to their last state, seen or not."""
        return self.exit - self.entry + 1

    @property
    def lapse_ages(self) -> Index:
        """For each entry, how many entries the person has been lapsed for; 0 if they are not."""
        rows = np.arange(len(self.person))
        starts = np.where(self.lapsed, self.first_rows[self.person] - 1, rows)
        return rows - np.maximum.accumulate(starts)

    @cached_property
    def age(self) -> Index:
        """For each entry, periods since the person entered."""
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

    @property
    def was_served(self) -> Mask:
        """For each person, whether the log shows a contact, a session or a place."""
        if not self.records:
            return self.per_person(self.served == 1) > 0
        if len(self.records.person) or self.records.placed is None:
            return np.bincount(self.records.person, self.records.attended, self.people) > 0
        return np.isfinite(self.records.placed)

    def per_person(self, flags: Mask | None = None) -> Array:
        """How many entries each person has; or how many of those that are flagged."""
        if flags is None:
            return np.diff(self.first_rows, append=len(self.person)).astype(float)
        counts = np.zeros(self.people)
        counts[self.has_rows] = np.add.reduceat(flags, self.first_rows[self.has_rows], dtype=float)
        return counts

    @cached_property
    def outcomes(self) -> Array:
        return divide(self.per_person(~self.lapsed), self.per_person(), np.nan)

    def mean_outcome(self, people: Mask) -> float:
        """Over those of them who have a state; NaN if none does."""
        shares = self.outcomes[people & self.has_rows]
        return float(shares.mean()) if len(shares) else np.nan

    def within(self, horizon: float) -> "Log":
        """Only each person's first `horizon` periods."""
        return self.of_rows((self.age >= 0) & (self.age < horizon))

    def censored_at(self, ends: Array) -> "Log":
        """With an event that came after a person's end, from their entry, as none by then."""
        assert self.endpoint is not None
        assert self.endpoint_time is not None
        events = self.endpoint * ~(self.endpoint_time > ends)
        return replace(self, endpoint=events, endpoint_time=np.minimum(self.endpoint_time, ends))

    def counted_from(self, period: int) -> "Log":
        """With a calendar on which that period is 0."""
        return replace(
            self,
            period=self.period - period,
            start=None if self.start is None else self.start - period,
            until=self.last_period - period,
            records=self.records and self.records.counted_from(period),
        )

    def of_rows(self, kept: Mask) -> "Log":
        """Without `start`, everyone must be left with a row."""
        names = ("person", "period", "lapsed", "served")
        return replace(self, **{name: getattr(self, name)[kept] for name in names})

    def of_people(self, kept: Mask) -> "Log":
        """The calendar, and the numbers of the sites and workers, stay as they are."""
        rows = self.of_rows(kept[self.person])
        own = {name: getattr(self, name) for name in _OF_PEOPLE}
        return replace(
            rows,
            person=(kept.cumsum() - 1)[rows.person],
            names=tuple(compress(self.names, kept)),
            records=self.records and self.records.of_people(kept),
            **{name: values[kept] for name, values in own.items() if values is not None},
        )
