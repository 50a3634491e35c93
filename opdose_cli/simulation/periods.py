"""A block of trials on the discrete clock: its run-in, and its follow-up."""

import numpy as np

from opdose_cli.outcomes import outcome_of
from opdose_cli.simulation.groups import Block, Diary, FollowUp
from opdose_cli.simulation.kernels.contacts import new_workspace
from opdose_cli.simulation.kernels.discrete import (
    Setting,
    run_periods,
    starting_state,
    whole_periods,
    with_whole_chances,
)
from opdose_cli.simulation.kernels.queues import queues_of
from opdose_cli.simulation.kernels.records import People, Record, empty_record
from opdose_cli.simulation.kernels.rules import Past, contact_rules, new_past
from opdose_cli.study.batch import Array


def setting_for(
    block: Block, enters: Array, leaves: Array, close: float, slots: np.ndarray | None = None
) -> Setting:
    design = block.group.design
    return Setting(
        enters=np.ascontiguousarray(np.atleast_2d(enters)),
        leaves=whole_periods(leaves),
        close=int(close),
        queues=queues_of(block.group.queues(), design.rules.schedule, slots),
        rules=contact_rules(design.rules, design.take_up[0]),
        queued=block.group.served,
        lapse_lengths=outcome_of(design).needs_lapse_lengths,
    )


class Periods:
    """The first trials of a block, which can be run a period at a time."""

    def __init__(
        self, block: Block, setting: Setting, lapsed: np.ndarray, past: Past, record: Record
    ) -> None:
        self._block, self.setting, self._record = block, setting, record
        self._workspace = new_workspace(setting.queues)
        counters = block.rng.integers(2**64, size=block.trials, dtype=np.uint64)
        self.state = starting_state(lapsed, past, setting.queues, counters)
        # The whole study's rules, so that all of its groups run on one compiled kernel.
        used = {name for rules in block.group.design.rule_sets for name in rules.changed()}
        self._needed = "priority" in used or None, "check_in_every" in used or None

    def advance(self, people: People, first: int, last: int) -> None:
        self._run(with_whole_chances(people), first, last)

    def run_through(self, people: People, before: float, after: float) -> np.ndarray:
        """Gives the history, by period, trial and person, if the block asks for one."""
        people, recorded = with_whole_chances(people), self.setting.close * self._block.record
        history = np.zeros((recorded, *self.state.lapsed.shape), np.uint8)
        self._run(people, -int(before), 0 if recorded else self.setting.close + int(after))
        for period, row in enumerate(history):
            row[:] = self.state.lapsed
            self._run(people, period, period + 1)
            row |= 2 * self.state.served
        return history

    def _run(self, people: People, first: int, last: int) -> None:
        arrays = people, self.setting, self.state, self._workspace, self._record
        run_periods(*arrays, (first, last), self._block.stop, *self._needed)


def run_in(block: Block, people: People) -> tuple[People, Array, np.ndarray]:
    """The people as the run-in leaves them, their shares of it, and its history."""
    shape, length = people.lapse.shape, block.group.design.run_in[0]
    setting = setting_for(block, np.zeros(shape[1]), np.full(shape, np.inf), length)
    unruled = contact_rules(block.group.design.rule_sets[0], 1)
    setting = setting._replace(rules=unruled, queued=False, lapse_lengths=False)
    record, nobody = empty_record(shape), np.zeros(shape, np.uint8)
    periods = Periods(block, setting, people.starts_lapsed, new_past(nobody, nobody), record)
    history = periods.run_through(people._replace(stops=people.stops[:0]), 0, 0)
    ready = people._replace(starts_lapsed=periods.state.lapsed.astype(bool))
    return ready, 1 - record.lapsed_time / length, history[:, 0]


def run_queues(
    block: Block,
    times: FollowUp,
    people: People,
    past: Past,
    record: Record,
    before: float,
    after: float,
    diary: Diary | None = None,
) -> np.ndarray:
    """Fill in the record, and give the history by period, trial and person. Each trial may have its
    own row of `times.enters`."""
    slots = None
    if diary:
        past = past._replace(
            accepts=(diary.starts == times.enters).astype(np.uint8),
            starts=np.minimum(diary.starts, diary.ends).astype(np.int32),
            ends=diary.ends.astype(np.int32),
        )
        slots = diary.slots_left if block.group.design.rules.has_sessions else None
    setting = setting_for(block, times.enters - before, times.leaves, times.close, slots)
    periods = Periods(block, setting, people.starts_lapsed, past, record)
    return periods.run_through(people, before, after)
