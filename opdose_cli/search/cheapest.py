"""The cheapest design that reaches the target, and the most power that a budget buys.

Both are branch and bound over boxes of designs. No design in a box costs less than its lowest
corner, or has more power than its least crowded corner's behavior tested with its largest arms.
The answer is the true optimum, unless so many boxes stay open that some have to be dropped.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from opdose_cli.search import sizing
from opdose_cli.search.boxes import (
    SLACK,
    Boxes,
    allocated,
    cost_of,
    most_controls,
    spending_limit,
)
from opdose_cli.search.forecast import Forecast
from opdose_cli.search.spans import rank_within
from opdose_cli.search.trials import within_limits
from opdose_cli.study.batch import Array, Index, Mask, divide
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import MAX_PEOPLE, Costs

_FEW = 12
"""With so few treated, more controls can lower power, through Welch's degrees of freedom."""


@dataclass
class Optimum:
    """The best design so far for each problem, by lowest score and then by most power."""

    problems: Designs
    score: Array
    proven: Mask = field(init=False)
    _best: Array = field(init=False)  # rows: servers, treated, controls, power

    def __post_init__(self) -> None:
        self.proven = np.ones(len(self.problems), bool)
        self._best = np.full((4, len(self.problems)), np.nan)

    @property
    def designs(self) -> Designs:
        servers, treated, control, _ = self._best
        return self.problems.but(servers=servers, treated=treated, control=control)

    def offer(self, problem: Index, designs: Designs, score: Array, power: Array) -> None:
        lowest = self.score.copy()
        np.minimum.at(lowest, problem, score)
        margin = np.abs(lowest) * (SLACK - 1)
        held = np.where(self.score <= lowest + margin, np.nan_to_num(self._best[3], nan=-1), -1)
        rows = np.flatnonzero((score <= (lowest + margin)[problem]) & (power > held[problem]))
        rows = rows[np.lexsort((designs.servers[rows], -power[rows], problem[rows]))]
        rows = rows[rank_within(problem[rows]) == 0]
        found = (designs.servers, designs.treated, designs.control, power)
        self._best[:, problem[rows]] = [values[rows] for values in found]
        self.score = lowest

    def most_promising(self, boxes: Boxes, bound: Array, forecast: Forecast) -> Boxes:
        order = np.lexsort((bound, boxes.problem))
        most, work = forecast.patience
        room = np.clip(work / np.sqrt(boxes.low[1, order]), 100, most)
        kept = rank_within(boxes.problem[order]) < room
        self.proven[boxes.problem[order[~kept]]] = False
        return boxes.take(order[kept])


def cheapest(forecast: Forecast, designs: Designs, costs: Costs, target: float) -> Optimum:
    """The cheapest designs within the limits that reach the target; NaN if none does."""

    def price(known: Designs) -> Array:
        return np.where(within_limits(known, costs), cost_of(known, costs), np.inf)

    # Any design that will do narrows the search.
    ceiling = price(sizing.size_with_rule(forecast, designs, target))
    if costs.max_servers and np.isinf(ceiling).any():
        capped = designs.but(servers=costs.max_servers)
        capped = capped if costs.allocation == "fixed" else capped.but(control_ratio=1)
        ceiling = np.minimum(ceiling, price(sizing.size_for_servers(forecast, capped, target)))
    return least_cost(forecast, designs, costs, target, ceiling)


def least_cost(
    forecast: Forecast,
    designs: Designs,
    costs: Costs,
    target: float,
    ceiling: Array,
    servers: Array | None = None,
) -> Optimum:
    """The cheapest designs that reach the target for no more than `ceiling`; NaN if none does."""
    best = Optimum(designs, ceiling)
    by_rate = bool(designs.enrollment_rate.any())  # Then the controls change the caseload too.
    boxes = _first_boxes(designs, costs, best.score, servers)
    unlimited = forecast.behavior(designs.with_unlimited_staff())
    boxes = _needing_controls(forecast, boxes, designs, unlimited.take(boxes.problem), target)
    while len(boxes := boxes.trimmed(designs, costs, best.score)):
        corner = boxes.least_crowded(designs)
        behavior = forecast.behavior(corner)
        single = (boxes.low == boxes.high)[: 3 if by_rate else 2].all(0)
        most = corner.control
        if not by_rate:
            most = np.minimum(most_controls(corner, costs, best.score[boxes.problem]), most)
        most = allocated(designs.take(boxes.problem).but(treated=corner.treated), costs, most)
        corner = corner.but(control=most)
        if not by_rate and costs.allocation == "free":
            corner = corner.but(
                control=_fewest_controls(forecast, corner, behavior, boxes.low[2], target)
            )
        elif by_rate and costs.allocation == "fixed":  # Its behavior is that of other controls.
            corner = corner.but(control=np.where(most == boxes.high[2], most, np.nan))
        corner = corner.but(control=_sound_controls(forecast, corner, behavior, most, target))
        rows = np.flatnonzero(corner.control >= boxes.low[2])
        found = corner.take(rows)
        power = forecast.power_if(behavior.take(rows), found)
        best.offer(boxes.problem[rows], found, cost_of(found, costs), power)

        boxes = _needing_controls(
            forecast, boxes.take(~single), designs, behavior.take(~single), target
        )
        boxes = boxes.trimmed(designs, costs, best.score)
        if by_rate:
            boxes = boxes.narrowed(2).split(2, 2).trimmed(designs, costs, best.score)
        boxes = best.most_promising(boxes, cost_of(boxes.cheapest(designs), costs), forecast)
        boxes = boxes.split(0, 2).split(1, 3)
    return best


