"""Findings as sentences, for the terminal and for a protocol alike."""

from dataclasses import replace
from functools import singledispatch
from importlib import import_module

import numpy as np

from opdose_cli.findings import Finding
from opdose_cli.outcomes import outcome_of
from opdose_cli.study.records import Study
from opdose_cli.table import Result, Table


@singledispatch
def sentence(finding: Finding, study: Study) -> str:
    """Each file here registers those for the file of its name in `findings/`."""
    raise NotImplementedError(f"{type(finding).__name__} has no wording")


def say(finding: Finding, study: Study) -> str:
    import_module(f"{__name__}.{type(finding).__module__.rpartition('.')[2]}")
    return sentence(finding, study)


def table_of(command: str, result: Result, study: Study) -> Table:
    table = Table(
        command=command,
        columns=result.columns,
        shown=result.shown,
        answer="\n".join(say(finding, study) for finding in result.conclusions),
        notes=tuple(say(finding, study) for finding in result.caveats),
        success=result.success,
        detail=result.detail,
        options=result.options,
        figure_data=result.figure_data,
    )
    name = outcome_of(study).scale.ratio_name
    return _with_ratio(table, name) if name and "effect" in table.columns else table


def _with_ratio(table: Table, name: str) -> Table:
    """A person is shown the ratio in place of its logarithm, with any events."""
    columns = {("caseload_ratio" if n == "ratio" else n): v for n, v in table.columns.items()}
    own, shown = name.replace(" ", "_"), []
    columns |= dict.fromkeys(("ratio", own), np.exp(columns["effect"]))
    for each in table.shown:
        if each == "effect":
            shown += [own, *(["events"] if "events" in columns.keys() - table.shown else [])]
        elif each != "standardized_effect":
            shown.append(each)
    detail = ["caseload_ratio" if each == "ratio" else each for each in table.detail]
    detail = ["effect", *(each for each in detail if each not in shown)]
    return replace(table, columns=columns, shown=tuple(shown), detail=tuple(detail))
