"""A few rows side by side: a plan's policies, a trial's arms, or the types of people."""

import math

from opdose_cli import words
from opdose_cli.illustration import labels
from opdose_cli.pictures import Bar, Bars, Row
from opdose_cli.study.records import Study


def _policy(row: Row) -> str:
    text = words.policy(row["policy"])
    advised = row["recommended"] == "yes" and row["policy"] != "as-given"
    return text[0].upper() + text[1:] + (" (recommended)" if advised else "")


def _cost(row: Row) -> str:
    return "" if row.get("cost") is None else f"; cost {words.amount(row['cost'])}"


def policy_bars(rows: list[Row]) -> Bars:
    """With a mark at the power that a policy believes it has, where that is wrong."""
    bars = []
    for row in rows:
        design = labels.trial(row) if row["treated"] else "no such design"
        believed = row.get("believed_power")
        mistaken = believed is not None and abs(believed - (row["power"] or 0)) >= 0.005
        shown = row | {"believed_power": believed if mistaken else None}
        label = f"{_policy(row)}{_cost(row)}\n{design}"
        bars.append(Bar(label, shown, chosen=row["recommended"] == "yes"))
    return Bars(("power",), bars, {"power": ("believed_power", "simulated_power", "assurance")})


def arm_policy_bars(rows: list[Row]) -> Bars:
    bars = []
    for row in rows:
        label, heading = labels.name(row["arm"]), f"{_policy(row)}: no such trial"
        if row["treated"]:
            label += f": {labels.arm(row)}"
            heading = f"{_policy(row)}\n{words.several(row['control'], 'control')}{_cost(row)}"
        bars.append(Bar(label, row, heading, chosen=row["recommended"] == "yes"))
    return Bars(("power",), bars)


def design_bars(rows: list[Row], command: str) -> Bars:
    """One design, or the arms of one trial."""
    if "arm" not in rows[0]:
        bars = [Bar(f"{labels.staff(row['servers'])}\n{labels.sample(row)}", row) for row in rows]
    else:
        heading = f"Against {words.several(rows[0]['control'], 'control')}"
        bars = [Bar(f"{labels.name(row['arm'])}\n{labels.arm(row)}", row, heading) for row in rows]
    if command == "mde":
        limited = any(row["servers"] < math.inf for row in rows)
        return Bars(("effect", "effect_unconstrained") if limited else ("effect",), bars)
    if command == "effect":
        return Bars(("effect", "dosage"), bars, {"effect": ("effect_unconstrained",)})
    bars.append(Bar("at least one arm", {"power": rows[0]["power_any"]}, bars[0].heading))
    return Bars(("power", "effect"), bars)


def rule_bars(rows: list[Row], study: Study) -> Bars:
    """The staff that each rule gives each arm."""
    bars = [
        Bar(
            labels.rule(row, study),
            row,
            f"{labels.name(row['arm'])}: {words.count(row['treated'])} people",
        )
        for row in rows
    ]
    return Bars(("servers", "power"), bars)


def type_bars(rows: list[Row]) -> Bars:
    bars = [
        Bar(
            f"{labels.name(row['type'])} ({row['share']:.0%})",
            row,
            f"{labels.name(row['arm'])}\n{labels.arm(row)}" if "arm" in row else labels.arm(row),
        )
        for row in rows
    ]
    return Bars(("effect", "dosage"), bars)
