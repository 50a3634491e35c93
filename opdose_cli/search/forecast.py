"""What a search knows of power: any function from designs to power will do.

Searches rest on two facts. A person's signal-to-noise ratio never rises with more people on the
same servers, and never falls with more servers. So no design in a range beats the *behavior* of
its least crowded one, tested with the arm sizes of its largest.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from opdose_cli.study.batch import Array, Mask
from opdose_cli.study.designs import Designs

PowerIf = Callable[[Any, Designs], Array]
"""From a behavior and arm sizes."""


class Forecast:
    """Wraps a function from designs to power, which must accept a fraction of a server.

    A subclass may work out `behavior` once, so that trying other arm sizes is quick.
    """

    patience = (3_000, 50_000)
    """Ranges kept open for a problem: at most the first number, and the second over √N."""
    resolution = 0.0
    """The least difference in power that it can be trusted to tell."""

    def __init__(self, power: Callable[[Designs], Array]) -> None:
        self._power = power

    def behavior(self, designs: Designs) -> Any:
        """A `Batch` that says how people fare under these designs' staffing."""
        return designs

    def power_if(self, behavior: Any, sizes: Designs) -> Array:
        """The power of these arm sizes if people behaved so: here, with staff in proportion."""
        growth = sizes.peak_caseload / behavior.peak_caseload
        return self._power(sizes.but(servers=behavior.servers * growth))

    def ceiling_if(self, behavior: Any, sizes: Designs) -> Array:
        """No less than the power of arms up to a third smaller, even where power saw-tooths."""
        return self.power_if(behavior, sizes)

    def merit_if(self, behavior: Any, sizes: Designs) -> Array:
        """A score that orders designs as power does. It may go on rising where power is 1."""
        return self.power_if(behavior, sizes)

    def sound_if(self, behavior: Any, sizes: Designs) -> Mask:
        """Whether a design that reaches the target may be recommended. No bound relies on it."""
        return np.ones(len(sizes), bool)

    def will_do(self, behavior: Any, sizes: Designs, target: float) -> Mask:
        met = self.power_if(behavior, sizes) >= target
        if met.any():
            met[met] = self.sound_if(behavior.take(met), sizes.take(met))
        return met

    def power(self, designs: Designs) -> Array:
        return self.power_if(self.behavior(designs), designs)


class WithinLimits(Forecast):
    """Staff who do not keep to some limits count as none. Fewer people, and more staff, must never
    break them."""

    def __init__(self, base: Forecast, keep_to: Callable[[Designs], Mask]) -> None:
        self._base, self._keep_to = base, keep_to
        self.patience, self.resolution = base.patience, base.resolution

    def behavior(self, designs: Designs) -> Any:
        servers = np.where(self._keep_to(designs), designs.servers, 0)
        return self._base.behavior(designs.but(servers=servers))

    def power_if(self, behavior: Any, sizes: Designs) -> Array:
        return self._base.power_if(behavior, sizes)

    def ceiling_if(self, behavior: Any, sizes: Designs) -> Array:
        return self._base.ceiling_if(behavior, sizes)

    def merit_if(self, behavior: Any, sizes: Designs) -> Array:
        return self._base.merit_if(behavior, sizes)

    def sound_if(self, behavior: Any, sizes: Designs) -> Mask:
        return self._base.sound_if(behavior, sizes)
