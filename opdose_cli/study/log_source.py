"""The log section of a study."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LogSource:
    """Where a log is and how to read it. A column left as None is sought under its own name."""

    file: str
    participant: str | None = None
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
    period: int = 1
    sheet: str | None = None
    sha256: str | None = None
    outcome: str | None = None
