"""Simulated people who behave as the log's did, under any staffing.

Each is drawn from the log, replays their first ten periods, and goes on by g₀, plus the lift in a
period with a contact. The queue is the discrete clock's own, run a period at a time, with one
prediction for every person in a whole block of trials.
"""

from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from opdose_cli.errors import InputError
from opdose_cli.evidence.features import Features, day_by_day
from opdose_cli.evidence.learning import Learned
from opdose_cli.logs.log import Log
from opdose_cli.simulation import compiled as c
from opdose_cli.simulation.arms import Arm, ArmResult, follow_up, overtime
from opdose_cli.simulation.discrete import ArmState, run_periods
from opdose_cli.study.designs import Array, Designs

REPLAYED = 10
_FEWEST_CONTROLS = 20
_PEOPLE_A_TASK = 10_000
_STEPS_A_PREDICTION = {"boosting": 100, "forest": 1500}
_SLOW_RECOVERY = 0.1  # Sets how long past the horizon the last waits are followed.


@dataclass(frozen=True)
class LearnedBehavior:
    learned: Learned
    covariates: Array
    well: Array
    served: Array
    """The first days of each person who can be drawn."""

    @classmethod
    def of(cls, learned: Learned, log: Log) -> "LearnedBehavior":
        well, served = day_by_day(log, REPLAYED)
        donors = log.exit - log.entry + 1 >= REPLAYED
        if not donors.any():
            raise InputError(f"{log.source}: nobody is followed for {REPLAYED} periods to replay.")
        # The treated's first days hold the log's own service, which would leak into both arms.
        if (controls := donors & ~log.in_service).sum() >= _FEWEST_CONTROLS:
            donors = controls
        for day in range(1, REPLAYED):  # A missed day repeats the one before.
            well[:, day] = np.where(np.isnan(well[:, day]), well[:, day - 1], well[:, day])
        return cls(learned, log.covariates[donors], well[donors], np.nan_to_num(served[donors]))

    def steps(self, designs: Designs) -> Array:
        return (
            (designs.treated + designs.control)
            * designs.horizon
            * _STEPS_A_PREDICTION[self.learned.learner]
        )

    def block(self, design: Designs) -> int:
        return int(max(_PEOPLE_A_TASK // (design.treated + design.control)[0], 1))

    def run(self, arm: Arm) -> ArmResult:
        times = follow_up(arm)
        donor = arm.rng.integers(len(self.well), size=arm.shape)
        well, served, past = (
            self.well[donor],
            self.served[donor],
            Features(self.covariates[donor.ravel()]),
        )
        # The last replayed day is the first on which the simulated staff can make a contact.
        last, everyone = REPLAYED - 1, np.arange(donor.size)
        for day in range(last):
            past.advance(everyone, well[..., day].ravel(), served[..., day - 1].ravel() * (day > 0))
        joins, close = times.enters + last, int(times.close)
        state = ArmState.starting((well[..., last] == 0) & (times.observed > last), arm)
        state.served[:] = served[..., last - 1]
        state.lapsed_time[:] = (
            (well[..., :last] == 0) & (np.arange(last) < times.observed[..., None])
        ).sum(2)

        log = np.zeros((close + REPLAYED, arm.shape[1]), np.uint8)
        for day in range(last):
            log[times.enters.astype(int) + day, np.arange(arm.shape[1])] = well[0, :, day] == 0
        capacity = arm.servers * float(arm.design.service_rate[0])
        lift, unaided = np.full(arm.shape, self.learned.lift[0]), np.zeros(arm.shape)
        after = int(overtime(arm.design, _SLOW_RECOVERY)[0]) if arm.servers else 0
        with threadpool_limits(1, "openmp"):  # The runner's threads already use every core.
            for period in range(last, close + after):
                if arm.stop[0] or (period >= close and not state.stage.any()):
                    break
                present = (joins <= period) & (period < times.leaves)
                if len(people := np.flatnonzero(present)):
                    features = past.advance(
                        people, 1.0 - state.lapsed[present], state.served[present]
                    )
                    unaided[present] = self.learned.unaided(features)
                lapsed = state.lapsed[0].copy()
                rates = (1 - unaided, unaided, lift)
                run_periods(
                    arm.rng,
                    *rates,
                    joins,
                    times.leaves,
                    capacity,
                    period,
                    period + 1,
                    close,
                    state.arrays(),
                    arm.stop,
                )
                if period < close:
                    log[period, present[0]] = (lapsed | 2 * state.served[0])[present[0]]
        # The indicators are averages over the time that the service ran.
        state.counts[:, [c.LAPSED_TIME, c.SERVED_TIME, c.CONTACTS]] *= close / max(close - last, 1)
        return ArmResult(times, state.lapsed_time, state.counts, log[:close])
