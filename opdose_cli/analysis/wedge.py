"""The test of a stepped wedge: the mixed model's estimate, by t with sites − 2 degrees of freedom.

Its variance is that of generalized least squares, as Hussey and Hughes (2007) give it.
"""

import numpy as np

from opdose_cli.analysis import student
from opdose_cli.analysis.base import Hypothesis, Observations, Test, analyzed_sizes
from opdose_cli.analysis.mixed_model import Cells, MixedFit, fit_mixed_model
from opdose_cli.analysis.regression import regressors
from opdose_cli.analysis.residuals import effect_between_sites, is_normal, shape_of
from opdose_cli.analysis.wald import pooled_sd, wald_columns
from opdose_cli.model.results import ArmMoments
from opdose_cli.study.batch import Array, Mask, divide
from opdose_cli.study.designs import Designs
from opdose_cli.table import Columns

# Where the formula can be trusted. validation/wedges.py checks them against simulation.
_FEWEST_SITES, _FEWEST_EVENTS, _FEWEST_IN_A_CELL = 16, 30, 3
_MOST_VARYING, _LEAST_OF_SITE = 0.1, 0.4


class WedgeTest(Test):
    """With `periods_differ`, the model lets a site's own level change from period to period."""

    interval = "The model's"

    def __init__(self, periods_differ: bool) -> None:
        self._periods_differ = periods_differ
        random = "site and site-period effects" if periods_differ else "site effects"
        self.name = f"Hussey and Hughes's mixed model, with period effects and random {random}"

    def fit(self, observations: Observations) -> MixedFit:
        assert observations.periods
        outcome, (treated, *_), site = regressors(observations)
        cells = Cells.of(outcome, treated[0], site, np.concatenate(observations.periods))
        return fit_mixed_model(cells, self._periods_differ)

    def analyze(self, observations: Observations, hypothesis: Hypothesis) -> Columns:
        assert observations.sites
        fit, sites = self.fit(observations), len(np.unique(np.concatenate(observations.sites)))
        df = np.full(len(fit.effect), sites - 2.0)
        found = wald_columns(observations, hypothesis, fit.effect, fit.std_error, df)
        # The difference in means has any trend over time in it.
        return found | {"cohens_d": divide(fit.effect, pooled_sd(observations), np.nan)}

    def std_error(self, designs: Designs, moments: ArmMoments) -> Array:
        steps, sites, periods = designs.steps, designs.all_sites, designs.steps + 1
        of_cell, of_site = _variances(designs, moments)
        information = sites * (steps**2 - 1) / 6 * (1 / steps - of_site / (2 * periods))
        return np.sqrt(of_cell / information)

    def error_columns(self, designs: Designs, moments: ArmMoments) -> Columns:
        return {"welch_std_error": self.std_error(designs, moments)}

    def formula_power(self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis) -> Array:
        shift = hypothesis.direction * divide(moments.effect, self.std_error(designs, moments))
        df = np.nan_to_num(np.maximum(designs.all_sites - 2, 1), nan=1)
        critical = student.critical_value(df, hypothesis.tail)
        power = student.exceeds(df, shift, critical)
        if hypothesis.sides == 2:
            power = power + student.exceeds(df, -shift, critical)
        return np.minimum(power, 1) * (designs.all_sites > 2)

    def false_positive_rate(
        self, designs: Designs, moments: ArmMoments, hypothesis: Hypothesis
    ) -> Array:
        """At most. The error has more degrees of freedom than the test credits it with."""
        return np.full(len(designs), hypothesis.alpha)

    def doubts(self, designs: Designs, moments: ArmMoments) -> dict[str, Mask]:
        people, normal = analyzed_sizes(designs, moments), is_normal(moments)
        events = (people / (shape_of(moments)[1] + 6)).min(0)
        varying = effect_between_sites(designs, moments) / designs.all_sites
        thinned = (moments.analyzed < 1).any(0) & (_in_a_cell(designs, moments) < _FEWEST_IN_A_CELL)
        return {
            "there are too few sites": designs.all_sites < _FEWEST_SITES,
            "the sites' variance would often be estimated at 0": _variances(designs, moments)[1]
            < _LEAST_OF_SITE,
            "there are too few events": ~normal & (events < _FEWEST_EVENTS),
            "dropout leaves too few at a site in a period": thinned,
            "the effect differs too much between sites": varying
            > _MOST_VARYING * self.std_error(designs, moments) ** 2,
        }


def _variances(designs: Designs, moments: ArmMoments) -> tuple[Array, Array]:
    """That of a cell's mean about its site's level; and that level's share in a site's mean's."""
    between = (designs.icc * moments.variance * moments.foreseeable).mean(0)
    lasting = between * designs.cluster_autocorrelation
    of_cell = (moments.variance.mean(0) - between) / _in_a_cell(designs, moments)
    of_cell = of_cell + between - lasting
    return of_cell, divide(lasting, of_cell / (designs.steps + 1) + lasting)


def _in_a_cell(designs: Designs, moments: ArmMoments) -> Array:
    return analyzed_sizes(designs, moments).sum(0) / (designs.all_sites * (designs.steps + 1))
