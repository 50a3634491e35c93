"""A planner's answers, and the settings that they stand for."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from opdose_cli.config.load import load_study
from opdose_cli.config.schema import FORMAT_VERSION
from opdose_cli.study.records import Study


@dataclass(frozen=True)
class Rhythm:
    """How often staff see one person. It sets the study's period."""

    unit: str = "week"
    every: int = 1
    weekdays: bool = False
    """Whether staff are off on two days in seven."""


@dataclass(frozen=True)
class Answers:
    """None is a question not yet put, or one that does not apply. Times are in `unit`s."""

    kind: str = "binary"
    outcome_name: str | None = None
    control_rate: float | None = None
    full_service_rate: float | None = None
    sd: float | None = None
    full_service_difference: float | None = None
    control_mean: float | None = None
    dispersion: float | None = None
    full_service_ratio: float | None = None
    target_power: float | None = None
    alpha: float | None = None
    control_ratio: Fraction | None = None
    service: str | None = None
    """timetable, caseload, lapses, both, or None if it is not known."""
    rhythm: Rhythm = Rhythm()
    duration: int | None = None
    group_size: int | None = None
    attendance: float | None = None
    share_of_effect: float | None = None
    caseload: float | None = None
    service_rate: float | None = None
    horizon: int | None = None
    control_share: float | None = None
    mean_lapse: float | None = None
    outcome_sd: float | None = None
    served_share: float | None = None
    dropout: float | None = None
    enrollment: int | None = None
    randomize: str | None = None
    """people, sites, wedge, or None at one site."""
    steps: int | None = None
    sites: int | None = None
    site_size: int | None = None
    icc: float | None = None
    queue: str | None = None
    own_worker: bool | None = None
    worker_icc: float | None = None
    name: str | None = None
    suggested: frozenset[str] = frozenset()
    """The fields for which the planner took the example offered."""

    @property
    def unit(self) -> str:
        return self.rhythm.unit

    @property
    def has_sessions(self) -> bool:
        return self.service in ("timetable", "both")

    @property
    def gain(self) -> float | None:
        """In the share of time on track."""
        if self.served_share is None or self.control_share is None:
            return None
        return round(self.served_share - self.control_share, 10)

    def of_lapses(self) -> "Answers":
        """The part of the service that responds to them."""
        return replace(self, service="lapses", caseload=None)

    def config(self) -> dict[str, Any]:
        """The study so far, in the shape of a parameter file."""
        lapses = self.control_share is not None
        sessions = self._named("group_size", "attendance", "share_of_effect")
        return _given(
            {
                "version": FORMAT_VERSION,
                "name": self.name,
                "time_unit": self.unit if self.horizon else None,
                "outcome": {"name": self.outcome_name}
                | self._named("kind", "control_rate", "full_service_rate")
                | self._named("sd", "full_service_difference")
                | self._named("control_mean", "dispersion", "full_service_ratio"),
                "test": self._named("target_power", "alpha") | {"sides": 2},
                "summary": self._named("control_share", "mean_lapse", "outcome_sd")
                | {"effect": self.gain},
                "service": {
                    "sessions": {"every": self.rhythm.every} | sessions
                    if self.has_sessions
                    else None,
                    **self._named("duration", "caseload"),
                    "schedule": "weekdays" if self.rhythm.weekdays else None,
                    "queue": self.queue if self.queue == "site" else None,
                },
                "model": {"clock": "discrete" if lapses else None} | self._named("service_rate"),
                "design": self._named("control_ratio", "horizon")
                | {"start": "untreated" if lapses else None}
                | self._named("dropout", "enrollment", "steps")
                | {"randomize": None if self.randomize == "wedge" else self.randomize}
                | self._named("sites", "site_size", "icc")
                | {"worker_icc": 0 if self.own_worker is False else self.worker_icc},
            }
        )

    def study(self) -> Study:
        return load_study(self.config())

    def _named(self, *fields: str) -> dict[str, Any]:
        return {field: getattr(self, field) for field in fields}


def _given(values: dict[str, Any]) -> dict[str, Any]:
    """Without the keys that have no value, or the sections that have no keys."""
    inner = {key: _given(v) if isinstance(v, dict) else v for key, v in values.items()}
    return {key: value for key, value in inner.items() if value not in (None, {})}
