"""How the service is delivered: the `service` section, and one choice of its rules."""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any

Sweep = tuple[float, ...]

SCHEDULES = {"daily": (1.0,), "weekdays": (1.0,) * 5 + (0.0,) * 2}
PRIORITIES = ("first-come", "longest-lapsed", "newest-lapsed", "by-type")
QUEUES = ("shared", "site", "server")


@dataclass(frozen=True)
class Automated:
    lapse: Sweep | None = None
    recovery: Sweep | None = None


@dataclass(frozen=True)
class CheckIns:
    every: Sweep
    protection: Sweep
    lasts: Sweep | None = None


@dataclass(frozen=True)
class Sessions:
    every: Sweep | None = None
    count: Sweep | None = None
    at: Sweep | None = None
    """One timetable, which is not swept."""
    window: Sweep | None = None
    group_size: Sweep | None = None
    attendance: Sweep | None = None
    share_of_effect: Sweep | None = None

    def rule_axes(self) -> dict[str, Any]:
        timing = {f"session_{key}": getattr(self, key) for key in ("every", "count", "window")}
        others = {
            key: getattr(self, key) for key in ("group_size", "attendance", "share_of_effect")
        }
        return timing | {"session_at": self.at and (self.at,)} | others


@dataclass(frozen=True)
class ServiceSection:
    schedule: Sweep | tuple[str, ...] | None = None
    """The share on duty in each period; or the names of schedules to compare."""
    delay: Sweep | None = None
    min_gap: Sweep | None = None
    max_attempts: Sweep | None = None
    priority: tuple[str, ...] | None = None
    take_up: Sweep | None = None
    automated: Automated | None = None
    check_ins: CheckIns | None = None
    queue: tuple[str, ...] | None = None
    caseload: Sweep | None = None
    duration: Sweep | None = None
    sessions: Sessions | None = None

    @property
    def has_places(self) -> bool:
        """Whether people are taken on for a time, as against being anyone's to contact."""
        return bool(self.caseload or self.duration or self.sessions)

    @property
    def lapse_keys(self) -> list[str]:
        """Those given that mean nothing unless people lapse."""
        keys = ("delay", "min_gap", "max_attempts", "priority", "automated", "check_ins")
        return [key for key in keys if getattr(self, key)]

    def rule_axes(self) -> dict[str, tuple[Any, ...]]:
        """The values given for each field of `Rules`."""
        numbers = self.schedule and not isinstance(self.schedule[0], str)
        found: dict[str, Any] = {"schedule": (self.schedule,) if numbers else self.schedule}
        found |= {
            key: getattr(self, key)
            for key in ("delay", "min_gap", "max_attempts", "priority", "queue")
        }
        for prefix, part in (("automated", self.automated), ("check_in", self.check_ins)):
            found |= (
                {f"{prefix}_{key}": values for key, values in vars(part).items()} if part else {}
            )
        found |= {"caseload": self.caseload, "service_duration": self.duration}
        found |= self.sessions.rule_axes() if self.sessions else {}
        return {key: values for key, values in found.items() if values}

    def rule_sets(self) -> tuple["Rules", ...]:
        """No rules at all, as for the controls; then every combination, the first axis slowest."""
        axes = self.rule_axes()
        if "schedule" in axes:
            axes["schedule"] = tuple(SCHEDULES.get(each, each) for each in axes["schedule"])
        return Rules(), *(
            Rules(**dict(zip(axes, one, strict=True))) for one in product(*axes.values())
        )


@dataclass(frozen=True)
class Rules:
    schedule: Sweep = (1.0,)
    delay: float = 0
    min_gap: float = 1
    max_attempts: float = math.inf
    priority: str = "first-come"
    queue: str = "shared"
    automated_lapse: float = 1
    automated_recovery: float = 1
    check_in_every: float = math.inf
    check_in_protection: float = 0
    check_in_lasts: float | None = None
    caseload: float = math.inf
    places_open: Sweep = (1.0,)
    """Their share in each period, the last going on, for a trial that takes on staff as it runs."""
    service_duration: float | None = None
    session_every: float | None = None
    session_count: float | None = None
    session_window: float | None = None
    session_at: Sweep = ()
    """If there are any, they stand in place of `session_every` and `session_count`."""
    group_size: float = 1
    attendance: float = 1
    share_of_effect: float = 1

    @property
    def has_sessions(self) -> bool:
        return bool(self.session_every or self.session_at)

    @property
    def last_window(self) -> float:
        """For how long the last session stays open."""
        if self.session_at:
            before, last = (0, *self.session_at)[-2:]
            return self.session_window or max(last - before, 1)
        return self.session_window or self.session_every or 0

    @property
    def lasts(self) -> float:
        """For how long a person keeps a place, unless their follow-up ends first."""
        if self.service_duration:
            return self.service_duration
        if self.session_at:
            return self.session_at[-1] + self.last_window
        if self.session_every and self.session_count:
            return self.session_every * (self.session_count - 1) + self.last_window
        return math.inf

    @property
    def automated(self) -> bool:
        return (self.automated_lapse, self.automated_recovery) != (1, 1)

    @property
    def shares_queue(self) -> bool:
        return self.queue == "shared"

    @property
    def turn(self) -> int:
        """The periods after which the schedule repeats."""
        return len(self.schedule)

    @property
    def on_duty(self) -> float:
        """The mean share of the servers."""
        return sum(self.schedule) / len(self.schedule)

    def changed(self) -> dict[str, Any]:
        """The rules that differ from their defaults."""
        usual = vars(Rules())
        return {name: value for name, value in vars(self).items() if value != usual[name]}


def key_of_rule(name: str) -> str:
    """The key of the service section behind a field of `Rules`."""
    if name in ("group_size", "attendance", "share_of_effect"):
        return f"sessions.{name}"
    name = name.replace("automated_", "automated.").replace("check_in_", "check_ins.")
    return name.replace("session_", "sessions.").removeprefix("service_")
