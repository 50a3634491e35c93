"""Whole trials: each group's people and service, then the outcome, then its analysis."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from opdose_cli.analysis.base import Observations
from opdose_cli.analysis.multiplicity import rejections
from opdose_cli.outcomes import outcome_of
from opdose_cli.outcomes.stated import Factors, StatedOutcome
from opdose_cli.simulation import looks
from opdose_cli.simulation.baseline import SITE_SCORES, Baseline, SiteFactors, is_needed
from opdose_cli.simulation.counts import Ratios
from opdose_cli.simulation.groups import Behavior, Block, Group, GroupResult, groups_of
from opdose_cli.simulation.runner import Runner
from opdose_cli.simulation.seeds import Seed
from opdose_cli.simulation.tally import Tally
from opdose_cli.study.batch import Array, Mask
from opdose_cli.study.designs import Designs
from opdose_cli.study.looks import cohorts, finished_by_look
from opdose_cli.table import Columns


@dataclass(frozen=True)
class Trials:
    """A block of trials of one design, which is one task. The last group is the controls."""

    trial: Designs
    groups: tuple[Group, ...]
    seed: Seed
    first: int
    count: int
    delivered: Array
    """For a stated outcome, the part of full service that is got: by group, and by each of
    its `cohorts`."""
    baseline: Baseline

    @property
    def design(self) -> Designs:
        """That of the first treated arm."""
        return self.groups[0].design

    def run(self, behavior: Behavior, stop: np.ndarray) -> list[tuple[Columns, Ratios]]:
        """For each treated arm: a row for each trial, and the totals to be averaged."""
        results, covariates = self.run_groups(behavior, stop)
        analyses = [
            self.analyses(arm, index, results, covariates)
            for index, arm in enumerate(self.trial.each())
        ]
        return self.summarized(analyses, results, behavior)

    def analyses(
        self, design: Designs, group: int, results: list[GroupResult], covariates: list[Array]
    ) -> list[Columns]:
        """Of that group against the controls, at each look."""
        observations = self.observed(group, results, covariates)
        return looks.analyses(design, observations, float(self.delivered[group].mean()))

    def summarized(
        self, analyses: list[list[Columns]], results: list[GroupResult], behavior: Behavior
    ) -> list[tuple[Columns, Ratios]]:
        """`analyses` is by arm and look."""
        arms = list(self.trial.each())
        shares = [each.histories.share.mean(1) for each in results]
        shares = shares if self.trial.lapses else [each * np.nan for each in shares]
        found = [
            {"treated_share": share, "control_share": shares[-1], **own[-1]}
            for share, own in zip(shares, analyses, strict=False)
        ]
        ratios = [
            behavior.indicators(arm, own.counts) for arm, own in zip(arms, results, strict=False)
        ]
        rejected, added = self._decided(analyses, found)
        for trials, own, more, rejects in zip(found, ratios, added, rejected, strict=True):
            trials["rejected"] = rejects.astype(float)
            own |= more
            if len(arms) > 1:
                own["power_any"] = rejected.any(0).astype(float), np.ones(self.count)
        return list(zip(found, ratios, strict=True))

    def observed(
        self, arm: int, results: list[GroupResult], covariates: list[Array]
    ) -> Observations:
        design, pair = self.groups[arm].design, (arm, -1)
        return replace(
            outcome_of(design).observe([results[index].histories for index in pair], design),
            sites=[site for i in pair if (site := self.groups[i].site) is not None] or None,
            covariates=[covariates[index] for index in pair] if design.covariates[0] else None,
            workers=self.groups[arm].worker,
            periods=[own for i in pair if (own := self.groups[i].period) is not None] or None,
        )

    def _decided(
        self, analyses: list[list[Columns]], final: list[Columns]
    ) -> tuple[Mask, list[Ratios]]:
        """Which arms are rejected, by arm and trial, and what the looks add to be averaged. With
        looks, each arm's `final` analysis is given the look at which it stopped."""
        trial = self.trial
        if not trial.has_looks:
            p = np.array([own["p_value"] for own in final])
            method = trial.multiplicity if trial.steps_down else "none"
            return rejections(method, p, trial.alpha, trial.level[0]), [{}] * len(p)
        stop, rejected = looks.stopped(trial, looks.scores(trial, analyses))
        for own, look in zip(final, stop, strict=True):
            own["look"] = look + 1.0
        return rejected, looks.look_ratios(trial, analyses, stop, rejected)

    def run_groups(
        self, behavior: Behavior, stop: np.ndarray, record: bool = False
    ) -> tuple[list[GroupResult], list[Array]]:
        """Each group's result; and its covariates, by covariate, trial and person."""
        design, outcome = self.design, outcome_of(self.design)
        needed = is_needed(design)
        common = self.seed.generator(self.first).spawn(9)[-1]
        last_site = max(0 if group.site is None else group.site.max() for group in self.groups)
        sites = SiteFactors.draw(self.count, (last_site + 1) * needed, common)
        in_periods = _site_scores_by_period(design, sites, common)
        results, covariates = [], []
        for arm, (group, delivered) in enumerate(zip(self.groups, self.delivered, strict=True)):
            rng, shape = self.seed.generator(self.first, group), (self.count, group.people)
            measuring = rng.spawn(1)[0]
            site = np.zeros(group.people, np.intp) if group.site is None else group.site
            factors = Factors(np.zeros(1), np.broadcast_to(0.0, shape))
            if needed:
                at_site = in_periods[:, site, 0 if group.period is None else group.period]
                factors = Factors(at_site, measuring.standard_normal(shape))
            skill = None
            if group.worker is not None:
                scores = measuring.standard_normal((self.count, group.worker.max() + 1))
                factors = factors._replace(worker=scores[:, group.worker])
                if group.served and not design.stated:
                    multipliers = self.baseline.skills[arm].multipliers
                    skill = np.interp(factors.worker, SITE_SCORES, multipliers)
            standing = self.baseline.standing(factors) if needed and not design.stated else None
            is_twin = group.twin is not None
            result = behavior.run(
                Block(group, self.count, rng, stop, record, standing, aligned=is_twin, skill=skill)
            )
            kept = len(result.histories.observed)
            if isinstance(outcome, StatedOutcome):
                drawn = _stated(outcome, group, delivered, factors, measuring)[:kept]
                measured = outcome.measure(result.histories, drawn, group.design, measuring)
                result = replace(result, histories=measured)
            known = []
            if design.covariate_r2[0] or design.site_r2[0]:
                covariate = self.baseline.covariate(design, factors, sites, site, measuring)
                known.append(covariate[:kept])
            if result.run_in is not None:
                noise = self.baseline.run_in_noise
                error = measuring.normal(0, noise, shape)[:kept] if noise else 0
                known.append(result.run_in + error)
            results.append(result)
            covariates.append(np.array(known))
        return results, covariates


