"""Staff who see everyone: on a caseload, on a timetable of sessions, or both.

It delivers the mean of dose^κ, over that at full service.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NoReturn

import numpy as np

from opdose_cli.errors import refuse
from opdose_cli.outcomes import outcome_of, responds_to_lapses
from opdose_cli.search.sizing import fewest_servers_near
from opdose_cli.services.base import ServiceKind
from opdose_cli.study.batch import Array, Mask, divide
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Staffing, Study
from opdose_cli.study.service import Rules
from opdose_cli.study.timetable import ENDLESS_SUPPLY, places_of, slots_by_period, timetable_of
from opdose_cli.table import Columns

if TYPE_CHECKING:
    from opdose_cli.simulation.groups import Behavior

LONGEST_SPAN = 4000
"""A longer enrollment is worked out as its first so many periods."""
_LARGE_ARM = 1e6


class Timetabled(ServiceKind):
    policy = "full-protocol"

    def applies_to(self, study: Study) -> bool:
        return study.has_places and not responds_to_lapses(study)

    def require(self, study: Study, without: Collection[str]) -> None:
        require_places(study)
        if study.staffing.max_delay_probability:
            problem = "is for a service that responds to lapses. Use staffing.max_wait."
            refuse(study, "staffing.max_delay_probability", problem)
        if study.has_sessions:
            return
        if not any(service.caseload for service in study.services):
            refuse(
                study,
                "service.duration",
                "does not say what a member of staff can do. Add service.caseload, or "
                "service.sessions with model.service_rate.",
            )
        if any(service.schedule for service in study.services):
            problem = "changes nothing without service.sessions: a place is kept on days off."
            refuse(study, "service.schedule", problem)

    def delivery(self, designs: Designs) -> "Doses":
        return Doses(designs)

    def indicators(self, designs: Designs) -> Columns:
        from opdose_cli.simulation.diary import supply_of

        doses, sessions = Doses(designs, with_completers=True), designs.rule("has_sessions")
        _, dose, completers, attended, _, in_use = doses.as_run
        return {
            "dosage": dose,
            "utilization": np.minimum(
                divide(in_use * designs.treated, supply_of(designs), np.nan), 1
            ),
            "completers": completers,
            "wait_for_place": doses.wait,
            "sessions_attended": np.where(sessions, attended, np.nan),
        }

    def doses(self, designs: Designs) -> Columns:
        doses = Doses(designs)
        return {"delivered": doses.part, "dosage": doses.as_run[1], "wait_for_place": doses.wait}

    def with_load(self, designs: Designs) -> Designs:
        """The people for each of the staff at which, in a large trial, nobody yet goes short."""
        span = np.where(designs.enrollment_rate > 0, 3 * designs.horizon, designs.enrollment)
        large = designs.without_sizes().but(enrollment=span, treated=_LARGE_ARM, servers=1)
        scenarios, which = replace(large, server_step=0.01).distinct()

        def enough(some: Designs) -> Mask:
            doses = Doses(some, one_queue=True)
            return (doses.part >= (1 - 1e-9) * some.take_up) & (doses.wait < 1e-9)

        servers = fewest_servers_near(scenarios, enough, scenarios.peak_caseload / 20, least=0)
        ratio = np.nan_to_num(
            divide(scenarios.peak_caseload, servers, np.inf), nan=np.inf, posinf=np.inf
        )
        # Four digits, since the large trial's whole people and places leave the rest uneven.
        return designs.but(known_ratio=np.array([float(f"{r:.4g}") for r in ratio])[which])

    def behavior(self) -> "Behavior":
        from opdose_cli.simulation import timetabled

        return timetabled.Timetabled()

    def first_guess(self, anchor: Designs) -> Callable[[Designs], Array]:
        return lambda designs: Doses(designs).part / designs.take_up

    def weak_spots(self, designs: Designs) -> dict[str, Mask]:
        long = (designs.enrollment_span > LONGEST_SPAN) & np.isfinite(designs.servers)
        return {f"enrollment lasts over {LONGEST_SPAN:,} periods": long}


def require_places(study: Study) -> None:
    """What any study with a caseload or sessions must have, and must not."""
    if study.has_sessions and not outcome_of(study).stated:
        refuse(
            study,
            "outcome.kind",
            f"is {study.outcome.kind}, but sessions need an outcome whose difference you state, "
            "as in outcome: {kind: binary, control_rate: 45%, full_service_rate: 65%}.",
        )
    if study.has_sessions and not study.model.service_rate:
        problem = f"is missing. Give the sessions that one member of staff holds in a {study.unit}."
        refuse(study, "model.service_rate", problem)
    if study.staffing.gamma != Staffing().gamma:
        refuse(
            study,
            "staffing.gamma",
            "is for the square-root rule, but a caseload or sessions are staffed for the full "
            "protocol. To allow less, give costs, with staffing.min_dosage or max_wait.",
        )
    lapses = responds_to_lapses(study)
    for alone in map(study.arm_alone, range(1, len(study.arms) + 1)) if study.arms else [study]:
        sessions, key = alone.service.sessions, "service.sessions.share_of_effect"
        if sessions and lapses and not sessions.share_of_effect:
            refuse(
                alone,
                key,
                "is missing. This service both holds sessions and responds to lapses, so give the "
                "part of its full effect that is the sessions', such as 50%. If it has only "
                "sessions, remove the figures for lapses.",
            )
        if sessions and not lapses and min(sessions.share_of_effect or (1,)) < 1:
            refuse(
                alone,
                key,
                "leaves a part of the effect to contacts on lapses, but the study has no figures "
                "for those. Add model.lapse, recovery and success, or remove it.",
            )


@dataclass(frozen=True)
class Doses:
    """Where the treated are split among queues, one of average size stands for all."""

    designs: Designs
    with_completers: bool = False
    one_queue: bool = False

    @cached_property
    def as_run(self) -> Array:
        """A row for each of `cohorts.Totals`, per treated person."""
        return self._totals(unlimited=False)

    @cached_property
    def part(self) -> Array:
        ratio = divide(self.as_run[0], self._totals(unlimited=True)[0])
        return np.where(ratio > 1 - 1e-12, 1, ratio) * self.designs.take_up

    @property
    def wait(self) -> Array:
        return self.as_run[4] / self.designs.take_up

    @property
    def observed(self) -> NoReturn:
        raise NotImplementedError("These people have no states.")

    def _totals(self, unlimited: bool) -> Array:
        d = self.designs
        queues = np.ones(len(d)) if self.one_queue else d.queues
        span = np.minimum(d.enrollment_span, LONGEST_SPAN)
        people = d.treated / queues * divide(span, d.enrollment_span, 1.0)
        servers = d.servers
        if unlimited:  # Then only the day of the schedule on which they start sets people apart.
            turns = d.rule("turn") > 1
            people, span, servers = np.where(turns, people, 1), span * turns, servers + np.inf
        settings = (d.rule_set, d.horizon, people, span, servers, queues, d.service_rate, d.take_up)
        each = np.transpose([*settings, d.dropout_hazard, d.dose_power]).tolist()
        found = [_of_one(d.rule_sets[int(n)], self.with_completers, *rest) for n, *rest in each]
        return np.reshape(found, (len(d), 6)).T


@lru_cache(20_000)
def _of_one(rules: Rules, with_completers: bool, horizon: float, *figures: float) -> Array:
    """Searches come back to the same designs, and so do variants of a study with one service."""
    from opdose_cli.services import cohorts

    people, span, servers, queues, service_rate, take_up, hazard, dose_power = figures
    if np.isnan(people + servers):
        return np.full(6, np.nan)
    timetable, entry_periods = timetable_of(rules, horizon), max(int(np.ceil(span)), 1)
    service = cohorts.Service(
        due=timetable.due,
        closes=timetable.closes,
        duration=timetable.duration,
        in_timetable=timetable.in_timetable,
        group_size=float(rules.group_size),
        attendance=float(rules.attendance),
        horizon=int(horizon),
    )
    # Person i enters in period ⌊i × span / people⌋.
    entered = np.ceil(np.arange(-1e-9, entry_periods) * people / max(span, 1e-9))
    entered = entered.clip(0, people)
    entered[0], entered[-1] = 0, people
    capacity = min(servers * service_rate / queues, ENDLESS_SUPPLY)
    totals = cohorts.totals(
        service,
        (entered[1:] - entered[:-1]) * take_up,
        places_of(servers, rules.caseload) / queues,
        slots_by_period(capacity, rules.schedule, entry_periods + int(horizon)),
        np.exp(-hazard),
        dose_power,
        with_completers,
    )
    return np.array(totals) / people
