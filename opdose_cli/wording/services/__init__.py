"""The words of a report for each kind of service. A service may be of more than one kind."""

from opdose_cli.study.designs import Designs
from opdose_cli.wording.services.base import ServiceWords
from opdose_cli.wording.services.lapses import Lapses
from opdose_cli.wording.services.places import Places
from opdose_cli.wording.services.sessions import Sessions
from opdose_cli.wording.services.unplanned import Unplanned


def kinds_of(designs: Designs) -> list[ServiceWords]:
    """Those of a whole trial, or of one arm."""
    has: list[tuple[type[ServiceWords], bool]] = [
        (Places, designs.has_places),
        (Sessions, bool(designs.rule("has_sessions").any())),
        (Lapses, designs.lapses),
    ]
    return [kind(designs) for kind, present in has if present] or [Unplanned(designs)]
