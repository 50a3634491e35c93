"""All that a report says, worked out. Planning makes one, and output only sets it on a page."""

from dataclasses import dataclass

from opdose_cli.pictures import Picture, Row
from opdose_cli.study.designs import Designs
from opdose_cli.table import Table


@dataclass(frozen=True)
class WriteUp:
    plan: Table
    design: Designs
    """The study's one scenario, with the recommended sizes if there are any."""
    row: Row
    """The recommended row of the plan; empty if there is none."""
    outcome: str
    test: str
    """Both in words."""
    indicators: tuple[str, ...]
    sensitivity: dict[str, list[float]]
    pictures: list[tuple[Picture, str]]
    """Each with its caption."""
