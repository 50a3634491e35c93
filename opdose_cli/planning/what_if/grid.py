"""What if the trial had other staff, or other numbers of people?"""

from itertools import pairwise

import numpy as np

from opdose_cli.engines import Engine
from opdose_cli.pictures import Row
from opdose_cli.planning.what_if.foresight import Foresight, has_valid_test
from opdose_cli.planning.what_if.refining import refined, roundest
from opdose_cli.planning.what_if.resizing import Resizing
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Costs
from opdose_cli.table import Columns
from opdose_cli.what_if import Axis, Prices, WhatIf

MOST_DESIGNS = 5000
"""They take about 13 bytes each in the page."""
_FIRST_EDGES = 6
_FEW_SIZES = 1500
"""With no staff to vary, up to so many sizes are all worked out. The exact power of a test of
events can leave its formula at one size alone, which no line tried beside it would show."""


def what_if(trial: Designs, rows: list[Row], engine: Engine) -> WhatIf | None:
    """`rows` are the plan's for that trial. There is no answer if no design near it is known."""
    resizing = Resizing(trial)
    foresight = Foresight(resizing, rows, engine)

    def figures(staff: Array, sizes: Array) -> Columns:
        found = foresight(np.repeat(staff, len(sizes)), np.tile(sizes, len(staff)))
        shape = len(staff), len(sizes), trial.arms
        return {name: np.moveaxis(values.reshape(shape), -1, 0) for name, values in found.items()}

    axes = [
        _axis(*resizing.staff_range(), trial.server_step, resizing.staff),
        _axis(*resizing.size_range(), trial.size_step[0], resizing.size),
    ]
    if not (resizing.has_staff or engine.simulates):
        axes[1] = _in_full(axes[1])
    (staff, size), grid = refined(axes, figures, MOST_DESIGNS // trial.arms)
    if not grid["known"].any():
        return None
    # A forecast may put the plan's own rate a hair to the other side of the limit.
    rates = {"false_positive_rate": np.array([row["false_positive_rate"] for row in rows], float)}
    own = staff.knots.searchsorted(staff.planned), size.knots.searchsorted(size.planned)
    grid["valid"][:, *own] = has_valid_test(trial, rates, engine)
    along = resizing.trials(np.full(len(size.knots), resizing.staff), size.knots)
    return WhatIf(
        staff=staff,
        size=size,
        proportions=resizing.proportions,
        site_size=resizing.site_size,
        servers=resizing.servers(staff.knots),
        caseload=along.peak_caseload.reshape(-1, trial.arms).T,
        score=grid["score"],
        delivered=grid["delivered"],
        valid=grid["valid"],
        known=grid["known"],
        prices=_prices(trial, engine.study.costs) if engine.study.costs else None,
        simulated=engine.simulates or bool(engine.has_counted(trial).any()),
    )


def _axis(low: float, high: float, step: float, planned: float) -> Axis:
    knots = np.array([planned])
    if low < high:
        edges = np.linspace(low**0.5, high**0.5, _FIRST_EDGES) ** 2
        inner = np.array([roundest(a, b, step) for a, b in pairwise(edges)])
        knots = np.unique([low, *inner[~np.isnan(inner)], high, planned])
    return Axis(knots, float(step), np.zeros(len(knots) - 1, bool), planned)


def _in_full(axis: Axis) -> Axis:
    if np.ptp(axis.knots) > _FEW_SIZES * axis.step:
        return axis
    knots = np.union1d(axis.knots, np.arange(axis.knots[0], axis.knots[-1], axis.step))
    return Axis(knots, axis.step, np.ones(len(knots) - 1, bool), axis.planned)


def _prices(trial: Designs, costs: Costs) -> Prices:
    by_rate = trial.enrollment_rate[0] > 0
    each = trial.enrollment_span[0] / trial.participants[0] if by_rate else 0.0
    time = trial.horizon[0] if by_rate else trial.duration[0]
    return Prices(
        staff=costs.server + costs.server_time * float(time),
        staff_by_participant=costs.server_time * float(each),
        treated=costs.treated,
        control=costs.control,
        site=costs.site,
    )
