"""Which period a time falls in."""

from dataclasses import dataclass, replace

import numpy as np

from opdose_cli.errors import refuse
from opdose_cli.logs.times import UNIX_EPOCH, Kind, Times
from opdose_cli.study.designs import Array, Index
from opdose_cli.study.records import Study

_MOSTLY = 0.75
_A_MOMENT, _ROUNDING = 1e-4, 1e-9


@dataclass(frozen=True)
class Visits:
    """Each person's distinct times and the period that each belongs to, by person and then time."""

    person: Index
    time: Array
    period: Index

    def latest(self, person: Index, time: Array) -> Index:
        """The place of the last visit up to each time, which may be an earlier person's, or -1."""
        # NumPy orders complex numbers by their real parts, and then by their imaginary parts.
        return np.searchsorted(self.person + 1j * self.time, person + 1j * time, "right") - 1


@dataclass(frozen=True)
class Calendar:
    """Periods are `step` days, months or units long, from `origin`; or else one for each time."""

    kind: Kind
    monthly: bool
    step: float
    origin: float = 0
    observed: Array | None = None
    visits: Visits | None = None
    """For rows that are about a period apart, and so follow each person's own schedule."""
    pooled: bool = False
    fractional: bool = False
    """Whether times are such as 0.25 years. Each then goes to the nearest period."""

    @classmethod
    def of(cls, study: Study, times: Times) -> "Calendar":
        assert study.log
        period, known = study.log.period, times.values[~np.isnan(times.values)]
        if period == "month" and times.kind not in (Kind.DATE, Kind.MONTH):
            if times.unit != "month":
                refuse(
                    study,
                    "log.period",
                    f"is month, but the times are {times.kind.value} and not dates. If they count "
                    "months, remove it; if they count days, set it to 30.",
                )
            period = 1
        if period == "observed":
            calendar = cls(times.kind, monthly=times.kind is Kind.MONTH, step=1)
            return replace(calendar, observed=np.unique(calendar.scaled(known)))
        monthly = period == "month" or times.kind is Kind.MONTH
        if period == 1 and times.kind is Kind.DATE:
            # A spreadsheet turns 2024-01 into the first of January.
            months = _in_months(np.unique(np.floor(known)))
            monthly = not (months % 1).any() and bool((np.diff(months) == 1).any())
        step = study.log.step
        if step % 1 and times.kind is not Kind.NUMBER:
            problem = f"is {step:g}, but the times are {times.kind.value}. Give a whole number."
            refuse(study, "log.period", problem)
        fractional = times.kind is Kind.NUMBER and bool(step % 1 or (known % 1).any())
        return cls(times.kind, monthly, step, pooled=step > 1, fractional=fractional)

    def scaled(self, times: Array) -> Array:
        """In whole days or units; or in months, where a day is a fraction."""
        whole = times if self.kind is Kind.NUMBER else np.floor(times)
        return _in_months(whole) if self.monthly else whole

    def fitted_to(self, person: Index, times: Array, earliest: float) -> tuple["Calendar", Index]:
        """The calendar for rows that are in order of person and time, and the period of each."""
        first = self.scaled(np.array([earliest]))[0]
        origin = first - self.step / 2 if self.fractional else np.floor(first)
        calendar = replace(self, origin=origin)
        period = calendar.period(person, times)
        if self.observed is not None or (self.step == 1 and not (self.monthly or self.fractional)):
            return calendar, period
        time = self.scaled(times)
        new = np.append(True, (np.diff(person) != 0) | (np.diff(time) != 0))
        on_grid = Visits(person[new], time[new], period[new])
        gaps = np.diff(on_grid.time)[np.diff(on_grid.person) == 0]
        if not len(gaps) or np.mean(gaps > self.step / 2) < _MOSTLY:
            return replace(calendar, pooled=self.pooled or bool(len(gaps))), period
        # Of equally regular readings the first is taken, and months are the calendar's by nature.
        nearest = _nearest_visits(on_grid, self.step)
        visits = min([on_grid, *nearest] if self.monthly else [*nearest, on_grid], key=_irregular)
        return replace(calendar, visits=visits), visits.period[np.cumsum(new) - 1]

    def period(self, person: Index, times: Array, forward: bool = False) -> Index:
        """A time between two visits or observed times goes with the earlier, unless `forward`."""
        time = self.scaled(times)
        if self.observed is not None:
            after_all = time > self.observed[-1]
            found = np.searchsorted(self.observed, time, "left" if forward else "right")
            return np.where(after_all, len(self.observed), found - (not forward))
        on_grid = ((time - self.origin) // self.step).astype(np.intp)
        if self.visits is None or (self.monthly and self.kind is Kind.MONTH):
            return on_grid
        return _among_visits(
            self.visits, self.step, person, time - _A_MOMENT * forward, on_grid
        ) + (forward & np.isin(person, self.visits.person))

    @property
    def in_words(self) -> str | None:
        """What a period is, when it is not simply the log's own unit of time."""
        if self.observed is not None:
            return f"one of the {len(self.observed):,} distinct times in the log"
        if self.monthly:
            return "a month" if self.step == 1 else f"{self.step} months"
        units = "days" if self.kind is Kind.DATE else "of the log's units of time"
        return f"{self.step} {units}" if self.step != 1 else None


def _in_months(days: Array) -> Array:
    day = (days - UNIX_EPOCH).astype(np.int64).astype("datetime64[D]")
    month = day.astype("datetime64[M]")
    first, next_first = (start.astype("datetime64[D]") for start in (month, month + 1))
    return month.astype(np.int64) + (day - first) / (next_first - first)


def _nearest_visits(on_grid: Visits, step: float) -> list[Visits]:
    """Visits come early and late, so each counts for the nearest time on its person's schedule.

    The schedule runs from their first visit. Or that may be off too, and then a period ends in the
    middle of the longest part of the week, or other period, in which they never came.
    """
    person = on_grid.person
    first = np.searchsorted(person, person)
    elapsed = (on_grid.time - on_grid.time[first]) / step
    phase = (elapsed % 1)[np.lexsort((elapsed % 1, person))]
    is_last = np.append(np.diff(person) != 0, True)
    quiet = np.where(is_last, 1, np.roll(phase, -1)) - phase
    longest = np.lexsort((-quiet, person))[first]
    return [
        replace(on_grid, period=on_grid.period[first] + np.ceil(elapsed - end).astype(np.intp))
        for end in (0.5, phase[longest] + quiet[longest] / 2)
    ]


def _irregular(visits: Visits) -> int:
    """How many visits share a period with the one before, or leave a period out."""
    return int(((np.diff(visits.period) != 1) & (np.diff(visits.person) == 0)).sum())


def _among_visits(visits: Visits, step: float, person: Index, time: Array, on_grid: Index) -> Index:
    """Periods counted from the person's last visit, or back from their first."""
    last = len(visits.person) - 1
    latest = visits.latest(person, time)
    has_earlier = (latest >= 0) & (visits.person[latest] == person)
    following = np.minimum(latest + 1, last)
    has_later = (latest < last) & (visits.person[following] == person)
    near = np.where(has_earlier, latest, following)
    period = visits.period[near] + ((time - visits.time[near] + _ROUNDING) // step).astype(np.intp)
    before_next = np.maximum(visits.period[following] - 1, visits.period[near])
    period = np.where(has_earlier & has_later, np.minimum(period, before_next), period)
    return np.where(has_earlier | has_later, period, on_grid)
