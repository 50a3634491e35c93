"""The state of each entry."""

import numpy as np

from opdose_cli.errors import InputError
from opdose_cli.logs import labels
from opdose_cli.logs.answers import numbers_in
from opdose_cli.logs.entries import Entries
from opdose_cli.logs.numbers import Comparison
from opdose_cli.logs.people import People
from opdose_cli.study.designs import Array, Index
from opdose_cli.words import quoted


def read_states(entries: Entries, people: People, person: Index) -> Array:
    """1 for desirable, 0 for lapsed and NaN for unknown."""
    study, source = people.study, people.study.log
    assert source
    if not entries.state:
        return np.ones(len(person))
    if entries.state.missing.all():
        raise no_states(entries)
    rule = Comparison.of(source.desirable, "desirable")
    if rule and rule.names_column:
        numbers = numbers_in(entries.state)
        state = rule.holds(rule.as_operand(numbers), _bounds(rule, entries, people, person))
        notes = numbers.codes_note()
    else:
        state, notes = labels.states(entries.state, source.desirable, study.place("log.desirable"))
    people.notes += notes
    # A cell that is empty beside a contact is still an absence.
    return np.where(entries.empty & (source.absent == "lapsed"), 0, state)


def _bounds(rule: Comparison, entries: Entries, people: People, person: Index) -> Array:
    """What each entry is compared with: its own row's value, or else the person's only one."""
    own = entries.rows.column(rule.operand)
    found = people.find(rule.operand)
    if not found:
        raise InputError(
            f"{people.study.place('log.desirable')}: log.desirable is {quoted(rule)}, but a "
            f'comparison is with a number, as in "> 0", or with a column, and '
            f"{entries.rows.sheet.lacks(rule.operand)}"
        )
    if not own:
        return found.only_value(rule.as_operand(numbers_in(found.column)))[person]
    numbers = numbers_in(own)
    people.notes += numbers.codes_note()
    bounds = rule.as_operand(numbers)[entries.row]
    values = rule.as_operand(numbers_in(found.column))
    given_once = np.bincount(found.person, ~np.isnan(values), len(people.names)) == 1
    standing = np.where(given_once, found.first_known(values), np.nan)
    return np.where(np.isnan(bounds), standing[person], bounds)


def no_states(entries: Entries) -> InputError:
    name = entries.state.name if entries.state else "state"
    return InputError(f"{entries.rows.sheet.source}: column {quoted(name)} is empty.")
