"""The long-run effect under other orders of service, in the large-trial limit on the discrete
clock.

With q = 1 − τ, a lapse that is contacted in every period from age a on lasts
(1 − qᵃ)/τ + qᵃ/(τ + p). One contacted only before age a is the reverse, and under first come each
contact follows a wait of a. Capacity fixes a. This only compares the orders; simulation gives
effects.
"""

import numpy as np

from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs
from opdose_cli.study.population import population

_AGES = np.append(0, np.geomspace(1e-3, 1e5, 400))


def fluid_effects(design: Designs) -> dict[str, float]:
    people = population(design)
    alone = np.clip(people.recovery, 1e-9, 1 - 1e-9)
    served = np.minimum(alone + people.lift, 1 - 1e-9)
    unaided, despite = (1 - alone) ** _AGES, (1 - served) ** _AGES
    turns = 1 / (1 - unaided * (1 - served))
    contacts_and_waits = {
        "first-come": (unaided * turns, (1 - unaided) / alone * turns),
        "longest-lapsed": (unaided / served, (1 - unaided) / alone),
        "newest-lapsed": ((1 - despite) / served, despite / alone),
    }
    capacity = (design.servers * design.service_rate / design.peak_caseload)[0]

    def effect(contacts: Array, waiting: Array) -> float:
        rate = people.average(contacts / (1 / people.lapse + contacts + waiting))
        gain = people.average(
            contacts
            * people.lift
            / (people.lapse + alone)
            / (1 / people.lapse + contacts + waiting)
        )
        order = np.argsort(rate)
        return float(np.interp(capacity, rate[order], gain[order]))

    return {name: effect(*each) for name, each in contacts_and_waits.items()}
