"""The same tasks on a Dask cluster. Dask reruns those of a worker that is lost."""

import logging
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

import numpy as np

from opdose_cli.errors import InputError, require_extra
from opdose_cli.simulation.groups import Behavior
from opdose_cli.simulation.pool import Pool, Task
from opdose_cli.words import listing

CONNECT_SECONDS = 3
WORKER_SECONDS = 20
"""How long a cluster may be without a worker."""

# Another version of any of these could give other numbers for the same seed.
_MODULES = {"opdose": "opdose_cli.version", "numpy": "numpy", "scipy": "scipy", "numba": "numba"}
_WITH_LEARNER = _MODULES | {"scikit-learn": "sklearn"}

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
            packages = _WITH_LEARNER if hasattr(behavior, "learner") else _MODULES
            versions = {package: _version(package) for package in packages}
            _check_workers(client, versions)
            shared[id(behavior)] = client.submit(_itself, behavior, pure=False), versions, behavior
        sent, versions, _ = shared[id(behavior)]
        future = client.submit(_run, task, sent, versions, run, pure=False)
        return lambda: wait(future)

    try:
        with client:
            _wait_for_workers(client, address)
            try:
                yield Pool(submit, sum(client.nthreads().values()))
            finally:  # Dask cannot interrupt a task that has begun, so the kernels are told.
                with suppress(OSError):
                    client.run(_stop, run, on_error="ignore")
    except (OSError, CancelledError, KilledWorker) as error:
        raise InputError(f"--scheduler: the cluster at '{address}' failed: {error}") from None


def _stop_flag(run: str) -> np.ndarray:
    return _STOP_FLAGS.setdefault(run, np.zeros(1, np.uint8))


def _run(task: Task, behavior: Behavior, versions: dict[str, str], run: str) -> Any:
    from distributed import get_worker

    _check_versions(versions, get_worker())  # It may have joined since the run began.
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


def _check_workers(client: Any, versions: dict[str, str]) -> None:
    for worker, error in client.run(_check_versions, versions, on_error="return").items():
        if isinstance(error, InputError):
            raise error
        if error:  # It could not even load the check.
            raise InputError(
                f"--scheduler: the worker {worker} does not have opdose {versions['opdose']} "
                f"({error}). Install the same version on every worker."
            )


def _check_versions(versions: dict[str, str], dask_worker: Any) -> None:
    """Runs on a worker. Dask fills in an argument of that name."""
    if differing := [package for package in versions if _version(package) != versions[package]]:
        theirs = listing([f"{package} {_version(package)}" for package in differing])
        ours = listing([f"{package} {versions[package]}" for package in differing])
        raise InputError(
            f"--scheduler: the worker {dask_worker.address} has {theirs}, and this machine has "
            f"{ours}, so a seed could give other numbers. Install the same on every worker, and "
            "restart them."
        )


def _version(package: str) -> str:
    """Of the code that is loaded, which an upgrade on disk does not change."""
    try:
        return import_module(_WITH_LEARNER[package]).__version__
    except ImportError:
        return "missing"
