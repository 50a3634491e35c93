"""Would another order of service get more from the same staff?"""

from opdose_cli import words
from opdose_cli.engines import Engine
from opdose_cli.study.designs import Designs
from opdose_cli.study.service import PRIORITIES

_MARKEDLY = 1.1
ROOM_FOR_ORDER = 1 / _MARKEDLY
"""Staff who deliver more than this share of the full effect leave no room to do markedly better."""


def priority_notes(design: Designs, policy: str, engine: Engine) -> list[str]:
    if not design.discrete:
        return []
    own = design.rules.priority
    if design.method == "simulation":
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
    gain = round(20 * (effects[best] / effects[own] - 1)) * 5
    return [
        f"With the {policy} design's {words.several(design.servers[0], 'server')} for "
        f"{words.count(design.treated[0])} treated, the order {best} would add about {gain}% to "
        "the "
        f"effect on time in the desirable state. To plan with it, set service.priority: {best}."
    ]
