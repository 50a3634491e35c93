"""The likelihood of a log's contacts, if staff have a Poisson number to give in each period.

A period in which someone went unserved shows that number. Any other shows only a lower bound.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from opdose_cli.study.batch import Array, divide

EVIDENCE = 7.0
"""The gain in log-likelihood at which a rule is believed: odds of about 1,000 to 1."""
_FEWEST_FULL_PERIODS = 3


@dataclass(frozen=True)
class Demand:
    """An entry for each queue in each period."""

    period: np.ndarray
    wanted: Array
    contacts: Array
    staff: Array
    """The share of all the staff who serve this queue and are on duty."""

    def take(self, rows: np.ndarray) -> "Demand":
        return Demand(*(values[rows] for values in vars(self).values()))

    @property
    def used_up(self) -> np.ndarray:
        return (self.contacts < self.wanted) & (self.staff > 0)

    @property
    def shows_capacity(self) -> bool:
        return bool(self.used_up.sum() >= _FEWEST_FULL_PERIODS)

    def grid(self, points: int = 400) -> Array:
        """Capacities from next to none to more than can ever be used up."""
        return np.geomspace(1e-4, 3 * divide(self.contacts, self.staff).max() + 10, points)

    def log_likelihood(self, capacities: Array) -> Array:
        full, met = self.used_up, np.minimum(self.contacts, self.wanted)
        seen, staff = met[full], self.staff[full]
        rest = ~full & (met > 0) & (self.staff > 0)
        # As complex numbers, pairs are sorted far more quickly.
        pairs, repeats = np.unique(met[rest] + 1j * self.staff[rest], return_counts=True)
        tails = special.gammainc(pairs.real[:, None], pairs.imag[:, None] * capacities)
        constant = seen @ np.log(staff) - special.gammaln(seen + 1).sum()
        exact = seen.sum() * np.log(capacities) - staff.sum() * capacities + constant
        return exact + repeats @ np.log(np.maximum(tails, 1e-300))

    def capacity(self, points: int = 400) -> tuple[float, float, float]:
        """The likeliest mean with all the staff on duty, and its 95% likelihood interval."""
        grid = self.grid(points)
        for _ in range(3):  # Each pass closes in on the interval.
            likelihood = self.log_likelihood(grid)
            inside = np.flatnonzero(likelihood >= likelihood.max() - 1.92)
            estimate = grid[likelihood.argmax()], grid[inside[0]], grid[inside[-1]]
            ends = grid[max(inside[0] - 1, 0)], grid[min(inside[-1] + 1, points - 1)]
            grid = np.linspace(*ends, points)
        return estimate

    def best_log_likelihood(self, barred: Array) -> float:
        """Once all who are wanted have been served, each of the `barred` may be, as an exception.
        That makes it a law for the same counts whoever is barred, so that rules can be compared."""
        emptied = ~self.used_up & (self.staff > 0)
        extra, others = (self.contacts - self.wanted)[emptied], barred[emptied]
        chance = divide(extra.sum(), others.sum())
        ways = special.gammaln([others + 1, extra + 1, others - extra + 1]).sum(1) @ [1, -1, -1]
        exceptions = special.xlogy(extra.sum(), chance)
        exceptions += special.xlog1py((others - extra).sum(), -chance)
        return float(self.log_likelihood(np.array(self.capacity(24)[:1]))[0] + ways + exceptions)
