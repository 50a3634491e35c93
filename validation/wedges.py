"""Stepped wedges: power, false positives and plans against simulated trials, and `analyze` against
R's lme4.

Draws 0 to 2 were used to find where the formula is rough. This one was not.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import opdose_cli
from validation.formulas import ALLOWED, ERRORS, compare, simulated
from validation.mixed_studies import pick, some
from validation.r import figures_from, has_r

DRAW, STUDIES, PLANS, TRIALS = 3, 81, 24, 5000
SHORTFALL, LIMIT, TOLERANCE = 0.015, 1.2, 1e-6
LAYOUTS = ((2, 6), (3, 6), (6, 6), (4, 8), (3, 12), (4, 16), (6, 18), (10, 20), (5, 30))
"""Steps and sites."""
SERVICES = (
    {"service": {"caseload": 20, "duration": 8}},
    {
        "service": {"sessions": {"every": 2, "count": 4, "attendance": 0.8}},
        "model": {"service_rate": 10},
    },
    {
        "model": {
            "clock": "discrete",
            "lapse": 0.15,
            "recovery": 0.2,
            "success": 0.2,
            "service_rate": 12,
        }
    },
)


def wedge_study(draw, number):
    """The outcome alone, with an effect that gives a telling power."""
    rng = np.random.default_rng([24, 4, draw, number])
    steps, sites = LAYOUTS[number % len(LAYOUTS)]
    design = {"steps": steps, "sites": sites, "icc": pick(rng, 0, 0.005, 0.03, 0.1, 0.3)}
    design |= {"treated": pick(rng, 2, 5, 12, 30) * sites * (steps + 1) // 2, "horizon": 12}
    design |= some(rng, 0.4, cluster_autocorrelation=pick(rng, 0.3, 0.8), dropout=0.25)
    outcome = {"kind": "continuous", "sd": 1, "full_service_difference": pick(rng, -1, 1)}
    if rng.random() < 0.5:
        rate = pick(rng, 0.1, 0.3, 0.5, 0.8)
        outcome = {"kind": "binary", "control_rate": rate, "full_service_rate": 1 * (rate < 0.4)}
    test = some(rng, 0.2, sides=1) | {"target_power": pick(rng, 0.6, 0.8, 0.9)}
    config = {"outcome": outcome, "design": design, "test": test}
    row = opdose_cli.mde(opdose_cli.load_study(config)).row(0)
    for key in outcome.keys() & row.keys() - {"control_rate", "sd"}:
        outcome[key] = outcome[key] if row[key] is None else round(row[key], 3)
    return config


def without_effect(config):
    outcome = config["outcome"]
    if outcome["kind"] == "binary":
        rate = outcome["control_rate"]
        return {"outcome.full_service_rate": rate + 1e-9 * (outcome["full_service_rate"] - rate)}
    return {"outcome.full_service_difference": 1e-9 * outcome["full_service_difference"]}


def formulas_hold(draw=DRAW, numbers=range(STUDIES)):
    found = []
    for number in numbers:
        gap, error, counted = compare(config := wedge_study(draw, number), TRIALS)
        null = simulated(opdose_cli.load_study(config, without_effect(config)), TRIALS)
        found.append(
            (gap, error, counted, rate := null["power"][0] / 0.05, config["design"]["sites"])
        )
        if abs(gap) > max(ALLOWED, 3 * error) or rate > LIMIT:
            print(f"  study {number}: out by {gap:+.3f}, {rate:.2f} α: {config}", flush=True)
    gaps, errors, counted, rates, sites = np.transpose(found)
    print(
        f"{len(gaps)} wedges, {counted.sum():.0f} of them by simulation: the gaps in power have a "
        f"root mean square of {np.sqrt(np.mean(gaps**2)):.4f}, of which chance gives "
        f"{np.sqrt(np.mean(errors**2)):.4f}, and the largest is {np.abs(gaps).max():.3f}. False "
        f"positives are at most {rates.max():.2f} α; with 6 sites, {rates[sites == 6].max():.2f} α",
        flush=True,
    )
    return (np.abs(gaps) <= ALLOWED + ERRORS * errors).all() and rates.max() <= LIMIT


def plans_hold(draw=DRAW, numbers=range(PLANS)):
    """With staff who may fall behind. Half choose their people, and half their sites."""
    gaps = []
    for number in numbers:
        config = wedge_study(draw, 1000 + number) | SERVICES[number // 2 % len(SERVICES)]
        design = config["design"] | {"enrollment": 4 * (config["design"]["steps"] + 1)}
        size = 2 * design.pop("treated") // design["sites"]
        if number % 2:
            design |= {"site_size": size}
            del design["sites"]
        config |= {"design": design, "costs": {"server": 40, "treated": 1, "control": 1}}
        rows = opdose_cli.pilot_plan(opdose_cli.load_study(config)).rows()
        for row in (row for row in rows if row["recommended"] == "yes"):
            sizes = {f"design.{name}": row[name] for name in ("servers", "treated")}
            power = simulated(opdose_cli.load_study(config, sizes), TRIALS)["power"][0]
            gaps.append(power - config["test"]["target_power"])
    print(
        f"{len(gaps)} cheapest wedges with staff: fresh power less the target {min(gaps):+.3f} to "
        f"{max(gaps):+.3f}, median {np.median(gaps):+.3f}",
        flush=True,
    )
    return min(gaps) >= -SHORTFALL


def trial(seed):
    """Synthetic, with unequal and empty cells, and some outcomes unknown."""
    rng = np.random.default_rng([24, 5, seed])
    site, period = np.indices((9, 5)).reshape(2, -1)
    level = (
        rng.normal(0, 0.4 * (seed % 3), 9)[site] + rng.normal(0, 0.3 * (seed % 2), 45) + period / 4
    )
    cell = np.repeat(np.arange(45), rng.integers(0, 12, 45))
    arm = 1 * (period > site % 4)[cell]
    score = (100 + level[cell] + 0.4 * arm + rng.normal(size=len(cell))).round(2)
    columns = {"site": site[cell], "wedge_period": period[cell] + 1, "arm": arm}
    columns["outcome"] = np.where(rng.random(len(cell)) < 0.1, np.nan, score)
    return pd.DataFrame({"participant": np.arange(len(cell)), **columns}).sample(
        frac=1, random_state=0
    )


def ours(path, lasting):
    design = {"steps": 4, "cluster_autocorrelation": lasting}
    config = {"outcome": {"kind": "continuous"}, "design": design, "log": {"file": str(path)}}
    rows = opdose_cli.analyze(opdose_cli.load_study(config)).rows()
    found = {row["quantity"]: row["estimate"] for row in rows}
    return [found[name] for name in ("effect", "std_error", "p_value")]


_IN_R = """
library(lme4); d <- read.csv("trial.csv")
fit <- function(formula) {
  control <- lmerControl("bobyqa", optCtrl = list(rhobeg = 0.1, rhoend = 1e-12))
  found <- coef(summary(suppressMessages(lmer(formula, d, control = control))))["arm", ]
  cat(sprintf("%.17g", c(found[1:2], 2 * pt(-abs(found[3]), 7))), "\\n")
}
fit(outcome ~ arm + factor(wedge_period) + (1 | site))
fit(outcome ~ arm + factor(wedge_period) + (1 | site) + (1 | site:wedge_period))
"""


def agrees_with_r(seeds=range(12)):
    if not has_r("lme4"):
        return False
    gaps = []
    with tempfile.TemporaryDirectory() as folder:
        for seed in seeds:
            trial(seed).to_csv(path := Path(folder) / "trial.csv", index=False)
            in_r = figures_from(Path(folder), [_IN_R])
            gaps.append(np.abs(np.subtract([ours(path, 1), ours(path, 0.8)], in_r)).max())
    print(f"{2 * len(gaps)} analyses are within {max(gaps):.1e} of lme4", flush=True)
    return max(gaps) <= TOLERANCE


def main():
    return all([agrees_with_r(), formulas_hold(), plans_hold()])
