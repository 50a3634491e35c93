"""A planner's answers, and the settings that they stand for."""

from dataclasses import dataclass
from typing import Any

from opdose_cli.config.load import load_study
from opdose_cli.config.schema import FORMAT_VERSION
from opdose_cli.planning.caveats.feasibility import DAYS
from opdose_cli.study.records import Study


@dataclass(frozen=True)
class Answers:
    """None is a question not yet put, or one that does not apply. Times are in `unit`s."""

    name: str | None = None
    kind: str = "share"
    outcome_name: str | None = None
    control_rate: float | None = None
    full_service_rate: float | None = None
    sd: float | None = None
    full_service_difference: float | None = None
    unit: str = "week"
    """The least time between two contacts with one person, and so the study's period."""
    contacts_a_day: float = 1
    working_days: int = 7
    horizon: int = 1
    dropout: float = 0
    enrollment: int = 0
    control_share: float = 0.5
    mean_lapse: float = 2
    outcome_sd: float | None = None
    served_share: float | None = None
    randomize: str | None = None
    sites: int | None = None
    site_size: int | None = None
    icc: float | None = None
    queue: str | None = None
    suggested: frozenset[str] = frozenset()
    """The fields for which the planner took the example offered."""

    @property
    def service_rate(self) -> float:
        """Counted in days, the days off are in the schedule instead."""
        days = 1 if self.unit == "day" else self.working_days * DAYS[self.unit] / 7
        return float(f"{self.contacts_a_day * days:.4g}")

    def config(self) -> dict[str, Any]:
        """The study so far, in the shape of a parameter file."""
        days_off = 7 - self.working_days if self.unit == "day" else 0
        sections: dict[str, dict[str, Any]] = {
            "outcome": {
                "name": self.outcome_name,
                "kind": self.kind,
                "control_rate": self.control_rate,
                "full_service_rate": self.full_service_rate,
                "sd": self.sd,
                "full_service_difference": self.full_service_difference,
            },
            "summary": {
                "control_share": self.control_share,
                "mean_lapse": self.mean_lapse,
                "outcome_sd": self.outcome_sd,
                "effect": self.served_share and round(self.served_share - self.control_share, 10),
            },
            "model": {"clock": "discrete", "service_rate": self.service_rate},
            "service": {
                "schedule": [1] * self.working_days + [0] * days_off if days_off else None,
                "queue": self.queue if self.queue == "site" else None,
            },
            "design": {
                "horizon": self.horizon,
                "start": "untreated",
                "dropout": self.dropout,
                "enrollment": self.enrollment,
                "randomize": self.randomize,
                "sites": self.sites,
                "site_size": self.site_size,
                "icc": self.icc,
            },
            "test": {"alpha": 0.05, "sides": 2, "target_power": 0.8},
        }
        top = _given({"version": FORMAT_VERSION, "name": self.name, "time_unit": self.unit})
        return top | {name: _given(keys) for name, keys in sections.items() if _given(keys)}

    def study(self) -> Study:
        return load_study(self.config())


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}
