"""A plan beside what an ordinary power calculator gives."""

from opdose_cli.findings import Finding
from opdose_cli.study.designs import Designs


class OrdinarySize(Finding):
    per_arm: float
    design: Designs | None = None
    """The recommended comparison that needs that many."""
    delivered: float = 1.0
    variance_ratio: float = 1.0
    """The treated arm's over the controls', where the calculator takes them to be the same."""
