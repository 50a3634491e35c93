"""Staffing a service that has places or sessions, by limits on what it delivers and on the wait.

A formula is asked about every design. A simulation is too dear for that, so the staff that it finds
for one trial are carried to others in proportion to their caseloads, and the answer is checked.
"""

from collections.abc import Callable

import numpy as np

from opdose_cli.engines import Engine
from opdose_cli.model import fluid
from opdose_cli.search import sizing
from opdose_cli.search.forecast import WithinLimits
from opdose_cli.search.trials import Search
from opdose_cli.search.workers import by_rules_with_valid_test
from opdose_cli.study.batch import Array, Mask, divide
from opdose_cli.study.designs import Designs
from opdose_cli.study.timetable import Limits

_ROUNDS = 3
_FINE = 0.04
"""The staff are bracketed to within this share of them, and then interpolated."""


def fewest_staff(
    designs: Designs, limits: Limits, engine: Engine, guess: Array | None = None
) -> Array:
    """NaN where no number keeps to the limits."""
    if guess is None:
        guess = designs.peak_caseload / fluid.critical_ratio(designs)
    needless = designs.rule("has_sessions") + np.isfinite(designs.rule("caseload")) == 0
    least = int(designs.lapses or not needless.any())
    return sizing.fewest_servers_near(designs, lambda d: engine.keep_to(d, limits), guess, least)


class ProtocolStaffing:
    """For any number of scenarios, or with simulation for one. `near` is about the trial sought."""

    def __init__(self, limits: Limits, near: Designs, engine: Engine) -> None:
        self._limits, self._engine, self._arms = limits, engine, near.arms
        self._staff_each = self._measured(near) if engine.simulates else None

    def smallest(self) -> Search:
        """The smallest trial that reaches its target with the fewest staff who keep to them."""
        if self._staff_each is not None and np.isnan(self._staff_each).any():  # No number do.
            return lambda _, trials, __: trials.not_found()
        return by_rules_with_valid_test([self._with_workers(arm) for arm in range(self._arms)])

    def held(self, search: Search) -> Search:
        """The same search, among the designs that keep to them."""
        return lambda forecasts, trials, targets: search(
            [WithinLimits(f, self._test(arm)) for arm, f in enumerate(forecasts)], trials, targets
        )

    def solve(self, designs: Designs, target: float, search: Callable[[], Search]) -> Designs:
        """`search` is made anew whenever the simulation has been asked again."""
        found = self._engine.solve(designs, target, search())
        checked = self._engine.simulates and self._engine.effort == 1
        for attempt in range(_ROUNDS if checked else 0):
            if not found.found.all():
                break
            for_the_work = self._fewest(found)
            fewest, _ = sizing.with_enough_workers(found, for_the_work, for_the_work)
            by_rule = [self._with_workers(n)(arm)[0] for n, arm in enumerate(found.each())]
            if (fewest == np.concatenate(by_rule)).all():
                break
            if attempt == _ROUNDS - 1:
                return found.but(servers=np.maximum(found.servers, for_the_work))
            self._staff_each = self._measured(found)
            found = self._engine.solve(designs, target, search())
        return found

    def _with_workers(self, arm: int) -> sizing.StaffingRule:
        rule = self._rule(arm)
        return lambda designs: sizing.with_enough_workers(designs, *rule(designs))

    def _rule(self, arm: int) -> sizing.StaffingRule:
        if self._staff_each is not None:
            return sizing.proportional_rule(self._staff_each[arm])

        def rule(designs: Designs) -> tuple[Array, Array]:
            # Whole people and places make the staff uneven in the size, by less than a step.
            servers = fewest_staff(designs, self._limits, self._engine)
            return servers, servers + 2 * designs.server_step

        return rule

    def _test(self, arm: int) -> Callable[[Designs], Mask]:
        if self._staff_each is None:
            return lambda designs: self._engine.keep_to(designs, self._limits)
        each = self._staff_each[arm]
        return lambda designs: designs.servers >= each * designs.peak_caseload * (1 - 1e-12)

    def _fewest(self, trial: Designs) -> Array:
        """An arm that is stated to have no staff keeps none."""
        guess = trial.servers if np.isfinite(trial.servers).all() else None
        staffed = trial.servers > 0
        found = np.zeros(len(trial))
        found[staffed] = fewest_staff(
            trial.take(staffed),
            self._limits,
            self._engine,
            None if guess is None else guess[staffed],
        )
        return found

    def _measured(self, trial: Designs) -> Array:
        """For each arm, the least staff for each person in its caseload; NaN if none will do."""
        if not trial.found.all():
            return np.full(len(trial), np.nan)
        ample = self._fewest(trial)
        short = np.maximum(ample - trial.server_step, 0)
        fine = _FINE / np.sqrt(self._engine.effort)
        while len(rows := np.flatnonzero(ample - short > fine * np.maximum(ample, 1))):
            middle = (short[rows] + ample[rows]) / 2
            met = self._engine.keep_to(trial.take(rows).but(servers=middle), self._limits)
            ample[rows[met]], short[rows[~met]] = middle[met], middle[~met]
        if len(rows := np.flatnonzero(ample > 0)):
            less, more = (
                self._engine.room_within(trial.take(rows).but(servers=end[rows]), self._limits)
                for end in (short, ample)
            )
            crossing = np.where(less <= 0, divide(less, less - more), 0).max(0)
            ample[rows] -= (ample - short)[rows] * (1 - crossing) * (1 - 1e-6)
        return ample / trial.peak_caseload
