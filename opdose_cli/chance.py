"""How far a result may move by chance alone, when its random numbers cannot be drawn again."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from statistics import stdev
from typing import Any

from opdose_cli.columns import column
from opdose_cli.study.records import Study
from opdose_cli.table import Table

Allowance = Callable[[int, Mapping[str, Any], str], float]
"""From a row's index, its saved cells and a column's name, to the difference that is allowed."""

_OTHER_SEEDS = 8
_STATED, _ESTIMATED = 4, 6
"""Errors allowed. One estimated from so few seeds has heavy tails, and both are passed by chance
about once in five thousand."""


def uses_random_numbers(command: str, option: str | None, study: Study) -> bool:
    resamples = command in ("calibrate", "analyze", "monitor") and study.log is not None
    return resamples or "simulate" in (command, option) or study.test.method == "simulation"


def monte_carlo_allowance(study: Study, table: Table, rerun: Callable[[Study], Table]) -> Allowance:
    """By a column's own Monte Carlo error where it has one, and otherwise by its spread over other
    seeds, which are run only if they are needed."""

    @cache
    def others() -> list[Table]:
        seeds = ((study.simulation.seed + step) % 2**63 for step in range(1, _OTHER_SEEDS + 1))
        return [rerun(replace(study, simulation=replace(study.simulation, seed=s))) for s in seeds]

    def allowance(index: int, saved: Mapping[str, Any], name: str) -> float:
        today = _matching(table, index, saved)
        errors = [row.get(f"{name}_mcse") for row in (saved, today)]
        if all(isinstance(error, float) for error in errors) and "policy" not in saved:
            return _STATED * math.hypot(*errors)  # type: ignore[arg-type]
        values = [_matching(other, index, saved).get(name) for other in (table, *others())]
        numbers = [v for v in values if isinstance(v, int | float) and math.isfinite(v)]
        spread = stdev(numbers) if len(numbers) > 1 else 0.0
        searched = study.test.method == "simulation" and column(name).whole
        return max(_ESTIMATED * math.sqrt(2) * spread, searched)

    return allowance


def _matching(table: Table, index: int, saved: Mapping[str, Any]) -> Mapping[str, Any]:
    if "quantity" in table.columns:
        return next((row for row in table.rows() if row["quantity"] == saved.get("quantity")), {})
    return table.row(index) if index < len(table) else {}
