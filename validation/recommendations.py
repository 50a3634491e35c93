"""Plans by simulation: their power on fresh trials, and their cost beside method `welch`'s."""

import numpy as np
from scipy.special import ndtri

import opdose_cli
from validation.designs import log_uniform, random_model

STUDIES, FRESH_TRIALS = 50, 20_000
KINDS = ("share", "share", "threshold", "final", "no-gap", "binary", "continuous", "share")


def random_study(rng, index):
    """One whose trial has from 15 to 400 an arm by an ordinary calculator."""
    while True:
        model, horizon = random_model(rng, index), round(log_uniform(rng, 8, 120))
        design = {"horizon": horizon, "start": str(rng.choice(["steady", "untreated"]))}
        if rng.random() < 0.3:
            design |= {
                "start": "untreated",
                "enrollment": round(horizon * log_uniform(rng, 0.3, 3)),
            }
        if rng.random() < 0.3:
            design["dropout"] = round(rng.uniform(0.05, 0.3), 2)
        config = {
            "model": model,
            "design": design,
            "outcome": random_outcome(rng, KINDS[index // 2 % len(KINDS)], horizon),
            "test": {"target_power": float(rng.choice([0.8, 0.8, 0.9]))},
            "costs": {"server": log_uniform(rng, 1, 100), "treated": 1, "control": 1},
            "simulation": {"seed": index},
        }
        probe = {
            "design.servers": "unlimited",
            "design.treated": 100,
            "simulation.replications": 100,
        }
        row = opdose_cli.effect(opdose_cli.load_study(config, probe)).row(0)
        if row["effect"] and 15 < 16 * (row["outcome_sd"] / row["effect"]) ** 2 < 400:
            return config


def random_outcome(rng, kind, horizon):
    rate = round(rng.uniform(0.1, 0.7), 2)
    keys = {
        "threshold": {"at_least": round(rng.uniform(0.4, 0.9), 2)},
        "no-gap": {"gap": max(round(horizon * rng.uniform(0.1, 0.4)), 1)},
        "binary": {"control_rate": rate, "full_service_rate": rate * rng.choice([0.6, 1.35])},
        "continuous": {
            "sd": 10,
            "full_service_difference": rng.choice([-1, 1]) * rng.uniform(2, 7),
        },
    }
    return {"kind": kind} | keys.get(kind, {})


def fresh_power(config, row, trials, **changes):
    sizes = {f"design.{name}": row[name] for name in ("servers", "treated", "control")}
    settings = {"simulation.replications": trials, "simulation.seed": 10**6} | changes
    return opdose_cli.simulate(opdose_cli.load_study(config, sizes | settings))["power"][0]


def check(config, trials=FRESH_TRIALS):
    """Each searched design's fresh power less the target; and the cheapest one's cost over that of
    `welch`'s, with the fresh power of that less the target, where `welch` applies."""
    target = config["test"]["target_power"]
    plan = opdose_cli.pilot_plan(opdose_cli.load_study(config, {"test.method": "simulation"}))
    rows = {row["policy"]: row for row in plan.rows()}
    gaps = [
        fresh_power(config, rows[name], trials) - target for name in ("square-root", "cheapest")
    ]
    if config["outcome"]["kind"] not in ("share", "binary", "continuous"):
        return gaps, np.nan, np.nan
    formula = opdose_cli.pilot_plan(opdose_cli.load_study(config, {"test.method": "welch"})).rows()[
        -1
    ]
    return (
        gaps,
        rows["cheapest"]["cost"] / formula["cost"],
        fresh_power(config, formula, trials) - target,
    )


def _to_make_up(target, gap):
    """About what it multiplies a trial's cost by, to make up a shortfall in power."""
    wanted, found = ndtri(0.975) + ndtri([target, target + np.fmin(gap, 0)])
    return (wanted / found) ** 2


def main():
    rng, gaps, raw, ratios = np.random.default_rng(26), [], [], []
    for index in range(STUDIES):
        config = random_study(rng, index)
        own, ratio, formula_gap = check(config)
        gaps += own
        raw.append(ratio)
        ratios.append(ratio := ratio / _to_make_up(config["test"]["target_power"], formula_gap))
        if min(own) < -0.015 or abs(ratio - 1) > 0.05:
            print(
                f"  power {min(own):+.3f}; cost {ratio:.3f} of welch's, whose power is "
                f"{formula_gap:+.3f}"
            )
            print(f"    {config}", flush=True)
    gaps, ratios = np.array(gaps), np.array(ratios)[~np.isnan(ratios)]
    print(f"Plans by simulation: {STUDIES} studies, {len(gaps)} designs")
    print(
        f"  fresh power less the target: {gaps.min():+.3f} to {gaps.max():+.3f}, mean "
        f"{gaps.mean():+.3f}"
    )
    print(
        f"  cost over welch's: {np.sum(np.abs(ratios - 1) <= 0.05)} of {len(ratios)} within 5%, "
        f"{ratios.min():.3f} to {ratios.max():.3f}, mean {ratios.mean():.3f}; at most "
        f"{np.nanmax(raw):.3f} if welch's shortfalls in power are not made up"
    )
    return gaps.min() >= -0.015 and np.abs(ratios - 1).max() <= 0.05
