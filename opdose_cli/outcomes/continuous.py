"""A measurement of each person, such as a test score."""

import numpy as np

from opdose_cli import phrases
from opdose_cli.analysis.base import Test
from opdose_cli.analysis.welch import WelchTest
from opdose_cli.errors import refuse
from opdose_cli.keys.values import Number
from opdose_cli.model.results import ArmMoments
from opdose_cli.outcomes.base import Figure
from opdose_cli.outcomes.scales import Measurement
from opdose_cli.outcomes.stated import (
    Factors,
    StatedOutcome,
    analyzed_shares,
    between_workers,
    foreseeable,
)
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study


class Continuous(StatedOutcome):
    """It is measured from the controls' mean, which a plan does not need."""

    keys = (
        Figure(
            name="sd",
            values=Number("an SD from 1e-9 to 1e12", 1e-9, 1e12),
            meaning="the SD among people in an arm",
            label="SD",
        ),
        Figure(
            name="full_service_difference",
            values=Number("a difference from -1e12 to 1e12", -1e12, 1e12),
            meaning="the difference in means with unlimited staff",
            label="full-service difference",
        ),
    )
    effect_key = "full_service_difference"
    direction_keys = ("full_service_difference",)
    scale = Measurement()
    mean_name = "the mean outcome"

    def check(self, study: Study) -> None:
        super().check(study)
        if any(study.design.site_cv or ()):
            refuse(
                study,
                "design.site_cv",
                "is relative to the controls' mean, which a continuous outcome does not state. "
                "Give design.icc in its place: it is (k × mean / sd)².",
            )

    def assumptions(self, design: Designs) -> dict[str, tuple[str, str]]:
        sd, difference = (phrases.number(value, 3) for value in design.figures[:, 0])
        return {
            "sd": ("SD of the outcome", sd),
            "full_service_difference": ("Difference in means at full service", difference),
        }

    def plain_test(self) -> Test:
        return WelchTest()

    def difference(self, designs: Designs) -> Array:
        return designs.figure("full_service_difference")

    def with_difference(self, designs: Designs, difference: Array) -> Designs:
        return designs.with_figure("full_service_difference", difference)

    def largest_difference(self, designs: Designs) -> Array:
        return 1e6 * designs.figure("sd") * self.direction(designs)

    def moments_at(self, designs: Designs, delivered: Array) -> ArmMoments:
        gain = delivered * self.difference(designs) + 0.0  # Never −0.
        variance = np.array([designs.figure("sd"), designs.figure("sd")]) ** 2
        return ArmMoments(
            effect=gain,
            mean=np.array([gain, np.zeros_like(gain)]),
            variance=variance,
            true_variance=variance,
            third=0 * variance,
            fourth=3 * variance**2,
            analyzed=analyzed_shares(designs),
        )

    def draw(
        self, design: Designs, delivered: float, factors: Factors, rng: "np.random.Generator"
    ) -> Array:
        mean = delivered * self.difference(design)[0] + self.foreseen(design, factors)[0]
        sd, of_workers = design.figure("sd")[0], between_workers(design)
        mean = mean + sd * np.sqrt(of_workers) * factors.worker
        return rng.normal(mean, sd * np.sqrt(1 - foreseeable(design)[1] - of_workers))

    def foreseen(self, design: Designs, factors: Factors) -> tuple[Array, Array]:
        between, both = foreseeable(design)
        at_site = design.figure("sd")[0] * np.sqrt(between) * factors.site
        return at_site + design.figure("sd")[0] * np.sqrt(both - between) * factors.own, at_site

    def definition(self, design: Designs, unit: str) -> str:
        return "a continuous measure of each participant"
