"""What a model of the trial has to supply: each arm's moments, and the service."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from opdose_cli.study.batch import Array, Batch
from opdose_cli.study.designs import CONTROL, TREATED


@dataclass(frozen=True)
class ArmMoments(Batch):
    """An outcome's effect, and its moments with a row for each arm.

    All are per person, so that a test can be tried on them with any arm sizes.
    """

    effect: Array
    """The treated mean less the controls', kept apart because a tiny one would lose its digits."""
    mean: Array
    variance: Array
    """Among the people of an arm, which is what a test estimates."""
    true_variance: Array
    """The number analyzed times the variance of their mean, with the queue's coupling of people."""
    third: Array
    fourth: Array
    """Central moments among people; `clt` leaves them at zero."""
    analyzed: Array
    """The share of the arm that has an outcome."""
    bias: Array | float = 0.0
    """The part of the effect that a useless service would show too, through unequal dropout."""
    drift: Array | float = 0.0
    """What the test's estimate tends to, less the effect. A hazard ratio may change with time."""
    foreseeable: Array | float = 1.0
    """The part of the variance of which the ICC and R² are shares. Who drops out, and so counts as
    a failure, is no part of it."""
    site_agreement: Array | float = 1.0
    covariate_agreement: Array | float = 1.0
    """The correlation of what a site, or a covariate, does in an arm with what it does to
    controls."""
    for_workers: Array | None = None
    """As `foreseeable`, for the workers' ICC, if that is another part."""
    sd: Array | None = None
    """Of the outcome itself, if the moments other than `mean` are on another scale."""

    @property
    def control_sd(self) -> Array:
        return np.sqrt(self.variance[CONTROL]) if self.sd is None else self.sd[CONTROL]

    @property
    def variance_for_workers(self) -> Array:
        """That of which their ICC is a share."""
        return self.variance * (self.foreseeable if self.for_workers is None else self.for_workers)

    def without_effect(self) -> "ArmMoments":
        """Every arm as the controls are."""
        arms = {
            name: values[[CONTROL] * len(values)]
            for name, values in self.arrays().items()
            if name not in ("effect", "bias", "drift")
        }
        return ArmMoments(effect=np.zeros_like(self.effect), **arms)

    def as_estimated(self) -> "ArmMoments":
        return self._with({"effect": self.effect + self.drift}) if np.any(self.drift) else self

    def shifted(self, by: Array | float) -> "ArmMoments":
        """With so much added to the treated mean."""
        mean = self.mean.copy()
        mean[TREATED] += by
        return self._with({"effect": self.effect + by, "mean": mean})


class Delivery(Protocol):
    """What a service gave the treated of some designs. Each is worked out if it is asked for."""

    @property
    def part(self) -> Array:
        """Of full service's effect: the column `delivered`."""

    @property
    def observed(self) -> ArmMoments:
        """Of an outcome that comes from people's states."""


@dataclass(frozen=True)
class Service(Batch):
    """The service indicators, named as their columns are. NaN stands for undefined."""

    mean_lapsed: Array
    dosage: Array
    utilization: Array
    queue_length: Array
    contacts: Array
    delay_probability: Array
    mean_wait: Array
    abandonment: Array
    completion: Array
