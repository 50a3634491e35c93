"""Simulated trials of a design, each cut off at the same calendar time as the log."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from opdose_cli.engines import Engine
from opdose_cli.logs.records import Records
from opdose_cli.monitoring.recruitment import random_entries
from opdose_cli.monitoring.so_far import SoFar
from opdose_cli.monitoring.tallies import service_tallies
from opdose_cli.observed.simulated_records import simulated_courses
from opdose_cli.outcomes import outcome_of
from opdose_cli.simulation.diary import run_diary
from opdose_cli.simulation.groups import Behavior, Block, GroupResult, follow_up
from opdose_cli.simulation.kernels.records import empty_record
from opdose_cli.simulation.model_behavior import ModelBehavior, result_of, run_people, warm_up
from opdose_cli.simulation.people import accepting, draw_people
from opdose_cli.simulation.seeds import Seed
from opdose_cli.simulation.trials import Trials, blocks_of_trials
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs

_STREAM = 7
"""Apart from the streams of planning, so that a log that `simulate` wrote is not among these."""
_CELLS_A_TASK = 2e7
_MOST_A_TASK = 100


class _UntilNow(ModelBehavior):
    """The model's people until `now`, with every trial's history. Each trial may have its own
    `entries`, which are by the number of the group's arm."""

    def __init__(self, now: int, entries: dict[int, Array] | None = None) -> None:
        self._now, self._entries = now, entries

    def block(self, design: Designs) -> int:
        return int(np.clip(_CELLS_A_TASK / design.sizes.sum() / (self._now + 50), 1, _MOST_A_TASK))

    def run(self, block: Block) -> GroupResult:
        times = follow_up(block)
        enters = self._entries[block.group.arm] if self._entries else times.enters
        enters = np.broadcast_to(enters, block.shape)
        times = replace(times, enters=enters, leaves=enters + times.observed, close=self._now)
        recorded = replace(block, record=True)
        if block.group.design.has_places:
            result = result_of(times, empty_record(block.shape), np.zeros((0, 0)))
            diary = run_diary(recorded, times, accepting(block)) if block.group.served else None
            return replace(result, diary=diary)
        people, kinds = draw_people(block, times)
        return run_people(recorded, times, people, kinds, accepting(block))


@dataclass(frozen=True)
class _Task:
    plan: Designs
    trials: Trials
    now: int
    random_entry: bool
    like: Records | None

    @property
    def design(self) -> Designs:
        return self.trials.design

    def run(self, behavior: Behavior, stop: np.ndarray) -> SoFar:
        trials, design, entries = self.trials, self.design, None
        if self.random_entry:
            rng = trials.seed.generator(trials.first).spawn(12)[-1]
            drawn = random_entries(self.plan, trials.count, rng)
            entries = {group.arm: own for group, own in zip(trials.groups, drawn, strict=True)}
        results, covariates = trials.run_groups(_UntilNow(self.now, entries), stop)
        service = [
            simulated_courses(group, arm.follow_up, arm.diary, self.like)
            if arm.diary and self.like
            else service_tallies(own, arm.history, arm.follow_up.enters, arm.follow_up.leaves)
            for own, group, arm in zip(self.plan.each(), trials.groups, results, strict=False)
        ]
        sites = [group.site for group in trials.groups if group.site is not None]
        outcomes = np.hstack([outcome_of(design).values(arm.histories, design) for arm in results])
        return SoFar(
            service=np.array(service),
            group=np.repeat(np.arange(len(results)), [group.people for group in trials.groups]),
            site=np.concatenate(sites) if sites else None,
            entry=np.hstack([arm.follow_up.enters for arm in results]),
            stay=np.hstack([arm.follow_up.observed for arm in results]),
            outcome=outcomes,
            covariates=np.concatenate(covariates, axis=-1).reshape(-1, *outcomes.shape),
        )


def simulated_so_far(
    engine: Engine,
    design: Designs,
    now: int,
    trials: int,
    delivered: Array,
    random_entry: bool,
    like: Records | None = None,
) -> Iterator[SoFar]:
    """In blocks. `delivered` is the part of full service that each arm's stated outcome gets.
    Places and sessions are recorded `like` the real ones."""
    seed = Seed.of(design, engine.study.simulation.seed, _STREAM)
    baseline = engine.baselines.of(design, strict=False)
    blocks = blocks_of_trials(design, _UntilNow(now), trials, seed, delivered[:, None], baseline)
    steps = float(design.participants[0] * (now + warm_up(design).max()))
    engine.runner.reserve(design, steps * trials)
    tasks = (_Task(design, block, now, random_entry, like) for block in blocks)
    for found in engine.runner.map(tasks, ModelBehavior()):
        engine.runner.advance(steps * len(found.entry))
        yield found
