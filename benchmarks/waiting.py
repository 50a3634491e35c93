"""How long a planner waits for a simulated plan, its report, and the first of them."""

import sys

import numpy as np

from benchmarks.measure import OPDOSE, PEERS, ROOT, report, run, side_by_side

TARGETS = {"weltel": 3, "camden": 5, "tb-mate": 5, "check-and-connect": 5, "keheala-study-2": 20}
"""In trials of the SimPy peer."""
PEER_TRIALS, SEEDS = 4, 7
PEER = [sys.executable, PEERS / "simpy_trial.py", PEER_TRIALS]


def measure(folder):
    for name, target in TARGETS.items():
        plan = [OPDOSE, "pilot-plan", ROOT / "configs" / f"{name}.yaml"]
        run(plan)  # Warms the kernels' cache.
        # The seed settles how many designs a search has to confirm.
        seeded = [[*plan, "--set", f"simulation.seed={seed}"] for seed in range(SEEDS)]
        seconds, simpy = np.median([side_by_side(each, PEER, rounds=1) for each in seeded], axis=0)
        in_trials = seconds / (simpy / PEER_TRIALS)
        report(
            f"plan in SimPy trials: {name}", in_trials, at_most=target, detail=f"{seconds:.1f} s"
        )

    for name in ("starter", "weltel"):
        study = ROOT / "configs" / f"{name}.yaml"
        written = [OPDOSE, "report", study, "-o", folder / "plan.html"]
        plan, whole = side_by_side([OPDOSE, "pilot-plan", study], written, rounds=3)
        report(f"{name}: report / plan", whole / plan, at_most=1.5, detail=f"{whole:.1f} s")

    for clock, name in (("discrete", "keheala"), ("continuous", "pilot-congested")):
        trial = [OPDOSE, "simulate", ROOT / "configs" / f"{name}.yaml"]
        with_cache = ["env", f"NUMBA_CACHE_DIR={folder / clock}", *trial]
        first, again, simpy = (run(command)[0] for command in (with_cache, with_cache, PEER))
        report(
            f"compiling for the {clock} clock, in SimPy trials",
            (first - again) / (simpy / PEER_TRIALS),
            at_most=5,
            detail=f"{first - again:.1f} s",
        )
