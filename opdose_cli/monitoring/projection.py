"""The final power of a trial that goes on as its log shows, if a contact works as planned.

Recruitment, staffing and people's rates keep the plan's figures until the log departs from them
beyond chance, so that the projection does not wander weekly. The spread is always the log's.
Only staffing is found arm by arm: an arm's own rates or spread would show in its power.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from opdose_cli.analysis.boundaries import boundaries, crossing
from opdose_cli.engines import Engine, guarded
from opdose_cli.engines.forecasts import joint_columns
from opdose_cli.engines.sampler import Sampler
from opdose_cli.logs.records import Records
from opdose_cli.monitoring.indicators import Figures, figures_of, leavers
from opdose_cli.monitoring.projected_trial import ProjectedTrial
from opdose_cli.monitoring.recruitment import BEYOND_CHANCE, recent_speed
from opdose_cli.monitoring.simulated import simulated_so_far
from opdose_cli.monitoring.so_far import SoFar
from opdose_cli.monitoring.spread import Spread, fitted_spread, variance_from_effects
from opdose_cli.monitoring.staffing import (
    FEWEST_SERVERS,
    Stretch,
    expected_contacts,
    implied_servers,
    stretches_off_plan,
)
from opdose_cli.monitoring.tallies import (
    CONTACTS,
    DESIRABLE,
    NEW_LAPSES,
    RECOVERIES,
    STILL_TO_RECOVER,
)
from opdose_cli.monitoring.workers import Caseloads
from opdose_cli.outcomes import outcome_of, planned_test
from opdose_cli.simulation.seeds import REPORTED
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.designs import Designs

_FITTING_ROUNDS, FITTING_TRIALS, _SPREAD_TRIALS = 5, 40, 200
_HOLM_DRAWS = 2**14
"""They give what Holm's later steps add with a standard error under 0.003."""
_FURTHEST = 50
"""The factor by which a rate may be moved from the plan's."""
_MOST_STAFFING = 3
"""Times the plan's."""
_ENOUGH_EVENTS = 10
_WINDOWS_OF_RECRUITMENT = 2
_ENDLESS = 1e7


class Simulator:
    """Simulations of the plan's people, under any design."""

    def __init__(
        self, engine: Engine, plan: Designs, window: int, like: Records | None = None
    ) -> None:
        self.study, self.plan, self.window, self._engine = engine.study, plan, window, engine
        self._like, behavior = like, engine.service_kind.behavior()
        self.sampler = Sampler(engine.runner, behavior, self.study.simulation, REPORTED)

    def figures(
        self, design: Designs, times: list[int], trials: int, random_entry: bool = False
    ) -> Figures:
        delivered = np.full(len(design), np.nan)
        if design.stated:
            delivered[:] = [
                self.sampler.delivered(arm, FITTING_TRIALS).part for arm in design.each()
            ]
        blocks = simulated_so_far(
            self._engine, design, times[-1], trials, delivered, random_entry, self._like
        )
        return figures_of(self.plan, blocks, times, self.window)

    def power(self, design: Designs, spread: Spread, tested: Designs | None = None) -> Array:
        """Each arm's, over all the plan's looks, as if none had been made. `tested` has the sizes
        and workers for the test's formula, if they are not the design's."""
        power = self._by_formula(design, spread, tested)
        return ndtr(_score(power) + self._miss) if self._miss.any() else power

    @cached_property
    def _miss(self) -> Array:
        """Where the formula is rough, how far counting the plan's own trials overrules it."""
        plan, engine = self.plan, self._engine
        if planned_test(plan).in_doubt(plan, self.sampler.moments(plan)):
            engine.confirm(plan)
            counted, formula = engine.power(plan)["power"], self._by_formula(plan, Spread())
            if np.abs(counted - formula).max() > guarded.AGREEMENT:
                return _score(counted) - _score(formula)
        return np.zeros(len(plan))

    def _by_formula(self, design: Designs, spread: Spread, tested: Designs | None = None) -> Array:
        moments, test = spread.applied_to(self.sampler.moments(design)), self.study.test
        design = design if tested is None else tested
        alone, level = planned_test(design).power(design, moments), float(design.level[0])
        if len(test.looks) > 1:  # From the exact power, where a plan starts from the formula's.
            drift = np.maximum(_score(alone) - ndtri(level / test.sides), 0)
            bounds = boundaries(test.looks, level, test.sides, test.spending)
            alone = crossing(test.looks, bounds, test.sides, test.futility, drift).sum(0)
        return joint_columns(design, moments, alone.clip(0, 1), _HOLM_DRAWS)["power"]


