"""Some of a log's people, or some of its rows, as a log."""

from dataclasses import replace
from itertools import compress

from opdose_cli.logs.log import Log
from opdose_cli.study.batch import Mask


def of_rows(log: Log, kept: Mask) -> Log:
    """Everyone must be left with a row."""
    names = ("person", "period", "lapsed", "served")
    return replace(log, **{name: getattr(log, name)[kept] for name in names})


def of_people(log: Log, kept: Mask) -> Log:
    """The calendar, and the numbers of the sites, stay as they are."""
    rows = of_rows(log, kept[log.person])
    own = {name: getattr(log, name) for name in ("treated", "covariates", "endpoint", "site")}
    return replace(
        rows,
        person=(kept.cumsum() - 1)[rows.person],
        names=tuple(compress(log.names, kept)),
        **{name: values[kept] for name, values in own.items() if values is not None},
    )
