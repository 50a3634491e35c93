"""What a kind of service has to say: what it delivered, and how busy its staff were."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING

from opdose_cli.model.results import Delivery
from opdose_cli.study.batch import Array, Mask
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study
from opdose_cli.table import Columns

if TYPE_CHECKING:
    from opdose_cli.simulation.groups import Behavior


class ServiceKind(ABC):
    policy = "square-root"
    """The one by which a plan usually staffs it."""

    @abstractmethod
    def applies_to(self, study: Study) -> bool: ...

    @abstractmethod
    def require(self, study: Study, without: Collection[str]) -> None:
        """Refuse a study that lacks a key that it needs, other than these."""

    @abstractmethod
    def delivery(self, designs: Designs) -> Delivery:
        """By formula. A service that has no states gives only the `part`."""

    @abstractmethod
    def indicators(self, designs: Designs) -> Columns:
        """By formula: `dosage`, and any others that it has."""

    def doses(self, designs: Designs) -> Columns:
        """By formula, for a service with places: `delivered`, `dosage` and `wait_for_place`."""
        return self.indicators(designs) | {"delivered": self.delivery(designs).part}

    @abstractmethod
    def with_load(self, designs: Designs) -> Designs:
        """With the people that one of the staff can keep up with, in `known_ratio`."""

    @abstractmethod
    def behavior(self) -> "Behavior":
        """The same service, to be simulated person by person."""

    def first_guess(self, anchor: Designs) -> Callable[[Designs], Array]:
        """For designs near this one, about what part of the effect of unlimited staff they get. A
        search by simulation corrects it, so it need only have the right shape."""
        return lambda designs: self.delivery(designs).part

    def weak_spots(self, designs: Designs) -> dict[str, Mask]:
        """Each reason why its formulas may be rough, and the designs that it holds for."""
        return {}
