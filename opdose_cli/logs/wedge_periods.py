"""The period of a stepped wedge in which each person entered."""

from dataclasses import replace

import numpy as np

from opdose_cli.errors import InputError, refuse
from opdose_cli.findings.logs import LogNote
from opdose_cli.logs.answers import numbers_in
from opdose_cli.logs.log import Log
from opdose_cli.logs.people import People
from opdose_cli.study.batch import Array, Mask
from opdose_cli.words import quoted

_KEY = "log.wedge_period"


def with_wedge_periods(log: Log, people: People, kept: Mask) -> Log:
    study, source = people.study, people.study.log
    assert source
    if not study.design.steps:
        return log
    given = source.wedge_period
    found = people.require(given, _KEY, kept) if given else people.find("wedge_period", kept)
    if not found:
        return replace(log, wedge_period=_by_entry(log, people))
    numbers = numbers_in(found.column)
    problem = "but a period of the wedge is a whole number, which rises with time."
    numbers.refuse(numbers.words | (numbers.value % 1 > 0), problem)
    periods = found.only_value(numbers.value[found.column.codes])
    if (lacking := kept & np.isnan(periods)).any():
        who, name = quoted(people.names[lacking.argmax()]), quoted(found.column.name)
        raise InputError(f"{found.column.source}: participant {who} has no {name}.")
    return replace(log, wedge_period=periods[kept])


def _by_entry(log: Log, people: People) -> Array:
    """Counted from 1, and from the first person's entry."""
    study, design = people.study, people.study.design
    steps, spans = design.steps or (), design.enrollment or ()
    if log.only_outcomes or len(steps) != 1 or len(spans) != 1 or not spans[0]:
        refuse(
            study,
            _KEY,
            "is needed: name the column of the period in which each person entered. With times of "
            "entry, one value of design.enrollment and of design.steps will do instead.",
        )
    length = spans[0] / (steps[0] + 1)
    text = f"The wedge's periods are taken to last {length:.4g} {study.unit}s each, from the first "
    people.notes.append(LogNote(f"{text}entry. {_KEY} names a column of them.", "nothing"))
    return np.minimum(np.floor((log.entry - log.entry.min()) / length + 1e-9), steps[0]) + 1
