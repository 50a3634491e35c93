"""The cheapest design that reaches the target, and the most power that a budget buys.

Both are branch and bound over boxes of designs. No design in a box costs less than its lowest
corner, or has more power than its least crowded corner's behavior tested with its largest arms.
The answer is the true optimum, unless so many boxes stay open that some have to be dropped.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from opdose_cli.model.results import Arms
from opdose_cli.planning.formulas import arms_of, merit, power_of
from opdose_cli.search.boxes import SLACK, Boxes, cost_of, most_controls, spending_limit
from opdose_cli.search.spans import rank_within
from opdose_cli.study.designs import Array, Designs, Index, Mask
from opdose_cli.study.records import MAX_PEOPLE, Costs

_MOST_OPEN = {"clt": (20_000, 500_000), "welch": (3_000, 50_000)}
"""Boxes kept for a problem: at most the first number, and at most the second over √N."""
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

    def most_promising(self, boxes: Boxes, bound: Array) -> Boxes:
        order = np.lexsort((bound, boxes.problem))
        most, work = _MOST_OPEN[self.problems.method]
        room = np.clip(work / np.sqrt(boxes.low[1, order]), 100, most)
        kept = rank_within(boxes.problem[order]) < room
        self.proven[boxes.problem[order[~kept]]] = False
        return boxes.take(order[kept])


def least_cost(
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
    unlimited = arms_of(designs.but(servers=np.inf, enrollment=0, enrollment_rate=0))
    boxes = _needing_controls(boxes, designs, unlimited.take(boxes.problem), target)
    while len(boxes := boxes.trimmed(designs, costs, best.score)):
        corner = boxes.least_crowded(designs)
        arms = arms_of(corner)
        single = (boxes.low == boxes.high)[: 3 if by_rate else 2].all(0)
        if not by_rate:
            corner = corner.but(
                control=np.minimum(
                    most_controls(corner, costs, best.score[boxes.problem]), corner.control
                )
            )
            corner = corner.but(control=_fewest_controls(corner, arms, boxes.low[2], target))
        rows = np.flatnonzero(corner.control >= boxes.low[2])
        power = power_of(corner.take(rows), arms.take(rows)).power
        rows, power = rows[power >= target], power[power >= target]
        best.offer(boxes.problem[rows], corner.take(rows), cost_of(corner.take(rows), costs), power)

        boxes = _needing_controls(boxes.take(~single), designs, arms.take(~single), target)
        boxes = boxes.trimmed(designs, costs, best.score)
        if by_rate:
            boxes = boxes.narrowed(2).split(2, 2).trimmed(designs, costs, best.score)
        boxes = best.most_promising(boxes, cost_of(boxes.cheapest(designs), costs))
        boxes = boxes.split(0, 2).split(1, 3)
    return best


def most_power(designs: Designs, costs: Costs) -> Optimum:
    """The designs with the most power within the budget; NaN where it buys no trial at all."""
    best = Optimum(designs, np.full(len(designs), np.inf))
    budget = np.full(len(designs), spending_limit(costs))
    boxes = _first_boxes(designs, costs, budget, None)
    while len(boxes := boxes.trimmed(designs, costs, budget)):
        corner = boxes.least_crowded(designs)
        arms = arms_of(corner)
        bound = -merit(designs, power_of(corner.but(treated=boxes.high[1]), arms))
        corner = corner.but(control=most_controls(corner, costs, budget[boxes.problem]))
        rows = np.flatnonzero(corner.control >= boxes.low[2])
        bought = corner.take(rows)
        result = power_of(bought, None if designs.enrollment_rate.any() else arms.take(rows))
        best.offer(boxes.problem[rows], bought, -merit(designs, result), result.power)

        still_open = (bound < best.score[boxes.problem]) & (boxes.low < boxes.high)[:2].any(0)
        boxes = (
            best.most_promising(boxes.take(still_open), bound[still_open]).split(0, 2).split(1, 3)
        )
    return best


def _first_boxes(designs: Designs, costs: Costs, spend: Array, servers: Array | None) -> Boxes:
    one = np.ones(len(designs))
    boxes = Boxes.covering(
        designs, (one, one * MAX_PEOPLE) if servers is None else (servers, servers), costs
    )
    boxes = boxes.trimmed(designs, costs, spend).narrowed(1)
    boxes = boxes.trimmed(designs, costs, spend).narrowed(0)
    return boxes.trimmed(designs, costs, spend)


def _needing_controls(boxes: Boxes, designs: Designs, arms: Arms, target: float) -> Boxes:
    """Raise each box's fewest controls to what its most treated would need, behaving as `arms`."""
    fewest = _fewest_controls(boxes.corner(designs, *boxes.high), arms, boxes.low[2], target)
    return replace(boxes, low=np.vstack([boxes.low[:2], fewest])).take(~np.isnan(fewest))


def _fewest_controls(designs: Designs, arms: Arms, low: Array, target: float) -> Array:
    """The fewest controls from `low` up to the designs' own that reach the target, or NaN."""

    def reaches(rows: Index, control: Array) -> Mask:
        return power_of(designs.take(rows).but(control=control), arms.take(rows)).power >= target

    high, low = np.full(len(designs), np.nan), low.copy()
    rows, trying = np.flatnonzero(designs.control >= low), designs.control.copy()
    while len(rows):
        enough = reaches(rows, trying[rows])
        high[rows[enough]] = trying[rows[enough]]
        rows = rows[~enough & (designs.treated[rows] <= _FEW) & (designs.method == "welch")]
        trying[rows] = np.floor(np.minimum(trying[rows] * 0.85, 50 * _FEW))
        rows = rows[trying[rows] >= low[rows]]
    while len(rows := np.flatnonzero(low < high)):
        middle = np.minimum(np.floor(np.sqrt(low[rows] * high[rows])), high[rows] - 1)
        enough = reaches(rows, middle)
        high[rows[enough]], low[rows[~enough]] = middle[enough], middle[~enough] + 1
    return high
