"""Outcomes that the states do not give, such as a cure or a test score.

The planner states the difference at full service, and the trial gets the part that its staff
deliver: the effect on the share as run, over the effect on the share at full service. Outcomes are
then independent draws around their arm's mean.
"""

from abc import abstractmethod
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from opdose_cli.errors import refuse
from opdose_cli.model.results import ArmMoments, Delivery
from opdose_cli.outcomes.base import Histories, Outcome
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.designs import CONTROL, Designs
from opdose_cli.study.records import Study


class Factors(NamedTuple):
    """Standard normal causes of an outcome that are fixed before randomization, by trial and
    person: their site's, the part of their own that a covariate measures, and their worker's."""

    site: Array
    own: Array
    worker: Array = np.zeros(1)


def foreseeable(design: Designs) -> tuple[float, float]:
    """The share of the variance that the site fixes, and that the site and the covariate do."""
    icc = float(design.icc[0])
    return icc, icc + (1 - icc) * float(design.covariate_r2[0])


def between_workers(design: Designs) -> float:
    """The share of this arm's variance that the worker fixes."""
    return float((design.worker_icc * design.has_workers)[0])


class StatedOutcome(Outcome):
    """Its `effect_key` states what full service achieves, and an arm may have its own."""

    stated = True
    recorded_as: str | None = "number"
    can_fail = False
    """Whether a value means failure. If so, `value_if_failed` and `moments_at` must use it."""

    @abstractmethod
    def difference(self, designs: Designs) -> Array:
        """Treated less controls, at full service."""

    @abstractmethod
    def with_difference(self, designs: Designs, difference: Array) -> Designs: ...

    @abstractmethod
    def largest_difference(self, designs: Designs) -> Array:
        """How far the difference could go in the outcome's direction."""

    @abstractmethod
    def moments_at(self, designs: Designs, delivered: Array) -> ArmMoments:
        """When the treated get this part of the full service."""

    @abstractmethod
    def draw(
        self, design: Designs, delivered: float, factors: Factors, rng: "np.random.Generator"
    ) -> Array:
        """Outcomes of people who get this part of the full service."""

    @abstractmethod
    def foreseen(self, design: Designs, factors: Factors) -> tuple[Array, Array]:
        """Each person's expected outcome as a control, less the mean: given all of their factors,
        and given their site's alone."""

    def measure(
        self, histories: Histories, drawn: Array, design: Designs, rng: "np.random.Generator"
    ) -> Histories:
        """With what is seen of those draws."""
        return replace(histories, measured=drawn)

    def effect_of(self, difference: Array) -> Array:
        """On the test's scale."""
        return difference

    def effect_error(
        self, designs: Designs, delivered: Array | float, error: Array | float
    ) -> Array:
        """That which an error in the part delivered leaves in the effect."""
        difference, step = self.difference(designs), 1e-4
        less, more = (self.effect_of((delivered - way * step) * difference) for way in (1, 0))
        return np.abs(more - less) / step * error

    def of_refusers(self, design: Designs, delivered: float) -> str:
        """For a protocol: what those who refuse do to power, beyond lessening the effect."""
        return ""

    def relative_variance(self, moments: ArmMoments) -> Array:
        """The controls', over the square of their mean."""
        return divide(moments.variance[CONTROL], moments.mean[CONTROL] ** 2, np.inf)

    def check(self, study: Study) -> None:
        """Its figures are needed to plan, but not to analyze."""
        kind = study.outcome.kind
        if study.outcome.dropouts == "failed" and not self.can_fail:
            refuse(
                study,
                "outcome.dropouts",
                f"is failed, but a {kind} outcome has no value that means failure. Use excluded, "
                "or observed if those who leave are still measured.",
            )
        if any(study.design.run_in or ()):
            refuse(
                study,
                "design.run_in",
                "measures time in the desirable state, and nothing says how well that foresees a "
                f"{kind} outcome. State it in test.covariate_r2 instead.",
            )

    def beyond_formulas(self, study: Study) -> list[str]:
        return []

    def described(self, study: Study, design: Designs) -> str:
        return study.outcome.name or self.definition(design, study.unit)

    def moments(self, designs: Designs, delivery: Delivery) -> ArmMoments:
        return self.moments_at(designs, delivery.part)

    def control_sd(self, design: Designs) -> float:
        staying = design.but(dropout=0, control_dropout=np.nan)
        return float(self.moments_at(staying, np.zeros(1)).control_sd[0])

    def direction(self, designs: Designs) -> Array:
        return np.where(self.difference(designs) < 0, -1.0, 1.0)

    def value(self, histories: Histories, design: Designs) -> Array:
        assert histories.measured is not None
        return histories.measured


def analyzed_shares(designs: Designs) -> Array:
    """Of each arm, those who have an outcome."""
    return 1 - designs.leaving * (designs.dropouts == "excluded")
