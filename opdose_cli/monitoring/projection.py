"""The final power of a trial that goes on as its log shows, if a contact works as planned.

Recruitment, staffing and people's rates keep the plan's figures until the log departs from them
beyond chance, so that the projection does not wander weekly. The spread is always the log's.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from opdose_cli.analysis.boundaries import boundaries, crossing
from opdose_cli.engines import Engine
from opdose_cli.engines.sampler import Sampler
from opdose_cli.monitoring.indicators import Figures, figures_of, leavers
from opdose_cli.monitoring.projected_trial import ProjectedTrial
from opdose_cli.monitoring.recruitment import BEYOND_CHANCE, recent_speed
from opdose_cli.monitoring.simulated import simulated_so_far
from opdose_cli.monitoring.so_far import SoFar
from opdose_cli.monitoring.spread import Spread, fitted_spread, treated_only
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
from opdose_cli.outcomes import outcome_of, planned_test
from opdose_cli.simulation.model_behavior import ModelBehavior
from opdose_cli.simulation.seeds import REPORTED
from opdose_cli.study.batch import divide
from opdose_cli.study.designs import Designs

_FITTING_ROUNDS, _FITTING_TRIALS, _SPREAD_TRIALS = 5, 40, 200
_FURTHEST = 50
"""The factor by which a rate may be moved from the plan's."""
_MOST_STAFFING = 3
"""Times the plan's."""
_ENOUGH_EVENTS = 10
_WINDOWS_OF_RECRUITMENT = 2


class Simulator:
    """Simulations of the plan's people, under any design."""

    def __init__(self, engine: Engine, plan: Designs, window: int) -> None:
        self.study, self.plan, self.window, self._engine = engine.study, plan, window, engine
        self.sampler = Sampler(engine.runner, ModelBehavior(), self.study.simulation, REPORTED)

    def figures(
        self, design: Designs, times: list[int], trials: int, random_entry: bool = False
    ) -> Figures:
        delivered = np.nan
        if design.stated:
            delivered = self.sampler.delivered(design, _FITTING_TRIALS).part
        blocks = simulated_so_far(self._engine, design, times[-1], trials, delivered, random_entry)
        return figures_of(self.plan, blocks, times, self.window)

    def power(self, design: Designs, spread: Spread) -> float:
        """Over all the plan's looks, as if none had been made."""
        moments, test = spread.applied_to(self.sampler.moments(design)), self.study.test
        power = planned_test(design).power(design, moments)
        if len(test.looks) > 1:
            drift = np.maximum(_score(power[0]) - ndtri([test.alpha / test.sides]), 0)
            bounds = boundaries(test.looks, test.alpha, test.sides, test.spending)
            power = crossing(test.looks, bounds, test.sides, test.futility, drift).sum(0)
        return float(np.clip(power[0], 0, 1))


