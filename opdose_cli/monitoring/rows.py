"""The monitor's table, with a quantity in each row."""

from dataclasses import astuple, dataclass, fields
from math import nan

import numpy as np

from opdose_cli import words
from opdose_cli.monitoring.comparison import Comparison
from opdose_cli.monitoring.look import Look
from opdose_cli.monitoring.remedies import Remedies
from opdose_cli.table import Columns

SHOWN = ("quantity", "estimate", "planned", "planned_low", "planned_high", "status")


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


def as_columns(rows: list[Row]) -> Columns:
    by_field = zip(fields(Row), zip(*map(astuple, rows), strict=True), strict=True)
    return {
        field.name: np.array(values, float if field.type is float else object)
        for field, values in by_field
    }


def indicator_rows(comparisons: dict[str, Comparison], lacking: dict[str, str]) -> list[Row]:
    """`lacking` has the reason for each figure that the log may be unable to give."""
    return [
        Row(
            name,
            own.seen[-1],
            planned=own.planned[-1],
            planned_low=own.low[-1],
            planned_high=own.high[-1],
            status=own.status
            or (lacking[name] if np.isnan(own.seen[-1]) else "not in the plan yet"),
        )
        for name, own in comparisons.items()
    ]


def remedy_rows(remedies: Remedies | None, target: float) -> list[Row]:
    if not remedies:
        return [Row(name, 0, status="none needed") for name in ("servers_to_add", "people_to_add")]
    rows = []
    for name, remedy in (("servers", remedies.staff), ("people", remedies.people)):
        power, enough = words.percent(remedy.power), remedy.power >= target
        status = f"gives {power}" if enough else f"at best {power}"
        rows.append(Row(f"{name}_to_add", getattr(remedy, name) if enough else nan, status=status))
    if both := remedies.both:
        status = f"both give {words.percent(both.power)}"
        rows.append(Row("servers_with_people", both.servers, status=status))
        rows.append(Row("people_with_servers", both.people, status=status))
    return rows


def look_rows(look: Look, planned: float) -> list[Row]:
    return [
        Row("look", look.number),
        Row("information", look.information, planned=planned),
        Row("analyzed", look.analyzed),
        Row("effect", *look.effect),
        Row("p_value", look.p_value),
        Row("z", look.z, status=look.decision),
        Row("boundary", look.boundary),
        *([] if np.isnan(look.futility) else [Row("futility", look.futility)]),
    ]
