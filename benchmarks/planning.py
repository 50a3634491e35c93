"""The analytic commands."""

import sys

import numpy as np

from benchmarks.measure import OPDOSE, PEERS, ROOT, report, run, side_by_side

PAPER, KEHEALA = ROOT / "configs/pilot-congested.yaml", ROOT / "configs/keheala.yaml"


def measure(folder):
    imports = [sys.executable, "-c", "import numpy, typer, yaml, rich.table, rich.console"]
    plan, welch = [OPDOSE, "pilot-plan", PAPER], [OPDOSE, "pilot-plan", KEHEALA]
    enrolled = [*welch, "--set", "design.enrollment=180"]
    run(welch)
    by_rate = [*welch, "--set", "design.enrollment_rate=1"]
    starter = [OPDOSE, "pilot-plan", ROOT / "configs/starter.yaml"]
    base, clt, first, costed, rolling, paced = side_by_side(
        imports, plan, starter, welch, enrolled, by_rate, rounds=15
    )
    report("pilot-plan / importing its libraries", clt / base, at_most=1.2, detail=f"{clt:.2f} s")
    report("the starter's / the same", first / base, at_most=2.5, detail=f"{first:.2f} s")
    report(
        "Keheala plan with costs / paper's plan", costed / clt, at_most=5, detail=f"{costed:.2f} s"
    )
    report("... with enrollment / without", rolling / costed, at_most=3, detail=f"{rolling:.2f} s")
    report(
        "... with a recruitment rate / without", paced / costed, at_most=3, detail=f"{paced:.2f} s"
    )

    power = [OPDOSE, "power", PAPER]
    billion = [*power, "--servers", 380_952_381, "--treated", 10**9]
    small, large = side_by_side(power, billion, rounds=15)
    report("a billion people at the threshold / 25 people", large / small, at_most=2)

    ours, theirs = folder / "ours.csv", folder / "theirs.csv"
    grid = [*power, "--servers", "1..100", "--treated", "1..1000", "-o", ours]
    quick, direct = side_by_side(grid, [sys.executable, PEERS / "direct_grid.py", theirs], rounds=5)
    found = np.genfromtxt(ours, delimiter=",", names=True)["power"]
    np.testing.assert_allclose(found, np.loadtxt(theirs, delimiter=",")[:, -1], rtol=1e-8)
    report(
        "direct recursion / 100 x 1,000 grid to CSV",
        direct / quick,
        at_least=10,
        detail=f"{quick:.2f} s",
    )
    for command in ("power", "effect"):
        seconds, memory = run(
            [OPDOSE, command, PAPER, "--servers", "1..1000", "--treated", "1..1000", "-o", ours]
        )
        report(f"million-row {command} grid, MB", memory, at_most=500, detail=f"{seconds:.1f} s")
