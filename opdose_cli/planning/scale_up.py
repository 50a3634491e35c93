"""Scale-up as a curve of cost against benefit: the rollout's people, with each number of
servers."""

import numpy as np

from opdose_cli.engines import Engine, rows
from opdose_cli.findings import Finding
from opdose_cli.findings.designs import CheapestRollout
from opdose_cli.grid import Grid
from opdose_cli.outcomes import responds_to_lapses
from opdose_cli.study.batch import divide
from opdose_cli.study.records import Study
from opdose_cli.table import Columns

COST_COLUMNS = ("rollout_cost", "periods_gained", "cost_per_period", "marginal_cost_per_period")


def wanted(study: Study) -> bool:
    several = len(study.design.servers or ()) > 1
    in_periods = responds_to_lapses(study) and not study.has_sessions  # Its gain is all in those.
    return bool(several and in_periods and study.rollout and study.costs and study.design.horizon)


def cost_columns(grid: Grid, engine: Engine) -> Columns:
    """Costs are those beyond usual care, over the horizon: the staff, and what a treated person
    costs more than a control. A marginal cost is from the next fewer servers, or from no
    service."""
    rollout, costs, designs = engine.study.rollout, engine.study.costs, grid.designs
    assert rollout
    assert costs
    scaled = designs.in_rollout(designs.servers, rollout.participants)
    gain = engine.in_chunks(scaled, lambda some: {"effect": engine.share_effect(some)})["effect"]
    gained = gain * rollout.participants * designs.horizon
    each = costs.server + costs.server_time * designs.horizon
    cost = np.where(each > 0, designs.servers, 0) * each
    cost = cost + max(costs.treated - costs.control, 0) * rollout.participants

    others = [
        np.unique(v, return_inverse=True)[1] for key, v in grid.swept.items() if key != "servers"
    ]
    order = np.lexsort((designs.servers, *others))
    first = np.arange(len(order)) % len(engine.study.design.servers or ()) == 0
    marginal = np.empty(len(order))
    with np.errstate(invalid="ignore"):  # Unlimited staff twice over.
        more_cost, more_gain = (
            np.where(first, v[order], np.diff(v[order], prepend=0)) for v in (cost, gained)
        )
        marginal[order] = divide(
            more_cost, np.maximum(more_gain, 0), np.where(more_cost > 0, np.inf, np.nan)
        )
    average = divide(cost, np.maximum(gained, 0), np.where(cost > 0, np.inf, np.nan))
    return dict(zip(COST_COLUMNS, (cost, gained, average, marginal), strict=True))


def best_value(columns: Columns, study: Study) -> list[Finding]:
    if not (study.rollout and np.isfinite(columns["cost_per_period"]).any()):
        return []
    best = rows.row(columns, np.nanargmin(columns["cost_per_period"]))
    return [CheapestRollout(row=best, participants=study.rollout.participants)]
