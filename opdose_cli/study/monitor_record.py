"""The monitor section of a study."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ArmLooks:
    name: str
    information: tuple[float, ...] | None = None
    stopped: str | None = None
    """Why it did, at the last of those looks."""


@dataclass(frozen=True)
class Monitoring:
    margin: float = 0.1
    window: int | None = None
    lead_time: int | None = None
    information: tuple[float, ...] | None = None
    """What each earlier look reached; 0 for one that was not made."""
    arms: tuple[ArmLooks, ...] = ()
