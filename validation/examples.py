"""Every example of `opdose init` has a plan that reaches its target, and the largest give their
expected results."""

import time
from pathlib import Path

import opdose_cli
from opdose_cli.commands.starting import EXAMPLES
from validation.any_study import run

CONFIGS = Path(__file__).parent.parent / "configs"
LARGE = [
    CONFIGS / "expected" / f"{name}.power.json"
    for name in ("camden", "check-and-connect", "keheala-study-2", "tb-mate")
]
"""Simulations too long for the tests, which check the other expected results."""


def main():
    met = True
    for name in EXAMPLES:
        study, began = opdose_cli.load_study(CONFIGS / f"{name}.yaml"), time.monotonic()
        plan = opdose_cli.pilot_plan(study)
        power = min(plan["power"][plan["recommended"] == "yes"], default=0)
        print(f"  {name}: {power:.1%} power, planned in {time.monotonic() - began:.0f} s")
        met &= power >= study.test.target_power
    code, said = run("check", *map(str, LARGE))
    print(said)
    return met and code == 0
