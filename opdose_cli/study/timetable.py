"""When a person's sessions come due and close, counted from the period in which they start."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from opdose_cli.study.batch import Array, Index
from opdose_cli.study.records import Staffing
from opdose_cli.study.service import Rules

MAX_PERIODS = 2000
"""The longest follow-up, and the longest service, where there are places or sessions."""
COMPLETER = 0.8
"""The least dose that makes one."""
ENDLESS_SUPPLY = 2**40
"""Places, or slots in a period, that nobody could run out of."""


@dataclass(frozen=True)
class Limits:
    """What the staff must keep to. The defaults are the full protocol."""

    delivered: float = 0.98
    """Of what unlimited staff would."""
    dosage: float = 0.0
    wait: float = 1.0
    """The mean wait for a place must be under it."""

    @classmethod
    def of(cls, levels: Staffing) -> "Limits":
        """A study's own service levels take the place of those."""
        own = cls() if levels.min_dosage is None else cls(delivered=0, dosage=levels.min_dosage)
        return replace(own, wait=levels.max_wait * (1 + 1e-12)) if levels.max_wait else own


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
    in_timetable: Index
    """How many are, by the same."""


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
    counted = on_duty[first + closes] > on_duty[first + due]
    return Timetable(due, closes, duration, counted, counted.sum(1))


def places_of(servers: float, caseload: float) -> float:
    """With no caseload there is no limit, whatever the staff."""
    places = servers * caseload if caseload < math.inf else math.inf
    return float(math.floor(min(places, ENDLESS_SUPPLY) + 1e-9))


def slots_by_period(capacity: float, schedule: tuple[float, ...], periods: int) -> np.ndarray:
    """A diary has a fixed number, and carries its fraction over. `capacity` is a full period's."""
    on_duty = _on_duty_so_far(schedule, periods)
    if capacity >= ENDLESS_SUPPLY:
        return (on_duty[1:] > on_duty[:-1]) * np.int64(ENDLESS_SUPPLY)
    so_far = (capacity * on_duty + 1e-9).astype(np.int64)
    return so_far[1:] - so_far[:-1]


@lru_cache(256)
def _on_duty_so_far(schedule: tuple[float, ...], periods: int) -> Array:
    return np.append(0, np.tile(schedule, periods // len(schedule) + 1)[:periods].cumsum())
