"""The fewest staff, or people, whose addition brings a projection back to the target."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from opdose_cli.monitoring.projection import Projection

_TIMES_THE_STAFF, _MORE_STAFF = 3, 5
"""The search goes up to so many times the plan's staff, or to so many more, if that is further."""
_PEOPLE_STEPS = 50
"""People are added in fiftieths of the plan's, up to as many again."""
_FIRST_TRIED = (0.04, 0.1, 0.2, 0.35, 0.5, 0.75, 1)
"""Power need not keep rising with the people on the same staff, so the whole range is tried."""


@dataclass(frozen=True)
class Remedy:
    servers: float
    people: int
    power: float
    duration: float
    """Of the whole trial."""


@dataclass(frozen=True)
class Remedies:
    """Each is the least that reaches the target; or, if nothing of its kind does, the best."""

    staff: Remedy
    people: Remedy
    both: Remedy | None
    """Sought only if neither is enough alone."""
    most_servers: float
    most_people: int


def remedies_for(projection: Projection) -> Remedies:
    course, target = projection.course, projection.simulator.study.test.target_power
    step, most_steps = _staff_steps(projection)
    unit, most_units = _people_steps(projection)
    staff_ladder = [*(2**k for k in range(most_steps.bit_length())), most_steps]
    people_ladder = sorted({int(np.ceil(share * most_units)) for share in _FIRST_TRIED})

    def tried(steps: int, units: int) -> Remedy:
        added = round(steps * step, 9), units * unit
        return Remedy(*added, projection.power(*added), course.design(*added).duration[0])

    staff = _least(lambda steps: tried(steps, 0), staff_ladder, target)
    people, both = _least(lambda units: tried(0, units), people_ladder, target), None
    if max(staff.power, people.power) < target <= tried(most_steps, most_units).power:
        # Staff who would do with half the most people, if any would; else with all of them.
        for units in (most_units // 2, most_units):
            fewest = _least(partial(tried, units=units), staff_ladder, target)
            if fewest.power >= target:
                ladder = [*(rung for rung in people_ladder if rung < units), units]
                both = _least(partial(tried, round(fewest.servers / step)), ladder, target)
                break
    return Remedies(staff, people, both, round(most_steps * step, 9), most_units * unit)


def _staff_steps(projection: Projection) -> tuple[float, int]:
    """What can be hired at a time, and how many times."""
    course, costs = projection.course, projection.simulator.study.costs
    plan, step = course.plan, course.plan.server_step
    limit = max(_TIMES_THE_STAFF * plan.servers[0], plan.servers[0] + _MORE_STAFF)
    limit = min(limit, course.ample_servers, (costs and costs.max_servers) or np.inf)
    # The staff at work are an estimate, so they count as the nearest number that can be hired.
    return step, int(max(np.floor(limit / step + 1e-9) - np.round(course.servers[-1] / step), 0))


def _people_steps(projection: Projection) -> tuple[int, int]:
    plan, costs = projection.course.plan, projection.simulator.study.costs
    least = plan.site_size[0] * (1 + plan.clustered) if plan.site_size[0] > 0 else 2
    unit = int(np.ceil(plan.sizes.sum() / _PEOPLE_STEPS / least) * least)
    room = ((costs and costs.max_participants) or np.inf) - projection.course.design().sizes.sum()
    return unit, int(max(min(np.ceil(plan.sizes.sum() / unit), np.floor(room / unit)), 0))


def _least(tried: Callable[[int], Remedy], ladder: list[int], target: float) -> Remedy:
    """Up the ladder to the first rung that is enough, then by halves back to the one before."""
    low, failed = 0, []
    for high in ladder:
        if (found := tried(high)).power >= target:
            break
        low = high
        failed.append(found)
    else:
        return max(failed, key=lambda remedy: remedy.power)
    while high - low > 1:
        if (nearer := tried(middle := (low + high) // 2)).power >= target:
            high, found = middle, nearer
        else:
            low = middle
    return found
