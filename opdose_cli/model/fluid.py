"""The large-trial limit: the critical ratio, the regime, the fluid effect and its path."""

import numpy as np
from numpy.typing import NDArray

from opdose_cli.study.batch import Array, divide
from opdose_cli.study.designs import Designs
from opdose_cli.study.population import population

_REGIMES = np.array(["ED", "QD"], object)


def contacts_per_server(designs: Designs) -> Array:
    """How many people one server can have in service: one, or μ a period on the discrete clock."""
    return designs.service_rate if designs.discrete else np.ones(len(designs))


def critical_ratio(designs: Designs) -> Array:
    """r, the caseload per server at which the servers are just fully used."""
    people = population(designs)
    ratio = contacts_per_server(designs) / people.average(people.fully_served)
    return np.where(np.isnan(designs.known_ratio), ratio, designs.known_ratio)


def regime(designs: Designs) -> NDArray[np.object_]:
    """QD (quality-driven) up to the critical ratio, ED (efficiency-driven) past it."""
    needed = designs.peak_caseload / critical_ratio(designs)
    keeps_up = (needed * (1 - 2e-15) - 1e-12 <= designs.servers) & (designs.servers > 0)
    return _REGIMES[keeps_up.astype(int)]


def square_root_level(designs: Designs) -> Array:
    """N/r + γ√N, before it is rounded. N is the peak caseload."""
    caseload = designs.peak_caseload
    # Each site's own queue needs a margin of its own.
    margins = designs.but(servers=1).queues
    spare = designs.gamma * np.sqrt(caseload * margins) / contacts_per_server(designs)
    return caseload / critical_ratio(designs) + spare


def square_root_servers(designs: Designs) -> Array:
    """The square-root rule, kept between one step and enough to serve everyone at once."""
    everyone = designs.peak_caseload / np.minimum(contacts_per_server(designs), 1)
    level = np.minimum(square_root_level(designs), everyone / _least_on_duty(designs))
    return np.maximum(designs.whole_steps(level), designs.server_step)


def ample_servers(designs: Designs) -> Array:
    """So many servers that one more changes nothing."""
    return np.maximum(_ample_for_the_work(designs), designs.treated * (designs.worker_icc > 0))


def _ample_for_the_work(designs: Designs) -> Array:
    if not designs.discrete:
        return designs.treated
    queues = designs.but(servers=1e18).queues
    contacts = designs.treated + 9 * np.sqrt(designs.treated * queues) + 40 * queues
    if not designs.has_places:
        return np.ceil(contacts / designs.service_rate / _least_on_duty(designs))
    slots = (contacts + designs.treated) / designs.service_rate / _least_on_duty(designs)
    return np.ceil(np.maximum(slots, (designs.treated + queues) / designs.rule("caseload")))


def _least_on_duty(designs: Designs) -> Array:
    """The share of the servers on duty in the thinnest period that has any."""
    least = np.array([min(filter(None, rules.schedule)) for rules in designs.rule_sets])
    return least[designs.rule_set.astype(int)]


def fluid_effect(designs: Designs) -> Array:
    """The long-run effect at the peak caseload if the number lapsed never fluctuated.

    With types, every lapsed person is taken to get the same dosage.
    """
    people = population(designs)
    free = people.lapse + people.recovery
    capacity = designs.servers * contacts_per_server(designs) / designs.peak_caseload
    if len(free) == 1:
        return (people.lift * np.minimum(people.fully_served, capacity) / free)[0]
    # The load is concave in the dosage, so Newton's method climbs to the root from zero.
    dosage = np.zeros(len(designs))
    for _ in range(60):
        pace = free + people.lift * dosage
        shortfall = capacity - people.average(people.lapse / pace) * dosage
        dosage = np.minimum(dosage + shortfall / people.average(people.lapse * free / pace**2), 1)
    served = people.lift * dosage
    return people.average(people.untreated * served / (free + served))


def fluid_path(designs: Designs, time: Array) -> Array:
    """The lapsed share z at each time, for identical people on the continuous clock.

    dz/dt = λ(1 − z) − τz − μp·min(z, M/N) from z = λ/(λ + τ). It only falls, so it is at most two
    exponentials: one while every server is busy, and one after z has come down to M/N.
    """
    lapse, free = designs.lapse[0], designs.lapse[0] + designs.recovery[0]
    lift = designs.service_rate * designs.success[0]
    first = lapse / free
    corner = np.minimum(designs.servers / designs.treated, first)
    busy_limit = (lapse - lift * corner) / free
    with np.errstate(divide="ignore"):
        left = np.clip(divide(corner - busy_limit, first - busy_limit), 0, 1)
        switch = -np.log(left) / free
    limit = lapse / (free + lift)
    after = limit + (corner - limit) * np.exp(-(free + lift) * np.maximum(time - switch, 0))
    return np.where(time < switch, busy_limit + (first - busy_limit) * np.exp(-free * time), after)
