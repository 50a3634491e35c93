"""The log's figures against those of simulated trials of the plan, and the alarm.

A figure is off plan when it is worse than in every simulated trial, and worse than their median by
the margin. A trial that runs to plan is one more draw from the same law, so it is the worst of the
300 with a chance of at most 1 in 300, whatever that law is. Ten such checks at most apply to a
trial, and the staff's pace need only be among the worst 4. That bounds false alarms at 14 runs in
300, even with no margin. It is the same with two arms, and 3k + 6 with k of them. With places
or sessions it is 15, and at most 7k + 8 for several arms.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from opdose_cli.monitoring.indicators import Figures
from opdose_cli.study.batch import Array

REFERENCE_TRIALS = 299
_FEWEST_TRIALS = 30


@dataclass(frozen=True)
class Indicator:
    title: str
    worse: tuple[int, ...] = ()
    """The directions in which it raises the alarm."""
    base: Callable[[Array], Array] = np.abs
    """From the planned value, what the margin is a share of."""
    rank: int = 1
    """It is beyond chance when it is among this many of the worst. Several arms share them out."""


INDICATORS = {
    "enrolled": Indicator("People enrolled", (-1,)),
    "finished": Indicator("People past their horizon"),
    "caseload": Indicator("Treated people in follow-up", (1,)),
    "contacts": Indicator("Contacts a period", (-1,)),
    "staff_pace": Indicator("Staff's pace, over the planned", (-1,), rank=4),
    "dosage": Indicator("Share of the lapsed contacted", (-1,)),
    "mean_wait": Indicator("Wait for a first contact", (1,), lambda wait: 1 + wait),
    "lapse_rate": Indicator("Chance of lapsing in a period"),
    "dropout": Indicator("Dropout by the horizon", (1,), lambda share: 1 - share),
    "missing_outcomes": Indicator("Finished, with no outcome", (1,), lambda share: 1 - share),
    "outcome_sd": Indicator("SD of the outcome", (1,)),
    "event_rate": Indicator("Share with the outcome", (-1, 1), lambda p: np.minimum(p, 1 - p)),
    "events_each": Indicator("Events for each who has finished", (-1,)),
    "adjusted_sd": Indicator("SD that the adjusted test faces", (1,)),
}
_OF_PLACES = INDICATORS | {
    "caseload": Indicator("People in a place"),
    "waiting_list": Indicator("People waiting for a place", (1,), lambda people: 10 + people),
    "wait_for_place": Indicator("Wait for a place", (1,), lambda wait: 1 + wait),
    "attendance": Indicator("Share of bookings attended", (-1,)),
    "sessions_kept": Indicator("Share of sessions due attended", (-1,)),
    "dosage": Indicator("Mean dose, once it is over", (-1,)),
    "completers": Indicator("Completers"),
}


@dataclass(frozen=True)
class Comparison:
    """One indicator at each time. 95% of the trials that run to plan are from `low` to `high`."""

    arm: int | None
    name: str
    title: str
    seen: Array
    planned: Array
    low: Array
    high: Array
    off_plan: np.ndarray

    @property
    def status(self) -> str | None:
        if np.isnan(self.seen[-1] + self.planned[-1]):
            return None
        if self.off_plan[-1]:
            return "OFF PLAN"
        if self.seen[-1] < self.low[-1] - 1e-9:
            return "low"
        return "high" if self.seen[-1] > self.high[-1] + 1e-9 else "as planned"


def compare(
    log: Figures, plan: Figures, margin: float, has_places: bool = False
) -> list[Comparison]:
    found = []
    for (arm, name), (seen,) in log.values.items():
        indicator = (_OF_PLACES if has_places else INDICATORS)[name]
        rank = max(indicator.rank // len(log.service), 1)
        summaries = [_summary(values, rank) for values in plan.values[arm, name].T]
        least, low, planned, high, most = np.transpose(summaries)
        off = np.zeros(len(seen), bool)
        # Where there are events, their own rate and the test's noise say more than their SD.
        of_events = log.latest.keys() & {"event_rate", "events_each"}
        for way in () if name == "outcome_sd" and of_events else indicator.worse:
            beyond_chance = way * (seen - (most if way > 0 else least)) > 1e-9
            off |= beyond_chance & (way * (seen - planned) > margin * indicator.base(planned))
        found.append(Comparison(arm, name, indicator.title, seen, planned, low, high, off))
    return found


def _summary(values: Array, rank: int) -> Array:
    values = np.sort(values[~np.isnan(values)])
    if len(values) < _FEWEST_TRIALS:
        return np.full(5, np.nan)
    middle = np.quantile(values, [0.025, 0.5, 0.975], method="nearest")
    return np.array([values[rank - 1], *middle, values[-rank]])
