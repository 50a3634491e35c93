"""The contacts that staff made, against those that the planned staff would have made.

In a period the planned staff can make a Poisson number of contacts, and make as many of them as
there are people to contact. Given those people, the comparison rests neither on how many have
enrolled nor on how often they lapse.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from opdose_cli.monitoring.tallies import CASELOAD, CONTACTS, DEMAND, SEEN
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.designs import Designs

_NEW_STRETCH, _OWN_LEVEL = 6.0, 5.0
"""In squared standard errors: what a break must explain, and a level other than the plan's."""
_MOST_OF_DEMAND = 0.97
"""Contacts past this share of demand show only that capacity was at least enough for it."""
FEWEST_SERVERS = 1e-6
"""Not 0, which in a schedule would be a day off even at full service."""


@dataclass(frozen=True)
class Stretch:
    """Periods in which the staff's capacity was not the plan's."""

    periods: slice
    contacts: float


def expected_contacts(design: Designs, service: Array, servers: float, first: int = 0) -> Array:
    """By trial and period, from period `first`. People whom the log misses take their share.

    E min(X, d) = c·F(⌊d⌋ − 1) + d·(1 − F(⌊d⌋)), where X is Poisson with mean c and law F.
    """
    on_duty = np.take(design.rules.schedule, first + np.arange(service.shape[1]), mode="wrap")
    seen = divide(service[..., SEEN], service[..., CASELOAD])
    capacity = min(servers * design.service_rate[0], 1e9) * on_duty * seen
    demand = service[..., DEMAND]
    whole = np.floor(demand)
    below = np.where(whole > 0, special.pdtr(np.maximum(whole - 1, 0), capacity), 0)
    return capacity * below + demand * special.pdtrc(whole, capacity)


def implied_servers(design: Designs, service: Array, periods: slice, most: float) -> float:
    """Those whose expected contacts in these periods equal the ones made, over all the trials."""
    own = service[:, periods]

    def expected(servers: float) -> float:
        return float(expected_contacts(design, own, servers, periods.start).sum())

    made = min(own[..., CONTACTS].sum(), _MOST_OF_DEMAND * expected(np.inf))
    if not expected(FEWEST_SERVERS) < made < expected(most):
        return most if made >= expected(most) else FEWEST_SERVERS
    return optimize.brentq(lambda each: expected(each) - made, FEWEST_SERVERS, most, rtol=1e-4)


def stretches_off_plan(made: Array, expected: Array, shortest: int) -> list[Stretch]:
    """The best partition of the periods into stretches, each at the plan's level or its own, by
    dynamic programming on Poisson scores (Jackson and others' optimal partitioning)."""
    shortest = min(shortest, len(made))
    gaps, totals = (np.append(0, values.cumsum()) for values in (made - expected, expected))
    best, choices = np.full(len(gaps), -np.inf), {}
    best[0] = 0
    for end in range(shortest, len(gaps)):
        starts = slice(end - shortest + 1)
        gain = divide((gaps[end] - gaps[starts]) ** 2, totals[end] - totals[starts]) - _OWN_LEVEL
        gain[0] -= _NEW_STRETCH / 2 * (end == len(made))  # The whole log pays for no break.
        scores = best[starts] + np.maximum(gain, 0) - _NEW_STRETCH
        start = int(scores.argmax())
        best[end], choices[end] = scores[start], (start, gain[start] > 0)
    found, end = [], len(made)
    while end:
        start, differs = choices[end]
        if differs:
            found.append(Stretch(slice(start, end), float(made[start:end].sum())))
        end = start
    return found[::-1]


def schedule_offset(design: Designs, service: Array) -> int:
    """The place in the plan's schedule at which the log starts: its first day need be no Monday."""
    made, servers = service[0, :, CONTACTS], design.servers[0]
    misfits = [
        ((made - expected_contacts(design, service, servers, offset)[0]) ** 2).sum()
        for offset in range(min(len(design.rules.schedule), 31))
    ]
    # A schedule that hardly varies fits about as well anywhere, and is taken as written.
    return int(np.argmin(misfits)) if min(misfits) < 0.6 * misfits[0] else 0
