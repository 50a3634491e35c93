"""Somewhere to run tasks, and this machine's threads as one such place."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from opdose_cli.simulation.groups import Behavior, Block, groups_of
from opdose_cli.simulation.kernels.compiling import announced
from opdose_cli.study.designs import Designs


class Task(Protocol):
    @property
    def design(self) -> Designs: ...

    def run(self, behavior: Behavior, stop: np.ndarray) -> Any: ...


@dataclass(frozen=True)
class Pool:
    submit: Callable[[Task, Behavior], Callable[[], Any]]
    """Starts a task, and gives back a function that waits for it."""
    workers: int


@contextmanager
def thread_pool(jobs: int | None, on_compiling: Callable[[], None]) -> Iterator[Pool]:
    stop, compiled = np.zeros(1, np.uint8), set()
    executor = ThreadPoolExecutor(workers := jobs or _cores())

    def submit(task: Task, behavior: Behavior) -> Callable[[], Any]:
        if (kind := (type(behavior), task.design.discrete)) not in compiled:
            with announced(on_compiling):
                _compile(task.design, behavior)
            compiled.add(kind)
        return executor.submit(task.run, behavior, stop).result

    try:
        yield Pool(submit, workers)
    finally:
        stop[0] = 1
        executor.shutdown(cancel_futures=True)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _compile(design: Designs, behavior: Behavior) -> None:
    """A tiny trial has the kernels compiled here, in the one thread that Ctrl-C can reach."""
    tiny = design.but(servers=0, treated=2, control=2, enrollment=0, enrollment_rate=0, steps=0)
    for group in groups_of(replace(tiny, steady=False)):
        behavior.run(Block(group, 1, np.random.default_rng(0), stop=np.ones(1, np.uint8)))
