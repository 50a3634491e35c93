"""The fewest staff, or people, whose addition brings every arm's projection back to the target.

Staff are added to the arms that need them. People are added to all the groups in their planned
proportions, since the randomization stays as it is.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from opdose_cli.allocation import whole_of
from opdose_cli.monitoring.arms import group_sizes
from opdose_cli.monitoring.projection import Projection
from opdose_cli.study.batch import Array

_TIMES_THE_STAFF, _MORE_STAFF = 3, 5
"""The search goes up to so many times the plan's staff, or to so many more, if that is further."""
_PEOPLE_STEPS = 50
"""People are added in fiftieths of the plan's, up to as many again."""
_FIRST_TRIED = (0.04, 0.1, 0.2, 0.35, 0.5, 0.75, 1)
"""Power need not keep rising with the people on the same staff, so the whole range is tried."""


@dataclass(frozen=True)
class Remedy:
    servers: Array  # by arm
    people: int
    power: Array  # by arm


@dataclass(frozen=True)
class Remedies:
    """Each is the least that reaches the target; or, if nothing of its kind does, the best."""

    staff: Remedy
    people: Remedy
    both: Remedy | None
    """Sought only if neither is enough alone."""
    most_servers: Array
    most_people: int


def remedies_for(projection: Projection) -> Remedies:
    target = projection.simulator.study.test.target_power
    unit, most = _people_steps(projection)
    rungs = sorted({int(np.ceil(share * most)) for share in _FIRST_TRIED})

    def with_people(servers: Array, ladder: list[int]) -> Remedy:
        people = unit * _least(lambda n: projection.power(servers, n * unit).min(), ladder, target)
        return Remedy(servers, people, projection.power(servers, people))

    staff, most_servers = _with_staff(projection, 0)
    people, both = with_people(0 * most_servers, rungs), None
    neither = max(staff.power.min(), people.power.min()) < target
    if neither and projection.power(most_servers, most * unit).min() >= target:
        # Staff who would do with half the most people, if any would; else with all of them.
        for units in (most // 2, most):
            fewest, _ = _with_staff(projection, units * unit)
            if fewest.power.min() >= target:
                both = with_people(fewest.servers, [*(n for n in rungs if n < units), units])
                break
    return Remedies(staff, people, both, most_servers, most * unit)


def _with_staff(projection: Projection, people: int) -> tuple[Remedy, Array]:
    """Also gives the most that each arm could add. An arm's power is with its own addition alone,
    so that it holds whether or not the others are made."""
    plan, target = projection.trial.plan, projection.simulator.study.test.target_power
    added, most, taken = np.zeros(len(plan)), np.zeros(len(plan)), 0
    power = projection.power(added, people).copy()

    def power_of(arm: int, steps: int) -> float:
        own = np.where(np.arange(len(plan)) == arm, round(steps * plan.server_step, 9), 0)
        return projection.power(own, people)[arm]

    for arm in range(len(plan)):
        most_steps = _staff_steps(projection, arm, taken)
        most[arm] = round(most_steps * plan.server_step, 9)
        if power[arm] < target:
            ladder = [*(2**k for k in range(most_steps.bit_length())), most_steps]
            steps = _least(partial(power_of, arm), ladder, target)
            if projection.trial.caseloads and power_of(arm, steps) < power[arm]:
                steps = 0  # A worker with few people adds more noise to the test than they remove.
            added[arm], power[arm] = round(steps * plan.server_step, 9), power_of(arm, steps)
            taken += steps if power[arm] >= target else 0
    return Remedy(added, people, power), most


def _staff_steps(projection: Projection, arm: int, taken: int) -> int:
    """How many times an arm can hire, once the others have done so `taken` times."""
    trial, study = projection.trial, projection.simulator.study
    planned, step = trial.plan.servers[arm], trial.plan.server_step
    if study.arms and not planned:  # With staff it would be another service.
        return 0
    # The staff at work are an estimate, so they count as the nearest number that can be hired.
    at_work = np.round(trial.servers[:, -1] / step)
    own = max(_TIMES_THE_STAFF * planned, planned + _MORE_STAFF)
    if not trial.caseloads or np.isinf(planned):  # More workers help a test even if nobody waits.
        own = min(own, trial.ample_servers[arm])
    steps = np.floor(own / step + 1e-9) - at_work[arm]
    if study.costs and study.costs.max_servers:
        steps = min(steps, np.floor(study.costs.max_servers / step + 1e-9) - at_work.sum() - taken)
    return int(max(steps, 0))


def _people_steps(projection: Projection) -> tuple[int, int]:
    """How many can be added at a time, and how many times."""
    plan, costs = projection.trial.plan, projection.simulator.study.costs
    sizes, site_size = group_sizes(plan), whole_of(plan).site_size[0]
    least = len(sizes)
    if site_size > 0:
        least = site_size * len(sizes) if plan.clustered else site_size
    unit = int(np.ceil(sizes.sum() / _PEOPLE_STEPS / least) * least)
    limit = (costs and costs.max_participants) or np.inf
    spare = limit - projection.trial.design().participants[0]
    return unit, int(max(min(np.ceil(sizes.sum() / unit), np.floor(spare / unit)), 0))


def _least(power_at: Callable[[int], float], ladder: list[int], target: float) -> int:
    """Up the ladder to the first rung that is enough, then by halves back to the one before. If
    none is, the best."""
    low = 0
    for high in ladder:
        if power_at(high) >= target:
            break
        low = high
    else:
        return max(ladder, key=power_at)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if power_at(middle) >= target else (middle, high)
    return high


def cost_of(projection: Projection, remedy: Remedy) -> float | None:
    """A price for the whole trial is charged in full for an added member of staff."""
    trial, costs = projection.trial, projection.simulator.study.costs
    if not costs:
        return None
    before, after = trial.design(), trial.design(people=remedy.people)
    present, added = trial.servers[:, -1], remedy.servers.sum()
    time = added * (after.duration[0] - trial.now - trial.lead_time)
    time += present[np.isfinite(present)].sum() * (after.duration - before.duration)[0]
    cost = added * costs.server + time * costs.server_time
    cost += (after.treated - before.treated).sum() * costs.treated
    cost += (after.control - before.control)[0] * costs.control
    return float(cost + (after.sites_in_all[0] - before.sites_in_all[0]) * costs.site)
