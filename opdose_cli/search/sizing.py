"""The fewest people, or the fewest servers, that reach a target."""

from collections.abc import Callable
from typing import Any

import numpy as np

from opdose_cli.allocation import workers_wanted
from opdose_cli.model import fluid
from opdose_cli.search.forecast import Forecast, PowerIf
from opdose_cli.search.spans import Spans, first_that, highest
from opdose_cli.study.batch import Array, Mask, ceil_whole
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import MAX_PEOPLE

StaffingRule = Callable[[Designs], tuple[Array, Array]]
"""Servers for some designs: as rounded, and a smooth curve that is never less."""

Sizes = tuple[float, float]
ANY_SIZE = (1, MAX_PEOPLE)

_NOTICEABLE_DIP = 0.01
_SHORT_SPAN = 64
"""Soundness can change from one size to the next, so a span this short is looked at whole."""


def square_root_rule(designs: Designs) -> tuple[Array, Array]:
    rounded = fluid.square_root_servers(designs)
    curve = np.maximum(fluid.square_root_level(designs) + designs.server_step, rounded)
    return with_enough_workers(designs, rounded, curve)


def workers_rule(designs: Designs) -> tuple[Array, Array]:
    """For a service with no workload. Workers who are alike are then unlimited."""
    least = np.where(designs.worker_icc > 0, 0, np.inf)
    return with_enough_workers(designs, least, least)


def with_enough_workers(designs: Designs, rounded: Array, curve: Array) -> tuple[Array, Array]:
    """What a rule gives for the workload, raised to as many workers as the test wants."""
    if not designs.worker_icc.any():
        return rounded, curve
    wanted = workers_wanted(designs)
    above = (wanted + 1 + designs.server_step) * (wanted > 0)
    return np.maximum(rounded, designs.whole_steps(ceil_whole(wanted))), np.maximum(curve, above)


def fixed_rule(servers: float) -> StaffingRule:
    return lambda designs: (np.full(len(designs), servers),) * 2


def proportional_rule(servers_each: float) -> StaffingRule:
    """So many servers for each person in the peak caseload, rounded up."""

    def rule(designs: Designs) -> tuple[Array, Array]:
        level = servers_each * designs.peak_caseload
        return round_up_servers(designs, level), level + designs.server_step

    return rule


def round_up_servers(designs: Designs, level: Array) -> Array:
    finite = np.isfinite(level)
    rounded = designs.whole_steps(np.where(finite, level, 0))
    return np.where(finite, np.maximum(rounded, designs.server_step * (level > 0)), np.inf)


def in_steps(designs: Designs, steps: Array) -> Array:
    """So many steps of staff, as servers."""
    return np.round(steps * designs.server_step, 9)


def treated_if_behavior_holds(
    power_if: PowerIf, designs: Designs, behavior: Any, target: float
) -> Array:
    """The fewest treated that reach the target if each person's behavior stayed the same."""

    def may_reach(spans: Spans) -> Mask:
        return power_if(behavior.take(spans.problem), _ends(designs, spans)[1]) >= target

    return designs.whole_sites(first_that(may_reach, *_size_range(designs)))


def size_for_servers(
    forecast: Forecast,
    designs: Designs,
    target: float,
    largest: bool = False,
    within: Sizes = ANY_SIZE,
) -> Designs:
    """The fewest (or most) treated that reach the target with the designs' own servers."""

    def may_reach(spans: Spans) -> Mask:
        return _may_reach(forecast, *_ends(designs, spans), spans, target)

    return _sized(designs, first_that(may_reach, *_size_range(designs, within), from_top=largest))


def size_with_rule(
    forecast: Forecast, designs: Designs, target: float, rule: StaffingRule = square_root_rule
) -> Designs:
    """The smallest designs that reach the target when staffed by a rule; NaN if none does."""

    def may_reach(spans: Spans) -> Mask:
        smallest, largest = _ends(designs, spans)
        (first, first_curve), (last, last_curve) = rule(smallest), rule(largest)
        # Across several teeth of the saw, the smooth curve above them stands in at both ends.
        one_tooth = first == last
        smallest = smallest.but(servers=np.where(one_tooth, first, first_curve))
        reaches = _may_reach(forecast, smallest, largest.but(servers=last), spans, target)
        if len(rows := np.flatnonzero(~reaches & ~one_tooth)):
            top = largest.but(servers=last_curve).take(rows)
            reaches[rows] = _may_reach(forecast, top, top, spans.take(rows), target)
        return reaches

    # No staffing does better than unlimited staff, which is quick to work out.
    unlimited = forecast.behavior(designs.with_unlimited_staff())
    low = treated_if_behavior_holds(
        forecast.ceiling_if, designs.but(servers=np.inf), unlimited, target
    )
    treated = first_that(may_reach, low, _size_range(designs)[1])
    servers, _ = rule(designs.sized(np.nan_to_num(treated, nan=2)))
    return _sized(designs, treated).but(servers=np.where(np.isnan(treated), np.nan, servers))


def strongest_size(forecast: Forecast, designs: Designs, within: Sizes = ANY_SIZE) -> Designs:
    """The treated arm that has most power with the designs' own servers."""

    def score(spans: Spans) -> tuple[Array, Array]:
        least_crowded, largest = _ends(designs, spans)
        smallest, behavior = largest.sized(spans.low), forecast.behavior(least_crowded)
        own = forecast.behavior(smallest) if designs.enrollment_rate.any() else behavior
        return forecast.merit_if(own, smallest), forecast.merit_if(behavior, largest)

    return designs.sized(highest(score, *_size_range(designs, within)))


