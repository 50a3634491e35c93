"""The controls with which a reader tries other numbers, and the data that their script reads."""

import math
from dataclasses import asdict
from typing import Any

from opdose_cli import phrases, words
from opdose_cli.output.report.blocks import Block, Controls
from opdose_cli.output.text import printable
from opdose_cli.study.batch import Array
from opdose_cli.study.records import Costs, Study
from opdose_cli.what_if import Axis
from opdose_cli.wording.what_if import ARM_COLUMNS, what_if_words
from opdose_cli.write_up import WriteUp

_UNSOUND, _UNKNOWN = 1, 2
"""Bits, as the script reads them."""


def controls(study: Study, found: WriteUp) -> list[Block]:
    if not (grid := found.what_if):
        return []
    said, first, costs = (
        what_if_words(study, found.trial, grid, found.fixed),
        found.rows[0],
        study.costs or Costs(),
    )
    staffed = len(grid.staff.knots) > 1
    arms = [
        {
            "name": printable(row.get("arm", "")),
            "staff": grid.servers[arm].tolist() if staffed else [0],
            "caseload": grid.caseload[arm].round(3).tolist(),
            "score": _thousandths(grid.score[arm]),
            "delivered": _thousandths(grid.delivered[arm]),
            "faults": (~grid.valid[arm] * _UNSOUND + ~grid.known[arm] * _UNKNOWN).tolist(),
            # With its own text, since JavaScript rounds a tie another way than the headline does.
            "planned": {
                "power": row["power"],
                "text": words.percent(row["power"]),
                "delivered": row["delivered"],
                "known": True,
            },
        }
        for arm, row in enumerate(found.rows)
    ]
    data = {
        "staff": _axis(grid.staff),
        "size": _axis(grid.size),
        "proportions": grid.proportions.tolist(),
        "sites": first.get("sites", 0),
        "siteSize": None if math.isnan(grid.site_size) else grid.site_size,
        "arms": arms,
        "target": study.test.target_power,
        "prices": grid.prices and asdict(grid.prices),
        "plannedCost": grid.prices and phrases.number(first["cost"], 3),
        "limits": {
            "over_budget": costs.budget,
            "over_staff": costs.max_servers if staffed else None,
            "over_people": costs.max_participants,
        },
        "words": said,
    }
    unshown = {"staff": not staffed, "delivered": "delivered" not in said}
    columns = {key: name for key, name in ARM_COLUMNS.items() if not unshown.get(key)}
    return [Controls(said, staffed, columns if study.arms else {}, data)]


def _axis(axis: Axis) -> dict[str, Any]:
    """JSON has no infinity, and unlimited staff get no control: they are written as 0."""
    finite = math.isfinite(axis.planned)
    return {
        "knots": axis.knots.tolist() if finite else [0],
        "step": axis.step,
        "filled": axis.filled.astype(int).tolist(),
        "planned": axis.planned if finite else 0,
    }


def _thousandths(values: Array) -> list[list[int]]:
    return (1000 * values).round().astype(int).tolist()
