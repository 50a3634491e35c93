"""When a person's sessions come due and close, counted from the period in which they start."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from opdose_cli.study.batch import Array, Index
from opdose_cli.study.service import Rules

MAX_PERIODS = 2000
"""The longest follow-up, and the longest service, where there are places or sessions."""
COMPLETER = 0.8
"""The least dose that makes one."""
ENDLESS_SUPPLY = 2**40
"""Places, or slots in a period, that nobody could run out of."""


@dataclass(frozen=True)
class Timetable:
    due: Index
    closes: Index
    """The first period in which each is no longer open."""
    duration: int
    """For how long a place is kept."""
    counted: np.ndarray
    """By the period of the schedule in which a person starts, and by session: whether anyone is on
    duty while it is open. If not, it is no part of their timetable."""


@lru_cache(256)
def timetable_of(rules: Rules, horizon: float) -> Timetable:
    """It may run past the horizon, which then cuts it off."""
    due = np.array(rules.session_at, np.intp)
    if rules.session_every and not rules.session_at:
        fit = np.ceil((rules.service_duration or horizon) / rules.session_every)
        due = np.arange(int(rules.session_count or fit)) * int(rules.session_every)
    window = rules.session_window or np.inf
    closes = np.minimum(due + window, np.append(due[1:], due[-1:] + rules.last_window))
    duration = int(rules.service_duration or (closes[-1] if len(due) else horizon))
    closes = np.minimum(closes, duration).astype(np.intp)

    turn = len(rules.schedule)
    on_duty = np.append(0, np.cumsum(np.resize(rules.schedule, duration + turn) > 0))
    first = np.arange(turn)[:, None]
    return Timetable(due, closes, duration, on_duty[first + closes] > on_duty[first + due])


def places_of(servers: Array | float, caseload: float) -> Array:
    """With no caseload there is no limit, whatever the staff."""
    if np.isinf(caseload):
        return np.full(np.shape(servers), float(ENDLESS_SUPPLY))
    return np.floor(np.minimum(np.multiply(servers, caseload), ENDLESS_SUPPLY) + 1e-9)


def slots_by_period(capacity: float, schedule: tuple[float, ...], periods: int) -> np.ndarray:
    """A diary has a fixed number, and carries its fraction over. `capacity` is a full period's."""
    shares = np.resize(schedule, periods)
    if capacity >= ENDLESS_SUPPLY:
        return (shares > 0) * np.int64(ENDLESS_SUPPLY)
    return np.diff(np.floor(capacity * shares.cumsum() + 1e-9), prepend=0).astype(np.int64)
