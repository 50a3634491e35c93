"""Staff who contact people when they lapse: the paper's service.

It delivers its effect on the share of time in the desirable state, over that at full service.
"""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from opdose_cli.errors import InputError, refuse
from opdose_cli.model import exact, fluid
from opdose_cli.model.results import ArmMoments, Delivery, Service
from opdose_cli.outcomes import outcome_of
from opdose_cli.services.base import ServiceKind
from opdose_cli.study.batch import Array, Mask, divide
from opdose_cli.study.designs import Designs
from opdose_cli.study.enrollment import EVEN
from opdose_cli.study.population import population
from opdose_cli.study.records import Study
from opdose_cli.table import Columns
from opdose_cli.words import listing

if TYPE_CHECKING:
    from opdose_cli.simulation.groups import Behavior

_ROUNDING = 1e-10
"""A smaller effect on a share may be rounding error, and a ratio to it anything."""


class Lapses(ServiceKind):
    def applies_to(self, study: Study) -> bool:
        return True

    def require(self, study: Study, without: Collection[str]) -> None:
        if study.outcome.half_dose and not study.has_sessions:
            refuse(
                study,
                "outcome.half_dose",
                "is for sessions, or a caseload without lapses. Contacts on lapses deliver in "
                "proportion to the time in the desirable state that they add.",
            )
        if study.rates_from_summary:
            return
        model = study.model
        missing = []
        for name in (name for name in ("lapse", "recovery", "success") if name not in without):
            lacking = [n for n, kind in enumerate(model.types, 1) if getattr(kind, name) is None]
            if getattr(model, name) is None and len(lacking) == len(model.types):
                missing.append(f"model.{name}")
            elif getattr(model, name) is None and lacking:
                missing.append(f"model.types.{lacking[0]}.{name}")
        if model.clock == "continuous" and model.service_rate is None:
            missing.append("model.service_rate")
        if missing:
            hint = _way_to_finish(study, missing)
            verb = "is" if len(missing) == 1 else "are"
            raise InputError(
                f"{study.place(missing[0])}: {listing(missing)} {verb} missing. {hint}"
            )

    def delivery(self, designs: Designs) -> Delivery:
        return _Predicted(designs)

    def indicators(self, designs: Designs) -> Columns:
        service = service_indicators(designs)
        return vars(service) | {
            "contacts_per_lapsed": divide(service.contacts, service.mean_lapsed, np.nan),
            "contacts_per_person": service.contacts * designs.duration / designs.treated,
        }

    def with_load(self, designs: Designs) -> Designs:
        """The fluid limit has it."""
        return designs

    def behavior(self) -> "Behavior":
        from opdose_cli.simulation.model_behavior import ModelBehavior

        return ModelBehavior()

    def first_guess(self, anchor: Designs) -> Callable[[Designs], Array]:
        """By the mean field, for one queue whose staff are as busy, by its own reckoning."""
        from opdose_cli.model.mean_field.predict import rough_effect

        by_formula = fluid.critical_ratio(anchor.but(known_ratio=np.nan))[0]
        staffing = min(fluid.critical_ratio(anchor)[0], 1e12) / by_formula

        def effect(designs: Designs) -> Array:
            plain = with_mean_field(designs.but(servers=designs.servers * staffing))
            sizes = ("servers", "treated", "control", "enrollment_rate")
            one_queue = {name: getattr(plain, name) / designs.queues for name in sizes}
            return rough_effect(replace(plain, enrollment_shape=EVEN).but(**one_queue))

        full = effect(anchor.but(servers=np.inf))[0]
        if full < _ROUNDING:  # As where only check-ins help. The simulation then gives the shape.
            return lambda designs: np.zeros(len(designs))
        return lambda designs: np.minimum(divide(effect(designs), full), 1)

    def weak_spots(self, designs: Designs) -> dict[str, Mask]:
        people, staffed = population(designs), designs.servers > 0
        contacts = np.where(staffed, designs.servers, 1) * designs.service_rate * designs.horizon
        backlog = designs.peak_caseload * people.average(people.untreated) / contacts
        late = staffed & (backlog > 0.5) & (people.recovery.min(0) * designs.horizon < 2)
        return {
            "waits are nearly as long as the follow-up": late & (designs.enrollment_span > 0),
            "more than 60% drop out": designs.dropout > 0.6,
        }


def _way_to_finish(study: Study, missing: list[str]) -> str:
    if missing == ["model.success"]:
        return (
            "Give the chance that a contact works. calibrate leaves it out when the evidence "
            "cannot identify it, or cannot tell it from zero."
        )
    if study.log:
        return "Run 'opdose calibrate' with --save to fit the rates, and use the file it writes."
    if not study.speaks_of_lapses:
        return (
            "They are needed only for an outcome that is a matter of lapses. The shortest study "
            "states another, as in outcome: {kind: binary, control_rate: 45%, full_service_rate: "
            "65%}, or {kind: continuous, sd: 10, full_service_difference: 4}."
        )
    hint = "Add what is missing" + (", or a summary section" if len(missing) > 1 else "")
    if not outcome_of(study).stated:
        return f"{hint}. 'opdose init' shows a complete study."
    keys = [f"model.{key}" for key, value in vars(study.model).items() if value]
    keys = [key for key in keys if key not in ("model.clock", "model.service_rate")]
    keys += [f"service.{key}" for service in study.services for key in service.lapse_keys]
    keys += [f"arms.{n}.success" for n, arm in enumerate(study.arms, 1) if arm.success]
    named = listing(dict.fromkeys(keys or ["uncertainty"]))
    return f"{hint}. If the service does not respond to lapses, remove {named} instead."


class _Predicted:
    def __init__(self, designs: Designs) -> None:
        self._designs = designs

    @cached_property
    def observed(self) -> ArmMoments:
        return share_moments(self._designs)

    @cached_property
    def part(self) -> Array:
        full = _full_effect(self._designs)
        part = np.minimum(divide(self.observed.effect, full), 1)
        return np.where(np.isinf(self._designs.servers), 1, part) * (full > 0)


def share_moments(designs: Designs) -> ArmMoments:
    """Of people's shares of time, whatever the trial's own outcome is."""
    if designs.by_exact_chain:
        return exact.long_run_moments(designs)
    from opdose_cli.model.mean_field import predict

    return predict.arm_moments(designs)


def service_indicators(designs: Designs) -> Service:
    if designs.by_exact_chain:
        return exact.service(designs)
    from opdose_cli.model.mean_field import predict

    return predict.service(designs)


def _full_effect(designs: Designs) -> Array:
    """On the share, at full service. No size changes it."""
    scenarios, which = designs.without_sizes().distinct()
    return share_moments(scenarios).effect[which]


def with_mean_field(designs: Designs) -> Designs:
    """The same people and staff as method `welch` sees them."""
    return replace(designs, method="welch", smallest_arm=2)
