"""Timing whole processes side by side, and reporting the ratios."""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parent.parent
PEERS = ROOT / "benchmarks" / "peers"
OPDOSE = Path(sys.executable).with_name("opdose")


def run(command):
    """Seconds and peak megabytes."""
    began = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(list(map(str, command)), **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"Failed: {' '.join(map(str, command))}")
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - began, usage.ru_maxrss * unit / 1e6


def side_by_side(*commands, rounds):
    """Each command's median seconds. They take turns, so a busy moment hits them all."""
    times = [[run(command)[0] for command in commands] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def report(what, value, *, at_most=None, at_least=None, detail=""):
    met = value <= at_most if at_least is None else value >= at_least
    target = f"<= {at_most:g}" if at_least is None else f">= {at_least:g}"
    shown = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    print(f"{what:<52}{shown:>7}  {target:<9}{'ok' if met else 'MISSED':<7}{detail}", flush=True)
