"""Every example of `opdose init` has a plan that reaches its target."""

import time
from pathlib import Path

import opdose_cli
from opdose_cli.commands.starting import EXAMPLES

CONFIGS = Path(__file__).parent.parent / "configs"


def main():
    met = True
    for name in EXAMPLES:
        study, began = opdose_cli.load_study(CONFIGS / f"{name}.yaml"), time.monotonic()
        plan = opdose_cli.pilot_plan(study)
        power = min(plan["power"][plan["recommended"] == "yes"], default=0)
        print(f"  {name}: {power:.1%} power, planned in {time.monotonic() - began:.0f} s")
        met &= power >= study.test.target_power
    return met
