"""What a kernel counts of the service, and the indicators that follow."""

import numpy as np

from opdose_cli.model.fluid import contacts_per_server
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs

Ratios = dict[str, tuple[Array, Array]]
"""Quantities that are a total over a total: each trial's part of the two."""

# A kernel's counts for each trial. A lapse is followed if it begins during the trial, and until
# it is settled, even past the horizon; otherwise long waits would go missing.
LAPSED_TIME = 0
SERVED_TIME = 1
CONTACTS = 2
LAPSES = 3
DELAYED = 4  # lapses that had to wait
WAIT = 5  # time that lapses spent waiting for their first service
REACHED = 6  # lapses whose first service began
ABANDONED = 7  # lapses that ended before that
COMPLETED = 8  # lapses whose first contact was finished
INTERRUPTED = 9  # lapses that ended during it
CHECK_INS = 10
INELIGIBLE_TIME = 11  # lapsed time in which the rules allowed no contact
NEVER_CONTACTED = 12  # people
COUNTS = 13


def service_ratios(design: Designs, counts: Array) -> Ratios:
    """The service indicators, from the counts of each trial."""
    count = counts.T
    duration = np.full(len(counts), design.duration[0])
    on_duty = np.resize(design.rules.schedule, min(int(np.ceil(design.duration[0])), 10**6)).mean()
    capacity = min((design.servers * contacts_per_server(design))[0], 1e300) * on_duty
    people = np.full(len(counts), design.treated[0])
    unlimited = np.isinf(design.servers[0])
    decided = count[REACHED] + count[ABANDONED]
    finished = count[COMPLETED] + count[INTERRUPTED] + count[ABANDONED]
    return {
        "mean_lapsed": (count[LAPSED_TIME], duration),
        "dosage": (np.minimum(count[SERVED_TIME], count[LAPSED_TIME]), count[LAPSED_TIME]),
        "utilization": (
            (count[SERVED_TIME] + count[CHECK_INS]) * ~unlimited,
            duration * (1 if unlimited else capacity),
        ),
        "queue_length": (
            np.maximum(count[LAPSED_TIME] - count[SERVED_TIME] - count[INELIGIBLE_TIME], 0).round(
                9
            ),
            duration,
        ),
        "contacts": (count[CONTACTS], duration),
        "contacts_per_lapsed": (count[CONTACTS] - count[CHECK_INS], count[LAPSED_TIME]),
        "contacts_per_person": (count[CONTACTS], people),
        "never_contacted": (count[NEVER_CONTACTED] * design.discrete, people * design.discrete),
        "delay_probability": (count[DELAYED], count[LAPSES]),
        # A wait cut short by someone's leaving adds its time, but is not a wait that ended.
        "mean_wait": (count[WAIT], decided),
        "abandonment": (count[ABANDONED], decided),
        "completion": (count[COMPLETED], finished),
    }
