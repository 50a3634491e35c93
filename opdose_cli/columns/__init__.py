"""Each column's name, label, format and meaning. Tables, plots, the report and docs draw on it."""

import math
import re
from dataclasses import dataclass, replace

from opdose_cli import words
from opdose_cli.columns import of_logs, of_plans


@dataclass(frozen=True)
class Column:
    name: str
    label: str
    style: str  # text, count, setting, share, probability or amount
    meaning: str

    @property
    def whole(self) -> bool:
        return self.style == "count"

    def format(self, value: float | str | None) -> str:
        """A cell, rounded for a person."""
        if isinstance(value, str):
            return _IN_WORDS.get(self.name, {}).get(value, value)
        if value is None or math.isnan(value):
            return "-"
        if self.name.endswith("power_mcse") and 0 < value < 0.001:
            return "<0.001"
        match self.style:
            case "count":
                return words.count(value) if self.name.endswith("servers") else words.amount(value)
            case "setting":
                return f"{value:.6g}"
            case "share":
                return words.share(value)
            case "probability":
                return "<0.001" if 0 < value < 0.0005 else f"{value:.3f}"
        return words.amount(value)


_IN_WORDS = {
    "policy": words.POLICIES,
    "rule": {
        "square-root": words.POLICIES["square-root"],
        "full-protocol": words.POLICIES["full-protocol"],
        "enough-workers": words.POLICIES["enough-workers"],
        "unlimited-staff": words.POLICIES["unlimited-staff"],
        "power": "fewest for the target",
        "service-level": "fewest for the service levels",
    },
    "quantity": {
        "servers_to_add": "staff_to_add",
        "servers_with_people": "staff_with_people",
        "people_with_servers": "people_with_staff",
    },
    "regime": {"QD": "keeps up (QD)", "ED": "behind (ED)"},
    "method": {"clt": "by formula", "welch": "by formula", "simulation": "by simulation"},
}
"""What a person is shown for the values that a script reads."""


def _read_definitions() -> dict[str, list[Column]]:
    groups: dict[str, list[Column]] = {}
    for block in (of_plans.DEFINITIONS + of_logs.DEFINITIONS).split("\n# ")[1:]:
        title, *lines = block.strip().splitlines()
        groups[title] = [Column(*line.split(" | ")) for line in lines]
    return groups


GROUPS = _read_definitions()
_BY_NAME = {entry.name: entry for group in GROUPS.values() for entry in group}


ADDED_LATER = dict.fromkeys(
    (
        "control_mean",
        "outcome_sd",
        "delivered",
        "ordinary_per_arm",
        "treated_mean",
        "false_positive_rate",
        "contacts_per_lapsed",
        "contacts_per_person",
        "never_contacted",
        "span",
    ),
    1,
) | {"bias": 2, "treated_sites": 3, "assurance_mcse": 4}
"""These stand last in a table, the newest last, for a script that counts columns."""


def add_setting(entry: Column) -> None:
    """For a key that a kind of outcome defines."""
    if entry.name not in _BY_NAME:
        GROUPS["The design"].append(entry)
        _BY_NAME[entry.name] = entry


def column(name: str) -> Column:
    """The definition of a column, or of one derived from it by a prefix or suffix."""
    if name in _BY_NAME:
        return _BY_NAME[name]
    if name.endswith("_mcse"):
        base = column(name.removesuffix("_mcse"))
        return replace(base, name=name, label=f"{base.label} MC error", style="share")
    prefix, _, rest = name.partition("_")
    if not re.fullmatch(r"predicted|type\d+|arm\d", prefix):
        raise KeyError(name)
    return replace(column(rest), name=name, label=f"{prefix} {column(rest).label}")
