"""The trials that a plan becomes with other totals of staff and people."""

import numpy as np

from opdose_cli.allocation import whole_of
from opdose_cli.study.batch import Array, ceil_whole
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import MAX_PEOPLE

_SMALLEST, _LARGEST = 1 / 3, 2.5
"""As multiples of the plan's size."""
_MOST_STAFF, _FEWEST_STEPS = 2, 6


class Resizing:
    """The arms keep the plan's proportions of people and, as nearly as can be hired, of staff. A
    size is that of the largest treated arm."""

    def __init__(self, trial: Designs) -> None:
        self.trial = trial
        self.staff, self.size = float(trial.servers.sum()), float(trial.treated.max())
        self.has_staff = 0 < self.staff < np.inf
        self.proportions = np.append(trial.treated, trial.control[0]) / self.size
        if (
            trial.arms == 1
            and trial.control_ratio[0]
            and trial.sized(self.size).control == trial.control
        ):
            self.proportions[-1] = trial.control_ratio[0]  # The study's own, before rounding.
        self.site_size = float(
            whole_of(trial).site_size[0] if trial.arms > 1 else trial.site_size[0]
        )

    def people(self, sizes: Array) -> Array:
        """With a row for each treated arm, and one for the controls."""
        step = self.trial.size_step[0]
        return ceil_whole(np.outer(self.proportions, sizes) / step) * step

    def servers(self, staff: Array) -> Array:
        """With a row for each arm. What rounding leaves goes to the arms that lost most by it."""
        own, step = self.trial.servers[:, None], self.trial.server_step
        if not self.has_staff:
            return own + np.zeros(len(staff))
        due = own / self.staff * staff / step
        whole = np.floor(due + 1e-9)
        rank = np.argsort(np.argsort(whole - due, axis=0, kind="stable"), axis=0)
        shared = (whole + (rank < np.round(staff / step - whole.sum(0)))) * step
        return np.where(staff == self.staff, own, shared.round(9))

    def trials(self, staff: Array, sizes: Array) -> Designs:
        """One for each pair."""
        arms, people = self.trial.arms, self.people(sizes)
        return self.trial.take(np.tile(np.arange(arms), len(sizes))).but(
            servers=self.servers(staff).T.ravel(),
            treated=people[:-1].T.ravel(),
            control=np.repeat(people[-1], arms),
        )

    def staff_range(self) -> tuple[float, float]:
        """From the fewest that leave no staffed arm without."""
        if not self.has_staff:
            return self.staff, self.staff
        step, own = self.trial.server_step, self.trial.servers
        fewest = self.trial.whole_steps(np.array(step * self.staff / own[own > 0].min()))
        most = self.trial.whole_steps(np.array(max(_MOST_STAFF * self.staff, _FEWEST_STEPS * step)))
        return min(float(fewest), self.staff), float(most)

    def size_range(self) -> tuple[float, float]:
        """Each arm needs 2 people or 2 whole sites, and someone at each of a set number of them."""
        trial, step = self.trial, self.trial.size_step[0]
        needed = np.full(trial.arms + 1, 2 * step)
        if not np.isnan(trial.sites[0]):
            treated, control = trial.site_counts
            needed = np.maximum(needed, np.append(treated, control[0]))
        smallest = max(_SMALLEST * self.size, (needed / self.proportions).max())
        largest = min(_LARGEST * self.size, MAX_PEOPLE / self.proportions.max())
        low, high = np.ceil(smallest / step - 1e-9) * step, np.floor(largest / step) * step
        return min(low, self.size), max(high, self.size)
