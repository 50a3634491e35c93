"""What an outcome has to offer, and what it is told of each person."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs


@dataclass(frozen=True)
class Histories:
    """How people's follow-up went, in a simulation or a log: a row for each trial."""

    observed: Array
    """The time for which a person's state was seen."""
    missed: Array
    """The time from when they left to the horizon; 0 for those who stayed."""
    lapsed_time: Array
    last_lapse: Array
    """How long they had been lapsed when last seen; 0 if they were not."""
    longest_lapse: Array
    measured: Array | None = None
    """An outcome that the states do not give."""

    @property
    def share(self) -> Array:
        return 1 - self.lapsed_time / self.observed

    def lapsed_after_leaving(self) -> "Histories":
        last = self.last_lapse + self.missed
        return replace(
            self,
            observed=self.observed + self.missed,
            lapsed_time=self.lapsed_time + self.missed,
            last_lapse=last,
            longest_lapse=np.maximum(self.longest_lapse, last),
        )


class Outcome(ABC):
    yes_or_no = False
    needs_lapse_lengths = False
    """Whether a simulation must fill in `last_lapse` and `longest_lapse`."""

    @abstractmethod
    def value(self, histories: Histories, design: Designs) -> Array:
        """Each person's outcome, from as much of them as was seen."""

    @abstractmethod
    def definition(self, design: Designs, unit: str) -> str:
        """The outcome in words, to follow "The primary outcome is"."""

    def direction(self, designs: Designs) -> Array:
        """1 where the service should raise the outcome, and −1 where it should lower it."""
        return np.ones(len(designs))

    def value_if_failed(self, histories: Histories, design: Designs) -> Array:
        return self.value(histories.lapsed_after_leaving(), design)

    def values(self, histories: Histories, design: Designs) -> Array:
        """Each person's outcome under the design's rule for dropouts; NaN if they are left out."""
        if design.dropouts == "failed":
            return self.value_if_failed(histories, design)
        values = self.value(histories, design)
        return (
            np.where(histories.missed > 0, np.nan, values)
            if design.dropouts == "excluded"
            else values
        )
