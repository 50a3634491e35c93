"""A trial as groups of people, one for each arm, and what a behavior makes of one."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from opdose_cli.outcomes.base import Histories
from opdose_cli.simulation.counts import Ratios
from opdose_cli.study.batch import Array, Index
from opdose_cli.study.designs import CONTROL, TREATED, Designs
from opdose_cli.study.sites import sites_of
from opdose_cli.study.wedge import cells_of
from opdose_cli.study.workers import workers_of


@dataclass(frozen=True)
class Group:
    """An arm's people. They are the treated of `design`, with its servers and its rules."""

    design: Designs
    arm: int = TREATED
    site: Index | None = None
    """Each person's, in their order of entry."""
    worker: Index | None = None
    """Likewise, if workers differ."""
    twin: int | None = None
    """The arm whose people these are, if they stand for them without the service."""
    period: Index | None = None
    """Each person's, in a stepped wedge."""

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

    def queues(self) -> list[tuple[Index, float]]:
        """The members of each queue, a row for each queue of one size; and one's capacity."""
        count, kind = self._queue_count(), self.design.rules.queue
        if count == 1:
            return [(np.arange(self.people)[None], self.capacity)]
        queue = self.site
        if kind == "server":  # A caseload keeps within a site as far as it can.
            by_site = np.argsort(
                np.arange(self.people) % count if self.site is None else self.site, kind="stable"
            )
            queue = np.argsort(by_site) * count // self.people
        assert queue is not None
        members, sizes = np.argsort(queue, kind="stable"), np.bincount(queue)
        return [
            (
                members[sizes[queue[members]] == size].reshape(-1, size),
                self.capacity * (1 / count if kind == "server" else size / self.people),
            )
            for size in np.unique(sizes[sizes > 0]).tolist()
        ]

    def _queue_count(self) -> int:
        if self.design.rules.queue == "site" and 0 < self.servers < np.inf:
            return 1 if self.site is None else int(self.site.max()) + 1
        return int(self.design.queues[0])


def treated_group(design: Designs) -> Group:
    if design.is_wedge:
        at_site, period = cells_of(design, TREATED)
        return Group(design, TREATED, at_site, period=period)
    site = sites_of(design, TREATED) if design.sited[0] else None
    return Group(design, TREATED, site, workers_of(design) if design.has_workers[0] else None)


def control_group(design: Designs, people: Array) -> Group:
    timed = design.but(enrollment=design.enrollment_span, enrollment_rate=0)
    return Group(timed.as_controls().but(treated=people), CONTROL)


def groups_of(trial: Designs) -> tuple[Group, ...]:
    """The treated arms, one for each of a trial's rows, and then the controls."""
    first = trial.take(slice(1))
    groups = [treated_group(arm) for arm in trial.each()]
    groups[1:] = (replace(group, arm=number) for number, group in enumerate(groups[1:], 2))
    controls = control_group(first, first.control)
    if first.is_wedge:
        site, period = cells_of(first, CONTROL)
        falling = replace(controls.design, enrollment_shape=first.shape_of_entry[::-1])
        return *groups, replace(controls, design=falling, site=site, period=period)
    groups.append(replace(controls, site=sites_of(first, CONTROL) if first.sited[0] else None))
    if trial.clustered and len(trial) > 1:  # No two arms have a site in common.
        starts = np.cumsum([0, *trial.site_counts[TREATED]]).astype(np.intp)
        starts[-1] -= starts[1]
        groups = [replace(g, site=g.site + n) for g, n in zip(groups, starts, strict=True)]
    return tuple(groups)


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
    standing: Array | None = None
    """By trial and person, a normal score for how well they do unaided, if it is already drawn."""
    by_period: bool = False
    """Whether to add up each period's counts over the trials."""
    aligned: bool = False
    """Whether those with no service warm up too, to keep in step with a block that has it."""
    skill: Array | None = None
    """By trial and person, what their worker multiplies `success` by."""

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

    def histories(self, lapsed_time: Array, last_lapse: Array, longest_lapse: Array) -> Histories:
        observed = self.observed[: len(lapsed_time)]
        return Histories(observed, self.horizon - observed, lapsed_time, last_lapse, longest_lapse)


@dataclass(frozen=True)
class Diary:
    """Places and sessions as they went. The first five are by trial and person."""

    starts: Array
    """The period in which each got a place; infinite if they refused, or none came in time."""
    ends: Array
    """The period after their last in it; 0 if they had none."""
    waits: Array
    """For a place, or until their follow-up ended; NaN if they refused."""
    attended: Array
    doses: Array
    slots_left: np.ndarray
    """By trial, period and queue, in the order of `Group.queues`."""
    slots_used: Array
    """By trial."""
    bookings: np.ndarray
    """If recorded, by period, trial and person: 0 for none, `MISSED` or `ATTENDED`."""


MISSED, ATTENDED = 1, 2


@dataclass(frozen=True)
class GroupResult:
    follow_up: FollowUp
    histories: Histories
    counts: Array
    history: np.ndarray
    """If recorded, a row for each period: bit 0 is lapsed at its start, bit 1 contacted in it."""
    kinds: np.ndarray | None = None
    """Each person's type; or with `between_sd`, their quarter by long-run share."""
    served_time: Array | None = None
    by_period: Array | None = None
    run_in: Array | None = None
    """Each person's share of the run-in in the desirable state."""
    run_in_history: np.ndarray | None = None
    dose: Array | None = None
    """What each person gained from a service that does not act through their states."""
    diary: Diary | None = None

    def benefits(self, design: Designs) -> Array:
        """By part of the service, trial and person. Each part delivers the gain in its mean, over
        that at full service. Sessions beside contacts on lapses are two parts."""
        if self.dose is None:
            return self.histories.share[None]
        return np.array([self.dose, self.histories.share] if design.lapses else [self.dose])


class Behavior(Protocol):
    """A service and its people, as they are simulated."""

    def steps(self, designs: Designs) -> Array:
        """The work in one trial of each design, in steps of about ten nanoseconds."""

    def block(self, design: Designs) -> int:
        """How many trials make a task. It depends on the design alone, as the results must."""

    def run(self, block: Block) -> GroupResult: ...

    def helps(self, design: Designs) -> bool:
        """Whether the treated can fare any better than the controls."""

    def indicators(self, design: Designs, counts: Array) -> Ratios:
        """From the `counts` of its results."""


def follow_up(block: Block) -> FollowUp:
    """People stay for the horizon unless they drop out first."""
    design = block.group.design
    horizon, span, hazard = design.horizon[0], design.enrollment_span[0], design.dropout_hazard[0]
    enters, observed = design.entries(block.group.people), np.full(block.shape, horizon)
    if hazard > 0:
        observed = np.minimum(block.rng.exponential(1 / hazard, block.shape), horizon)
    if design.discrete:
        observed, span = np.ceil(observed), np.ceil(span)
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
