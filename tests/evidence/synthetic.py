"""A log straight from arrays, with a row for each person and a column for each day."""

import numpy as np

from opdose_cli.logs.log import Log


def as_log(well, served, seen=None):
    person, period = np.nonzero(np.ones(well.shape) if seen is None else seen)
    lapsed, served = ~well[person, period], 1.0 * served[person, period]
    return Log("", person, period, lapsed, served, False, True, None, np.zeros((len(well), 0)))
