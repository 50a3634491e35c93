"""The paper's z-test, which knows the variance of the difference in means."""

import numpy as np

from opdose_cli.analysis.base import Hypothesis, Observations, Test, normalized_effect
from opdose_cli.model.normal import normal_power
from opdose_cli.model.results import ArmMoments
from opdose_cli.study.batch import Array, Mask
from opdose_cli.study.designs import Designs
from opdose_cli.table import Columns


class KnownVarianceTest(Test):
    name = "the z-test of the difference in means"
    interval = "Welch's"

    def analyze(self, observations: Observations, hypothesis: Hypothesis) -> Columns:
        """No analyst knows the variance, so data get Welch's test."""
        from opdose_cli.analysis.welch import WelchTest

        return WelchTest().analyze(observations, hypothesis)

    def formula_power(self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis) -> Array:
        shift = normalized_effect(designs, moments)
        return np.where(
            shift > 0, normal_power(shift, hypothesis.alpha, hypothesis.sides), hypothesis.alpha
        )

    def merit(self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis) -> Array:
        return normalized_effect(designs, moments)

    def false_positive_rate(
        self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis
    ) -> Array:
        """The paper's method says nothing of the test that an analyst would run."""
        return np.full(len(designs), np.nan)

    def sound(self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis) -> Mask:
        return np.ones(len(designs), bool)

    def error_columns(self, designs: Designs, moments: ArmMoments) -> Columns:
        treated, control = moments.true_variance * designs.horizon / designs.sizes
        return {"var_treated": treated, "var_control": control}
