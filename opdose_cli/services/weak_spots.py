"""Where method `welch` is known to be rough."""

import numpy as np

from opdose_cli.model.mean_field.predict import arm_moments
from opdose_cli.study.designs import Designs
from opdose_cli.study.population import population

FEWEST_VALIDATED = 10
MOST_SKEW = 0.3
"""Of an arm's mean. Past it, the t-test's behavior turns on a few people's outcomes."""


def weak_spots(designs: Designs, power: bool = True) -> dict[str, np.ndarray]:
    people, staffed = population(designs), designs.servers > 0
    contacts = np.where(staffed, designs.servers, 1) * designs.service_rate * designs.horizon
    backlog = designs.peak_caseload * people.average(people.untreated) / contacts
    reached_late = (backlog > 0.5) & (people.recovery.min(0) * designs.horizon < 2)
    spots = {
        "waits are nearly as long as the follow-up": staffed
        & reached_late
        & (designs.enrollment_span > 0),
        "more than 60% drop out": designs.dropout > 0.6,
    }
    if power:
        from opdose_cli.analysis.welch_power import lopsidedness

        few = np.minimum(designs.treated, designs.control) < FEWEST_VALIDATED
        spots[f"an arm has fewer than {FEWEST_VALIDATED} people"] = few
        lopsided = lopsidedness(designs, arm_moments(designs)) > MOST_SKEW
        spots["outcomes are too lopsided for so few people"] = lopsided & ~few
    return spots
