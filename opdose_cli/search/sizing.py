"""The fewest people, or the fewest servers, that reach a target.

The ceilings that guide the searches rest on two facts, which the tests check as properties. A
person's signal-to-noise ratio never rises with more people on the same servers, and never falls
with more servers. So no design in a span beats the behavior of its least crowded one, tested with
the arm sizes of its largest.
"""

from collections.abc import Callable

import numpy as np

from opdose_cli.model import fluid
from opdose_cli.model.results import Arms
from opdose_cli.planning.formulas import arms_of, power_of
from opdose_cli.search.spans import Spans, first_that
from opdose_cli.study.designs import Array, Designs, Mask, ceil_whole
from opdose_cli.study.records import MAX_PEOPLE

StaffingRule = Callable[[Spans, Designs], tuple[Array, Array]]
"""Servers for the designs of some problems: as rounded, and a smooth curve that is never less."""

Judge = Callable[[Designs, Designs], Array]
"""The power of the second designs' arm sizes if people behaved as in the first designs."""


def borrowed_power(behavior: Designs, sizes: Designs) -> Array:
    return power_of(sizes, arms_of(behavior)).power


def square_root_rule(spans: Spans, designs: Designs) -> tuple[Array, Array]:
    rounded = fluid.square_root_servers(designs)
    return rounded, np.maximum(fluid.square_root_level(designs) + 1, rounded)


def proportional_rule(servers_each: Array) -> StaffingRule:
    """So many servers for each person in the peak caseload, rounded up."""

    def rule(spans: Spans, designs: Designs) -> tuple[Array, Array]:
        level = servers_each[spans.problem] * designs.peak_caseload
        return round_up_servers(level), level + 1

    return rule


def round_up_servers(level: Array) -> Array:
    finite = np.isfinite(level)
    return np.where(finite, np.maximum(ceil_whole(np.where(finite, level, 0)), level > 0), np.inf)


def size_range(designs: Designs) -> tuple[Array, Array]:
    return np.full(len(designs), float(designs.smallest_arm)), np.full(
        len(designs), MAX_PEOPLE * 1.0
    )


def ends(designs: Designs, spans: Spans) -> tuple[Designs, Designs]:
    """The least crowded and the largest design of each span of treated-arm sizes."""
    largest = designs.take(spans.problem).sized(spans.high)
    return largest.but(treated=spans.low), largest


def treated_if_arms_hold(designs: Designs, arms: Arms, target: float) -> Array:
    """The fewest treated that reach the target if each person's behavior stayed as in `arms`."""

    def may_reach(spans: Spans) -> Mask:
        return power_of(ends(designs, spans)[1], arms.take(spans.problem)).power >= target

    return first_that(may_reach, *size_range(designs))


def treated_for_servers(designs: Designs, target: float, largest: bool = False) -> Array:
    """The fewest (or most) treated that reach the target with the designs' own servers."""

    def may_reach(spans: Spans) -> Mask:
        return borrowed_power(*ends(designs, spans)) >= target

    return first_that(may_reach, *size_range(designs), from_top=largest)


def size_with_rule(
    designs: Designs, rule: StaffingRule, target: float, judge: Judge | None = None
) -> Designs:
    """The smallest designs that reach the target when staffed by a rule; NaN if none does."""
    power = judge or borrowed_power

    def may_reach(spans: Spans) -> Mask:
        smallest, largest = ends(designs, spans)
        first, first_curve = rule(spans, smallest)
        last, last_curve = rule(spans, largest)
        # Across several teeth of the saw, the smooth curve above them stands in at both ends.
        one_tooth = first == last
        smallest = smallest.but(servers=np.where(one_tooth, first, first_curve))
        reaches = power(smallest, largest) >= target
        if len(rows := np.flatnonzero(~reaches & ~one_tooth)):
            top = largest.but(servers=last_curve).take(rows)
            reaches[rows] = power(top, top) >= target
        return reaches

    low, high = size_range(designs)
    if judge is None:
        # No staffing does better than unlimited staff, which is quick to work out.
        low = treated_if_arms_hold(designs, arms_of(designs.but(servers=np.inf)), target)
    treated = first_that(may_reach, low, high)
    found = designs.sized(np.nan_to_num(treated, nan=2))
    servers, _ = rule(Spans(np.arange(len(designs)), treated, treated), found)
    return found.but(servers=np.where(np.isnan(treated), np.nan, servers), treated=treated)


def fewest_servers(designs: Designs, enough: Callable[[Designs], Mask]) -> Array:
    """The fewest servers that are enough, where more never harm; NaN if no number is."""

    def may_do(spans: Spans) -> Mask:
        return enough(designs.take(spans.problem).but(servers=spans.high))

    possible = enough(designs.but(servers=np.inf))
    return first_that(may_do, np.where(possible, 1.0, np.nan), fluid.ample_servers(designs))
