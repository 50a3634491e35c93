"""The log section of a study."""

from collections.abc import Callable
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class LinkedFile:
    """A further file about the log's people. A column left as None is named as in the log."""

    file: str
    participant: str | tuple[str, ...] | None = None
    time: str | None = None
    date_order: str | None = None
    sheet: str | None = None
    sha256: str | None = None


@dataclass(frozen=True)
class LogSource:
    """Where a log is and how to read it. A column left as None is sought under its own name.

    Any other key left as None takes its usual value, unless the file gives reason to ask.
    """

    file: str
    participant: str | tuple[str, ...] | None = None
    time: str | None = None
    state: str | None = None
    served: str | None = None
    arm: str | None = None
    desirable: str | tuple[str, ...] | None = None
    treated: tuple[str, ...] | None = None
    repeats: str | None = None
    served_affects: str = "next"
    covariates: tuple[str, ...] = ()
    date_order: str | None = None
    period: float | str = 1
    """A number of days or other units, or else "month" or "observed"."""
    sheet: str | None = None
    sha256: str | None = None
    outcome: str | None = None
    site: str | None = None
    control: tuple[str, ...] | None = None
    contacted: str | tuple[str, ...] | None = None
    missing: tuple[str, ...] = ()
    absent: str | None = None
    follow_up: str | None = None
    start: str | None = None
    end: str | None = None
    layout: str | None = None
    contacts: LinkedFile | None = None
    people: LinkedFile | None = None
    outcome_at: str | None = None
    categories: tuple[str, ...] = ()
    numeric: tuple[str, ...] = ()
    arm_changes: str | None = None
    attended: str | None = None
    present: tuple[str, ...] | None = None
    placed: str | None = None
    discharged: str | None = None
    declined: str | None = None
    as_of: str | None = None
    worker: str | tuple[str, ...] | None = None
    worker_changes: str | None = None
    outcome_time: str | None = None
    wedge_period: str | None = None

    @property
    def step(self) -> float:
        """The days, months or other units in a period."""
        return 1 if isinstance(self.period, str) else self.period

    @property
    def linked(self) -> dict[str, LinkedFile]:
        """The further files that are given, by their keys."""
        both = {"contacts": self.contacts, "people": self.people}
        return {key: part for key, part in both.items() if part}

    @property
    def files(self) -> tuple[str, ...]:
        """Every file that is read, once each."""
        return tuple(dict.fromkeys([self.file, *(part.file for part in self.linked.values())]))

    def with_paths(self, change: Callable[[str, str], str]) -> "LogSource":
        """The same section, with each file's path changed by `change(dotted key, path)`."""
        source = replace(self, file=change("log.file", self.file))
        if self.contacts:
            path = change("log.contacts.file", self.contacts.file)
            source = replace(source, contacts=replace(self.contacts, file=path))
        if self.people:
            path = change("log.people.file", self.people.file)
            source = replace(source, people=replace(self.people, file=path))
        return source