def dips(forecast: Forecast, design: Designs) -> Array:
    """For one design's servers: the treated arms at which power, having fallen, rises again."""
    sizes = np.unique(np.geomspace(design.smallest_arm, MAX_PEOPLE, 500).round())
    along = design.repeated(len(sizes)).sized(sizes)
    merit = forecast.merit_if(forecast.behavior(along), along)
    found, top, bottom = [], merit[0], 0
    for index, value in enumerate(merit):
        fell = top - merit[bottom] > _NOTICEABLE_DIP
        if fell and value > merit[bottom] + _NOTICEABLE_DIP:
            found.append(sizes[bottom])
            top, bottom = value, index
        elif value > top:
            top, bottom = value, index
        elif value < merit[bottom]:
            bottom = index
    return np.array(found)


def servers_for_power(
    forecast: Forecast, designs: Designs, target: float, at_most: Array | float = np.inf
) -> Designs:
    """The fewest servers that reach the target with the designs' own people; NaN if none do."""

    def may_do(spans: Spans) -> Mask:
        staffed = designs.take(spans.problem).but(servers=in_steps(designs, spans.high))
        behavior, wanted = forecast.behavior(staffed), enough[spans.problem]
        met = forecast.power_if(behavior, staffed) >= wanted
        if (workers := staffed.has_workers).any():
            # Uneven caseloads make power saw-tooth in their number, and too few are unsound.
            may = forecast.ceiling_if(behavior, staffed) >= wanted
            sound = forecast.sound_if(behavior, staffed)
            met = np.where(workers, np.where(spans.single, met & sound, may), met)
        return met

    unlimited = designs.but(servers=np.inf)
    most = forecast.power_if(forecast.behavior(designs.with_unlimited_staff()), unlimited)
    # Where power levels off at the target, noise alone must not call for more servers.
    possible, enough = most >= target, np.minimum(target, most - forecast.resolution)
    low, high = _step_range(designs)
    high = np.minimum(high, np.floor(at_most / designs.server_step + 1e-9))
    steps = first_that(may_do, np.where(possible, low, np.nan), high)
    return designs.but(servers=in_steps(designs, steps))


def fewest_servers(designs: Designs, enough: Callable[[Designs], Mask]) -> Array:
    """By bisection, for a condition that more servers never harm; NaN if no number meets it."""
    low, high = np.ones(len(designs)), _step_range(designs)[1]
    high[~enough(designs.but(servers=np.inf))] = np.nan
    while len(rows := np.flatnonzero(low < high)):
        middle = np.floor((low[rows] + high[rows]) / 2)
        met = enough(designs.take(rows).but(servers=in_steps(designs, middle)))
        high[rows[met]], low[rows[~met]] = middle[met], middle[~met] + 1
    return in_steps(designs, high)


def fewest_servers_near(
    designs: Designs, enough: Callable[[Designs], Mask], guess: Array, least: int = 1
) -> Array:
    """The same, in strides that double from a guess until they pass the answer. `least` is in
    steps."""
    most = _step_range(designs)[1]
    short, ample = np.full(len(designs), least - 1.0), most + 1
    trying = np.ceil(np.nan_to_num(guess) / designs.server_step - 1e-9)
    stride = np.ceil(trying / 100).clip(1)
    while len(rows := np.flatnonzero(ample - short > 1)):
        trying = np.clip(trying, short + 1, ample - 1)
        met = enough(designs.take(rows).but(servers=in_steps(designs, trying[rows])))
        ample[rows[met]], short[rows[~met]] = trying[rows[met]], trying[rows[~met]]
        middle = np.floor((short + ample) / 2)
        trying = np.where(
            ample == trying, np.maximum(ample - stride, middle), np.minimum(short + stride, middle)
        )
        stride = 2 * stride
    return in_steps(designs, np.where(ample > most, np.nan, ample))


def _step_range(designs: Designs) -> tuple[Array, Array]:
    ends = (designs.fewest_servers, fluid.ample_servers(designs))
    low, high = (ceil_whole(end / designs.server_step) for end in ends)
    return low, high


def _size_range(designs: Designs, within: Sizes = ANY_SIZE) -> tuple[Array, Array]:
    ones = np.ones(len(designs))
    return ones * max(designs.smallest_arm, within[0]), np.floor(
        within[1] / designs.size_step
    ) * designs.size_step


def _sized(designs: Designs, treated: Array) -> Designs:
    return designs.sized(np.nan_to_num(treated, nan=2)).but(treated=designs.whole_sites(treated))


def _ends(designs: Designs, spans: Spans) -> tuple[Designs, Designs]:
    """The least crowded and the largest design of each span of treated-arm sizes."""
    largest = designs.take(spans.problem).sized(spans.high)
    return largest.but(treated=largest.whole_sites(spans.low)), largest


def _may_reach(
    forecast: Forecast, least_crowded: Designs, largest: Designs, spans: Spans, target: float
) -> Mask:
    """Exact for a span of one size. A long span is taken to be unsound if both its ends are."""
    behavior = forecast.behavior(least_crowded)
    reaches = forecast.ceiling_if(behavior, largest) >= target
    long = spans.high - spans.low > _SHORT_SPAN * largest.size_step
    if len(rows := np.flatnonzero(reaches & (largest.whole_sites(spans.low) == largest.treated))):
        reaches[rows] = forecast.will_do(behavior.take(rows), largest.take(rows), target)
    if len(rows := np.flatnonzero(reaches & long)):
        ends = (largest.take(rows), largest.take(rows).sized(spans.low[rows]))
        reaches[rows] = np.any([forecast.sound_if(behavior.take(rows), end) for end in ends], 0)
    return reaches
