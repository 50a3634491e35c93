"""The figures that are watched, worked out alike for the log and for simulated trials.

An arm's contacts, dosage or waits tell how many of its people are lapsed, and so would show which
of several arms is ahead. Pooled they would too, where one arm's staff keep up and another's do not.
So each of several arms has only its people and its staff's pace, and the rest is the whole trial's.
Places and sessions tell nothing of anyone's outcome, and are given for each arm.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from opdose_cli.monitoring import tallies as t
from opdose_cli.monitoring.places import place_figures
from opdose_cli.monitoring.so_far import SoFar
from opdose_cli.monitoring.spread import spread_figures
from opdose_cli.monitoring.staffing import expected_contacts
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.designs import Designs
from opdose_cli.table import Columns

_FEWEST_FOLLOWED = 10
"""Dropout is not projected from less follow-up than so many people's whole horizon."""
_FEWEST_CHANCES = 100
"""Of lapsing, from which its rate is given."""

Key = tuple[int | None, str]
"""A figure's arm, or None if it is the whole trial's; and its name."""
_Service = tuple[list[Columns], Columns]
"""The service's figures at one time: each arm's, and those that are pooled."""


@dataclass(frozen=True)
class Figures:
    values: dict[Key, Array]
    """Each by trial and time; NaN where there is nothing to go on."""
    service: Array
    """The tallies, by arm, trial, period and column."""

    @property
    def latest(self) -> Columns:
        """Of the whole trial."""
        return {name: own[:, -1] for (arm, name), own in self.values.items() if arm is None}


def figures_of(
    plan: Designs, blocks: Iterable[SoFar], times: Sequence[int], window: int
) -> Figures:
    values, service = [], []
    for trials in blocks:
        of_service = _of_places if plan.has_places else _of_lapses
        found = of_service(plan, trials.service, times, window)
        each = [_at_time(plan, trials, *own, window) for own in zip(found, times, strict=True)]
        values.append({key: np.stack([one[key] for one in each], 1) for key in each[0]})
        service.append(trials.service)
    stacked = {key: np.vstack([one[key] for one in values]).astype(float) for key in values[0]}
    return Figures(stacked, np.concatenate(service, axis=1))


def _at_time(
    plan: Designs, trials: SoFar, service: _Service, time: int, window: int
) -> dict[Key, Array]:
    (of_arms, pooled), entered = service, trials.entry < time
    whole = {
        "enrolled": entered.sum(1),
        "finished": (trials.entry + plan.horizon[0] <= time).sum(1),
    }
    by_arm: dict[Key, Array] = {}
    for arm, own in enumerate(of_arms):
        if plan.arms == 1:
            whole |= own
        else:
            by_arm[arm, "enrolled"] = entered[:, trials.group == arm].sum(1)
            by_arm |= {(arm, name): values for name, values in own.items()}
    whole |= pooled | _leaving(plan, trials, time, window) | spread_figures(plan, trials, time)
    return {(None, name): values for name, values in whole.items()} | by_arm


def _of_places(
    plan: Designs, service: Array, times: Sequence[int], window: int
) -> Iterator[_Service]:
    for time in times:
        by_arm = zip(plan.each(), service[:, :, :time], strict=True)
        yield [place_figures(arm, own, window) for arm, own in by_arm], {}


def _of_lapses(
    plan: Designs, service: Array, times: Sequence[int], window: int
) -> Iterator[_Service]:
    by_arm = zip(plan.each(), service, strict=True)
    expected = np.array([expected_contacts(arm, own, arm.servers[0]) for arm, own in by_arm])
    for time in times:
        so_far = service[:, :, :time]
        of_arms = [_service(*own, window) for own in zip(so_far, expected[..., :time], strict=True)]
        if plan.arms > 1:
            of_arms = [{name: own[name] for name in ("caseload", "staff_pace")} for own in of_arms]
        lapses, chances = (
            so_far[..., column].sum((0, 2)) for column in (t.NEW_LAPSES, t.DESIRABLE)
        )
        rate = np.where(chances >= _FEWEST_CHANCES, divide(lapses, chances), np.nan)
        yield of_arms, {"lapse_rate": rate}


def _service(service: Array, expected: Array, window: int) -> Columns:
    recent = service[:, -window:]
    total = recent.sum(1).T
    seen = divide(recent[..., t.SEEN], recent[..., t.CASELOAD], 1.0).sum(1)
    return {
        "caseload": service[:, -1, t.CASELOAD],
        "contacts": divide(total[t.CONTACTS], seen, np.nan),
        "staff_pace": divide(total[t.CONTACTS], expected[:, -window:].sum(1), np.nan),
        "dosage": divide(total[t.REACHED], total[t.LAPSED], np.nan),
        "mean_wait": divide(total[t.WAITING], total[t.WAITS], np.nan),  # By Little's law.
    }


def leavers(plan: Designs, trials: SoFar, time: int) -> tuple[Array, Array]:
    """Those who have left, and everyone's chances to, in all the arms together."""
    horizon = plan.horizon[0]
    left = (trials.stay < horizon) & (trials.entry + trials.stay < time)
    chances = np.clip(time - 1 - trials.entry, 0, np.minimum(trials.stay, horizon - 1))
    return left.sum(1), chances.sum(1)


def _leaving(plan: Designs, trials: SoFar, time: int, window: int) -> Columns:
    """Dropout is the share who would leave before the horizon, at the rate so far. An outcome is
    not missing until it has had a window in which to be entered."""
    (left, chances), steps = leavers(plan, trials, time), plan.horizon[0] - 1
    enough = chances >= min(_FEWEST_FOLLOWED, plan.participants[0] / 2) * steps
    found = {"dropout": np.where(enough, 1 - (1 - divide(left, chances)) ** steps, np.nan)}
    if plan.stated and plan.dropouts != "failed":
        due = trials.entry + plan.horizon[0] + window <= time
        lacking = divide((due & np.isnan(trials.outcome)).sum(1), due.sum(1))
        found["missing_outcomes"] = np.where(due.sum(1) >= _FEWEST_FOLLOWED, lacking, np.nan)
    return found
