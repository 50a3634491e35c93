"""Whole trials: each group's people and service, then the outcome, then its analysis."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from opdose_cli.analysis.base import Adjusting
from opdose_cli.outcomes import analysis_of, outcome_of
from opdose_cli.outcomes.stated import Factors, StatedOutcome
from opdose_cli.simulation.baseline import Baseline, SiteFactors, is_needed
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
    delivered: Array
    """For a stated outcome, the part of full service that each arm gets."""
    baseline: Baseline

    def run(self, behavior: Behavior, stop: np.ndarray) -> tuple[Columns, Ratios]:
        design, outcome = self.design, outcome_of(self.design)
        results, covariates = self.run_groups(behavior, stop)
        arms = [outcome.values(result.courses, design) for result in results]
        sites = [group.site for group in self.groups if group.site is not None]
        adjusting = Adjusting(sites or None, covariates if design.covariates[0] else None)
        trials = {
            "treated_share": results[TREATED].courses.share.mean(1),
            "control_share": results[CONTROL].courses.share.mean(1),
        }
        direction = outcome.direction(design)[0]
        trials |= analysis_of(design).analyze(
            arms, design.alpha, design.sides, direction, adjusting
        )
        return trials, service_ratios(design, results[TREATED].counts)

    def run_groups(
        self, behavior: Behavior, stop: np.ndarray, record: bool = False
    ) -> tuple[list[GroupResult], list[Array]]:
        """Each group's result; and its covariates, by covariate, trial and person."""
        design, outcome = self.design, outcome_of(self.design)
        stated, needed = isinstance(outcome, StatedOutcome), is_needed(design)
        common = self.seed.generator(self.first).spawn(9)[-1]
        sites = SiteFactors.draw(self.count, int(design.all_sites[0]) * needed, common)
        results, covariates = [], []
        for group in self.groups:
            rng, shape = self.seed.generator(self.first, group), (self.count, group.people)
            measuring, site = (
                rng.spawn(1)[0],
                np.zeros(group.people, np.intp) if group.site is None else group.site,
            )
            factors = Factors(np.zeros(1), np.broadcast_to(0.0, shape))
            if needed:
                factors = Factors(sites.scores[:, site], measuring.standard_normal(shape))
            standing = self.baseline.standing(factors) if needed and not stated else None
            result = behavior.run(Block(group, self.count, rng, stop, record, standing))
            kept = len(result.courses.observed)
            if isinstance(outcome, StatedOutcome):
                measured = outcome.draw(design, self.delivered[group.arm], factors, measuring)
                result = replace(result, courses=replace(result.courses, measured=measured[:kept]))
            known = []
            if design.covariate_r2[0] or design.site_r2[0]:
                known.append(
                    self.baseline.covariate(design, factors, sites, site, measuring)[:kept]
                )
            if result.run_in is not None:
                noise = self.baseline.run_in_noise
                known.append(
                    result.run_in + (measuring.normal(0, noise, shape)[:kept] if noise else 0)
                )
            results.append(result)
            covariates.append(np.array(known))
        return results, covariates


def blocks_of_trials(
    design: Designs,
    behavior: Behavior,
    trials: int,
    seed: Seed,
    delivered: float,
    baseline: Baseline,
) -> Iterator[Trials]:
    size, groups, parts = behavior.block(design), groups_of(design), np.array([delivered, 0.0])
    for first in range(0, trials, size):
        yield Trials(design, groups, seed, first, min(size, trials - first), parts, baseline)


def run_trials(
    runner: Runner,
    behavior: Behavior,
    designs: Designs,
    trials: int,
    seeds: tuple[int, int],
    delivered: Array,
    baseline_of: Callable[[Designs], Baseline],
    on_trials: Callable[[int, Columns], None] | None = None,
) -> Columns:
    """Simulate each design, and give the columns of its `Tally`.

    `seeds` is the study's seed and a stream. `on_trials` takes a design's row, and a block of
    trials.
    """
    steps = behavior.steps(designs)
    runner.reserve(designs, float(steps.sum()) * trials)
    baselines = [baseline_of(design) for design in designs.each()]
    tasks = (
        task
        for design, part, baseline in zip(designs.each(), delivered, baselines, strict=True)
        for task in blocks_of_trials(
            design, behavior, trials, Seed.of(design, *seeds), part, baseline
        )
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
