"""One arm at a time, for the moments of its outcome. They settle far sooner than a rejection rate.

The seed leaves out the service, so neighbouring designs, and the same people left
unserved, share their random numbers. Differences between them are then far more precise.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from opdose_cli.outcomes import outcome_of
from opdose_cli.simulation.groups import Behavior, Block, Group
from opdose_cli.simulation.runner import Runner
from opdose_cli.simulation.seeds import Seed
from opdose_cli.study.batch import Array, Mask, divide
from opdose_cli.study.designs import Designs
from opdose_cli.study.looks import cohorts, finished_by_look


@dataclass(frozen=True)
class ArmSample:
    """An arm in many trials, with a row for each."""

    people: int
    benefit: Array
    """People's mean, for each part of the service: of contacts, their share of time on track."""
    observed: Array
    """The time for which the arm's people were followed, in all."""
    sums: Array
    """The number with an outcome, and the sums of its first four powers."""
    counts: Array
    cohort_benefit: Array
    """Those means again, of the people of each of its `cohorts`."""

    def take(self, trials: Mask) -> "ArmSample":
        by_trial = (self.benefit, self.observed, self.sums, self.counts, self.cohort_benefit)
        return ArmSample(self.people, *(each[trials] for each in by_trial))

    @property
    def mean(self) -> float:
        return self.sums[:, 1].sum() / max(self.sums[:, 0].sum(), 1)

    @property
    def analyzed(self) -> float:
        return self.sums[:, 0].mean() / self.people

    @property
    def deviations(self) -> Array:
        """Each trial's part in the error of the mean."""
        count, total = self.sums[:, :2].T
        return divide(total - self.mean * count, count.mean())

    def moments(self) -> dict[str, float]:
        """Under their names in `ArmMoments`."""
        m1, m2, m3, m4 = self.sums[:, 1:].sum(0) / max(self.sums[:, 0].sum(), 1)
        variance = m2 - m1**2
        return {
            "mean": m1,
            "variance": variance if variance > 1e-13 * m2 else 0.0,  # Less is rounding error.
            "true_variance": self.deviations.var(ddof=1) * self.sums[:, 0].mean(),
            "third": m3 - 3 * m1 * m2 + 2 * m1**3,
            "fourth": m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4,
            "analyzed": self.analyzed,
        }


@dataclass(frozen=True)
class ArmTask:
    """A block of one arm's trials. Each kind of task runs it, and adds it up in its own way."""

    group: Group
    seed: Seed
    first: int
    count: int

    @property
    def design(self) -> Designs:
        return self.group.design

    def run(self, behavior: Behavior, stop: np.ndarray) -> Any:
        raise NotImplementedError


class _Sums(ArmTask):
    def run(self, behavior: Behavior, stop: np.ndarray) -> tuple[Array, ...]:
        rng, outcome = self.seed.generator(self.first), outcome_of(self.design)
        result = behavior.run(Block(self.group, self.count, rng, stop, aligned=True))
        benefit = result.benefits(self.design)
        values = (
            benefit[-1] if self.design.stated else outcome.values(result.histories, self.design)
        )
        known = ~np.isnan(values)
        values = np.where(known, values, 0)
        square = values * values
        powers = (known, values, square, square * values, square * square)
        sums = np.array([power.sum(1) for power in powers]).T
        split = np.split(benefit, finished_by_look(self.group.people, cohorts(self.design))[:-1], 2)
        by_look = np.transpose([each.sum(2) / max(each.shape[2], 1) for each in split])
        return benefit.mean(2).T, result.histories.observed.sum(1), sums, result.counts, by_look


def arm_steps(behavior: Behavior, designs: Designs) -> Array:
    """The work in one trial of the treated arm alone."""
    return behavior.steps(
        designs.but(control=0, enrollment=designs.enrollment_span, enrollment_rate=0)
    )


def in_blocks(
    runner: Runner, behavior: Behavior, whole: ArmTask, size: int, runs: int = 1
) -> Iterator[Any]:
    """What a task's trials give, `size` at a time. The task `runs` each so many times."""
    steps = runs * float(arm_steps(behavior, whole.design)[0])
    runner.reserve(whole.design, steps * whole.count)
    tasks = [replace(whole, first=first, count=count) for first, count in _spans(whole.count, size)]
    for task, found in zip(tasks, runner.map(tasks, behavior), strict=True):
        runner.advance(steps * task.count)
        yield found


def _spans(trials: int, size: int) -> list[tuple[int, int]]:
    """Each block's first trial, and its number of trials."""
    return [(first, min(size, trials - first)) for first in range(0, trials, size)]


Blocks = dict[tuple[int, int], tuple[Array, ...]]
"""What the blocks of one group's trials gave, by their first trial and their number of trials."""


def run_arms(
    runner: Runner,
    behavior: Behavior,
    groups: Sequence[tuple[Group, Blocks]],
    trials: int,
    seeds: tuple[int, int],
) -> list[ArmSample]:
    """`seeds` is the study's seed and a stream. Each group comes with the blocks that have been run
    for it, and the others are added to them."""
    spans, pending = [], []
    for group, done in groups:
        common, steps = common_part(group.design), float(arm_steps(behavior, group.design)[0])
        size, seed = behavior.block(common), Seed.of(common, *seeds)
        spans.append(_spans(trials, size))
        new = (span for span in spans[-1] if span not in done)
        pending += [(_Sums(group, seed, *span), done, steps * span[1]) for span in new]
    largest = max((group for group, _ in groups), key=lambda group: group.people).design
    runner.reserve(largest.but(control=0), sum(steps for _, _, steps in pending))
    results = runner.map((task for task, _, _ in pending), behavior)
    for (task, done, steps), result in zip(pending, results, strict=True):
        done[task.first, task.count] = result
        runner.advance(steps)
    return [
        ArmSample(
            group.people, *map(np.concatenate, zip(*(done[span] for span in own), strict=True))
        )
        for (group, done), own in zip(groups, spans, strict=True)
    ]


def common_part(design: Designs) -> Designs:
    """What the designs that share their random numbers have in common."""
    plain = (
        design.but(rule_set=0).at_full_service().but(control=0, dropout=0, control_dropout=np.nan)
    )
    return replace(plain, success=0 * plain.success)