class Projection:
    def __init__(self, simulator: Simulator, log: SoFar, seen: Figures, planned: Figures) -> None:
        self.simulator, self._seen = simulator, seen
        self._latest = {name: float(values[0]) for name, values in seen.latest.items()}
        self.stretches = self._stretches(planned)
        self.course = self._fitted(self._first_course(log, planned), planned)

        design, self.spread = self.course.design(), Spread()
        self.cautious = False
        """Whether a narrow spread was set aside."""
        self._spread_ends: list[tuple[Spread, Spread]] = []
        if not np.isnan(self._latest["outcome_sd"]):
            simulated = simulator.figures(design, [log.now], _SPREAD_TRIALS).latest
            pooled = 0 if treated_only(design) else np.prod(design.sizes / design.sizes.sum())
            from_effect = pooled * simulator.sampler.moments(design).effect[0] ** 2
            self.spread, self._spread_ends = fitted_spread(self._latest, simulated, from_effect)
            if outcome_of(design).is_share_of_time:
                self._give_no_credit_for_other_people()

    def _give_no_credit_for_other_people(self) -> None:
        """Shorter or fewer lapses narrow a share's spread and its effect alike. So once the people
        are plainly not the plan's, a narrow spread does not raise the power."""
        widest = max((end.scale for ends in self._spread_ends for end in ends), default=1)
        refitted = (self.course.lapsing, self.course.recovering) != (1, 1)
        if self.spread.scale < 1 and (refitted or widest < 1):
            error, self.cautious = widest / self.spread.scale, True
            self.spread, self._spread_ends = Spread(), [(Spread(1 / error), Spread(error))]

    def power(self, servers: float = 0, people: int = 0, closes: float = np.inf) -> float:
        return self.simulator.power(self.course.design(servers, people, closes), self.spread)

    def interval(self) -> tuple[float, float]:
        """At 95%, for the errors in the spread and in the present staffing. Their effects on
        power's normal score add in squares. NaN if neither comes from the log."""
        design, power = self.course.design(), self.simulator.power
        pairs = [[power(design, end) for end in ends] for ends in self._spread_ends]
        if present := self.present_stretch:
            ends = np.exp(np.array([-1.96, 1.96]) / np.sqrt(present.contacts + 1))
            within = np.arange(self.course.now) >= present.periods.start
            servers = (self.course.servers * np.where(within, end, 1) for end in ends)
            courses = (replace(self.course, servers=each) for each in servers)
            pairs.append([power(course.design(), self.spread) for course in courses])
        if not pairs:
            return np.nan, np.nan
        score = _score(self.power())
        moves = np.array([[0, *(_score(end) - score for end in pair)] for pair in pairs])
        down, up = np.linalg.norm(moves.min(1)), np.linalg.norm(moves.max(1))
        return float(ndtr(score - down)), float(ndtr(score + up))

    @property
    def present_stretch(self) -> Stretch | None:
        return next((own for own in self.stretches if own.periods.stop == self.course.now), None)

    def _stretches(self, planned: Figures) -> list[Stretch]:
        plan, service = self.simulator.plan, self._seen.service
        if np.isnan(self._seen.values["contacts"]).all() or not plan.servers[0]:
            return []
        # Separate queues, and people who decline, make even the plan's pace differ from 1.
        usual = expected_contacts(plan, planned.service, plan.servers[0]).sum(0)
        pace = divide(planned.service[..., CONTACTS].sum(0) + 1, usual + 1)
        expected = pace * expected_contacts(plan, service, plan.servers[0])[0]
        return stretches_off_plan(
            service[0, :, CONTACTS], expected, max(self.simulator.window // 4, 1)
        )

    def _first_course(self, log: SoFar, planned: Figures) -> ProjectedTrial:
        plan, window, settings = (
            self.simulator.plan,
            self.simulator.window,
            self.simulator.study.monitor,
        )
        arms, sites = (log.treated, ~log.treated), None
        if log.site is not None:
            sites = np.array([len(np.unique(log.site[arm])) for arm in arms], float)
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
            entries=(log.entry[0, arms[0]], log.entry[0, arms[1]]),
            sites=sites,
            servers=np.full(log.now, plan.servers[0]),
            lead_time=settings.lead_time if settings and settings.lead_time is not None else window,
            speed=recent_speed(plan, log.entry[0], log.now, _WINDOWS_OF_RECRUITMENT * window),
            dropout=dropout,
        )

    def _departs(self, name: str, planned: Figures) -> bool:
        values = planned.latest.get(name, np.zeros(0))
        values = values[~np.isnan(values)]
        if len(values) < 2:
            return False
        return bool(abs(self._latest[name] - values.mean()) > BEYOND_CHANCE * values.std() + 1e-9)

    def _fitted(self, course: ProjectedTrial, planned: Figures) -> ProjectedTrial:
        """Staffing, lapsing and recovery, moved until simulated logs show what the real one does.

        Quick recovery is put down to the people, which leaves the service less to add. Slow
        recovery may be theirs or a contact's failure, and so earns the service no credit.
        """
        plan, relapse = self.simulator.plan, self._departs("lapse_rate", planned)
        most = min(_MOST_STAFFING * plan.servers[0], course.ample_servers)
        spans = [stretch.periods for stretch in self.stretches]
        wanted = [implied_servers(plan, self._seen.service, span, most) for span in spans]
        servers, quick = course.servers.copy(), self._recovers_faster_than(planned)
        for span, level in zip(spans, wanted, strict=True):
            servers[span] = level
        course = replace(course, servers=servers)
        for _ in range(_FITTING_ROUNDS if spans or relapse or quick else 0):
            found = self.simulator.figures(course.design(), [course.now], _FITTING_TRIALS)
            for span, level in zip(spans, wanted, strict=True):
                ratio = np.clip(level / implied_servers(plan, found.service, span, most), 0.5, 2)
                servers[span] = np.clip(servers[span] * ratio, FEWEST_SERVERS, most)
            if relapse:
                lapsing = course.lapsing * self._ratio_to(found, NEW_LAPSES, DESIRABLE)
                course = replace(course, lapsing=float(np.clip(lapsing, 1 / _FURTHEST, _FURTHEST)))
            if quick := quick or self._recovers_faster_than(found):
                recovering = course.recovering * self._ratio_to(found, RECOVERIES, STILL_TO_RECOVER)
                course = replace(course, recovering=float(np.clip(recovering, 1, _FURTHEST)))
        return course

    def _ratio_to(self, simulated: Figures, events: int, chances: int) -> float:
        seen, found = (own.service.sum((0, 1)) for own in (self._seen, simulated))
        return float(divide(seen[events] * found[chances], seen[chances] * found[events], 1))

    def _recovers_faster_than(self, simulated: Figures) -> bool:
        seen, found = (own.service.sum(1).T for own in (self._seen, simulated))
        rates = divide(found[RECOVERIES], found[STILL_TO_RECOVER])
        limit = rates.mean() + BEYOND_CHANCE * rates.std()
        enough = seen[RECOVERIES, 0] >= _ENOUGH_EVENTS
        return bool(enough and seen[RECOVERIES, 0] > limit * seen[STILL_TO_RECOVER, 0])


def _score(power: float) -> float:
    return float(ndtri(np.clip(power, 1e-6, 1 - 1e-6)))
