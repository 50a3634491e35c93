"""The projection for a service with places or sessions.

As with lapses, the plan's figures stand until the records depart from them beyond chance. First
come attendance, the staff's slots and their places. If people have still had less, or more, than
those would give them, the rest is put down to take-up, which more staff would not mend.
"""

from dataclasses import replace

import numpy as np

from opdose_cli.monitoring.indicators import Figures
from opdose_cli.monitoring.places import work_and_due
from opdose_cli.monitoring.projected_trial import ProjectedTrial
from opdose_cli.monitoring.projection import FITTING_ROUNDS, FITTING_TRIALS, Projection
from opdose_cli.monitoring.recruitment import BEYOND_CHANCE
from opdose_cli.monitoring.staffing import FEWEST_SERVERS, Stretch, stretches_off_plan
from opdose_cli.observed import course as c
from opdose_cli.observed.pace import ceiling
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.designs import Designs
from opdose_cli.study.timetable import timetable_of

_NEGLIGIBLE = 0.02
"""A departure smaller than this share is not followed, even where nothing is random."""


class PlacesProjection(Projection):
    def _stretches(self, planned: Figures) -> list[tuple[int, Stretch]]:
        """Those in which staff were behind, and held fewer or more slots than the plan's."""
        found, shortest = [], self.simulator.window
        for arm, plan in enumerate(self.simulator.plan.each()):
            if not (plan.rules.has_sessions and plan.servers[0]):
                continue
            (done,), (due,) = work_and_due(plan, self._seen.service[arm])
            usual_done, usual_due = (v.sum(0) for v in work_and_due(plan, planned.service[arm]))
            due = due * (usual_done + 1) / (usual_due + 1)
            timetable = timetable_of(plan.rules, plan.horizon[0])
            # Sessions that are still open do not yet show whether staff are behind.
            unsettled = len(done) - (timetable.closes - timetable.due).max()
            stretches = stretches_off_plan(done, due, shortest)
            if stretches and stretches[-1].periods.stop >= unsettled:
                last = slice(stretches[-1].periods.start, len(done))
                stretches[-1] = Stretch(last, float(done[last].sum()))
            found += [(arm, own) for own in stretches if self._at_work(arm, own.periods) >= 0]
        return found

    def _at_work(self, arm: int, periods: slice) -> float:
        plan, course = self.simulator.plan.row(arm), self._seen.service[arm, 0]
        on_duty = np.resize(plan.rules.schedule, len(course))[periods]
        unbooked = course[periods, c.UNBOOKED] / plan.rules.group_size
        return ceiling(course[periods, c.SLOTS], unbooked, on_duty) / plan.service_rate[0]

    def _fitted(self, trial: ProjectedTrial, planned: Figures) -> ProjectedTrial:
        servers, arms = trial.servers.copy(), range(len(trial.plan))
        for arm, stretch in self.stretches:
            servers[arm, stretch.periods] = max(self._at_work(arm, stretch.periods), FEWEST_SERVERS)
        trial = replace(
            trial,
            servers=servers,
            attendance=np.array([self._attendance(arm, planned) for arm in arms]),
            places=np.array([self._places(arm, planned) for arm in arms]),
        )
        seen, moved = _service_had(trial.plan, self._seen)[:, 0], np.zeros(len(arms), bool)
        for _ in range(FITTING_ROUNDS):
            design = trial.design()
            had = _service_had(design, self.simulator.figures(design, [trial.now], FITTING_TRIALS))
            moved |= _beyond_chance(seen, had)
            if not moved.any():
                break
            take_up = np.clip(design.take_up * divide(seen, had.mean(1), 1.0), 0.01, 1)
            changed = moved & (take_up != trial.plan.take_up)
            trial = replace(trial, take_up=np.where(changed, take_up, np.nan))
        return trial

    def _attendance(self, arm: int, planned: Figures) -> float:
        seen, usual = (
            c.figures_in(f.service[arm].sum(1))["attendance"] for f in (self._seen, planned)
        )
        usual = usual[~np.isnan(usual)]
        return max(seen[0], 0.01) if len(usual) and _beyond_chance(seen[0], usual) else np.nan

    def _places(self, arm: int, planned: Figures) -> float:
        """Those filled of late, if more people wait than planned though the plan has room."""
        plan, periods = self.simulator.plan.row(arm), 2 * self.simulator.window
        course, usual = self._seen.service[arm, 0, -periods:], planned.service[arm, :, -periods:]
        filled, waiting = course[:, c.IN_PLACE], course[:, c.WAITING]
        places, usual_list = ceiling(filled, waiting, np.ones(len(filled))), usual[..., c.WAITING]
        longer = waiting.sum() > usual_list.sum(1).mean() + BEYOND_CHANCE * usual_list.sum(1).std()
        limited = plan.rules.caseload < np.inf
        room = limited and places < (1 - _NEGLIGIBLE) * plan.rules.caseload * plan.servers[0] - 1
        return round(places) if longer and room else np.nan


def _service_had(plan: Designs, figures: Figures) -> Array:
    """By arm and trial: sessions kept so far; or with none, periods in a place."""
    total, sessions = figures.service.sum(2), plan.rule("has_sessions")[:, None]
    return np.where(sessions, total[..., c.KEPT], total[..., c.IN_PLACE])


def _beyond_chance(seen: Array | float, simulated: Array) -> Array:
    mean, sd = simulated.mean(-1), simulated.std(-1)
    return np.abs(seen - mean) > np.maximum(BEYOND_CHANCE * sd, _NEGLIGIBLE * mean)
