"""What goes into a kernel and what comes out. An array has a row for each trial."""

from typing import Any, NamedTuple

import numpy as np

from opdose_cli.simulation.counts import COUNTS


class People(NamedTuple):
    lapse: Any
    recovery: Any
    success: Any
    starts_lapsed: Any
    stops: Any
    """On the discrete clock, the period in which each disengages; no rows if nobody does."""


class Record(NamedTuple):
    """Each person's time lapsed, and each trial's counts. See `Courses` and counts.py."""

    lapsed_time: Any
    last_lapse: Any
    longest_lapse: Any
    counts: Any


def empty_record(shape: tuple[int, ...]) -> Record:
    return Record(np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros((shape[0], COUNTS)))
