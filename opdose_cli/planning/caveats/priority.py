"""Would another order of service get more from the same staff?"""

from opdose_cli.engines import Engine, rows
from opdose_cli.findings import Finding
from opdose_cli.findings.caveats import BetterOrder
from opdose_cli.study.designs import Designs
from opdose_cli.study.service import PRIORITIES

_PEOPLE = 40_000
"""To simulate under each order."""
_MARKEDLY = 1.1
ROOM_FOR_ORDER = 1 / _MARKEDLY
"""Staff who deliver more than this share of the full effect leave no room to do markedly better."""


def priority_notes(design: Designs, policy: str, engine: Engine) -> list[Finding]:
    if not (design.discrete and design.lapses) or design.rules.has_sessions:
        return []
    own = design.rules.priority
    if engine.simulates:
        # Staff seldom know people's types, so that order is never proposed.
        orders = [name for name in PRIORITIES if name != "by-type" or name == own]
        tried = {name: design.with_rules(priority=name) for name in orders}
        effects = {name: engine.shares(each, _PEOPLE).effect[0] for name, each in tried.items()}
    else:
        from opdose_cli.model.priority import fluid_effects

        effects = fluid_effects(design)
    best = max(effects, key=effects.__getitem__)
    if not effects[best] > _MARKEDLY * effects[own] > 0:
        return []
    sizes, gain = rows.row(rows.design_columns(design), 0), effects[best] / effects[own] - 1
    return [BetterOrder(policy=policy, design=sizes, order=best, gain=gain)]
