"""What the files of a service with places or sessions say of each person."""

from dataclasses import dataclass, replace

import numpy as np

from opdose_cli.study.batch import Array, Index, Mask

_OF_PEOPLE = ("entered", "left", "placed", "discharged", "declined", "site")


@dataclass(frozen=True)
class Records:
    """Times are in periods from the first entry, and a day within a week is a fraction. What has
    not happened is at infinity, and a column that the files lack is None."""

    entered: Array
    left: Array | None
    """The end of each person's last day in follow-up."""
    placed: Array | None
    discharged: Array | None
    """The end of their last day in a place."""
    declined: Mask | None
    site: Index | None
    person: Index
    """For each booked session, as are `time` and `attended`."""
    time: Array
    attended: Mask
    until: float
    """The end of the last day that the records cover."""
    surely_until: float
    """Earlier than that, if only outcomes or times of leaving go so far."""

    @property
    def now(self) -> int:
        """The whole periods that have passed."""
        return int(whole_periods(self.until))

    def of_people(self, kept: Mask) -> "Records":
        own, rows = {name: getattr(self, name) for name in _OF_PEOPLE}, kept[self.person]
        return replace(
            self,
            person=(kept.cumsum() - 1)[self.person[rows]],
            time=self.time[rows],
            attended=self.attended[rows],
            **{name: values[kept] for name, values in own.items() if values is not None},
        )

    def counted_from(self, period: int) -> "Records":
        names = ("entered", "left", "placed", "discharged", "time", "until", "surely_until")
        own = {name: getattr(self, name) for name in names}
        return replace(self, **{name: v - period for name, v in own.items() if v is not None})

    def followed_for(self, horizon: float) -> Array:
        """Each person's periods of follow-up: the horizon, unless they are known to have left."""
        if self.left is None:
            return np.full(len(self.entered), horizon)
        periods = np.minimum(periods_begun(self.left - self.entered), horizon)
        return np.where(self.left < self.until, periods, horizon)


def whole_periods(time: Array | float) -> Array:
    return np.floor(np.add(time, 1e-9))


def periods_begun(time: Array) -> Array:
    return np.ceil(time - 1e-9)
