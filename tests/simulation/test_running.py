import os
import re
import signal
import socket
import subprocess

import pytest
from helpers import CONGESTED, KEHEALA, PROGRAM, opdose, wait_until_simulating

import opdose_cli
from opdose_cli.simulation import dask_pool as cluster_module


def test_too_much_work_is_refused_with_its_size():
    result = opdose("simulate", KEHEALA, "--set", "simulation.replications=1e9")
    assert result.code == 2
    assert "e+13 steps" in result.err
    assert "--no-limit" in result.err


def test_the_limit_can_be_lifted(monkeypatch):
    monkeypatch.setattr("opdose_cli.simulation.runner.MAX_STEPS", 10)
    assert [opdose("simulate", CONGESTED, *flag).code for flag in ([], ["--no-limit"])] == [2, 0]


def test_each_trial_gets_a_row(workdir):
    result = opdose(
        "simulate", CONGESTED, "--servers", "5,9", "--trials", "t.csv", "--format", "csv"
    )
    header, *lines = (workdir / "t.csv").read_text().splitlines()
    rejected = [int(line.split(",")[header.split(",").index("rejected")]) for line in lines]
    assert [sum(rejected[:1000]) / 1000, sum(rejected[1000:]) / 1000] == [
        float(row["power"]) for row in result.rows
    ]


@pytest.mark.parametrize("study", [CONGESTED, KEHEALA], ids=["continuous", "discrete"])
def test_ctrl_c_stops_even_one_long_trial_and_leaves_no_file(workdir, study):
    opdose("simulate", study)  # So that the kernel is in the cache.
    endless = [
        "--treated",
        "2000",
        "--horizon",
        "1e8",
        "--no-limit",
        "--trials",
        "t.csv",
        "-o",
        "r.csv",
    ]

    def allow_interrupts():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    command = [*PROGRAM, "simulate", study, *endless]
    with subprocess.Popen(command, stderr=subprocess.PIPE, preexec_fn=allow_interrupts) as running:
        try:
            wait_until_simulating(running)
            assert any(workdir.iterdir())
            running.send_signal(signal.SIGINT)
            _, errors = running.communicate(timeout=60)
        finally:
            running.kill()
    assert (running.returncode, list(workdir.iterdir())) == (130, [])
    assert b"Traceback" not in errors


def test_a_cluster_without_workers(monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(cluster_module, "WORKER_SECONDS", 0.3)
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as empty:
        result = opdose("simulate", CONGESTED, "--scheduler", empty.scheduler_address)
    assert result.code == 2
    assert "has no workers" in result.err


def test_a_scheduler_that_cannot_be_reached(monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # Ours, and not listening.
        result = opdose(
            "simulate", CONGESTED, "--scheduler", f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        )
    assert result.code == 2
    assert "cannot reach a Dask scheduler" in result.err


@pytest.fixture(scope="module")
def cluster():
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50
    ) as started:
        yield started


@pytest.mark.usefixtures("coarse")
def test_a_cluster_plans_as_one_machine_does(cluster):
    study = opdose_cli.load_study(
        KEHEALA,
        {
            "outcome.kind": "final",
            "design.horizon": 15,
            "costs": None,
            "pilot": None,
            "model.p": 0.5,
        },
    )
    remote = opdose_cli.pilot_plan(study, scheduler=cluster.scheduler_address)
    assert remote.rows() == opdose_cli.pilot_plan(study).rows()


@pytest.mark.parametrize("joins_late", [False, True])
def test_a_worker_with_another_numpy_is_refused(cluster, monkeypatch, joins_late):
    monkeypatch.setattr("numpy.__version__", "2.0.99")
    if joins_late:
        monkeypatch.setattr(cluster_module, "_check_workers", lambda client, versions: None)
    result = opdose("simulate", CONGESTED, "--scheduler", cluster.scheduler_address)
    assert result.code == 2
    assert re.search(r"worker tcp:\S+ has numpy \S+, and this machine has numpy 2.0.99", result.err)


def test_ctrl_c_frees_the_clusters_workers(cluster):
    from distributed import Client

    def interrupt(done, total):
        raise KeyboardInterrupt

    address = cluster.scheduler_address
    opdose_cli.simulate(opdose_cli.load_study(KEHEALA), scheduler=address)  # Loads the kernels.
    endless = opdose_cli.load_study(KEHEALA, {"design.treated": 2000, "design.horizon": 10**8})
    with pytest.raises(KeyboardInterrupt):
        opdose_cli.simulate(endless, scheduler=address, no_limit=True, progress=interrupt)
    with Client(address, set_as_default=False) as client:
        free = [client.submit(abs, -1, workers=[name], pure=False) for name in client.nthreads()]
        assert [future.result(timeout=60) for future in free] == [1, 1]


def test_a_cluster_gives_the_same_numbers_though_a_worker_dies(cluster):
    """The last to use the cluster, so that no other waits for the new worker."""
    study = opdose_cli.load_study(KEHEALA, {"simulation.replications": 6000})
    victim, killed = next(iter(cluster.workers.values())).process.process, []

    def kill_a_worker(done, total):
        if done > total / 5 and not killed:
            killed.append(victim.pid)
            os.kill(victim.pid, signal.SIGKILL)

    remote = opdose_cli.simulate(study, scheduler=cluster.scheduler_address, progress=kill_a_worker)
    assert killed
    assert remote.rows() == opdose_cli.simulate(study).rows()
