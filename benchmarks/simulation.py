"""The simulator."""

import sys
import timeit

import numpy as np

import opdose_cli
from benchmarks.measure import OPDOSE, PEERS, ROOT, report, run, side_by_side
from opdose_cli.study.service import PRIORITIES

KEHEALA, FIGURE = ROOT / "configs/keheala.yaml", ROOT / "configs/main-figure.yaml"
EVERY_RULE = {
    "service": {
        "schedule": "weekdays",
        "delay": 1,
        "min_gap": 2,
        "max_attempts": 30,
        "priority": "longest-lapsed",
        "take_up": 0.9,
        "automated": {"lapse": 0.9},
        "check_ins": {"every": 7, "protection": 0.3},
    },
    "model.disengagement": 0.001,
}
NURSES = ROOT / "configs/nurse-family-partnership.yaml"
BY_CHANCE = ["--set", "design.dropout=20%", "--set", "service.sessions.attendance=80%"]
TIMETABLES = {
    "daily tutoring": [ROOT / "configs/amsterdam-tutoring.yaml"],
    "6,000 over four years": [NURSES],
    "... with dropout and absence": [NURSES, *BY_CHANCE],
    "calls and alerts": [ROOT / "configs/beat-hf.yaml"],
}
TRIALS, PEER_TRIALS = 10_000, 8


def measure_timetables():
    plans = [[OPDOSE, "pilot-plan", *study] for study in TIMETABLES.values()]
    for plan in plans:
        run(plan)
    peer = [sys.executable, PEERS / "simpy_trial.py", PEER_TRIALS]
    *times, simpy = side_by_side(*plans, peer, rounds=5)
    for name, seconds in zip(TIMETABLES, times, strict=True):
        in_trials = seconds / (simpy / PEER_TRIALS)
        report(f"plan in SimPy trials: {name}", in_trials, at_most=2, detail=f"{seconds:.2f} s")


def measure(folder):
    measure_timetables()
    trial = [OPDOSE, "simulate", FIGURE, "--servers", 40, "--treated", 100, "--horizon", 180]
    run(trial)  # Warms the kernels' cache.
    ours = [*trial, "--set", f"simulation.replications={TRIALS}", "--jobs"]
    peer = [sys.executable, PEERS / "simpy_trial.py", PEER_TRIALS]
    two, one, simpy = side_by_side([*ours, 2], [*ours, 1], peer, rounds=3)
    speed = (TRIALS / two) / (PEER_TRIALS / simpy)
    report(
        "trials a second on two cores / SimPy's",
        speed,
        at_least=2000,
        detail=f"{TRIALS / two:,.0f} a second",
    )
    report("two cores / one", one / two, at_least=1.7)

    plan = [OPDOSE, "pilot-plan", KEHEALA, "--set", "test.method=simulation"]
    run(plan)
    (planning,) = side_by_side(plan, rounds=3)
    in_trials = planning / (simpy / PEER_TRIALS)
    report(
        "pilot-plan by simulation, in SimPy trials",
        in_trials,
        at_most=20,
        detail=f"{planning:.1f} s",
    )

    draws, rng = np.empty(100_000), np.random.default_rng()
    uniform = min(timeit.repeat(lambda: rng.random(out=draws), number=100, repeat=5)) / 1e7
    usual = _seconds(KEHEALA, 20, 100, 180, 2000)
    period = usual / (200 * 180)
    report(
        "discrete person-period / NumPy uniform draw",
        period / uniform,
        at_most=4,
        detail=f"{period * 1e9:.1f} ns",
    )
    ruled = _seconds(KEHEALA, 20, 100, 180, 2000, EVERY_RULE) / (200 * 180)
    report("... with every service rule / with none", ruled / period, at_most=4)
    plain = _seconds(KEHEALA, 20, 400, 180, 500)
    for randomize in ("people", "sites"):
        sited = {"design.sites": 40, "design.randomize": randomize, "design.icc": 0.05}
        adjusted = _seconds(KEHEALA, 20, 400, 180, 500, sited | {"test.covariate_r2": 0.3})
        report(
            f"40 sites and a covariate, {randomize} randomized / none", adjusted / plain, at_most=2
        )
    for priority in PRIORITIES:
        rules = EVERY_RULE | {"service.priority": priority}
        few, many = (_seconds(KEHEALA, n / 10, n, 180, 50_000 // n, rules) for n in (500, 5000))
        report(f"{priority}: time at 10 times the people", many / few, at_most=12)
    for clock, file, servers in (("discrete", KEHEALA, 20), ("continuous", FIGURE, 40)):
        usual = _seconds(file, servers, 100, 180, 1000)
        for what, size in (
            ("people", (10 * servers, 1000, 180)),
            ("horizon", (servers, 100, 1800)),
        ):
            report(
                f"{clock}: time at 10 times the {what}",
                _seconds(file, *size, 100) / usual,
                at_most=12,
            )

    small = [OPDOSE, "simulate", KEHEALA, "--treated", 10, "--horizon", 20, "--set"]
    few, many = (
        run([*small, f"simulation.replications={count}"])[1] for count in (20_000, 2_000_000)
    )
    report("memory at 100 times the replications", many / few, at_most=1.1, detail=f"{many:.0f} MB")
    sited = [OPDOSE, "simulate", KEHEALA, "--horizon", 20, "--set", "simulation.replications=50"]
    for setting in ("randomize=sites", "icc=0.05", "site_size=10"):
        sited += ["--set", f"design.{setting}"]
    few, many = (run([*sited, "--treated", 5 * sites])[1] for sites in (200, 2000))
    report("memory with 2,000 sites / 200", many / few, at_most=10, detail=f"{many:.0f} MB")


def _seconds(file, servers, treated, horizon, trials, changes=None):
    """For one trial on one core, statistics included."""
    design = {"servers": servers, "treated": treated, "horizon": horizon}
    changes = {"design": design, "simulation.replications": trials} | (changes or {})
    study = opdose_cli.load_study(file, changes)
    return (
        min(timeit.repeat(lambda: opdose_cli.simulate(study, jobs=1), number=1, repeat=4)) / trials
    )
