"""Whole trials: each group's people and service, then the outcome, then its analysis."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from opdose_cli.outcomes import analysis_of, outcome_of
from opdose_cli.outcomes.stated import StatedOutcome
from opdose_cli.simulation.counts import Ratios, service_ratios
from opdose_cli.simulation.groups import Behavior, Block, Group, GroupResult, groups_of
from opdose_cli.simulation.runner import Runner
from opdose_cli.simulation.seeds import Seed
from opdose_cli.simulation.tally import Tally
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import CONTROL, TREATED, Designs
from opdose_cli.table import Columns


@dataclass(frozen=True)
class Trials:
    """A block of trials of one design, which is one task."""

    design: Designs
    groups: tuple[Group, ...]
    seed: Seed
    first: int
    count: int
    delivered: float = np.nan
    """For a stated outcome, the part of full service that the treated get."""

    def run(self, behavior: Behavior, stop: np.ndarray) -> tuple[Columns, Ratios]:
        design, outcome = self.design, outcome_of(self.design)
        results = self.run_groups(behavior, stop)
        arms = self._by_arm([outcome.values(result.courses, design) for result in results])
        shares = self._by_arm([result.courses.share for result in results])
        direction = outcome.direction(design)[0]
        trials = {
            "treated_share": shares[TREATED].mean(1),
            "control_share": shares[CONTROL].mean(1),
        }
        trials |= analysis_of(design).analyze(arms, design.alpha, design.sides, direction)
        served = [r.counts for r, group in zip(results, self.groups, strict=True) if group.served]
        return trials, service_ratios(design, np.sum(served, axis=0))

    def run_groups(
        self, behavior: Behavior, stop: np.ndarray, record: bool = False
    ) -> list[GroupResult]:
        outcome, results = outcome_of(self.design), []
        for group in self.groups:
            rng = self.seed.generator(self.first, group)
            measuring = rng.spawn(1)[0]
            result = behavior.run(Block(group, self.count, rng, stop, record))
            if isinstance(outcome, StatedOutcome):
                part, shape = self.delivered if group.served else 0.0, result.courses.observed.shape
                measured = outcome.draw(self.design, part, shape, measuring)
                result = replace(result, courses=replace(result.courses, measured=measured))
            results.append(result)
        return results

    def _by_arm(self, by_group: list[Array]) -> list[Array]:
        pairs = list(zip(self.groups, by_group, strict=True))
        arms = sorted({group.arm for group in self.groups})
        return [np.hstack([values for group, values in pairs if group.arm == arm]) for arm in arms]


def blocks_of_trials(
    design: Designs, behavior: Behavior, trials: int, seed: Seed, delivered: float = np.nan
) -> Iterator[Trials]:
    size, groups = behavior.block(design), groups_of(design)
    for first in range(0, trials, size):
        yield Trials(design, groups, seed, first, min(size, trials - first), delivered)


def run_trials(
    runner: Runner,
    behavior: Behavior,
    designs: Designs,
    trials: int,
    seeds: tuple[int, int],
    delivered: Array,
    on_trials: Callable[[int, Columns], None] | None = None,
) -> Columns:
    """Simulate each design, and give the columns of its `Tally`.

    `seeds` is the study's seed and a stream. `on_trials` takes a design's row, and a block of
    trials.
    """
    steps = behavior.steps(designs)
    runner.reserve(designs, float(steps.sum()) * trials)
    tasks = (
        task
        for design, part in zip(designs.each(), delivered, strict=True)
        for task in blocks_of_trials(design, behavior, trials, Seed.of(design, *seeds), part)
    )
    results: list[dict[str, float]] = []
    tally = Tally()
    for found, service in runner.map(tasks, behavior):
        numbers = tally.trials + 1.0 + np.arange(len(found["effect"]))
        if on_trials:
            on_trials(len(results), {"trial": numbers} | found)
        tally.add(found, service)
        runner.advance(steps[len(results)] * len(numbers))
        if tally.trials == trials:
            results.append(tally.result())
            tally = Tally()
    return {name: np.array([row[name] for row in results]) for name in results[0]}
