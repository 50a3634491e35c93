"""The same tasks on a Dask cluster. Dask reruns those of a worker that is lost."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any

from opdose_cli.errors import InputError, require_extra
from opdose_cli.simulation.arms import Behavior
from opdose_cli.simulation.runner import Outcome, Pool
from opdose_cli.simulation.tasks import Task, run_task

CONNECT_SECONDS = 3
WORKER_SECONDS = 20
"""How long a cluster may be without a worker."""


@contextmanager
def dask_pool(address: str, behavior: Behavior) -> Iterator[Pool]:
    require_extra("cluster", "--scheduler", "distributed")
    from concurrent.futures import CancelledError

    from distributed import Client, KilledWorker

    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        if not address.strip():  # Dask would start a cluster of its own.
            raise ValueError("the address is empty")
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"--scheduler: cannot reach a Dask scheduler at '{address}' ({error}). "
            "Start one with 'dask scheduler', and pass the address it prints."
        ) from None

    def wait(future: Any) -> Outcome:
        while True:
            try:
                return future.result(timeout=2)
            except TimeoutError:
                _wait_for_workers(client, address)

    try:
        with client:
            _wait_for_workers(client, address)
            _check_versions(client, address)
            shared = client.submit(_itself, behavior, pure=False)  # Sent once, not with each task.

            def submit(task: Task) -> Callable[[], Outcome]:
                future = client.submit(run_task, task, shared, pure=False)
                return lambda: wait(future)

            yield Pool(submit, sum(client.nthreads().values()))
    except (OSError, CancelledError, KilledWorker) as error:
        raise InputError(f"--scheduler: the cluster at '{address}' failed: {error}") from None


def _itself(behavior: Behavior) -> Behavior:
    return behavior


def _wait_for_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=WORKER_SECONDS)
    except TimeoutError:
        raise InputError(
            f"--scheduler: the cluster has no workers. Start some with 'dask worker {address}'."
        ) from None


def _check_versions(client: Any, address: str) -> None:
    """Another opdose could give other numbers for the same seed."""
    found = client.run(version, "opdose", on_error="return")
    for worker, theirs in found.items():
        if theirs != version("opdose"):
            raise InputError(
                f"--scheduler: the worker {worker} at '{address}' does not have opdose "
                f"{version('opdose')}. Install the same version on every worker."
            )
