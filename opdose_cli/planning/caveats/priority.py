"""Would another order of service get more from the same staff?"""

from opdose_cli.engines import Engine, rows
from opdose_cli.findings import Finding
from opdose_cli.findings.caveats import BetterOrder
from opdose_cli.study.designs import Designs
from opdose_cli.study.service import PRIORITIES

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
        effects = {
            name: engine.share_effect(design.with_rules(priority=name))[0] for name in orders
        }
    else:
        from opdose_cli.model.priority import fluid_effects

        effects = fluid_effects(design)
    best = max(effects, key=effects.__getitem__)
    if not effects[best] > _MARKEDLY * effects[own] > 0:
        return []
    sizes, gain = rows.row(rows.design_columns(design), 0), effects[best] / effects[own] - 1
    return [BetterOrder(policy=policy, design=sizes, order=best, gain=gain)]
