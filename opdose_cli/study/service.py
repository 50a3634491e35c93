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

    @property
    def automated(self) -> bool:
        return (self.automated_lapse, self.automated_recovery) != (1, 1)

    @property
    def on_duty(self) -> float:
        """The mean share of the servers."""
        return sum(self.schedule) / len(self.schedule)

    def changed(self) -> dict[str, Any]:
        """The rules that differ from their defaults."""
        usual = vars(Rules())
        return {name: value for name, value in vars(self).items() if value != usual[name]}
