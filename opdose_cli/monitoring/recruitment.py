"""The plan's course of recruitment, and the pace at which a real trial is following it."""

import numpy as np

from opdose_cli.monitoring.arms import group_sizes
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs

BEYOND_CHANCE = 2.6
"""Standard errors from the plan at which the log's figure takes the place of the plan's."""
_STALLED = 0.1


def planned_time(plan: Designs, share: Array) -> Array:
    """When this share of the people should be in. Past all of them, at the last rate."""
    rates = np.array(plan.enrollment_shape, float)
    used = np.flatnonzero(rates)
    part = plan.enrollment_span[0] / len(rates)
    reached = rates[used].cumsum() / rates.sum()
    at = np.minimum(np.searchsorted(reached, share), len(used) - 1)
    return part * (used[at] + 1 - (reached[at] - share) * rates.sum() / rates[used[at]] - used[0])


def random_entries(plan: Designs, trials: int, rng: np.random.Generator) -> list[Array]:
    """Each group's entries, by trial and person, as a Poisson process at the planned rates."""
    arms = [
        planned_time(plan, rng.standard_exponential((trials, people)).cumsum(1) / people)
        for people in group_sizes(plan).astype(int)
    ]
    periods = [np.floor(times + 0.5) for times in arms]
    first = np.min([own[:, :1] for own in periods], axis=0)
    return [own - first for own in periods]


def recent_speed(plan: Designs, entry: Array, now: int, periods: int) -> float:
    """Recruitment in the latest periods, over the planned rate for those same places in the order
    of entry: 1 if they differ by no more than chance, and 0 if it has all but stopped."""
    people = plan.participants[0]
    if len(entry) >= people:
        return 1.0
    if not plan.enrollment_span[0]:
        return 0.0
    periods = min(periods, now)
    recent = int((entry >= now - periods).sum())
    places = np.arange(len(entry) - recent, people + 1)
    times = planned_time(plan, places / people)
    expected = np.searchsorted(times, times[0] + periods, "right") - 1
    if times[-1] < times[0] + periods:  # They should all have come, and in less time than this.
        expected *= periods / (times[-1] - times[0])
    if 2 * abs(np.sqrt(recent) - np.sqrt(expected)) < BEYOND_CHANCE:
        return 1.0
    speed = float(times[recent] - times[0]) / periods
    return speed if speed >= _STALLED else 0.0
