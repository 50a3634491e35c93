"""How much staff did in a period, and whether that shows how much they can do."""

from dataclasses import replace

import numpy as np

from opdose_cli.logs.records import Records, whole_periods
from opdose_cli.study.batch import Array
from opdose_cli.study.service import Rules

_FEWEST_PERIODS = 4
LEAST_UNMET = 0.1
"""Of what was wanted. Less than that goes unbooked for holidays and illness alone."""
_LEVEL = 0.9


def busiest(done: Array, on_duty: Array, periods: int = _FEWEST_PERIODS) -> float:
    """The most that was done in a full period, kept up over so many working periods in a row."""
    working = on_duty > 0
    if not working.any():
        return np.nan
    run = np.ones(min(periods, working.sum()))
    work, staff = (np.convolve(values[working], run, "valid") for values in (done, on_duty))
    return float((work / staff).max())


def ceiling(done: Array, unmet: Array, on_duty: Array, least_unmet: float = LEAST_UNMET) -> float:
    """What was done in a full period when staff were behind. NaN unless they were so for some time,
    and by a fair amount, and did about as much then as they ever did: if they did more at other
    times, something else held them back."""
    behind = (unmet > 0) & (on_duty > 0)
    if behind.sum() < _FEWEST_PERIODS or unmet.sum() < least_unmet * (done + unmet)[behind].sum():
        return np.nan
    pace = float(done[behind].sum() / on_duty[behind].sum())
    most = busiest(done, on_duty, max(_FEWEST_PERIODS, behind.sum() // 3))
    return pace if pace >= _LEVEL * most else np.nan


def schedule_start(records: Records, rules: Rules) -> int:
    """The place in the schedule at which the records start, since their first day need be no
    Monday: that which puts the fewest sessions on days off."""
    turn = len(rules.schedule)
    sessions = np.bincount(whole_periods(records.time).astype(np.intp) % turn, minlength=turn)
    off = np.equal(rules.schedule, 0)
    return int(np.argmin([sessions @ np.roll(off, -start) for start in range(turn)]))


def on_calendar_of(records: Records, rules: Rules) -> Rules:
    start = schedule_start(records, rules)
    return replace(rules, schedule=rules.schedule[start:] + rules.schedule[:start])
