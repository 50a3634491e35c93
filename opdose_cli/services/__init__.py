"""How a service is delivered. Each kind is one file, and a line here."""

from opdose_cli.services.base import ServiceKind
from opdose_cli.services.lapses import Lapses
from opdose_cli.services.lapses_in_places import LapsesInPlaces
from opdose_cli.services.timetabled import Timetabled
from opdose_cli.services.unlimited import Unlimited, WorkersAlone
from opdose_cli.study.records import Study

SERVICES: list[ServiceKind] = [
    Unlimited(),
    WorkersAlone(),
    Timetabled(),
    LapsesInPlaces(),
    Lapses(),
]
"""A study's is the first that applies to it."""


def service_of(study: Study) -> ServiceKind:
    return next(kind for kind in SERVICES if kind.applies_to(study))
