"""The period from which each person's horizon is counted. A missed first visit does not move it."""

import numpy as np

from opdose_cli import words
from opdose_cli.findings.logs import LogNote
from opdose_cli.logs.follow_up import Bounds, FollowUp, planned_periods
from opdose_cli.logs.timeline import Timeline
from opdose_cli.study.batch import Index, Mask
from opdose_cli.study.records import Study

_BEYOND_CHANCE, _A_FEW = 3, 0.1
"""Periods before people's first states are missed visits if they are within so many times what the
gaps between states would give, and this share of the people besides."""


def starts_of(
    study: Study, states: Timeline, follow_up: FollowUp, bounds: Bounds
) -> tuple[Index, list[LogNote]]:
    """For everyone. `states` has the periods whose state is known."""
    source = study.log
    assert source
    start = follow_up.first.copy()
    placed = (follow_up.lengths > 0) | ~np.isnan(bounds.start)
    if follow_up.after_baseline is not None:
        start[:], placed[:] = follow_up.after_baseline, True
        states = states.take(states.period >= follow_up.after_baseline)
    first_rows = np.flatnonzero(np.diff(states.person, prepend=-1))
    if not len(first_rows):
        return start, []
    seen, first_state = states.person[first_rows], states.period[first_rows]
    # A time at which nobody has a state, such as enrollment, is not yet follow-up.
    start += (first_state - start[seen]).min()

    notes = []
    if not (source.start or source.follow_up or follow_up.after_baseline is not None):
        late = first_state > first_state.min()
        one_cohort = np.ptp(states.period) + 1 == planned_periods(study) and late.mean() < 0.5
        own_rows = follow_up.lengths.max() == planned_periods(study)
        if one_cohort and source.absent != "lapsed":
            start[:] = first_state.min()
            notes = _note(late, "missed the first period. If they entered later")
        elif not (own_rows or _missed_by_chance(first_state - start[seen], states)):
            notes = _note(first_state > start[seen], "entered at their first state. If not")
            start[seen] = first_state
    # Someone with no time at all is not known to be due until everyone else is.
    return np.where(placed, start, start[seen].max()), notes


def _missed_by_chance(leading: Index, states: Timeline) -> bool:
    """If not, a calendar has been padded with empty rows from before people entered."""
    odds = (states.gaps - 1).sum() / len(states.person)
    return bool(leading.mean() <= _BEYOND_CHANCE * odds + _A_FEW)


def _note(who: Mask, what: str) -> list[LogNote]:
    people = words.several(who.sum(), "person is", "people are")
    return [LogNote(f"{people} taken to have {what}, give log.start.", "rows")] if who.any() else []
