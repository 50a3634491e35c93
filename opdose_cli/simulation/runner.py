"""Running tasks on threads or on a cluster, and gathering their results in a fixed order."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace

import numpy as np

from opdose_cli import words
from opdose_cli.errors import InputError
from opdose_cli.simulation.arms import Behavior
from opdose_cli.simulation.tally import Tally
from opdose_cli.simulation.tasks import Ratios, Task, run_task, tasks_for
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Simulation
from opdose_cli.table import Columns, Progress, no_progress

MAX_STEPS = 1e11
MAX_PEOPLE = 10_000_000

Outcome = tuple[Columns, Ratios]
TrialSink = Callable[[int, Columns], None]
"""Takes a design's row in the grid, and a block of its trials."""


@dataclass(frozen=True)
class Pool:
    submit: Callable[[Task], Callable[[], Outcome]]
    """Starts a task, and gives back a function that waits for it."""
    workers: int


@dataclass(frozen=True)
class Runner:
    """Where and how simulations run. None of it changes their results."""

    jobs: int | None = None
    scheduler: str | None = None
    no_limit: bool = False
    progress: Progress = no_progress

    def run(
        self,
        designs: Designs,
        behavior: Behavior,
        settings: Simulation,
        on_trials: TrialSink | None = None,
    ) -> Columns:
        """Simulate each design, and give the columns of its `Tally`."""
        steps = behavior.steps(designs)
        total, done = float(steps.sum()) * settings.replications, 0.0
        if not self.no_limit:
            _check_size(designs, total)
        tasks = (
            task
            for _, design in designs.chunks(1)
            for task in tasks_for(design, behavior, settings.replications, settings.seed)
        )
        results: list[dict[str, float]] = []
        tally = Tally()
        with self._pool(designs, behavior) as pool:
            for trials, service in _in_order(pool, tasks):
                numbers = tally.trials + 1.0 + np.arange(len(trials["effect"]))
                if on_trials:
                    on_trials(len(results), {"trial": numbers} | trials)
                tally.add(trials, service)
                done += steps[len(results)] * len(numbers)
                self.progress(done, total)
                if tally.trials == settings.replications:
                    results.append(tally.result())
                    tally = Tally()
        return {name: np.array([row[name] for row in results]) for name in results[0]}

    def _pool(self, designs: Designs, behavior: Behavior) -> AbstractContextManager[Pool]:
        if self.scheduler is not None:
            from opdose_cli.simulation.dask_pool import dask_pool

            return dask_pool(self.scheduler, behavior)
        return _thread_pool(self.jobs or _cores(), designs, behavior)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _thread_pool(jobs: int, designs: Designs, behavior: Behavior) -> Iterator[Pool]:
    # A tiny trial has the kernel compiled here, in the one thread that Ctrl-C can reach.
    tiny = designs.take(slice(1)).but(treated=2, control=2, enrollment=0, enrollment_rate=0)
    tiny = replace(
        tiny.but(servers=0, horizon=designs.horizon[0] if designs.discrete else 1e-9), steady=False
    )
    run_task(Task(tiny, 0, 0, 1), behavior, stop=np.ones(1, np.uint8))
    stop = np.zeros(1, np.uint8)
    executor = ThreadPoolExecutor(jobs)
    try:
        yield Pool(lambda task: executor.submit(run_task, task, behavior, stop).result, jobs)
    finally:
        stop[0] = 1
        executor.shutdown(cancel_futures=True)


def _in_order(pool: Pool, tasks: Iterable[Task]) -> Iterator[Outcome]:
    """Sums are taken in one order whoever finishes first, and few tasks are held at a time."""
    running: deque[Callable[[], Outcome]] = deque()
    for task in tasks:
        running.append(pool.submit(task))
        if len(running) > 4 * pool.workers:
            yield running.popleft()()
    while running:
        yield running.popleft()()


def _check_size(designs: Designs, steps: float) -> None:
    people = (designs.treated + designs.control).max()
    if people > MAX_PEOPLE:
        raise InputError(
            f"A trial of {words.count(people)} people needs about {people * 2e-7:,.0f} GB of "
            f"memory for each job, and the limit is {MAX_PEOPLE:,} people. Pass --no-limit to run "
            "it anyway."
        )
    if steps > MAX_STEPS:
        raise InputError(
            f"This simulation is about {steps:.1e} steps, roughly "
            f"{words.amount(steps * 1e-8 / 3600)} hours on one core, and the limit is "
            f"{MAX_STEPS:.0e}. Lower simulation.replications, shrink the grid, or pass --no-limit."
        )
