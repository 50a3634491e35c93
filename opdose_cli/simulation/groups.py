"""A trial as groups of people, each in one arm at one site, and what a behavior makes of one."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from opdose_cli.outcomes.base import Courses
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import CONTROL, TREATED, Designs
from opdose_cli.study.enrollment import entry_times


@dataclass(frozen=True)
class Group:
    """People who share one queue. They are the treated of `design`, with its servers."""

    design: Designs
    arm: int = TREATED
    site: int = 0

    @property
    def people(self) -> int:
        return int(self.design.treated[0])

    @property
    def servers(self) -> float:
        return float(self.design.servers[0])

    @property
    def capacity(self) -> float:
        """Contacts in a unit of time."""
        return self.servers * float(self.design.service_rate[0])

    @property
    def served(self) -> bool:
        """Whether they queue for the service, even if it has no staff."""
        return self.arm != CONTROL


def control_group(design: Designs, people: Array) -> Group:
    timed = design.but(enrollment=design.enrollment_span, enrollment_rate=0)
    return Group(timed.as_controls().but(treated=people), CONTROL)


def groups_of(design: Designs) -> tuple[Group, ...]:
    return Group(design), control_group(design, design.control)


@dataclass(frozen=True)
class Block:
    """One group in a block of trials."""

    group: Group
    trials: int
    rng: np.random.Generator
    stop: np.ndarray
    """Kernels return early once its one element is set."""
    record: bool = False
    """Whether to run only the first trial, and keep its history."""
    by_period: bool = False
    """Whether to add up each period's counts over the trials."""
    aligned: bool = False
    """Whether to stay in step with a block that has the same seed and other staff."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.trials, self.group.people


@dataclass(frozen=True)
class FollowUp:
    enters: Array  # for each person, in order
    observed: Array  # for each trial and person: how long
    leaves: Array  # likewise; inf for those who stay on after a common end
    horizon: float
    close: float

    def courses(self, lapsed_time: Array, last_lapse: Array, longest_lapse: Array) -> Courses:
        observed = self.observed[: len(lapsed_time)]
        return Courses(observed, self.horizon - observed, lapsed_time, last_lapse, longest_lapse)


@dataclass(frozen=True)
class GroupResult:
    follow_up: FollowUp
    courses: Courses
    counts: Array
    history: np.ndarray
    """If recorded, a row for each period: bit 0 is lapsed at its start, bit 1 contacted in it."""
    kinds: np.ndarray | None = None
    """Each person's type; or with `between_sd`, their quarter by long-run share."""
    served_time: Array | None = None
    by_period: Array | None = None


class Behavior(Protocol):
    """How simulated people move between states."""

    def steps(self, designs: Designs) -> Array:
        """The work in one trial of each design, in steps of about ten nanoseconds."""

    def block(self, design: Designs) -> int:
        """How many trials make a task. It depends on the design alone, as the results must."""

    def run(self, block: Block) -> GroupResult: ...


def follow_up(block: Block) -> FollowUp:
    """People stay for the horizon unless they drop out first."""
    design = block.group.design
    horizon, span, hazard = design.horizon[0], design.enrollment_span[0], design.dropout_hazard[0]
    enters, observed = (
        entry_times(block.group.people, span, design.enrollment_shape),
        np.full(block.shape, horizon),
    )
    if hazard > 0:
        observed = np.minimum(block.rng.exponential(1 / hazard, block.shape), horizon)
    if design.discrete:
        enters, observed, span = np.floor(enters + 0.5), np.ceil(observed), np.ceil(span)
    # After a common end everyone stays on, so that the last waits run their natural course.
    leaves = np.where((observed < horizon) | (span > 0), enters + observed, np.inf)
    return FollowUp(enters, observed, leaves, horizon, float(span + horizon))


def overtime(designs: Designs, slowest_recovery: Array | float, margin: float = 30) -> Array:
    """How long past the end a trial may run for its last lapses to be settled."""
    contacts = np.minimum(designs.servers, designs.treated * 1e3) * designs.service_rate
    days_off = len(designs.rules.schedule) - 1
    contacts = contacts * designs.rules.on_duty
    with np.errstate(divide="ignore"):
        served = (designs.treated + margin) * 2 / contacts + margin / designs.service_rate
        longest = np.minimum(served, margin / np.asarray(slowest_recovery))
    return np.where(
        (designs.servers > 0) & (designs.enrollment_span == 0), np.ceil(longest) + days_off, 0
    )
