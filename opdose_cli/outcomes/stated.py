"""Outcomes that the states do not give, such as a cure or a test score.

The planner states the difference at full service, and the trial gets the part that its staff
deliver: the effect on the share as run, over the effect on the share at full service. Outcomes are
then independent draws around their arm's mean.
"""

from abc import abstractmethod

import numpy as np

from opdose_cli.model.results import ArmMoments
from opdose_cli.outcomes.base import Courses, Outcome
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import CONTROL, TREATED, Designs


class StatedOutcome(Outcome):
    full_service_key: str
    """The key that states what full service achieves."""

    @abstractmethod
    def difference(self, designs: Designs) -> Array:
        """Treated less controls, at full service."""

    @abstractmethod
    def with_difference(self, designs: Designs, difference: Array) -> Designs: ...

    @abstractmethod
    def largest_difference(self, designs: Designs) -> Array:
        """How far the difference could go in the outcome's direction."""

    @abstractmethod
    def moments(self, designs: Designs, delivered: Array) -> ArmMoments: ...

    @abstractmethod
    def draw(
        self, design: Designs, delivered: float, shape: tuple[int, ...], rng: np.random.Generator
    ) -> Array:
        """Outcomes of people who get this part of the full service."""

    def direction(self, designs: Designs) -> Array:
        return np.where(self.difference(designs) < 0, -1.0, 1.0)

    def value(self, courses: Courses, design: Designs) -> Array:
        assert courses.measured is not None
        return courses.measured


def _analyzed(designs: Designs) -> Array:
    return 1 - designs.leaving * (designs.dropouts == "excluded")


class Binary(StatedOutcome):
    yes_or_no = True
    full_service_key = "full_service_rate"

    def difference(self, designs: Designs) -> Array:
        return designs.full_service_rate - designs.control_rate

    def with_difference(self, designs: Designs, difference: Array) -> Designs:
        return designs.but(full_service_rate=np.clip(designs.control_rate + difference, 0, 1))

    def largest_difference(self, designs: Designs) -> Array:
        return (self.direction(designs) > 0) - designs.control_rate

    def bad_value(self, designs: Designs) -> Array:
        """An event that the service makes rarer is a bad one."""
        return (self.direction(designs) < 0).astype(float)

    def moments(self, designs: Designs, delivered: Array) -> ArmMoments:
        gain = delivered * self.difference(designs)
        rate = designs.control_rate + np.array([gain, 0 * gain])
        if designs.dropouts == "failed":
            rate += designs.leaving * (self.bad_value(designs) - rate)
            gain = rate[TREATED] - rate[CONTROL]
        variance = np.maximum(rate * (1 - rate), 0)
        return ArmMoments(
            effect=gain + 0.0,  # Never −0.
            mean=rate,
            variance=variance,
            true_variance=variance,
            third=variance * (1 - 2 * rate),
            fourth=variance * (1 - 3 * variance),
            analyzed=_analyzed(designs),
        )

    def draw(
        self, design: Designs, delivered: float, shape: tuple[int, ...], rng: np.random.Generator
    ) -> Array:
        rate = design.control_rate + delivered * self.difference(design)
        return (rng.random(shape) < rate).astype(float)

    def value_if_failed(self, courses: Courses, design: Designs) -> Array:
        values = self.value(courses, design)
        return np.where((courses.missed > 0) | np.isnan(values), self.bad_value(design), values)

    def definition(self, design: Designs, unit: str) -> str:
        return "whether a participant has the event"


class Continuous(StatedOutcome):
    """It is measured from the controls' mean, which a plan does not need."""

    full_service_key = "full_service_difference"

    def difference(self, designs: Designs) -> Array:
        return designs.full_service_difference

    def with_difference(self, designs: Designs, difference: Array) -> Designs:
        return designs.but(full_service_difference=difference)

    def largest_difference(self, designs: Designs) -> Array:
        return 1e6 * designs.sd * self.direction(designs)

    def moments(self, designs: Designs, delivered: Array) -> ArmMoments:
        gain = delivered * self.difference(designs) + 0.0  # Never −0.
        variance = np.array([designs.sd, designs.sd]) ** 2
        return ArmMoments(
            effect=gain,
            mean=np.array([gain, np.zeros_like(gain)]),
            variance=variance,
            true_variance=variance,
            third=0 * variance,
            fourth=3 * variance**2,
            analyzed=_analyzed(designs),
        )

    def draw(
        self, design: Designs, delivered: float, shape: tuple[int, ...], rng: np.random.Generator
    ) -> Array:
        return rng.normal(delivered * self.difference(design)[0], design.sd[0], shape)

    def definition(self, design: Designs, unit: str) -> str:
        return "a continuous measure of each participant"
