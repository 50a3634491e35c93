"""Counts and times to an event: power, false positives and plans, against simulated trials.

Draws 0 to 2 were used to find where the formulas are rough. One plan of this one showed a test that
rejected too often, and led to a rule on small arms.
"""

from copy import deepcopy
from itertools import count

import numpy as np

import opdose_cli
from opdose_cli import InputError
from validation.formulas import powers_hold, simulated
from validation.mixed_studies import pick, some

DRAW, STUDIES, PLANS, TRIALS = 3, 192, 80, 6000
SHORTFALL, LIMIT, MOST_PEOPLE = 0.015, 1.2, 4000
RECOUNT = 60_000
"""Trials for a figure that is near its limit or past it, so that chance does not decide."""
FEATURES = (
    "plain",
    "plain",
    "sites",
    "whole sites",
    "workers",
    "workers at sites",
    "arms",
    "looks",
)


def ratio_study(draw, number):
    """At a size where its power is telling."""
    for attempt in count():
        rng = np.random.default_rng([24, draw, number, attempt])
        config = _features(rng, FEATURES[number // 2 % len(FEATURES)], is_count=number % 2)
        try:
            plain = deepcopy(config) | {"test": config["test"] | {"looks": 1}}
            plain.pop("arms", None)
            plain["design"].pop("servers", None)
            rows = opdose_cli.pilot_plan(opdose_cli.load_study(plain)).rows()
        except InputError:
            continue
        if (people := rows[-1]["treated"]) and people + rows[-1]["control"] < MOST_PEOPLE:
            people = max(round(people * rng.uniform(0.6, 1.2)), config["design"].get("sites", 4))
            for arm in config.get("arms", [config["design"]]):
                arm["treated"] = people
            return config


def _features(rng, feature, is_count):
    outcome = {"full_service_ratio": pick(rng, 0.3, 0.5, 0.6, 0.7, 0.7, 0.8, 1.3, 1.6, 2.2)}
    if is_count:
        outcome |= {"kind": "count", "control_mean": pick(rng, 0.2, 0.6, 1.2, 4, 15)}
        outcome |= {"dispersion": pick(rng, 0, 0.3, 0.8, 2)} | some(rng, 0.2, dropouts="excluded")
    else:
        outcome |= {"kind": "time-to-event", "control_rate": pick(rng, 0.1, 0.25, 0.4, 0.6, 0.9)}
    design = {"horizon": pick(rng, 6, 26)} | some(rng, 0.4, dropout=pick(rng, 0.1, 0.4))
    design |= some(rng, 0.3, control_ratio=pick(rng, 0.5, 1.5, 3))
    test = some(rng, 0.2, sides=1, alpha=0.01)
    config = {"outcome": outcome, "design": design, "test": test}
    config["model"] = some(rng, 0.4, clock="discrete")
    config["service"] = some(rng, 0.3, take_up=pick(rng, 0.5, 0.8))
    if is_count:
        test |= some(rng, 0.25, covariate_r2=pick(rng, 0.1, 0.3))
    if feature in ("sites", "workers at sites"):
        design |= {"sites": pick(rng, 3, 8, 20), "icc": pick(rng, 0, 0.03, 0.1)}
        design |= some(rng, 0.4, site_size_cv=0.5)
    if feature == "whole sites":
        design |= {"randomize": "sites", "sites": pick(rng, 12, 20, 40, 80)}
        design |= {"icc": pick(rng, 0.005, 0.02, 0.06)} | some(rng, 0.4, site_size_cv=0.5)
    if feature.startswith("workers"):
        design |= {"worker_icc": pick(rng, 0.01, 0.04), "servers": pick(rng, 7, 12, 30)}
    if feature == "arms":
        config["arms"] = [{"name": "a"}, {"name": "b"}]
        test["multiplicity"] = pick(rng, "holm", "dunnett")
    if feature == "looks":
        design["enrollment"] = design["horizon"] * pick(rng, 1, 3)
        test |= {"looks": pick(rng, 2, 4), "spending": pick(rng, "pocock", "obrien-fleming")}
    return config


def formulas_hold(draw=DRAW, numbers=range(STUDIES)):
    return powers_hold([ratio_study(draw, number) for number in numbers], TRIALS)


def as_planned(config):
    """The recommended design's fresh power less the target, and its false positives over α."""
    config = deepcopy(config)
    config["costs"] = {"treated": 4, "control": 1} | some_staff(config)
    rows = opdose_cli.pilot_plan(study := opdose_cli.load_study(config)).rows()
    if not (chosen := [row for row in rows if row["recommended"] == "yes"]):
        return None
    config["design"].pop("control_ratio", None)
    config["design"] |= {"control": chosen[0]["control"]}
    if "treated_sites" in chosen[0]:
        config["design"]["treated_sites"] = chosen[0]["treated_sites"]
    for arm, row in zip(config.get("arms", [config["design"]]), chosen, strict=True):
        arm |= {"treated": row["treated"], "servers": row["servers"]}
    target, alpha = study.test.target_power, study.test.alpha
    planned = opdose_cli.load_study(config)
    power = simulated(planned, TRIALS)["power"].min()
    if power < target - SHORTFALL / 2:
        power = simulated(planned, RECOUNT)["power"].min()
    ratio = 1 + 1e-9 * (config["outcome"]["full_service_ratio"] - 1)
    no_effect = opdose_cli.load_study(config, {"outcome.full_service_ratio": ratio})
    name = "power_any" if study.arms else "power"
    null = simulated(no_effect, 2 * TRIALS)
    if null[name][0] + null[f"{name}_mcse"][0] > LIMIT * alpha:
        null = simulated(no_effect, RECOUNT)
    return power - target, null[name][0] / alpha


def some_staff(config):
    return {"server": 20} if "worker_icc" in config["design"] else {}


def plans_hold(draw=DRAW, numbers=range(PLANS)):
    found = []
    for number in numbers:
        if own := as_planned(config := ratio_study(draw, 1000 + number)):
            found.append(own)
            if own[0] < -SHORTFALL or own[1] > LIMIT:
                print(f"  plan {number}: power {own[0]:+.3f}, {own[1]:.2f} α: {config}", flush=True)
    gaps, rates = np.transpose(found)
    print(
        f"{len(gaps)} cheapest designs: fresh power less the target {gaps.min():+.3f} to "
        f"{gaps.max():+.3f}, median {np.median(gaps):+.3f}; false positives {rates.mean():.2f} α "
        f"on average, and at most {rates.max():.2f} α"
    )
    return gaps.min() >= -SHORTFALL and rates.max() <= LIMIT


def main():
    return all([formulas_hold(), plans_hold()])