class Projection:
    def __init__(self, simulator: Simulator, log: SoFar, seen: Figures, planned: Figures) -> None:
        self.simulator, self._seen, self._has_contacts = simulator, seen, log.has_contacts
        self._latest = {name: float(values[0]) for name, values in seen.latest.items()}
        self._powers: dict[tuple[float, ...], Array] = {}
        self.stretches = self._stretches(planned)
        """Each with its arm."""
        self.trial = self._fitted(self._first_projection(log, planned), planned)

        design, self.spread = self.trial.design(), Spread()
        self.cautious = False
        """Whether a narrow spread was set aside."""
        self._spread_ends: list[tuple[Spread, Spread]] = []
        if not np.isnan(self._latest["outcome_sd"]):
            simulated = simulator.figures(design, [log.now], _SPREAD_TRIALS).latest
            from_effect = variance_from_effects(design, simulator.sampler.moments(design).effect)
            self.spread, self._spread_ends = fitted_spread(self._latest, simulated, from_effect)
            if outcome_of(design).is_share_of_time:
                self._give_no_credit_for_other_people()

    def _give_no_credit_for_other_people(self) -> None:
        """Shorter or fewer lapses narrow a share's spread and its effect alike. So once the people
        are plainly not the plan's, a narrow spread does not raise the power."""
        widest = max((end.scale for ends in self._spread_ends for end in ends), default=1)
        refitted = (self.trial.lapsing, self.trial.recovering) != (1, 1)
        if self.spread.scale < 1 and (refitted or widest < 1):
            error, self.cautious = widest / self.spread.scale, True
            self.spread, self._spread_ends = Spread(), [(Spread(1 / error), Spread(error))]

    def power(self, servers: Array | float = 0, people: int = 0, closes: float = np.inf) -> Array:
        """Each arm's. Searches come back to the same additions, so they are kept."""
        key = (*np.broadcast_to(servers, len(self.trial.plan)), people, closes)
        if key not in self._powers:
            self._powers[key] = self._power_of(self.trial, self.spread, servers, people, closes)
        return self._powers[key]

    def _power_of(self, trial: ProjectedTrial, spread: Spread, *added: Any) -> Array:
        return self.simulator.power(trial.design(*added), spread, trial.as_tested(*added))

    def power_with_any_number(self) -> Array:
        """Of people, if the same workers gave them all the present dose."""
        endless = self.trial.as_tested().but(treated=_ENDLESS, control=_ENDLESS)
        return self.simulator.power(self.trial.design(), self.spread, endless)

    def interval(self) -> tuple[Array, Array]:
        """At 95%, for the errors in the spread and in the present staffing. Their effects on
        power's normal score add in squares. NaN if neither comes from the log."""
        power, score = self._power_of, _score(self.power())
        pairs = [[power(self.trial, end) for end in ends] for ends in self._spread_ends]
        for arm, present in self.present_stretches:
            ends = np.exp(np.array([-1.96, 1.96]) / np.sqrt(present.contacts + 1))
            within = np.zeros(self.trial.servers.shape, bool)
            within[arm, present.periods] = True
            servers = (self.trial.servers * np.where(within, end, 1) for end in ends)
            trials = (replace(self.trial, servers=each) for each in servers)
            pairs.append([power(trial, self.spread) for trial in trials])
        if not pairs:
            return np.nan * score, np.nan * score
        moves = _score(np.array(pairs)) - score
        down = np.linalg.norm(moves.min(1).clip(max=0), axis=0)
        up = np.linalg.norm(moves.max(1).clip(min=0), axis=0)
        return ndtr(score - down), ndtr(score + up)

    @property
    def present_stretches(self) -> list[tuple[int, Stretch]]:
        return [(arm, own) for arm, own in self.stretches if own.periods.stop == self.trial.now]

    def _stretches(self, planned: Figures) -> list[tuple[int, Stretch]]:
        found, shortest = [], max(self.simulator.window // 4, 1)
        for arm, plan in enumerate(self.simulator.plan.each()):
            if not (self._has_contacts and plan.servers[0]):
                continue
            # Separate queues, and people who decline, make even the plan's pace differ from 1.
            service, usual = self._seen.service[arm], planned.service[arm]
            due = expected_contacts(plan, usual, plan.servers[0]).sum(0)
            pace = divide(usual[..., CONTACTS].sum(0) + 1, due + 1)
            expected = pace * expected_contacts(plan, service, plan.servers[0])[0]
            stretches = stretches_off_plan(service[0, :, CONTACTS], expected, shortest)
            found += [(arm, stretch) for stretch in stretches]
        return found

    def _first_projection(self, log: SoFar, planned: Figures) -> ProjectedTrial:
        plan, window, settings = (
            self.simulator.plan,
            self.simulator.window,
            self.simulator.study.monitor,
        )
        groups = [log.group == group for group in range(len(plan) + 1)]
        sites = None if log.site is None else np.array(list(map(log.sites_among, groups)), float)
        dropout = None
        if leavers(plan, log, log.now)[0][0] >= _ENOUGH_EVENTS or self._departs("dropout", planned):
            dropout = None if np.isnan(self._latest["dropout"]) else self._latest["dropout"]
        missing = self._latest.get("missing_outcomes", np.nan)
        if missing > (dropout or plan.leaving.mean()) and self._departs(
            "missing_outcomes", planned
        ):
            plan, dropout = replace(plan, dropouts="excluded"), missing
        return ProjectedTrial(
            plan=plan,
            entries=[log.entry[0, group] for group in groups],
            sites=sites,
            servers=np.repeat(plan.servers[:, None], log.now, axis=1),
            lead_time=settings.lead_time if settings and settings.lead_time is not None else window,
            speed=recent_speed(plan, log.entry[0], log.now, _WINDOWS_OF_RECRUITMENT * window),
            dropout=dropout,
            caseloads=None
            if log.worker is None
            else [Caseloads.of(log, arm, own) for arm, own in enumerate(plan.each())],
        )

    def _departs(self, name: str, planned: Figures) -> bool:
        values = planned.latest.get(name, np.zeros(0))
        values = values[~np.isnan(values)]
        if len(values) < 2:
            return False
        return bool(abs(self._latest[name] - values.mean()) > BEYOND_CHANCE * values.std() + 1e-9)

    def _fitted(self, trial: ProjectedTrial, planned: Figures) -> ProjectedTrial:
        """Staffing, lapsing and recovery, moved until simulated logs show what the real one does.

        Quick recovery is put down to the people, which leaves the service less to add. Slow
        recovery may be theirs or a contact's failure, and so earns the service no credit.
        """
        plan, relapse = self.simulator.plan, self._departs("lapse_rate", planned)
        most = np.minimum(_MOST_STAFFING * plan.servers, trial.ample_servers)
        spans = [(arm, stretch.periods) for arm, stretch in self.stretches]

        def implied(figures: Figures, arm: int, span: slice) -> float:
            return implied_servers(plan.row(arm), figures.service[arm], span, most[arm])

        wanted = [implied(self._seen, *own) for own in spans]
        servers, quick = trial.servers.copy(), self._recovers_faster_than(planned)
        for (arm, span), level in zip(spans, wanted, strict=True):
            servers[arm, span] = level
        trial = replace(trial, servers=servers)
        for _ in range(_FITTING_ROUNDS if spans or relapse or quick else 0):
            found = self.simulator.figures(trial.design(), [trial.now], FITTING_TRIALS)
            for (arm, span), level in zip(spans, wanted, strict=True):
                ratio = np.clip(level / implied(found, arm, span), 0.5, 2)
                servers[arm, span] = np.clip(servers[arm, span] * ratio, FEWEST_SERVERS, most[arm])
            if relapse:
                lapsing = trial.lapsing * self._ratio_to(found, NEW_LAPSES, DESIRABLE)
                trial = replace(trial, lapsing=float(np.clip(lapsing, 1 / _FURTHEST, _FURTHEST)))
            if quick := quick or self._recovers_faster_than(found):
                recovering = trial.recovering * self._ratio_to(found, RECOVERIES, STILL_TO_RECOVER)
                trial = replace(trial, recovering=float(np.clip(recovering, 1, _FURTHEST)))
        return trial

    def _ratio_to(self, simulated: Figures, events: int, chances: int) -> float:
        seen, found = (own.service.sum((0, 1, 2)) for own in (self._seen, simulated))
        return float(divide(seen[events] * found[chances], seen[chances] * found[events], 1))

    def _recovers_faster_than(self, simulated: Figures) -> bool:
        seen, found = (own.service.sum((0, 2)).T for own in (self._seen, simulated))
        rates = divide(found[RECOVERIES], found[STILL_TO_RECOVER])
        limit = rates.mean() + BEYOND_CHANCE * rates.std()
        enough = seen[RECOVERIES, 0] >= _ENOUGH_EVENTS
        return bool(enough and seen[RECOVERIES, 0] > limit * seen[STILL_TO_RECOVER, 0])


def _score(power: Array) -> Array:
    return ndtri(np.clip(power, 1e-6, 1 - 1e-6))
