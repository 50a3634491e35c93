"""Analyzing a trial with several treated arms: each against the controls, allowing for the rest."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from opdose_cli import words
from opdose_cli.analysis.multiplicity import adjusted_p_values, comparison_level
from opdose_cli.engines import rows
from opdose_cli.errors import refuse
from opdose_cli.logs.doubts import SeveralArms
from opdose_cli.logs.log import Log
from opdose_cli.observed.quantities import OBSERVED, SHOWN
from opdose_cli.results.analyze import analyze_log
from opdose_cli.study.arms import MAX_ARMS, Arm
from opdose_cli.study.records import Study
from opdose_cli.table import Columns, Table


def analyze_any(study: Study, read: Callable[[Study], Log], over_time: bool) -> Table:
    """The arms are the study's, or else those that its log plainly has. With `log.treated`, there
    is the one comparison that it names."""
    if study.arms and not (study.log and study.log.treated):
        return _analyze_arms(study, read, over_time)
    try:
        log = read(study)
    except SeveralArms as found:
        if len(found.arms) > MAX_ARMS or study.design.servers:
            raise
        assert study.log
        source = replace(study.log, control=study.log.control or (found.control,))
        several = replace(study, log=source, arms=tuple(map(Arm, found.arms)))
        return _analyze_arms(several, read, over_time)
    return analyze_log(study, log, over_time)


def _analyze_arms(study: Study, read: Callable[[Study], Log], over_time: bool) -> Table:
    names, test = [arm.name for arm in study.arms], study.test
    logs = [read(_reading(study, number)) for number in range(1, len(names) + 1)]
    treated = np.array([log.in_service.sum() for log in logs], float)
    if not (control := float((~logs[0].in_service).sum())):
        refuse(study, "arms", f"needs controls to compare with, and {logs[0].source} has none.")
    level = comparison_level(test.multiplicity, test.alpha, test.sides, treated, control)
    tables = [
        analyze_log(
            replace(study.arm_alone(number), test=replace(test, alpha=level)), log, over_time
        )
        for number, log in enumerate(logs, 1)
    ]
    if over_time:
        blocks, answers = [dict(table.columns) for table in tables], [t.answer for t in tables]
    else:
        p = np.array([_row(table, "p_value")["estimate"][0] for table in tables])
        found = adjusted_p_values(
            test.multiplicity, np.nan_to_num(p, nan=1), test.sides, treated, control
        )
        adjusted = np.where(np.isnan(p), np.nan, found)
        blocks = [
            _with_adjusted(*each, test.multiplicity) for each in zip(tables, adjusted, strict=True)
        ]
        answers = [
            _result(table, own, (alone < level) == (own < test.alpha))
            for table, alone, own in zip(tables, p, adjusted, strict=True)
        ]
    answer = "\n".join(f"{name}: {text}" for name, text in zip(names, answers, strict=True))
    if not over_time and test.multiplicity != "none":
        answer += f"\nThe intervals hold together with {words.level(1 - test.alpha)} confidence."
    labelled = [
        {"arm": rows.repeated(name, len(next(iter(block.values()))))} | block
        for name, block in zip(names, blocks, strict=True)
    ]
    return replace(
        tables[0],
        columns=rows.stacked(labelled),
        shown=("arm", *(tables[0].shown if over_time else SHOWN)),
        answer=answer,
        notes=_notes(names, tables),
        figure_data={"arms": {n: t.figure_data for n, t in zip(names, tables, strict=True)}},
    )


def _reading(study: Study, number: int) -> Study:
    if not study.log:
        return study
    places = {**study.places, "log.treated": study.place(f"arms.{number}.name")}
    source = replace(study.log, treated=(study.arms[number - 1].name,))
    return replace(study, log=source, places=places)


def _row(table: Table, quantity: str) -> Columns:
    return {name: values[table["quantity"] == quantity] for name, values in table.columns.items()}


def _with_adjusted(table: Table, adjusted: float, method: str) -> Columns:
    after = int(np.flatnonzero(table["quantity"] == "p_value")[0]) + 1
    row: list[Any] = ["adjusted_p_value", adjusted, np.nan, np.nan, OBSERVED, f"by {method}"]
    return {name: np.insert(table[name], after, v) for name, v in zip(SHOWN, row, strict=True)}


def _result(table: Table, adjusted: float, verdict_holds: bool) -> str:
    """An arm's own verdict goes by Holm's first step, and a later step may overturn it."""
    if np.isnan(adjusted):
        return table.answer.replace("\n", " ")
    effect, low, high = (words.share(_row(table, "effect")[name][0]) for name in SHOWN[1:4])
    p = "< 0.001" if adjusted < 0.001 else f"= {adjusted:.3f}"
    service = table.answer.split("\n")[1:] if verdict_holds else []
    return " ".join([f"effect {effect} ({low} to {high}), adjusted p {p}.", *service])


def _notes(names: list[str], tables: list[Table]) -> tuple[str, ...]:
    """Each once, with its arm's name unless it is every arm's."""
    common = [note for note in tables[0].notes if all(note in table.notes for table in tables)]
    own = (
        f"{name}: {note}"
        for name, table in zip(names, tables, strict=True)
        for note in table.notes
        if note not in common
    )
    return ("The log is read once for each arm, leaving the other arms out.", *common, *own)
