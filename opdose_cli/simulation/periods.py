"""A block of trials on the discrete clock: its run-in, and each of its queues."""

from collections.abc import Sequence

import numpy as np

from opdose_cli.outcomes import outcome_of
from opdose_cli.simulation.groups import Block, Diary, FollowUp
from opdose_cli.simulation.kernels.contacts import new_workspace
from opdose_cli.simulation.kernels.discrete import Setting, run_periods, starting_state
from opdose_cli.simulation.kernels.records import People, Record, empty_record
from opdose_cli.simulation.kernels.rules import Past, contact_rules, new_past
from opdose_cli.study.batch import Array, Index

_BY_PERSON = ("lapsed_time", "last_lapse", "longest_lapse", "served_time", "check_ins")


def setting_for(
    block: Block,
    enters: Array,
    leaves: Array,
    close: float,
    capacity: float,
    slots: np.ndarray | None = None,
) -> Setting:
    design = block.group.design
    return Setting(
        enters=np.ascontiguousarray(np.atleast_2d(enters)),
        leaves=leaves,
        close=int(close),
        capacity=np.array([share and share * capacity for share in design.rules.schedule], float),
        slots=np.zeros((0, 0), np.int64) if slots is None else slots,
        rules=contact_rules(design.rules, design.take_up[0]),
        queued=block.group.served,
        lapse_lengths=outcome_of(design).needs_lapse_lengths,
        aligned=block.aligned,
    )


class Periods:
    """Rows of people, each row a queue in a trial, that can be run a period at a time."""

    def __init__(
        self, block: Block, setting: Setting, lapsed: np.ndarray, past: Past, record: Record
    ) -> None:
        self._block, self.setting, self._record = block, setting, record
        self._workspace = new_workspace(lapsed.shape[1])
        self.state = starting_state(lapsed, past, block.rng, block.trials * len(setting.enters))

    def advance(self, people: People, first: int, last: int) -> None:
        rng, stop = self._block.rng, self._block.stop
        run_periods(
            rng,
            people,
            self.setting,
            self.state,
            self._workspace,
            self._record,
            (first, last),
            stop,
        )

    def run_through(self, people: People, before: float, after: float) -> np.ndarray:
        """Gives the history, by period, row and person, if the block asks for one."""
        recorded = self.setting.close if self._block.record else 0
        history = np.zeros((recorded, *self.state.lapsed.shape), np.uint8)
        self.advance(people, -int(before), 0 if recorded else self.setting.close + int(after))
        for period, row in enumerate(history):
            row[:] = self.state.lapsed
            self.advance(people, period, period + 1)
            row |= 2 * self.state.served
        return history


def run_in(block: Block, people: People) -> tuple[People, Array, np.ndarray]:
    """The people as the run-in leaves them, their shares of it, and its history."""
    shape, length = people.lapse.shape, block.group.design.run_in[0]
    setting = setting_for(block, np.zeros(shape[1]), np.full(shape, np.inf), length, 0.0)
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
    """Fill in the record, and give the history by period, trial and person. Queues of one size run
    together, as further rows. Each trial may have its own row of `times.enters`."""
    (trials, size), queues = people.lapse.shape, block.group.queues()
    slots: Sequence[np.ndarray | None] = [None] * len(queues)
    if diary:
        past = past._replace(
            accepts=(diary.starts == times.enters).astype(np.uint8),
            starts=np.minimum(diary.starts, diary.ends).astype(np.int32),
            ends=diary.ends.astype(np.int32),
        )
        slots = diary.slots_left if block.group.design.rules.has_sessions else slots
    if queues[0][0].shape[1] == size:
        enters, capacity = times.enters - before, queues[0][1]
        setting = setting_for(block, enters, times.leaves, times.close, capacity, slots[0])
        periods = Periods(block, setting, people.starts_lapsed, past, record)
        return periods.run_through(people, before, after)

    history = np.zeros((int(times.close) if block.record else 0, trials, size), np.uint8)
    for (members, capacity), left in zip(queues, slots, strict=True):
        own = People(*(_rows(values, members) for values in people))
        leaves = _rows(times.leaves[:trials], members)
        enters = _rows(np.atleast_2d(times.enters), members)
        setting = setting_for(block, enters - before, leaves, times.close, capacity, left)
        part = empty_record(own.lapse.shape)._replace(by_period=record.by_period)
        own_past = Past(*(_rows(values, members) for values in past))
        ran = Periods(block, setting, own.starts_lapsed, own_past, part).run_through(
            own, before, after
        )
        if block.record:
            history[:, :, members] = ran.reshape(-1, trials, *members.shape)
        for name in _BY_PERSON:
            getattr(record, name)[:, members] = getattr(part, name).reshape(trials, *members.shape)
        record.counts[:] += part.counts.reshape(trials, len(members), -1).sum(1)
    return history


def _rows(values: np.ndarray, members: Index) -> np.ndarray:
    return values.take(members.ravel(), axis=1).reshape(-1, members.shape[1])
