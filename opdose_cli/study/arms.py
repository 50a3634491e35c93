"""Several treated arms that share one control arm."""

from dataclasses import dataclass, field, replace
from typing import Any

from opdose_cli.study.figures import WithFigures
from opdose_cli.study.service import ServiceSection

Sweep = tuple[float, ...]

MAX_ARMS = 8
MULTIPLICITY = ("dunnett", "holm", "bonferroni", "none")


@dataclass(frozen=True)
class Arm(WithFigures):
    """What it leaves out is the study's."""

    name: str
    servers: Sweep | None = None
    treated: Sweep | None = None
    success: Sweep | None = None
    service: ServiceSection = field(default_factory=ServiceSection)

    def axes(self) -> dict[str, tuple[Any, ...]]:
        """The values given for each key."""
        own = {"servers": self.servers, "treated": self.treated, "success": self.success}
        own |= {**self.figures, "take_up": self.service.take_up}
        return {key: values for key, values in own.items() if values} | self.service.rule_axes()

    def service_within(self, shared: ServiceSection) -> ServiceSection:
        """Its whole service, given the study's."""
        own = {key: value for key, value in vars(self.service).items() if value}
        if self.service.automated and shared.automated:
            factors = {key: v for key, v in vars(self.service.automated).items() if v}
            own["automated"] = replace(shared.automated, **factors)
        if self.service.sessions and shared.sessions:
            keys = {key: v for key, v in vars(self.service.sessions).items() if v}
            if "at" in keys or (shared.sessions.at and "every" in keys):  # One replaces the other.
                keys = dict.fromkeys(("at", "every", "count")) | keys
            own["sessions"] = replace(shared.sessions, **keys)
        return replace(shared, **own)
