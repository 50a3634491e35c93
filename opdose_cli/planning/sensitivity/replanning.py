"""What a trial's power would be under each variant of its study, and what would be recommended.

Formulas give what `power` and `pilot-plan` would. Where the plan's own power was simulated, the
variants get a quicker engine, which is set right by what it makes of the plan's own trial.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from opdose_cli.allocation import with_sizes, workers_wanted
from opdose_cli.engines import Engine
from opdose_cli.engines.forecasts import MomentForecast
from opdose_cli.engines.formulas import Formulas
from opdose_cli.model import fluid
from opdose_cli.model.results import ArmMoments
from opdose_cli.planning.plan.ordinary import without_limits
from opdose_cli.planning.plan.pilot_plan import recommended_trials
from opdose_cli.planning.scenarios.variants import Variant, stacked, variant
from opdose_cli.planning.sites import with_cheapest_site_size
from opdose_cli.search.sizing import round_up_servers, treated_if_behavior_holds
from opdose_cli.study.batch import Array, ceil_whole, divide
from opdose_cli.study.designs import Designs
from opdose_cli.study.ranges import Values

_TELLING = 0.5, 0.95
"""Only a power between these shows how far the quicker engine is off near the target."""


class Replanning:
    """`trial` is the design in question, with each arm's `power`. `effort` is the part of a plan's
    simulations that a variant gets. Unless `guarded`, formulas stand even where they are rough."""

    def __init__(
        self, engine: Engine, trial: Designs, power: Array, effort: float, guarded: bool = True
    ) -> None:
        self.trial, self.engine = trial, engine
        self.has_design = not np.isnan(power).any()
        self.approximate = engine.simulates or bool(engine.has_counted(trial).any())
        self._formulas = Formulas(engine.study, engine.running)
        self._formulas.solved = engine.solved
        if engine.simulates:
            from opdose_cli.engines.sketch import Sketch

            self.engine = Sketch(engine, effort)
        elif self.approximate or not guarded:
            self.engine = self._formulas
            self.engine.effort = 1.0 if guarded else effort
        self.stated = self.variant({})
        self._offsets, self._target = np.zeros(len(trial)), engine.study.test.target_power
        if self.approximate and self.has_design:
            own = self.engine.power(self._as_sized(self.stated))["power"]
            self._offsets = _scores(power) - _scores(own)
            if _TELLING[0] < power.min() < _TELLING[1]:
                offset = self._offsets[power.argmin()]
                self._target = NormalDist().cdf(NormalDist().inv_cdf(self._target) - offset)

    def variant(self, values: Values) -> Variant:
        return variant(self.engine, values)

    def power(self, variants: Sequence[Variant]) -> Array:
        """The trial's, in its weakest arm."""
        found = np.full(len(variants), np.nan)
        for rows, engine in self._batches(variants) if self.has_design else ():
            trials = stacked([self._as_sized(variants[row]) for row in rows], self.trial)
            power = engine.power(trials)["power"].reshape(len(rows), -1)
            if self.approximate:
                power = np.vectorize(NormalDist().cdf)(_scores(power) + self._offsets)
            found[rows] = power.min(1)
        return found

    def recommended(self, variants: Sequence[Variant]) -> list[Designs]:
        """For the target power."""
        found: dict[int, Designs] = {}
        for rows, engine in self._batches(variants):
            test = replace(engine.study.test, target_power=self._target)
            engine = engine.trying(study := replace(engine.study, test=test))
            designs = stacked([variants[row].trial for row in rows], self.trial)
            if study.chooses_sites:
                designs = with_cheapest_site_size(designs, engine)
            found |= dict(
                zip(rows, recommended_trials(designs, study, engine).trials(), strict=True)
            )
        return [found[row] for row in range(len(variants))]

    def scaled(self, variants: Sequence[Variant], planned: Designs) -> Array:
        """About the staff and the people that would be recommended, a row for each, with no
        search. The `planned` trial grows as it would with unlimited staff, and its staff with
        their load."""
        arms, each = planned.arms, [self._as_sized(v, planned) for v in (self.stated, *variants)]
        trials = stacked(each, self.trial)
        trials = trials.but(control_ratio=trials.control / trials.treated)
        forecast = MomentForecast(self._unguarded.moments, trials)
        behavior = forecast.behavior(without_limits(trials))
        per_load = divide(planned.servers.sum(), self._load(planned).sum())

        def power_if(held: ArmMoments, sizes: Designs) -> Array:
            return forecast.formula_if(held, sizes.but(servers=per_load * self._load(sizes)))

        needed = treated_if_behavior_holds(power_if, trials, behavior, self._target)
        growth = (needed / trials.treated).reshape(-1, arms).max(1)
        growth = np.repeat(growth / growth[0], arms)
        grown = trials.sized(ceil_whole(np.nan_to_num(growth, nan=1) * trials.treated).clip(2))
        load = self._load(grown).reshape(-1, arms)
        # Staff who were not hired for that load are on average half a step more than were needed.
        unrounded = np.maximum(planned.servers - planned.server_step / 2, 0)
        unrounded = np.where(planned.whole_steps(load[0]) == planned.servers, load[0], unrounded)
        servers = round_up_servers(grown, (unrounded * divide(load, load[0], 1.0)).ravel())
        sizes = np.array([grown.over_arms(np.sum, servers), grown.participants])
        return np.where(np.isnan(growth), np.nan, sizes)[:, arms::arms]

    def _load(self, designs: Designs) -> Array:
        """The staff that the work, or the test, calls for. It is never quite none."""
        by_rule = self.engine.service_kind.policy == "square-root"
        level = fluid.square_root_level(designs if by_rule else designs.but(gamma=0))
        wanted = workers_wanted(designs) if designs.worker_icc.any() else 0
        return np.maximum(level, wanted).clip(1e-9)

    @property
    def _unguarded(self) -> Engine:
        return self.engine if self.engine.simulates else self._formulas

    def _as_sized(self, each: Variant, like: Designs | None = None) -> Designs:
        like, trial = like or self.trial, each.trial
        if each.study.chooses_sites:
            trial = trial.but(site_size=like.site_size)
        return with_sizes(trial, like.servers, like.treated, like.control[0])

    def _batches(self, variants: Sequence[Variant]) -> Iterator[tuple[list[int], Engine]]:
        """Formulas take all the trials of two arms that have one test at once."""
        alike: dict[object, list[int]] = {}
        for row, each in enumerate(variants):
            together = self.trial.arms == 1 and not self.engine.simulates
            test = each.trial.adjusted[0], each.study.workers_differ
            alike.setdefault(test if together else row, []).append(row)
        for rows in alike.values():
            first = variants[rows[0]]
            # Workers who differ would have an outcome from the states simulated.
            by_formula = first.study.workers_differ and not first.trial.stated
            yield rows, (self._unguarded if by_formula else self.engine).trying(first.study)


def _scores(chances: Array) -> Array:
    return np.vectorize(NormalDist().inv_cdf)(np.clip(chances, 1e-4, 1 - 1e-4))
