"""The false-positive rate of recommended designs, by simulating them with no staff."""

import numpy as np

import opdose_cli
from validation.designs import log_uniform
from validation.recommendations import fresh_power, random_outcome

STUDIES, NULL_TRIALS = 100, 40_000
KINDS = (
    "share",
    "share",
    "share",
    "share",
    "binary",
    "threshold",
    "share",
    "continuous",
    "no-gap",
    "final",
)


def random_study(rng, index):
    """Control shares go up to 0.95, and a server costs up to 100 people."""
    kind = KINDS[index % len(KINDS)]
    while True:
        share, pace = rng.uniform(rng.choice([0.2, 0.75]), 0.95), log_uniform(rng, 0.03, 0.8)
        model = {
            "clock": str(rng.choice(["discrete", "continuous"])),
            "lapse": pace * (1 - share),
            "recovery": pace * share,
            "service_rate": log_uniform(rng, 0.3, 4),
            "success": log_uniform(rng, 0.1, 0.9),
            "between_sd": rng.uniform(0.2, 0.8) * np.sqrt(share * (1 - share)),
        }
        horizon, treated = round(log_uniform(rng, 10, 90)), log_uniform(rng, 1, 10)
        config = {
            "model": model,
            "design": {
                "horizon": horizon,
                "start": "untreated",
                "dropout": rng.choice([0, 0, 0.2]),
            },
            "outcome": random_outcome(rng, kind, horizon),
            "test": {"sides": int(rng.choice([1, 2, 2, 2])), "method": "simulation"},
            "costs": {"server": log_uniform(rng, 1, 100), "treated": treated, "control": 1},
        }
        if kind in ("share", "binary", "continuous") and index % 20:
            del config["test"]["method"]
        probe = {
            "design.servers": "unlimited",
            "design.treated": 100,
            "simulation.replications": 100,
        }
        row = opdose_cli.effect(opdose_cli.load_study(config, probe)).row(0)
        if row["effect"] and 16 * (row["outcome_sd"] / row["effect"]) ** 2 < 250:
            return config


def check(config, trials=NULL_TRIALS):
    """The recommended row, and its rate in simulation."""
    row = opdose_cli.pilot_plan(opdose_cli.load_study(config)).rows()[-1]
    assert row["recommended"] == "yes", config
    return row, fresh_power(config, row | {"servers": 0}, trials)


def main():
    rng, found = np.random.default_rng(25), []
    for index in range(STUDIES):
        config = random_study(rng, index)
        row, rate = check(config)
        found.append((rate, row["false_positive_rate"], min(row["treated"], row["control"])))
        if rate > 0.06:
            print(
                f"  {rate:.4f} for a stated {found[-1][1]:.4f}, with {row['treated']} and "
                f"{row['control']}"
            )
            print(f"    {config}", flush=True)
    rates, stated, fewest = np.array(found).T
    error = np.sqrt(0.06 * 0.94 / NULL_TRIALS)
    print(
        f"False positives at α = 0.05: {STUDIES} recommended designs, Monte Carlo error {error:.4f}"
    )
    print(f"  {np.sum(rates > 0.06)} over 0.06; largest {rates.max():.4f}, mean {rates.mean():.4f}")
    print(
        f"  over the stated rate by at most {(rates - stated).max():.4f}; smallest arm "
        f"{fewest.min():.0f}"
    )
    return rates.max() <= 0.06 + 2 * error
