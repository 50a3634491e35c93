"""One pool for all the simulations that a question needs, with their progress and their limit."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import Any, Self

from opdose_cli import words
from opdose_cli.errors import TooLarge
from opdose_cli.simulation.groups import Behavior
from opdose_cli.simulation.pool import Pool, Task, thread_pool
from opdose_cli.simulation.running import Running
from opdose_cli.study.designs import Designs

MAX_STEPS = 1e11
MAX_PEOPLE = 10_000_000
_UNFORESEEN, _MOST_UNFORESEEN = 3e8, 2e9
"""Progress leaves room for so many more steps than are expected, and for as many again as have been
done, up to a limit."""


class Runner:
    """The pool opens when the first task needs it, and closes with the `with` block."""

    def __init__(self, running: Running) -> None:
        self._running, self._closing = running, ExitStack()
        self._pool: Pool | None = None
        self._done = self._expected = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        self._closing.__exit__(*error)

    def reserve(self, designs: Designs, steps: float) -> None:
        """Say that at least so much work is still to come. Past the limit it is refused."""
        self._expected = max(self._expected, self._done + steps)
        if not self._running.no_limit:
            _check_size(designs, self._expected)

    def advance(self, steps: float) -> None:
        self._done += steps
        unforeseen = min(self._done, _MOST_UNFORESEEN) + _UNFORESEEN
        self._running.advance(steps / (steps + max(self._expected - self._done, 0) + unforeseen))

    def map(self, tasks: Iterable[Task], behavior: Behavior) -> Iterator[Any]:
        """Results come in one order whoever finishes first, and few tasks are held at a time."""
        pool = self._opened()
        waiting: deque[Callable[[], Any]] = deque()
        for task in tasks:
            waiting.append(pool.submit(task, behavior))
            if len(waiting) > 4 * pool.workers:
                yield waiting.popleft()()
        while waiting:
            yield waiting.popleft()()

    def _opened(self) -> Pool:
        if self._pool is None and self._running.scheduler is not None:
            from opdose_cli.simulation.dask_pool import dask_pool

            self._pool = self._closing.enter_context(
                dask_pool(self._running.scheduler, lambda: self.advance(0))
            )
        elif self._pool is None:
            threads = thread_pool(self._running.jobs, self._running.on_compiling)
            self._pool = self._closing.enter_context(threads)
        return self._pool


def _check_size(designs: Designs, steps: float) -> None:
    people = designs.sizes.sum(0).max()
    if people > MAX_PEOPLE:
        raise TooLarge(
            f"A trial of {words.count(people)} people needs about {people * 2e-7:,.0f} GB of "
            f"memory for each job, and the limit is {MAX_PEOPLE:,} people. Pass --no-limit to run "
            "it anyway."
        )
    if steps > MAX_STEPS:
        raise TooLarge(
            f"Simulating trials of up to {words.count(people)} people is about {steps:.1e} steps, "
            f"roughly {words.amount(steps * 1e-8 / 3600)} hours on one core, and the limit is "
            f"{MAX_STEPS:.0e}. Shrink the grid, count time in longer periods, lower "
            "simulation.replications, or pass --no-limit."
        )