def most_power(forecast: Forecast, designs: Designs, costs: Costs) -> Optimum:
    """The designs with the most power within the budget; NaN where it buys no trial at all."""
    best = Optimum(designs, np.full(len(designs), np.inf))
    budget = np.full(len(designs), spending_limit(costs))
    boxes = _first_boxes(designs, costs, budget, None)
    while len(boxes := boxes.trimmed(designs, costs, budget)):
        corner = boxes.least_crowded(designs)
        behavior = forecast.behavior(corner)
        bound = -forecast.merit_if(behavior, corner.but(treated=boxes.high[1]))
        most = most_controls(corner, costs, budget[boxes.problem])
        most = allocated(designs.take(boxes.problem).but(treated=corner.treated), costs, most)
        fewest = boxes.low[2] if costs.allocation == "free" else most
        corner = corner.but(control=np.where(most >= boxes.low[2], most, np.nan))
        corner = corner.but(control=_sound_controls(forecast, corner, behavior, fewest, 0))
        rows = np.flatnonzero(corner.control >= boxes.low[2])
        bought = corner.take(rows)
        own = forecast.behavior(bought) if designs.enrollment_rate.any() else behavior.take(rows)
        merit, power = forecast.merit_if(own, bought), forecast.power_if(own, bought)
        best.offer(boxes.problem[rows], bought, -merit, power)

        still_open = (bound < best.score[boxes.problem]) & (boxes.low < boxes.high)[:2].any(0)
        boxes = best.most_promising(boxes.take(still_open), bound[still_open], forecast)
        boxes = boxes.split(0, 2).split(1, 3)
    return best


def _first_boxes(designs: Designs, costs: Costs, spend: Array, servers: Array | None) -> Boxes:
    one = np.ones(len(designs))
    boxes = Boxes.covering(
        designs,
        (designs.fewest_servers, one * MAX_PEOPLE) if servers is None else (servers, servers),
        costs,
    )
    boxes = boxes.trimmed(designs, costs, spend).narrowed(1)
    boxes = boxes.trimmed(designs, costs, spend).narrowed(0)
    return boxes.trimmed(designs, costs, spend)


def _needing_controls(
    forecast: Forecast, boxes: Boxes, designs: Designs, behavior: Any, target: float
) -> Boxes:
    """Raise each box's fewest controls to what its most treated would need, behaving so."""
    largest = boxes.corner(designs, *boxes.high)
    fewest = _fewest_controls(forecast, largest, behavior, boxes.low[2], target)
    return replace(boxes, low=np.vstack([boxes.low[:2], fewest])).take(~np.isnan(fewest))


def _fewest_controls(
    forecast: Forecast, designs: Designs, behavior: Any, low: Array, target: float
) -> Array:
    """The fewest controls from `low` up to the designs' own that reach the target, or NaN."""

    def reaches(rows: Index, control: Array) -> Mask:
        sizes = designs.take(rows).but(control=control)
        return forecast.ceiling_if(behavior.take(rows), sizes) >= target

    high, low, step = np.full(len(designs), np.nan), designs.whole_sites(low), designs.size_step
    rows, trying = np.flatnonzero(designs.control >= low), designs.control.copy()
    while len(rows):
        enough = reaches(rows, trying[rows])
        high[rows[enough]] = trying[rows[enough]]
        rows = rows[
            ~enough & (designs.treated[rows] <= _FEW * step[rows]) & (designs.smallest_arm > 1)
        ]
        trying[rows] = (
            np.floor(np.minimum(trying[rows] / step[rows] * 0.85, 50 * _FEW)) * step[rows]
        )
        rows = rows[trying[rows] >= low[rows]]
    while len(rows := np.flatnonzero(low < high)):
        middle = np.floor(np.sqrt(low[rows] * high[rows]) / step[rows]) * step[rows]
        middle = np.clip(middle, low[rows], high[rows] - step[rows])
        enough = reaches(rows, middle)
        high[rows[enough]], low[rows[~enough]] = middle[enough], (middle + step[rows])[~enough]
    return high


def _sound_controls(
    forecast: Forecast, designs: Designs, behavior: Any, limit: Array, target: float
) -> Array:
    """The controls nearest the designs' own, going toward `limit`, that reach the target and are
    sound; NaN if none is found. The steps double, and the last is then halved down. Equal arms are
    always tried, since they may be sound where their neighbours are not."""

    def will_do(rows: Index, control: Array) -> Mask:
        own, sizes = behavior.take(rows), designs.take(rows).but(control=control)
        return forecast.will_do(own, sizes, target)

    start, way = designs.control, np.sign(limit - designs.control) * designs.size_step
    room = np.floor(np.abs(limit - start) / designs.size_step)
    failed, enough = np.full(len(designs), -1.0), np.full(len(designs), np.nan)
    rows, step = np.flatnonzero(~np.isnan(start)), 0
    while len(rows):
        trying = np.minimum(step, room[rows])
        met = will_do(rows, start[rows] + way[rows] * trying)
        enough[rows[met]], failed[rows[~met]] = trying[met], trying[~met]
        rows, step = rows[~met & (trying < room[rows])], max(2 * step, 1)
    to_equal = divide(designs.treated - start, way)
    if len(rows := np.flatnonzero((to_equal > 0) & (to_equal <= room) & ~(enough <= to_equal))):
        rows = rows[will_do(rows, designs.treated[rows])]
        enough[rows], failed[rows] = to_equal[rows], 0
    while len(rows := np.flatnonzero(enough - failed > 1)):
        middle = np.floor((failed[rows] + enough[rows]) / 2)
        met = will_do(rows, start[rows] + way[rows] * middle)
        enough[rows[met]], failed[rows[~met]] = middle[met], middle[~met]
    return start + way * enough
