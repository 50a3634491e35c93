"""All that a report says, worked out. Planning makes one, and output only sets it on a page."""

from dataclasses import dataclass, field

from opdose_cli.findings.ordinary import SizeSteps
from opdose_cli.findings.wedges import Hiring, WedgeOfPlan
from opdose_cli.pictures import Picture, Row
from opdose_cli.study.designs import Designs
from opdose_cli.table import Columns, Table
from opdose_cli.what_if import WhatIf


@dataclass(frozen=True)
class WriteUp:
    plan: Table
    fixed: bool
    """Whether the design was given, rather than searched for."""
    trial: Designs
    """A design for each treated arm, with the chosen sizes if there are any."""
    rows: list[Row]
    """The plan's rows for those; empty if no design will do."""
    outcome: str
    test: str
    """Both in words."""
    controls: tuple[float, float] = (0, 0)
    """Their mean and SD, before any dropout where the planner stated them."""
    full_effects: list[float] = field(default_factory=list)
    """Each arm's at full service, which is its target difference."""
    size_steps: SizeSteps | None = None
    worker_df: list[float] = field(default_factory=list)
    """The degrees of freedom to expect, for each arm whose workers differ."""
    looks: Columns = field(default_factory=dict)
    periods: Columns = field(default_factory=dict)
    """Of a stepped wedge, as are the next two."""
    wedge: WedgeOfPlan | None = None
    hiring: Hiring | None = None
    sensitivity: Table | None = None
    pictures: list[tuple[Picture, str]] = field(default_factory=list)
    """Each with its caption."""
    what_if: WhatIf | None = None

    @property
    def design(self) -> Designs:
        """The first arm's, for all that the arms have in common."""
        return self.trial.row(0)
