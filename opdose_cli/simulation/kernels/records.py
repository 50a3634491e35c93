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
    """Each person's time lapsed, and each trial's counts. See `Histories` and counts.py."""

    lapsed_time: Any
    last_lapse: Any
    longest_lapse: Any
    counts: Any
    # The rest are for the discrete clock.
    served_time: Any
    check_ins: Any
    by_period: Any
    """Over all the trials: the lapsed, the waiting, the served and the contacts. It may have no
    rows."""


def empty_record(shape: tuple[int, ...], periods: int = 0) -> Record:
    return Record(
        lapsed_time=np.zeros(shape),
        last_lapse=np.zeros(shape),
        longest_lapse=np.zeros(shape),
        counts=np.zeros((shape[0], COUNTS)),
        served_time=np.zeros(shape, np.int32),
        check_ins=np.zeros(shape, np.int32),
        by_period=np.zeros((periods, 4)),
    )
