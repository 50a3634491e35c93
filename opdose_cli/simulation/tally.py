"""Running totals over a design's trials, in memory that does not grow with their number."""

import math

import numpy as np

from opdose_cli.simulation.counts import Ratios
from opdose_cli.study.batch import Array, divide
from opdose_cli.table import Columns

_TRIALS_FOR_TRUTH = 20_000
"""Coverage is of the mean effect in the first so many trials, which is within 1% of an SD."""
_TRIALS_KEPT = 20_000
"""More would not change the look of a histogram."""

_MEANS = {
    "control_share": "control_share",
    "effect": "effect",
    "power": "rejected",
    "mean_observed_power": "observed_power",
    "cohens_d": "cohens_d",
    "control_mean": "control_mean",
}


class Tally:
    """Every result is a ratio of two totals, Σa/Σb; a mean is the case where b counts trials.

    Its error comes from the residuals a − ratio × b. Their squares are summed about the ratio so
    far, and moved when it moves, since raw sums of squares would leave only rounding error of a
    quantity that hardly varies.
    """

    def __init__(self) -> None:
        self.trials = 0
        self._names: list[str] = []
        self._totals: np.ndarray = np.zeros((2, 1))
        self._products: np.ndarray = np.zeros((3, 1))
        """Sums of residual², of residual × b, and of b²."""
        self._intervals: list[np.ndarray] = []
        self._truth: float | None = None
        self._covered = 0

    def add(self, trials: Columns, service: Ratios) -> None:
        ones = np.ones(len(trials["effect"]))
        means = {name: trials[source] for name, source in _MEANS.items()}
        means["welch_variance"] = trials["welch_std_error"] ** 2
        means["outcome_variance"] = trials["outcome_sd"] ** 2
        ratios = {name: (np.nan_to_num(v), ones * ~np.isnan(v)) for name, v in means.items()}
        ratios["untestable"] = ones * np.isnan(trials["t"]), ones
        ratios |= service
        top, bottom = np.array(list(ratios.values())).swapaxes(0, 1)
        self._names = list(ratios)
        self._accumulate(top, bottom)
        self.trials += len(ones)
        self._intervals.append(np.stack([trials["low"], trials["high"]]))
        if self.trials >= _TRIALS_FOR_TRUTH:
            self._count_coverage()

    def _accumulate(self, top: Array, bottom: Array) -> None:
        before = divide(*self._totals)
        self._totals = self._totals + np.sum([top, bottom], axis=2)
        ratio = divide(*self._totals)
        move, residual = ratio - before, top - ratio[:, None] * bottom
        squares, cross, weights = self._products
        self._products = np.array(
            [
                squares - move * (2 * cross - move * weights) + (residual**2).sum(1),
                cross - move * weights + (residual * bottom).sum(1),
                weights + (bottom**2).sum(1),
            ]
        )

    def result(self) -> dict[str, float]:
        """Each quantity, and its Monte Carlo error under the same name with `_mcse`."""
        self._count_coverage()
        found = {}
        sums = np.vstack([self._totals, self._products[0]]).T.tolist()
        for name, own in zip(self._names, sums, strict=True):
            found[name], found[f"{name}_mcse"] = self._ratio(*own)
        found["std_error"] = found["effect_mcse"] * math.sqrt(self._effects[1])
        found["outcome_sd"] = math.sqrt(found["outcome_variance"])
        found["welch_std_error"] = math.sqrt(found["welch_variance"])
        covered = found["coverage"] = self._covered / self.trials
        found["coverage_mcse"] = math.sqrt(covered * (1 - covered) / (self.trials - 1))
        return found

    @property
    def _effects(self) -> np.ndarray:
        """Their total, and their number: a trial in which an arm has no outcomes has none."""
        return self._totals[:, self._names.index("effect")]

    def _ratio(self, a: float, b: float, squares: float) -> tuple[float, float]:
        if not b:  # As for waits that never end, or when nobody ever lapses.
            return math.inf if a else math.nan, math.nan
        return a / b, math.sqrt(max(squares, 0) * self.trials / (self.trials - 1)) / b

    def _count_coverage(self) -> None:
        if self._truth is None:
            self._truth = self._effects[0] / max(self._effects[1], 1)
        for low, high in self._intervals:
            self._covered += int(((low <= self._truth) & (self._truth <= high)).sum())
        self._intervals.clear()


class FirstEstimates:
    """The first trials' estimates, and whether each rejected, to show how they spread."""

    def __init__(self) -> None:
        self.effects, self.rejected = np.zeros(0), np.zeros(0, bool)

    def add(self, trials: Columns) -> None:
        if room := _TRIALS_KEPT - len(self.effects):
            self.effects = np.append(self.effects, trials["effect"][:room])
            self.rejected = np.append(self.rejected, trials["rejected"][:room] == 1)
