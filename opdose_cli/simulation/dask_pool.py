"""The same tasks on a Dask cluster. Dask reruns those of a worker that is lost."""

import logging
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from typing import Any

import numpy as np

from opdose_cli.errors import InputError, require_extra
from opdose_cli.simulation.groups import Behavior
from opdose_cli.simulation.pool import Pool, Task

CONNECT_SECONDS = 3
WORKER_SECONDS = 20
"""How long a cluster may be without a worker."""

_STOP_FLAGS: dict[str, np.ndarray] = {}
"""On a worker, a flag for each run that it has served."""


@contextmanager
def dask_pool(address: str, still_waiting: Callable[[], None]) -> Iterator[Pool]:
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

    def wait(future: Any) -> Any:
        while True:
            try:
                return future.result(timeout=2)
            except TimeoutError:
                still_waiting()
                _wait_for_workers(client, address)

    run, shared = uuid.uuid4().hex, {}

    def submit(task: Task, behavior: Behavior) -> Callable[[], Any]:
        if id(behavior) not in shared:  # It is sent once, not with each task.
            shared[id(behavior)] = client.submit(_itself, behavior, pure=False), behavior
        future = client.submit(_run, task, shared[id(behavior)][0], run, pure=False)
        return lambda: wait(future)

    try:
        with client:
            _wait_for_workers(client, address)
            _check_versions(client, address)
            try:
                yield Pool(submit, sum(client.nthreads().values()))
            finally:  # Dask cannot interrupt a task that has begun, so the kernels are told.
                with suppress(OSError):
                    client.run(_stop, run, on_error="ignore")
    except (OSError, CancelledError, KilledWorker) as error:
        raise InputError(f"--scheduler: the cluster at '{address}' failed: {error}") from None


def _stop_flag(run: str) -> np.ndarray:
    return _STOP_FLAGS.setdefault(run, np.zeros(1, np.uint8))


def _run(task: Task, behavior: Behavior, run: str) -> Any:
    return task.run(behavior, _stop_flag(run))


def _stop(run: str) -> None:
    _stop_flag(run)[0] = 1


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
