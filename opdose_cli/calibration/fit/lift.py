"""Whether a log can show the lift from a contact."""

from enum import Enum

import numpy as np

from opdose_cli.calibration.fit.em import Rates
from opdose_cli.logs.log import Log
from opdose_cli.study.batch import Array

_FEWEST_MOVES = 5


class Lift(Enum):
    """What the log says of the lift from a contact."""

    GIVEN = "It is given under model."
    SHOWN = "It is clear of zero."
    UNCLEAR = "The log cannot tell the lift from zero."
    NO_SERVICE = "The log cannot identify the lift: it has next to no contacts with lapsed people."
    ALL_SERVED = (
        "The log cannot identify the lift: everyone who lapsed was served, or nearly, so it never "
        "shows how people recover unaided."
    )
    NO_OVERLAP = (
        "The log cannot identify the lift: the people who were served were always served, and "
        "no arm column says that they were chosen at random."
    )
    NO_COMPARISON = (
        "The log cannot identify the lift: with an automated part it must come from the treated "
        "alone, and next to none of them went unserved while lapsed."
    )

    @property
    def usable(self) -> bool:
        return self in (Lift.GIVEN, Lift.SHOWN)

    @property
    def identified(self) -> bool:
        return self.usable or self is Lift.UNCLEAR

    @property
    def confounded(self) -> bool:
        """Unaided recovery cannot be told from the lift, so not even the rates are known."""
        return self in (Lift.ALL_SERVED, Lift.NO_OVERLAP)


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
