"""Boxes of designs, a range each of servers, treated and controls, and what they cost."""

from dataclasses import dataclass, replace

import numpy as np

from opdose_cli.model import fluid
from opdose_cli.search.sizing import in_steps
from opdose_cli.search.spans import Spans
from opdose_cli.study.batch import Array, Batch, Index, divide
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import MAX_PEOPLE, Costs

SLACK = 1 + 1e-12
"""Costs within this factor of each other are the same cost."""


def cost_of(designs: Designs, costs: Costs) -> Array:
    each = costs.server + costs.server_time * designs.duration
    staff = np.where(each > 0, designs.servers, 0) * each
    people = staff + costs.treated * designs.treated + costs.control * designs.control
    return people + costs.site * designs.all_sites if costs.site else people


def spending_limit(costs: Costs) -> float:
    return np.inf if costs.budget is None else costs.budget


def most_controls(designs: Designs, costs: Costs, spend: Array) -> Array:
    """The most controls that can go with these servers and treated."""
    return np.minimum(_affordable_controls(designs, costs, spend), _room_at_sites(designs))


def _room_at_sites(designs: Designs) -> Array:
    """Where people are randomized within sites of a set size, each needs someone treated."""
    room = np.floor(designs.treated * (designs.site_size - 1))
    return np.where(designs.clustered | np.isnan(room), np.inf, room)


def _affordable_controls(designs: Designs, costs: Costs, spend: Array) -> Array:
    """The most that the limits and the money allow."""
    left = spend * SLACK - cost_of(designs.but(control=0), costs)
    # At a set recruitment rate, each control also keeps the servers on for longer.
    each = costs.control + divide(costs.server_time * designs.servers, designs.enrollment_rate)
    room = np.minimum((costs.max_participants or np.inf) - designs.treated, MAX_PEOPLE)
    if not (costs.site or designs.clustered):
        return np.minimum(np.floor(divide(left, each, np.where(left < 0, 0, np.inf))), room)
    # The price rises by steps, at each new site.
    low, high = np.zeros(len(designs)), np.floor(room / designs.size_step)
    while (open_ := low < high).any():
        middle = np.ceil((low + high) / 2)
        affordable = (
            cost_of(designs.but(control=middle * designs.size_step), costs) <= spend * SLACK
        )
        low, high = (
            np.where(open_ & affordable, middle, low),
            np.where(affordable, high, middle - 1),
        )
    return low * designs.size_step


def allocated(designs: Designs, costs: Costs, most: Array) -> Array:
    """The controls that these treated may have, if they can have `most`; NaN if there are none."""
    if costs.allocation == "free":
        return most
    fixed = designs.sized(designs.treated).control
    return np.where(fixed <= most, fixed, np.nan)


@dataclass(frozen=True)
class Boxes(Batch):
    """`low` and `high` have three rows: steps of staff, treated and controls."""

    problem: Index
    low: Array
    high: Array

    def __len__(self) -> int:
        return len(self.problem)

    @classmethod
    def covering(cls, designs: Designs, servers: tuple[Array, Array], costs: Costs) -> "Boxes":
        arm = np.full(len(designs), float(max(designs.smallest_arm, costs.min_arm)))
        top = np.full(len(designs), float(MAX_PEOPLE))
        fewest, most = np.round(np.array(servers) / designs.server_step)
        low, high = np.stack([fewest, arm, arm]), np.stack([most, top, top])
        return cls(np.arange(len(designs)), low, high)

    def corner(self, designs: Designs, steps: Array, treated: Array, control: Array) -> Designs:
        sizes = {"servers": in_steps(designs, steps), "treated": treated, "control": control}
        return designs.take(self.problem).but(**sizes)

    def cheapest(self, designs: Designs) -> Designs:
        return self.corner(designs, *self.low)

    def least_crowded(self, designs: Designs) -> Designs:
        return self.corner(designs, self.high[0], self.low[1], self.high[2])

    def trimmed(self, designs: Designs, costs: Costs, spend: Array) -> "Boxes":
        """Without the parts that cost more than `spend`, break a limit, or only add idle staff."""
        least, spend = self.cheapest(designs), spend[self.problem]
        left = spend * SLACK - cost_of(least, costs)
        per_server = (costs.server + costs.server_time * least.duration) * designs.server_step
        extra = np.floor(
            divide(left, np.stack([per_server, costs.treated + 0 * per_server]), np.inf)
        )
        controls = _affordable_controls(least, costs, spend)
        high = np.minimum(self.high, [*(self.low[:2] + extra), controls])
        high[1] = np.minimum(high[1], (costs.max_participants or np.inf) - self.low[2])
        high[2] = np.minimum(high[2], _room_at_sites(least.but(treated=high[1])))
        useful = np.maximum(fluid.ample_servers(least.but(treated=np.maximum(high[1], 1))), 1)
        high[0] = np.minimum(
            high[0],
            np.floor(np.minimum(useful, costs.max_servers or np.inf) / designs.server_step + 1e-9),
        )
        low, step = self.low.copy(), least.size_step
        low[1:], high[1:] = np.ceil(low[1:] / step) * step, np.floor(high[1:] / step) * step
        if costs.allocation == "fixed":
            fewest, most = (
                designs.take(self.problem).sized(np.maximum(end[1], 1)).control
                for end in (low, high)
            )
            low[2], high[2] = np.maximum(low[2], fewest), np.minimum(high[2], most)
        return replace(self, low=low, high=high).take((high >= low).all(0) & (left >= 0))

    def split(self, axis: int, parts: int) -> "Boxes":
        return self._cut(axis, self._spans(axis).split(parts))

    def narrowed(self, axis: int) -> "Boxes":
        return self._cut(axis, self._spans(axis).narrowed())

    def _spans(self, axis: int) -> Spans:
        return Spans(np.arange(len(self)), self.low[axis], self.high[axis])

    def _cut(self, axis: int, spans: Spans) -> "Boxes":
        children = self.take(spans.problem)
        children.low[axis], children.high[axis] = spans.low, spans.high
        return children
