"""What a report asks of a kind of service."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from opdose_cli.pictures import Row
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study
from opdose_cli.wording.guesses import Guesses

Assumption = tuple[str, str, str]
"""Its key with its section, what it is, and its value."""
Indicators = dict[str, tuple[str, Callable[[float], str]]]
"""By column: what it is, and how it is written."""

DIGITS = 3
"""Of a figure that the planner gave."""


@dataclass(frozen=True)
class ServiceWords:
    """A kind says nothing where it has nothing to add."""

    designs: Designs

    # Of a whole trial

    def introduction(self) -> str:
        """How the service works, to stand above the assumptions."""
        return ""

    def link(self, guesses: Guesses) -> str:
        """How a stated effect follows what is delivered."""
        return ""

    def model(self, guesses: Guesses) -> Iterable[str]:
        """Sentences that go with the method."""
        return ()

    def assumptions(self, study: Study) -> Iterable[Assumption]:
        return ()

    def left_out(self, study: Study) -> Iterable[str]:
        return ()

    def indicators(self, unit: str) -> Indicators:
        return {}

    # Of one arm

    def offer(self, guesses: Guesses) -> Iterable[str]:
        """Sentences on what its staff will do."""
        return ()

    def expected(self, row: Row, unit: str) -> Iterable[str]:
        """Sentences on what its participants will get."""
        return ()

    def arm_assumptions(self, unit: str) -> Iterable[Assumption]:
        return ()
