"""A study that gives its outcome alone. Nothing says what staff can do, so they are unlimited."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, NoReturn

import numpy as np

from opdose_cli.errors import refuse
from opdose_cli.outcomes import has_workload, outcome_alone
from opdose_cli.services.base import ServiceKind
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Staffing, Study
from opdose_cli.table import Columns
from opdose_cli.words import WAYS_TO_STAFF

if TYPE_CHECKING:
    from opdose_cli.simulation.groups import Behavior


class Unlimited(ServiceKind):
    policy = "unlimited-staff"

    def applies_to(self, study: Study) -> bool:
        return outcome_alone(study)

    def require(self, study: Study, without: Collection[str]) -> None:
        ways = WAYS_TO_STAFF
        if study.log:
            ways += " 'opdose calibrate' with --save fits those to the log."
        for key in self._unusable(study):
            problem = f"is about staff, but nothing says how much work each person makes. {ways}"
            refuse(study, key, f"{problem} For the sample size alone, remove it.")
        if study.outcome.half_dose:
            refuse(study, "outcome.half_dose", "needs service.caseload or service.sessions.")

    def _unusable(self, study: Study) -> list[str]:
        return _staff_keys(study)

    def delivery(self, designs: Designs) -> "_Accepted":
        return _Accepted(designs.take_up * (designs.servers > 0))

    def indicators(self, designs: Designs) -> Columns:
        return {"dosage": self.delivery(designs).part}

    def with_load(self, designs: Designs) -> Designs:
        return designs.but(known_ratio=np.inf)

    def behavior(self) -> "Behavior":
        from opdose_cli.simulation import timetabled

        return timetabled.Unlimited()

    def first_guess(self, anchor: Designs) -> Callable[[Designs], Array]:
        return lambda designs: np.where(designs.servers > 0, 1.0, 0.0)


class WorkersAlone(Unlimited):
    """Workers who differ, and of whom any number can do the work. Theirs bears only on the test."""

    policy = "enough-workers"

    def applies_to(self, study: Study) -> bool:
        return not (has_workload(study) or outcome_alone(study))

    def _unusable(self, study: Study) -> list[str]:
        counting = ("servers", "costs.server", "costs.server_time", "costs.max_servers", "rollout")
        return [key for key in _staff_keys(study) if not key.endswith(counting)]


@dataclass(frozen=True)
class _Accepted:
    part: Array

    @property
    def observed(self) -> NoReturn:
        raise NotImplementedError("These people have no states.")


def _staff_keys(study: Study) -> list[str]:
    def limited(servers: Collection[float] | None) -> bool:
        return min(servers or (np.inf,)) < np.inf

    costs, usual = study.costs, vars(Staffing())
    given = {
        "design.servers": limited(study.design.servers),
        **{f"arms.{n}.servers": limited(arm.servers) for n, arm in enumerate(study.arms, 1)},
        "model.service_rate": study.model.service_rate,
        "pilot.servers": study.pilot and limited([study.pilot.servers]),
        "rollout": study.rollout,
        **{f"staffing.{key}": value != usual[key] for key, value in vars(study.staffing).items()},
        **{
            f"costs.{k}": costs and getattr(costs, k)
            for k in ("server", "server_time", "max_servers")
        },
    }
    for number, service in enumerate(study.services):
        section = f"arms.{number}.service" if number else "service"
        given |= {f"{section}.{key}": getattr(service, key) for key in ("schedule", "queue")}
    return [key for key, value in given.items() if value]
