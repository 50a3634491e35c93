"""Simulated people who behave as a log's did, under any staffing.

Each is drawn from the log, replays their first ten periods, and goes on by g₀, plus the lift in a
period with a contact. The queue is the discrete clock's own, run a period at a time, with one
prediction for every person in a whole block of trials.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from opdose_cli.simulation import counts as c
from opdose_cli.simulation.features import Features
from opdose_cli.simulation.groups import Block, FollowUp, GroupResult, follow_up, overtime
from opdose_cli.simulation.kernels.records import People, Record, empty_record
from opdose_cli.simulation.kernels.rules import new_past
from opdose_cli.simulation.model_behavior import ModelBehavior, result_of
from opdose_cli.simulation.people import accepting, with_automation
from opdose_cli.simulation.periods import Periods, setting_for
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs

REPLAYED = 10
_LAST = REPLAYED - 1
"""The last replayed day is the first on which the simulated staff can make a contact."""
_PEOPLE_A_TASK = 10_000
_STEPS_A_PREDICTION = {"boosting": 100, "forest": 1500}
_SLOW_RECOVERY = 0.1  # Sets how long past the horizon the last waits are followed.


@dataclass(frozen=True)
class LearnedBehavior(ModelBehavior):
    learner: str
    unaided: Callable[[Array], Array]
    """g₀: from features to the chance of the desirable state next period, without a contact."""
    lift: float
    covariates: Array
    well: Array
    served: Array
    """The first days of each person who can be drawn."""

    def steps(self, designs: Designs) -> Array:
        return designs.sizes.sum(0) * designs.horizon * _STEPS_A_PREDICTION[self.learner]

    def block(self, design: Designs) -> int:
        return int(max(_PEOPLE_A_TASK // design.sizes.sum(), 1))

    def run(self, block: Block) -> GroupResult:
        times, group = follow_up(block), block.group
        donor = block.rng.integers(len(self.well), size=block.shape)
        record, close = empty_record(block.shape), int(times.close)
        history = np.zeros((close + REPLAYED, group.people), np.uint8)
        past = self._replay(donor, times, record, history)

        lapsed = (self.well[donor, _LAST] == 0) & (times.observed > _LAST)
        accepts = accepting(block)
        setting = setting_for(block, times.enters + _LAST, times.leaves, close)
        periods = Periods(block, setting, lapsed, new_past(accepts, np.zeros(block.shape)), record)
        state = periods.state
        state.served[:] = self.served[donor, _LAST - 1]
        lift, unaided = np.full(block.shape, self.lift), np.zeros(block.shape)
        after = int(overtime(group.design, _SLOW_RECOVERY)[0])
        with threadpool_limits(1, "openmp"):  # The runner's threads already use every core.
            for period in range(_LAST, close + after):
                if block.stop[0] or (period >= close and not state.stage.any()):
                    break
                present = (setting.enters <= period) & (period < times.leaves)
                if len(rows := np.flatnonzero(present)):
                    features = past.advance(
                        rows, 1.0 - state.lapsed[present], state.served[present]
                    )
                    unaided[present] = self.unaided(features)
                first_trial = state.lapsed[0].copy()
                if not group.served:  # A contact in their replayed days is not repeated.
                    state.served[present] = 0
                people = People(1 - unaided, unaided, lift, lapsed, stops=lift[:0])
                periods.advance(
                    with_automation(people, accepts, group.design.rules), period, period + 1
                )
                if period < close:
                    history[period, present[0]] = (first_trial | 2 * state.served[0])[present[0]]
        # The indicators are averages over the time that the service ran.
        timed = [c.LAPSED_TIME, c.SERVED_TIME, c.CONTACTS, c.CHECK_INS, c.INELIGIBLE_TIME]
        record.counts[:, timed] *= close / max(close - _LAST, 1)
        return result_of(times, record, history[:close])

    def _replay(
        self, donor: np.ndarray, times: FollowUp, record: Record, history: np.ndarray
    ) -> Features:
        """Take people through the days before the simulation's first."""
        past, everyone = Features(self.covariates[donor.ravel()]), np.arange(donor.size)
        for day in range(_LAST):
            well = self.well[donor, day]
            past.advance(everyone, well.ravel(), self.served[donor, day - 1].ravel() * (day > 0))
            seen = day < times.observed
            record.lapsed_time[seen] += well[seen] == 0
            record.last_lapse[seen] = (record.last_lapse[seen] + 1) * (well[seen] == 0)
            np.maximum(record.longest_lapse, record.last_lapse, out=record.longest_lapse)
            history[times.enters.astype(int) + day, np.arange(donor.shape[1])] = well[0] == 0
        return past
