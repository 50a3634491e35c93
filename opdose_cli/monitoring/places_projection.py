"""The projection for a service with places or sessions.

As with lapses, the plan's figures stand until the records depart from them beyond chance. First
come attendance, the staff's slots and their places. If people have still had less than those would
give them, the effect shrinks to match for a cause unknown.
"""

from dataclasses import replace

import numpy as np

from opdose_cli.monitoring.indicators import Figures
from opdose_cli.monitoring.places import work_and_due
from opdose_cli.monitoring.projected_trial import ProjectedTrial
from opdose_cli.monitoring.projection import FITTING_TRIALS, Projection
from opdose_cli.monitoring.recruitment import BEYOND_CHANCE
from opdose_cli.monitoring.staffing import FEWEST_SERVERS, Stretch, stretches_off_plan
from opdose_cli.observed import course as c
from opdose_cli.observed.pace import LEAST_UNMET, ceiling
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.designs import Designs
from opdose_cli.study.timetable import places_of, timetable_of

_NEGLIGIBLE = 0.02
"""A departure smaller than this share is not followed, even where nothing is random."""


class PlacesProjection(Projection):
    def _stretches(self, planned: Figures) -> list[tuple[int, Stretch]]:
        """Those in which staff were behind, and yet held fewer slots than the plan's."""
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

    def _at_work(self, arm: int, periods: slice, least_unmet: float = LEAST_UNMET) -> float:
        plan, course = self.simulator.plan.row(arm), self._seen.service[arm, 0]
        on_duty = np.resize(plan.rules.schedule, len(course))[periods]
        unbooked = course[periods, c.UNBOOKED] / plan.rules.group_size
        return (
            ceiling(course[periods, c.SLOTS], unbooked, on_duty, least_unmet) / plan.service_rate[0]
        )

    def _fitted(self, trial: ProjectedTrial, planned: Figures) -> ProjectedTrial:
        servers, arms = trial.servers.copy(), range(len(trial.plan))
        places = np.array([self._places(arm, planned) for arm in arms])
        for arm in np.flatnonzero(~np.isnan(places)).tolist():
            servers[arm] = self._staff_behind(arm, places[arm])
        for arm, stretch in self.stretches:
            servers[arm, stretch.periods] = max(self._at_work(arm, stretch.periods), FEWEST_SERVERS)
        attendance = np.array([self._attendance(arm) for arm in arms])
        trial = replace(trial, servers=servers, attendance=attendance, places=places)
        dose = self._shortfall(trial)
        # Staff who are a little short mostly fail to book people again, and leave few unbooked.
        whole = slice(0, trial.now)
        for arm in set(np.flatnonzero(dose < 1).tolist()) - {arm for arm, _ in self.stretches}:
            fewer = trial.servers.copy()
            fewer[arm] = self._at_work(arm, whole, least_unmet=0)
            if not 0 < fewer[arm, 0] < trial.servers[arm, 0]:
                continue
            if np.isnan(self._shortfall(replace(trial, servers=fewer))[arm]):
                slots = float(self._seen.service[arm, 0, :, c.SLOTS].sum())
                self.stretches.append((arm, Stretch(whole, slots)))
                trial, dose[arm] = replace(trial, servers=fewer), np.nan
        return replace(trial, dose=dose)

    def _shortfall(self, trial: ProjectedTrial) -> Array:
        """What each arm has had, over what this trial would give it; NaN unless that is less."""
        simulated = self.simulator.figures(trial.design(), [trial.now], FITTING_TRIALS)
        seen, usual = (_service_had(trial.plan, own) for own in (self._seen, simulated))
        mean = usual.mean(1)
        short = mean - seen[:, 0] > np.maximum(BEYOND_CHANCE * usual.std(1), _NEGLIGIBLE * mean)
        return np.where(short, divide(seen[:, 0], mean), np.nan)

    def _attendance(self, arm: int) -> float:
        planned = self.simulator.plan.row(arm).rules.attendance
        booked, attended = self._seen.service[arm, 0][:, [c.BOOKED, c.ATTENDED]].sum(0)
        chance = BEYOND_CHANCE * np.sqrt(booked * planned * (1 - planned))
        return max(attended / booked, 0.01) if abs(attended - booked * planned) > chance else np.nan

    def _places(self, arm: int, planned: Figures) -> float:
        """Those filled of late, if more people wait than planned though the plan has room."""
        plan, periods = self.simulator.plan.row(arm), 2 * self.simulator.window
        course, usual = self._seen.service[arm, 0, -periods:], planned.service[arm, :, -periods:]
        filled, waiting = course[:, c.IN_PLACE], course[:, c.WAITING]
        places, waited = (
            ceiling(filled, waiting, np.ones(len(filled))),
            usual[..., c.WAITING].sum(1),
        )
        longer = waiting.sum() > waited.mean() + BEYOND_CHANCE * waited.std()
        room = places < (1 - _NEGLIGIBLE) * places_of(plan.servers[0], plan.rules.caseload) - 1
        return (
            max(round(places), FEWEST_SERVERS)
            if longer and room and plan.rules.caseload < np.inf
            else np.nan
        )

    def _staff_behind(self, arm: int, places: float) -> float:
        """As many as those places take, unless more slots were lately used than so few have."""
        plan, course = self.simulator.plan.row(arm), self._seen.service[arm, 0]
        recent = slice(-2 * self.simulator.window, None)
        on_duty = np.resize(plan.rules.schedule, len(course))[recent]
        fewest = max(places / plan.rules.caseload, FEWEST_SERVERS)
        used = course[recent, c.SLOTS].sum() - 1  # A fraction of a slot carries over.
        more = used > fewest * plan.service_rate[0] * on_duty.sum()
        return plan.servers[0] if more else fewest


def _service_had(plan: Designs, figures: Figures) -> Array:
    """By arm and trial: sessions kept so far; or with none, periods in a place."""
    total, sessions = figures.service.sum(2), plan.rule("has_sessions")[:, None]
    return np.where(sessions, total[..., c.KEPT], total[..., c.IN_PLACE])
