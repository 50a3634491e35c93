"""Trials whose workers differ: power, false positives and plans, against simulated trials.

Draws 0 to 5 were used to mend the formulas and the searches. Of this one, a single plan was: it
showed that small sites need counting.
"""

from copy import deepcopy
from itertools import count

import numpy as np

import opdose_cli
from opdose_cli import InputError
from validation import formula_studies
from validation.formulas import ALLOWED, ERRORS, compare, simulated
from validation.mixed_studies import pick, some
from validation.recommendations import fresh_power, random_study

DRAW, STUDIES, PLANS, OF_THE_STATES, TRIALS = 6, 150, 60, 8, 8000
SHORTFALL, LIMIT, MOST_PEOPLE = 0.015, 1.2, 20_000


def stated_study(draw, number):
    """One of `formula_studies` with a stated outcome, and with workers."""
    for attempt in count():
        rng = np.random.default_rng([22, draw, number, attempt])
        study = formula_studies._features(rng)
        design, arms = study["design"], study.get("arms", [study["design"]])
        if study["outcome"]["kind"] == "share":
            continue
        design["worker_icc"] = pick(rng, 0.01, 0.02, 0.05, 0.1, 0.2)
        for arm in arms:
            arm["servers"] = pick(rng, 3, 5, 6, 8, 12, 20, 30, 60)
        if "clock" in study["model"] and "icc" in design:
            study["service"] = some(rng, 0.5, queue=pick(rng, "site", "server"))
            del study["test"]["method"]
        try:
            plain = study | {"service": {}, "test": study["test"] | {"method": "welch"}}
            if found := formula_studies._with_an_effect(rng, plain):
                return study | {"outcome": found["outcome"]}
        except InputError:
            continue


def without_effect(config):
    outcome = deepcopy(config["outcome"])
    if outcome["kind"] == "continuous":
        outcome["full_service_difference"] *= 1e-9
    else:  # It keeps its direction.
        rate = outcome["control_rate"]
        outcome["full_service_rate"] = rate + 1e-9 * (outcome["full_service_rate"] - rate)
    return config | {"outcome": outcome}


def check_plan(config, trials=TRIALS):
    """For the recommended trial: its weakest arm's fresh power less the target, its power as
    reported, and its false positives over α. None if there is no such trial, or it is too large to
    simulate so often."""
    plan = opdose_cli.pilot_plan(opdose_cli.load_study(config))
    if not (rows := [row for row in plan.rows() if row["recommended"] == "yes"]):
        return None
    if rows[0]["control"] + sum(row["treated"] for row in rows) > MOST_PEOPLE:
        return None
    sizes = {"design.control": rows[0]["control"], "design.control_ratio": None}
    if "arms" not in config:
        sizes["design.treated_sites"] = rows[0].get("treated_sites")
    for number, row in enumerate(rows, 1):
        section = f"arms.{number}" if "arms" in config else "design"
        sizes |= {f"{section}.{name}": row[name] for name in ("servers", "treated")}
    real, null = (
        simulated(opdose_cli.load_study(each, sizes), trials)
        for each in (config, without_effect(config))
    )
    rate = null.get("power_any", null["power"])[0] / config["test"].get("alpha", 0.05)
    return real["power"].min() - 0.8, min(row["power"] for row in rows), rate


def formulas_hold():
    configs = [stated_study(DRAW, number) for number in range(STUDIES)]
    gaps, errors, _ = map(np.array, zip(*map(compare, configs), strict=True))
    missed = np.abs(gaps) > ALLOWED + ERRORS * errors
    print(
        f"Power in {STUDIES} studies: {missed.sum()} missed; the gaps have a root mean square of "
        f"{np.sqrt(np.mean(gaps**2)):.4f}, of which chance gives "
        f"{np.sqrt(np.mean(errors**2)):.4f}, "
        f"and the largest is {np.abs(gaps).max():.3f}"
    )
    for number in np.flatnonzero(missed):
        print(f"  study {number} is out by {gaps[number]:+.3f}: {configs[number]}")
    return not missed.any()


def plans_hold():
    found, met = [], True
    for number in range(PLANS):
        config = stated_study(DRAW, STUDIES + number)
        if number % 3 == 0:
            config["costs"] = {"server": 30, "treated": 1, "control": 1}
        if result := check_plan(config):
            found.append(result)
            # α's own Monte Carlo error, three times over.
            room = 3 / np.sqrt(config["test"].get("alpha", 0.05) * TRIALS)
            if result[0] < -SHORTFALL or result[2] > LIMIT + room:
                met = False
                print(f"  power {result[0]:+.3f}, false positives {result[2]:.2f}α: {config}")
    gaps, _, rates = np.transpose(found)
    print(
        f"{len(found)} plans of {PLANS} studies: fresh power less the target {gaps.min():+.3f} to "
        f"{gaps.max():+.3f}, median {np.median(gaps):+.3f}; false positives {rates.mean():.2f}α on "
        f"average, and at most {rates.max():.2f}α"
    )
    return met


def plans_from_the_states_hold():
    rng, gaps, kinds = np.random.default_rng([22, DRAW]), [], (0, 1, 4, 7, 8, 5, 6, 2)
    for index in kinds[:OF_THE_STATES]:
        config = random_study(rng, index)
        config["design"]["worker_icc"] = 0.02
        try:
            rows = opdose_cli.pilot_plan(opdose_cli.load_study(config)).rows()
        except InputError as error:
            print(f"  refused: {error}")
            continue
        gaps += [fresh_power(config, row, TRIALS) - config["test"]["target_power"] for row in rows]
    print(
        f"{len(gaps)} designs with outcomes from the states: fresh power less the target "
        f"{min(gaps):+.3f} to {max(gaps):+.3f}"
    )
    return min(gaps) >= -SHORTFALL


def main():
    return all([formulas_hold(), plans_hold(), plans_from_the_states_hold()])
