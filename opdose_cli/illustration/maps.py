"""Power over staff and sample size, and a plan's designs on such maps."""

from dataclasses import replace

import numpy as np

from opdose_cli.engines import Engine
from opdose_cli.engines.forecasts import MomentForecast
from opdose_cli.illustration import labels
from opdose_cli.illustration.bars import policy_bars
from opdose_cli.illustration.curves import quantities, smallest_size, spaced
from opdose_cli.model import fluid
from opdose_cli.pictures import Mark, Plan, PowerMap, Row
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs

_POINTS = 48


def contours(
    design: Designs, servers: Array, treated: Array, name: str, forecast: MomentForecast
) -> PowerMap:
    along = design.repeated(_POINTS).sized(spaced(treated, _POINTS).round())
    sizes, staff = np.unique(along.treated), spaced(servers, _POINTS)
    hired = np.unique(design.whole_steps(staff))
    if design.worker_icc[0] and len(hired) > 2:  # Part of a worker counts as one, and draws stairs.
        staff = hired
    x, y = np.meshgrid(sizes, staff)
    grid = design.repeated(x.size).sized(x.ravel()).but(servers=y.ravel())
    return PowerMap(
        name=name,
        sizes=sizes,
        servers=staff,
        values=quantities(grid, forecast)[name].reshape(x.shape),
        keeping_up=fluid.square_root_level(design.repeated(len(sizes)).sized(sizes).but(gamma=0)),
        controls=labels.controls(design),
    )


def plan(design: Designs, rows: list[Row], engine: Engine) -> Plan:
    """A map is true of one allocation, so a design goes only on the map of its own. There is one
    for that of the recommended design, or else the budget's, and one for the study's own."""
    bars = policy_bars(rows)
    left = {
        symbol: Mark(row["servers"], row["treated"], symbol, row["recommended"] == "yes")
        for symbol, row in enumerate(rows)
        if row["treated"] and row["servers"] not in (None, np.inf)
    }
    if not left:
        return Plan(bars, [])

    def is_on(scaled: Designs, mark: Mark) -> bool:
        return bool(scaled.sized(mark.treated).control[0] == rows[mark.symbol]["control"])

    allocations = [design]
    leader = max(left.values(), key=lambda m: (m.chosen, rows[m.symbol]["policy"] == "budget"))
    if not is_on(design, leader):
        own = design.but(control_ratio=rows[leader.symbol]["control"] / leader.treated)
        allocations.insert(0, own)
    ranges, maps = _ranges(design, list(left.values())), []
    for scaled in allocations:
        if marks := tuple(left.pop(m.symbol) for m in list(left.values()) if is_on(scaled, m)):
            forecast = engine.forecast(scaled.sized(leader.treated))
            maps.append(replace(contours(scaled, *ranges, "power", forecast), marks=marks))
    placed = {mark.symbol for view in maps for mark in view.marks}
    marked = [replace(bar, symbol=n) if n in placed else bar for n, bar in enumerate(bars.bars)]
    return Plan(replace(bars, bars=marked), maps)


def _ranges(design: Designs, marks: list[Mark]) -> tuple[Array, Array]:
    """Of the staff and of the sizes."""
    points = np.array([[mark.servers, mark.treated] for mark in marks], float)
    least, most = points.min(0), points.max(0)
    high = np.maximum(1.3 * most, [4 * design.server_step, 8])
    low = np.array([0.0, min(max(smallest_size(design), np.ceil(high[1] / 150)), least[1])])
    if (apart := (most > 20 * least) & (least > 0)).any():  # Only a log scale tells them apart.
        high = np.where(apart, 2.5 * most, high)
        low = np.where(apart, np.maximum(np.minimum(least / 2, high / 250), [0, 2]), low)
    servers, treated = np.array([low, high]).T
    return servers, treated
