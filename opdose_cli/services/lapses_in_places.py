"""Staff who contact people when they lapse, and also have a caseload, a duration or sessions.

No formula covers it, so it is always simulated.
"""

from collections.abc import Callable, Collection
from typing import TYPE_CHECKING

import numpy as np

from opdose_cli.model import fluid
from opdose_cli.outcomes import responds_to_lapses
from opdose_cli.services.lapses import Lapses
from opdose_cli.services.timetabled import require_places
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study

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
        """The part of the work that the staff can do."""
        ratio = min(fluid.critical_ratio(anchor)[0], 1e12)
        return lambda designs: np.minimum(designs.servers * ratio / designs.peak_caseload, 1)
