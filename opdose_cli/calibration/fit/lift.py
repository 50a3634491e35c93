"""Whether a log can show the lift from a contact."""

import numpy as np

from opdose_cli.calibration.fit.em import Rates
from opdose_cli.findings.calibration import Lift
from opdose_cli.logs.log import Log
from opdose_cli.study.batch import Array

_FEWEST_MOVES = 5


def identified(log: Log, counts: Array, fixed: Rates) -> Lift:
    alone, served = counts[4:6].sum(0), counts[6:].sum(0)
    if not np.isnan(fixed.success).any():
        return Lift.GIVEN
    if served.sum() < _FEWEST_MOVES:
        return Lift.NO_SERVICE
    if not np.isnan(fixed.recovery).any():
        return Lift.SHOWN
    if alone.sum() < _FEWEST_MOVES:
        return Lift.ALL_SERVED
    randomized = alone[~log.in_service].sum() >= _FEWEST_MOVES
    return (
        Lift.SHOWN
        if randomized or np.minimum(alone, served).sum() >= _FEWEST_MOVES
        else Lift.NO_OVERLAP
    )
