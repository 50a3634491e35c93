"""An effect over time and by type, for people or a service that only simulation allows for."""

from collections.abc import Callable

import numpy as np

from opdose_cli.engines import Engine
from opdose_cli.engines.sampler import unserved
from opdose_cli.simulation.groups import Behavior, Block, treated_group
from opdose_cli.simulation.one_arm import ArmTask, arm_steps, common_part, in_blocks
from opdose_cli.simulation.seeds import REPORTED, Seed
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.designs import Designs
from opdose_cli.table import Columns

QUARTERS = ("lowest quarter", "second quarter", "third quarter", "highest quarter")
_MOST_ROWS = 60


class _Closer(ArmTask):
    """A block of one arm, added up by period and by type."""

    def run(self, behavior: Behavior, stop: np.ndarray) -> tuple[Array, Array]:
        rng = self.seed.generator(self.first)
        result = behavior.run(
            Block(self.group, self.count, rng, stop, by_period=True, aligned=True)
        )
        assert result.by_period is not None
        assert result.kinds is not None
        assert result.served_time is not None
        times, histories, periods = result.follow_up, result.histories, len(result.by_period)
        entered = np.bincount(times.enters.astype(int), minlength=periods + 1) * self.count
        left = np.bincount(
            (times.enters + histories.observed).astype(int).ravel(), minlength=periods + 1
        )
        caseload = (entered - left).cumsum()[:periods]
        kinds = len(QUARTERS) if self.design.between_sd[0] else len(self.design.share)
        values = (
            np.ones(result.kinds.shape),
            histories.share,
            histories.lapsed_time,
            result.served_time,
        )
        by_type = np.array(
            [np.bincount(result.kinds.ravel(), v.ravel(), kinds) for v in values], float
        )
        return np.vstack([caseload, result.by_period.T]), by_type


def _totals(design: Designs, engine: Engine) -> list[list[Array]]:
    """The mean trial with the service and without: by period, and by type."""
    behavior, settings, common = (
        engine.service_kind.behavior(),
        engine.study.simulation,
        common_part(design),
    )
    seed, size = Seed.of(common, settings.seed, REPORTED), behavior.block(common)
    trials, steps = settings.replications, float(arm_steps(behavior, design)[0])
    engine.runner.reserve(design, 2 * trials * steps)
    found = []
    for group in (treated_group(design), unserved(design)):
        sums: list[Array] = [np.zeros(1), np.zeros(1)]
        for parts in in_blocks(engine.runner, behavior, _Closer(group, seed, 0, trials), size):
            sums = [total + part / trials for total, part in zip(sums, parts, strict=True)]
        found.append(sums)
    return found


def grouped_periods(periods: int, turn: int) -> tuple[Array, Callable[[Array], Array]]:
    """A long trial's are grouped, in whole turns of its schedule. Gives each group's middle, and
    what takes values by period to their means."""
    width = 1 if periods <= _MOST_ROWS else turn * int(np.ceil(periods / _MOST_ROWS / turn))
    starts = np.arange(0, periods, width)
    lengths = np.diff(starts, append=periods)
    return starts + lengths / 2, lambda values: np.add.reduceat(values, starts, axis=-1) / lengths


def course(design: Designs, engine: Engine) -> Columns:
    (served, _), (alone, _) = _totals(design, engine)
    periods = served.shape[1]
    time, mean = grouped_periods(periods, design.rules.turn)
    caseload, lapsed, waiting, reached, contacts = mean(served)
    on_duty = mean(np.resize(design.rules.schedule, periods))
    capacity = min(design.servers[0] * design.service_rate[0], 1e300) * on_duty
    found = {
        "time": time,
        "caseload": caseload,
        "lapsed_share": divide(lapsed, caseload, np.nan),
        "queue_length": waiting,
        "dosage": divide(reached, lapsed),
        "utilization": np.minimum(divide(contacts, capacity, np.nan), 1),
        "effect": divide(mean(alone[1]) - lapsed, caseload, np.nan),
    }
    return {name: values[caseload > 0] for name, values in found.items()}


def each_type(design: Designs, engine: Engine) -> Columns:
    (_, served), (_, alone) = _totals(design, engine)
    people, shares, lapsed, reached = served
    return {
        "share": np.full(len(QUARTERS), 1 / len(QUARTERS))
        if design.between_sd[0]
        else design.share[:, 0],
        "control_share": divide(alone[1], people, np.nan),
        "effect": divide(shares - alone[1], people, np.nan),
        "dosage": divide(reached, lapsed, np.nan),
    }
