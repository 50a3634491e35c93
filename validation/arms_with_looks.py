"""With several arms, interim looks and no effect, some arm is rejected at most 1.2α of the time."""

from itertools import product

import opdose_cli

TRIALS = 40_000
STUDY = {
    "model": {"clock": "discrete", "lapse": 0.1, "recovery": 0.15, "success": 0.2},
    "outcome": {"kind": "continuous", "sd": 1, "full_service_difference": 0.5},
    "design": {"horizon": 12, "enrollment": 200},
    "simulation": {"replications": TRIALS},
}


def main():
    highest = 0
    for multiplicity in ("dunnett", "holm", "bonferroni"):
        rates = []
        for count, spending in product((2, 4, 8), ("obrien-fleming", "pocock")):
            arms = [{"name": f"arm {n}", "treated": 80, "servers": 0} for n in range(count)]
            test = {"looks": 4, "spending": spending, "multiplicity": multiplicity}
            study = opdose_cli.load_study(STUDY | {"arms": arms, "test": test})
            rates.append(opdose_cli.power(study)["power_any"][0])
        print(f"  {multiplicity}: family-wise rate from {min(rates):.4f} to {max(rates):.4f}")
        highest = max(highest, *rates)
    return highest <= 1.2 * 0.05
