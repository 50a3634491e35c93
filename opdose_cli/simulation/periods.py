"""A block of trials on the discrete clock, which can be run a period at a time."""

import numpy as np

from opdose_cli.outcomes import outcome_of
from opdose_cli.simulation.groups import Block, FollowUp
from opdose_cli.simulation.kernels.contacts import new_room
from opdose_cli.simulation.kernels.discrete import Setting, run_periods, starting_state
from opdose_cli.simulation.kernels.records import People, Record
from opdose_cli.simulation.kernels.rules import contact_rules, new_past


class Periods:
    """People join `first` periods after they enter: before it for a warm-up, after for a replay."""

    def __init__(
        self,
        block: Block,
        times: FollowUp,
        first: float,
        lapsed: np.ndarray,
        accepts: np.ndarray,
        kinds: np.ndarray,
        record: Record,
    ) -> None:
        group, design = block.group, block.group.design
        self._block, self._first, self._record = block, int(first), record
        self._room = new_room(group.people)
        self.state = starting_state(lapsed, new_past(accepts, kinds), block.rng, block.trials)
        self.setting = Setting(
            enters=times.enters + first,
            leaves=times.leaves,
            close=int(times.close),
            capacity=np.array(
                [share and share * group.capacity for share in design.rules.schedule], float
            ),
            rules=contact_rules(design.rules, design.take_up[0]),
            queued=group.served,
            lapse_lengths=outcome_of(design).needs_lapse_lengths,
            aligned=block.aligned,
        )

    def advance(self, people: People, first: int, last: int) -> None:
        rng, stop = self._block.rng, self._block.stop
        run_periods(
            rng, people, self.setting, self.state, self._room, self._record, (first, last), stop
        )

    def run_through(self, people: People, overtime: float) -> np.ndarray:
        """Gives the history, if the block asks for one."""
        recorded = self.setting.close if self._block.record else 0
        history = np.zeros((recorded, self._block.group.people), np.uint8)
        self.advance(people, self._first, 0 if recorded else self.setting.close + int(overtime))
        for period, row in enumerate(history):
            row[:] = self.state.lapsed[0]
            self.advance(people, period, period + 1)
            row |= 2 * self.state.served[0]
        return history
