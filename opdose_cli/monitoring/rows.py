"""The monitor's table, with a quantity in each row."""

from dataclasses import dataclass, fields
from math import nan

import numpy as np

from opdose_cli.findings.monitoring import Look
from opdose_cli.monitoring.comparison import Comparison
from opdose_cli.table import Columns

SHOWN = ("quantity", "estimate", "planned", "planned_low", "planned_high", "status")
WHOLE_TRIAL = "whole trial"


@dataclass(frozen=True)
class Row:
    quantity: str
    estimate: float = nan
    low: float = nan
    high: float = nan
    planned: float = nan
    planned_low: float = nan
    planned_high: float = nan
    status: str | None = None
    arm: str = ""


def as_columns(rows: list[Row], names: list[str]) -> Columns:
    """Where the arms have names, the whole trial's rows come first, and then each arm's."""
    rows = sorted(rows, key=lambda row: ["", *names].index(row.arm))
    columns = {
        field.name: np.array(
            [getattr(row, field.name) for row in rows], float if field.type is float else object
        )
        for field in fields(Row)
    }
    arm = columns.pop("arm")
    return {"arm": np.where(arm == "", WHOLE_TRIAL, arm)} | columns if any(names) else columns


def indicator_row(own: Comparison, arm: str, lacking: dict[str, str]) -> Row:
    """`lacking` has the reason for each figure that the log may be unable to give."""
    reason = lacking[own.name] if np.isnan(own.seen[-1]) else "not in the plan yet"
    return Row(
        own.name,
        own.seen[-1],
        planned=own.planned[-1],
        planned_low=own.low[-1],
        planned_high=own.high[-1],
        status=own.status or reason,
        arm=arm,
    )


def look_rows(look: Look, planned: float) -> list[Row]:
    arm = look.arm
    rows = [
        Row("information", look.information, planned=planned, arm=arm),
        Row("analyzed", look.analyzed, arm=arm),
        Row("effect", *look.effect, arm=arm),
        Row("p_value", look.p_value, arm=arm),
        Row("z", look.z, status=look.decision, arm=arm),
        Row("boundary", look.boundary, arm=arm),
    ]
    if arm:
        rows.append(Row("comparison_alpha", look.level, arm=arm))
    if not np.isnan(look.futility):
        rows.append(Row("futility", look.futility, arm=arm))
    return rows
