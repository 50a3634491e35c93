"""Findings as sentences, for the terminal and for a protocol alike."""

from functools import singledispatch
from importlib import import_module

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
    result = outcome_of(study).scale.with_own_columns(result)
    return Table(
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
