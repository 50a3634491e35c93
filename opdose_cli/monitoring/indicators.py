"""The figures that are watched, worked out alike for the log and for simulated trials."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from opdose_cli.monitoring import tallies as t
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


@dataclass(frozen=True)
class Figures:
    values: Columns
    """Each by trial and time; NaN where there is nothing to go on."""
    service: Array
    """The tallies, by trial, period and column."""

    @property
    def latest(self) -> Columns:
        return {name: values[:, -1] for name, values in self.values.items()}


def figures_of(
    plan: Designs, blocks: Iterable[SoFar], times: Sequence[int], window: int
) -> Figures:
    values, service = [], []
    for trials in blocks:
        expected = expected_contacts(plan, trials.service, plan.servers[0])
        each = [
            _people(plan, trials, time)
            | _service(trials.service[:, :time], expected[:, :time], window)
            | _leaving(plan, trials, time, window)
            | spread_figures(plan, trials, time)
            for time in times
        ]
        values.append({name: np.stack([one[name] for one in each], 1) for name in each[0]})
        service.append(trials.service)
    stacked = {name: np.vstack([one[name] for one in values]).astype(float) for name in values[0]}
    return Figures(stacked, np.concatenate(service))


def _people(plan: Designs, trials: SoFar, time: int) -> Columns:
    return {
        "enrolled": (trials.entry < time).sum(1),
        "finished": (trials.entry + plan.horizon[0] <= time).sum(1),
        "caseload": trials.service[:, time - 1, t.CASELOAD],
    }


def _service(service: Array, expected: Array, window: int) -> Columns:
    recent, whole = service[:, -window:], service.sum(1).T
    total = recent.sum(1).T
    seen = divide(recent[..., t.SEEN], recent[..., t.CASELOAD], 1.0).sum(1)
    lapse_rate = divide(whole[t.NEW_LAPSES], whole[t.DESIRABLE])
    return {
        "contacts": divide(total[t.CONTACTS], seen, np.nan),
        "staff_pace": divide(total[t.CONTACTS], expected[:, -window:].sum(1), np.nan),
        "dosage": divide(total[t.REACHED], total[t.LAPSED], np.nan),
        "mean_wait": divide(total[t.WAITING], total[t.WAITS], np.nan),  # By Little's law.
        "lapse_rate": np.where(whole[t.DESIRABLE] >= _FEWEST_CHANCES, lapse_rate, np.nan),
    }


def leavers(plan: Designs, trials: SoFar, time: int) -> tuple[Array, Array]:
    """Those who have left, and everyone's chances to, in both arms together."""
    horizon = plan.horizon[0]
    left = (trials.stay < horizon) & (trials.entry + trials.stay < time)
    chances = np.clip(time - 1 - trials.entry, 0, np.minimum(trials.stay, horizon - 1))
    return left.sum(1), chances.sum(1)


def _leaving(plan: Designs, trials: SoFar, time: int, window: int) -> Columns:
    """Dropout is the share who would leave before the horizon, at the rate so far. An outcome is
    not missing until it has had a window in which to be entered."""
    (left, chances), steps = leavers(plan, trials, time), plan.horizon[0] - 1
    enough = chances >= min(_FEWEST_FOLLOWED, plan.sizes.sum() / 2) * steps
    found = {"dropout": np.where(enough, 1 - (1 - divide(left, chances)) ** steps, np.nan)}
    if plan.stated and plan.dropouts != "failed":
        due = trials.entry + plan.horizon[0] + window <= time
        lacking = divide((due & np.isnan(trials.outcome)).sum(1), due.sum(1))
        found["missing_outcomes"] = np.where(due.sum(1) >= _FEWEST_FOLLOWED, lacking, np.nan)
    return found
