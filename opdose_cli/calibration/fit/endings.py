"""People's histories as counts, under each account of when they might have disengaged.

Someone who disengages is lapsed from the next period on, so it can have happened only on a move
into or within their last lapse, and only if that lapse runs to the end of their follow-up. The
moves before it are counted once. Each *ending* then counts the moves up to one such moment; the
last ending is that they never disengaged.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from opdose_cli.calibration.fit import mixture as m
from opdose_cli.logs.log import Log
from opdose_cli.study.batch import Array, Mask

# The rows after those of `mixture.count_moves`. A move is unseen if it crosses a gap in the log,
# if the log does not say whether there was a contact, or if a contact protects it from lapsing.
LAPSES_UNSEEN, STAYS_WELL_UNSEEN, RECOVERS_UNSEEN, STAYS_UNSEEN = range(8, 12)
DISENGAGES, STAYS_ENGAGED = 12, 13
ROWS = 14


@dataclass(frozen=True)
class Moves:
    before: Array
    """A row for each kind of move, a column for each person: all before their last lapse."""
    endings: Array
    """The same rows, with a column for each different ending."""
    ways: Any
    """Sparse, by person and ending: in how many periods that ending could have come about."""

    @property
    def people(self) -> int:
        return self.before.shape[1]

    def of(self, people: np.ndarray) -> "Moves":
        return Moves(self.before[:, people], self.endings, self.ways[people])


def moves_of(log: Log, protected: Mask | bool = False) -> Moves:
    moves = np.flatnonzero(np.diff(log.person) == 0)
    person, periods = log.person[moves], np.diff(log.period)[moves]
    lapsed, served = log.lapsed[moves], log.served[moves]
    unseen = (periods > 1) | (lapsed & np.isnan(served)) | (protected & ~log.lapsed)[moves]
    kind = np.where(lapsed, np.where(served == 1, m.RECOVERS_SERVED, m.RECOVERS_ALONE), m.LAPSES)
    kind = np.where(unseen, np.where(lapsed, RECOVERS_UNSEEN, LAPSES_UNSEEN), kind)
    kind += lapsed == log.lapsed[moves + 1]

    last_well = np.maximum.reduceat(
        np.where(log.lapsed, -1, np.arange(len(log.person))), log.first_rows
    )
    late = moves >= last_well[person]
    cells = kind[~late] * log.people + person[~late]
    before = np.bincount(cells, minlength=ROWS * log.people).reshape(ROWS, -1).astype(float)
    before[m.ENTERS_LAPSED] = log.lapsed[log.first_rows]
    before[m.ENTERS_WELL] = 1 - before[m.ENTERS_LAPSED]
    before[STAYS_ENGAGED] = np.bincount(person[~late], periods[~late], log.people)
    return Moves(before, *_endings(kind[late], person[late], periods[late], log.people))


def _endings(
    kind: np.ndarray, person: np.ndarray, periods: np.ndarray, people: int
) -> tuple[Array, Any]:
    """From the moves into and within each person's last lapse."""
    steps = np.zeros((ROWS, len(kind) + 1))
    steps[kind, 1 + np.arange(len(kind))] = 1
    steps[STAYS_ENGAGED, 1:] = periods
    so_far, bounds = steps.cumsum(1), np.searchsorted(person, np.arange(people + 1))
    stopping = so_far[:, :-1] - so_far[:, bounds[person]]
    # Within a gap the moment is unknown, and its middle stands for each of its periods.
    stopping[STAYS_ENGAGED] += (periods - 1) / 2
    stopping[DISENGAGES] = 1
    every = np.hstack([stopping, np.diff(so_far[:, bounds])])

    order = np.lexsort(every[every.any(1)]) if len(kind) else np.arange(people)
    new = np.append(True, np.diff(every[:, order]).any(0))
    owners, ways = np.append(person, np.arange(people)), np.append(periods, np.ones(people))
    return every[:, order[new]], sparse.csr_array((ways[order], (owners[order], new.cumsum() - 1)))
