"""The report's section on how sure the plan is."""

import math

from opdose_cli import phrases, words
from opdose_cli.outcomes import outcome_alone
from opdose_cli.output.report.blocks import Block, Figure, Grid, Text
from opdose_cli.study.records import Study
from opdose_cli.wording.sensitivity import (
    BASES,
    assurance_words,
    by_figure,
    figure_name,
    figure_value,
)
from opdose_cli.write_up import WriteUp


def sensitivity_section(study: Study, found: WriteUp) -> list[Block]:
    if not (table := found.sensitivity):
        return []
    cells = {
        "Tried at": lambda row: figure_value(row["key"], row["value"]),
        "Power": lambda row: phrases.expected_percent(row["power"]),
        "Staff needed": lambda row: _count(row["servers"]),
        "People needed": lambda row: _count(row["treated"] + row["control"]),
    }
    if outcome_alone(study):
        del cells["Staff needed"]
    summary = table.figure_data["summary"]
    rows = [
        [
            (name := figure_name(study, key))[0].upper() + name[1:],
            figure_value(key, own[0]["stated"]),
            BASES[own[0]["range"]],
            *(" / ".join(map(cell, own)) for cell in cells.values()),
        ]
        for key, own in by_figure(summary).items()
    ]
    key = ["Each pair is for the low end of a range, and the high.", *table.notes]
    caption = "Power, and the size of the trial, at each end of each figure's range."
    return [
        Text("heading", "If an assumption is off"),
        *(Text("paragraph", text) for text in table.answer.split("\n")),
        Text("paragraph", assurance_words(study, found.rows)),
        Grid(["Assumption", "Stated", "Range", *cells], rows),
        Text("aside", " ".join(key)),
        *([Figure(table, table.picture, caption)] if table.picture else []),
    ]


def _count(value: float) -> str:
    return "none" if math.isnan(value) else words.count(value)
