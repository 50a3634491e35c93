"""What a second Dask worker adds."""

from distributed import LocalCluster

from benchmarks.measure import OPDOSE, ROOT, report, run, side_by_side

TRIAL = [OPDOSE, "simulate", ROOT / "configs/main-figure.yaml", "--servers", 40, "--treated", 100]
TRIAL += ["--horizon", 180]


def _on(cluster, trials):
    where = ["--scheduler", cluster.scheduler_address]
    return [*TRIAL, *where, "--set", f"simulation.replications={trials}"]


def measure(folder):
    here = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=1, **here) as one, LocalCluster(n_workers=2, **here) as two:
        for cluster in (one, two):
            run(_on(cluster, 500))  # The workers load the kernels.
        alone, together = side_by_side(_on(one, 6000), _on(two, 6000), rounds=3)
    report("two Dask workers / one", alone / together, at_least=1.7, detail=f"{together:.1f} s")