def _site_scores_by_period(design: Designs, sites: SiteFactors, rng: np.random.Generator) -> Array:
    """By trial, site and period. Only a stepped wedge has more than one of those."""
    lasting = sites.scores[..., None]
    if not design.steps[0]:
        return lasting
    share = design.cluster_autocorrelation[0]
    passing = rng.standard_normal((*sites.scores.shape, int(design.steps[0]) + 1))
    return np.sqrt(share) * lasting + np.sqrt(1 - share) * passing


def _stated(
    outcome: StatedOutcome,
    group: Group,
    delivered: Array,
    factors: Factors,
    rng: np.random.Generator,
) -> Array:
    ends = finished_by_look(group.people, cohorts(group.design))[:-1]
    split = [np.split(np.broadcast_to(f, factors.own.shape), ends, axis=1) for f in factors]
    parts = zip(delivered, map(Factors, *split), strict=True)
    return np.hstack([outcome.draw(group.design, part, cohort, rng) for part, cohort in parts])


def blocks_of_trials(
    trial: Designs,
    behavior: Behavior,
    trials: int,
    seed: Seed,
    delivered: Array | float,
    baseline: Baseline,
    size: int | None = None,
) -> Iterator[Trials]:
    """`trial` has a row for each treated arm. So has `delivered`, with a column for each of its
    `cohorts`, and perhaps more."""
    parts = np.zeros((len(trial) + 1, len(cohorts(trial))))
    parts[:-1] = np.atleast_2d(delivered)[:, : parts.shape[1]]
    size = size or max(min(map(behavior.block, trial.each())) // len(trial), 1)
    groups = groups_of(trial)
    for first in range(0, trials, size):
        yield Trials(trial, groups, seed, first, min(size, trials - first), parts, baseline)


def run_trials(
    runner: Runner,
    behavior: Behavior,
    designs: Designs,
    trials: int,
    seeds: tuple[int, int],
    delivered: Array,
    baselines: list[Baseline],
    on_trials: Callable[[int, Columns], None] | None = None,
) -> Columns:
    """Simulate each trial, with one set of controls, and give the columns of each arm's `Tally`.

    `seeds` is the study's seed and a stream. `on_trials` takes a design's row, and a block of
    trials.
    """
    steps, arms = behavior.steps(designs), designs.arms
    runner.reserve(designs, float(steps.sum()) * trials)
    tasks = (
        task
        for (rows, trial), baseline in zip(designs.chunks(arms), baselines, strict=True)
        for task in blocks_of_trials(
            trial, behavior, trials, Seed.of(trial, *seeds), delivered[rows], baseline
        )
    )
    results: list[dict[str, float]] = []
    tallies = [Tally() for _ in range(arms)]
    for by_arm in runner.map(tasks, behavior):
        for row, (tally, (found, ratios)) in enumerate(
            zip(tallies, by_arm, strict=True), len(results)
        ):
            numbers = tally.trials + 1.0 + np.arange(len(found["effect"]))
            if on_trials:
                on_trials(row, {"trial": numbers} | found)
            tally.add(found, ratios)
            runner.advance(steps[row] * len(numbers))
        if tallies[0].trials == trials:
            results += [tally.result() for tally in tallies]
            tallies = [Tally() for _ in range(arms)]
    return {name: np.array([row[name] for row in results]) for name in results[0]}
