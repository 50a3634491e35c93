"""The caseload, the waiting list and the work of a service with places, as time goes by."""

import numpy as np

from opdose_cli.engines import Engine
from opdose_cli.planning.simulated_views import grouped_periods
from opdose_cli.simulation.groups import Behavior, Block, treated_group
from opdose_cli.simulation.one_arm import ArmTask, common_part, in_blocks
from opdose_cli.simulation.seeds import REPORTED, Seed
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.designs import Designs
from opdose_cli.study.timetable import places_of, slots_by_period
from opdose_cli.table import Columns

_PEOPLE_EACH = 100
"""To simulate, for each of the study's replications."""


class _ByPeriod(ArmTask):
    """A block of the treated arm, added up over its trials."""

    def run(self, behavior: Behavior, stop: np.ndarray) -> Array:
        rng = self.seed.generator(self.first)
        result = behavior.run(Block(self.group, self.count, rng, stop, by_period=True))
        diary, periods = result.diary, int(result.follow_up.close)
        assert diary
        enters = np.broadcast_to(result.follow_up.enters, diary.starts.shape)

        def counted(times: Array, among: np.ndarray, weights: Array | None = None) -> Array:
            own = None if weights is None else weights[among]
            return np.bincount(times[among].astype(int), own, periods + 1)[:periods].astype(float)

        placed, accepts = np.isfinite(diary.starts), ~np.isnan(diary.waits)
        stayed = result.histories.missed == 0
        left = diary.slots_left.sum((0, 2))
        slots = self._slots(periods)
        contacts = (
            result.by_period[:, -1] if self.design.lapses and result.by_period is not None else 0
        )
        return np.array(
            [
                (counted(diary.starts, placed) - counted(diary.ends, placed)).cumsum(),
                (counted(enters, accepts) - counted(enters + diary.waits, accepts)).cumsum(),
                counted(enters, stayed),
                counted(enters, stayed, diary.doses),
                slots - left + contacts,
                slots,
            ]
        )

    def _slots(self, periods: int) -> Array:
        schedule = self.design.rules.schedule
        each = (len(m) * slots_by_period(c, schedule, periods) for m, c in self.group.queues())
        return self.count * np.sum(list(each), axis=0)


def course(design: Designs, engine: Engine) -> Columns:
    """`dosage` is the mean dose of those who enter at that time."""
    behavior, settings = engine.service_kind.behavior(), engine.study.simulation
    common, rules = common_part(design), design.rules
    seed, size = Seed.of(common, settings.seed, REPORTED), behavior.block(common)
    trials = int(np.ceil(settings.replications * min(_PEOPLE_EACH / design.treated[0], 1)))
    task = _ByPeriod(treated_group(design), seed, 0, trials)
    totals = np.sum([*in_blocks(engine.runner, behavior, task, size)], axis=0) / trials

    time, mean = grouped_periods(totals.shape[1], rules.turn)
    caseload, waiting, entered, doses, used, slots = mean(totals)
    if not (rules.has_sessions or design.lapses):
        used, slots = caseload, places_of(design.servers[0], rules.caseload)
    dose = (
        {}
        if design.lapses and not rules.has_sessions
        else {"dosage": divide(doses, entered, np.nan)}
    )
    utilization = np.minimum(divide(used, slots, np.nan), 1) * np.isfinite(design.servers)
    return {
        "time": time,
        "caseload": caseload,
        "waiting_list": waiting,
        **dose,
        "utilization": utilization,
    }
