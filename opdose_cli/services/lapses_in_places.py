"""Staff who contact people when they lapse, and also have a caseload, a duration or sessions.

No formula covers it, so it is always simulated.
"""

from collections.abc import Callable, Collection
from typing import TYPE_CHECKING

import numpy as np

from opdose_cli.outcomes import responds_to_lapses
from opdose_cli.services.lapses import Lapses
from opdose_cli.services.timetabled import require_places
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.designs import Designs
from opdose_cli.study.population import population
from opdose_cli.study.records import Study
from opdose_cli.study.timetable import timetable_of

if TYPE_CHECKING:
    from opdose_cli.simulation.groups import Behavior


class LapsesInPlaces(Lapses):
    policy = "full-protocol"

    def applies_to(self, study: Study) -> bool:
        return study.has_places and responds_to_lapses(study)

    def require(self, study: Study, without: Collection[str]) -> None:
        require_places(study)
        super().require(study, without)

    def behavior(self) -> "Behavior":
        from opdose_cli.simulation.timetabled import TimetabledWithLapses

        return TimetabledWithLapses()

    def first_guess(self, anchor: Designs) -> Callable[[Designs], Array]:
        """At the busiest time: the share who have a place, the share of their sessions that are
        held, and the share of their lapses that are reached, which is less in a small queue."""
        rules, people = anchor.rules, population(anchor)
        timetable = timetable_of(rules, anchor.horizon[0])
        slots_each = len(timetable.due) / timetable.duration / rules.group_size / rules.attendance
        lapsed_each = people.average(people.fully_served)[0]
        of_sessions = rules.share_of_effect * rules.has_sessions

        def guess(designs: Designs) -> Array:
            servers, wanted = np.clip(designs.servers, 1e-9, 1e12), designs.peak_caseload
            placed = np.minimum(servers * rules.caseload, wanted) / designs.queues
            slots = servers * designs.service_rate * rules.on_duty / designs.queues
            held = np.minimum(divide(slots, placed * slots_each, 1.0), 1)
            left, lapsed = np.maximum(slots - placed * slots_each, 0), placed * lapsed_each
            part = of_sessions * held + (1 - of_sessions) * _reached(lapsed, left)
            return part * placed * designs.queues / wanted

        return guess


def _reached(lapsed: Array, contacts: Array) -> Array:
    """E[min(L, C)] / E[L] for Poisson numbers with these means. D = L − C has Skellam's law, and
    E[D⁺] = E[L] P(D ≥ 0) − E[C] P(D ≥ 2). Past some hundreds, only their ratio matters."""
    from scipy.special import chndtr

    shrink = np.minimum(200 / lapsed, 1)
    lapsed, contacts = lapsed * shrink, np.minimum(contacts * shrink, 1000)
    enough = chndtr(2 * contacts, 2, 2 * lapsed)
    return np.minimum(enough + contacts / lapsed * chndtr(2 * lapsed, 4, 2 * contacts), 1)
