"""When a trial's looks come, and who is in them, for one design."""

from dataclasses import dataclass, replace

import numpy as np

from opdose_cli.study.batch import Array, Index, ceil_whole
from opdose_cli.study.designs import Designs


def finished_by_look(people: float, looks: tuple[float, ...]) -> Index:
    """How many of an arm, in their order of entry."""
    return ceil_whole(people * np.array(looks)).astype(np.intp)


def cohorts(design: Designs) -> tuple[float, ...]:
    """The treated are split, in their order of entry, into parts that may each get another dose: by
    the looks, or by a wedge's periods. These are the shares so far."""
    if not design.steps[0]:
        return design.looks
    entering = np.arange(1, design.steps[0] + 1)
    return tuple((entering.cumsum() / entering.sum()).tolist())


def information_with(design: Designs, analyzed: Array) -> float:
    """What a look that analyzes so many of each arm has of the whole trial's information. It is the
    share that `test.looks` states, when the arms keep to plan.

    It counts people even where whole sites are randomized. A site's first people tell more than its
    last, so the looks are then conservative, and stay so whatever the true ICC is.
    """
    planned = design.sizes * (1 - design.leaving * (design.dropouts == "excluded"))
    return float((1 / planned).sum() / (1 / analyzed).sum())


@dataclass(frozen=True)
class Calendar:
    time: Array
    entered: Array
    """By arm and look. They all count toward the trial's size, finished or not."""
    finished: Array
    """By look."""

    @classmethod
    def of(cls, design: Designs) -> "Calendar":
        entries = [design.entries(int(people)) for people in design.sizes[:, 0]]
        last_in = [times[finished_by_look(len(times), design.looks) - 1] for times in entries]
        time = np.max(last_in, axis=0) + design.horizon[0]
        time[-1] = design.duration[0]
        finished = [finished_by_look(len(times), design.looks) for times in entries]
        return replace(cls.at(design, time), finished=np.sum(finished, 0, float))

    @classmethod
    def at(cls, design: Designs, time: Array) -> "Calendar":
        entries = [design.entries(int(people)) for people in design.sizes[:, 0]]
        entered = [np.searchsorted(times, time) for times in entries]
        finished = [np.searchsorted(times + design.horizon[0], time, "right") for times in entries]
        return cls(time, np.array(entered, float), np.sum(finished, 0, float))
