"""Simulated power: its error, whether that is stated honestly, and its course along a sweep.

The truth is a plain count of other trials. Draw 0 was used to mend the estimates. Of this one, a
single study was: it showed that a weak service can need more trials than were allowed.
"""

from itertools import count
from pathlib import Path

import numpy as np

import opdose_cli
from opdose_cli import InputError
from validation.formula_studies import formula_study
from validation.formulas import simulated
from validation.mixed_studies import pick, some
from validation.recommendations import random_study

CONFIGS = Path(__file__).parent.parent / "configs"
DRAW, STUDIES, TRIALS = 1, 112, 16_000
MOST_ERROR, MOST_FALL, MOST_SCORE = 0.005, 0.003, 1.25
"""The last is for the root mean square of the gaps, each over its own stated error."""
STAFF = np.array([0.4, 0.6, 0.8, 0.9, 1, 1.1, 1.25, 1.5, 2, 3])
"""Times the critical number."""
FEATURES = ("plain", "sites", "whole sites", "looks", "covariate", "arms", "workers")

SEEDS = 100
_SUMMARY = {"control_share": 0.7, "mean_lapse": 4, "outcome_sd": 0.27, "effect": 0.05}
_QUEUE = {
    "model": {"lapse": 0.3, "recovery": 0.1, "service_rate": 1, "success": 0.25},
    "design": {"horizon": 6, "start": "untreated", "servers": 12, "treated": 130},
}
FITTED = {
    "TB MATE": (CONFIGS / "tb-mate.yaml", {"design.servers": 1, "design.treated": 45}),
    "people who drift": (
        {
            "model": {"clock": "discrete", "service_rate": 8, "starts_lapsed": 0},
            "summary": _SUMMARY,
            "design": {"horizon": 15, "start": "untreated", "servers": 15, "treated": 450},
        },
        {},
    ),
    "workers, on the continuous clock": (_QUEUE, {"design.worker_icc": 0.03}),
    "workers, on the discrete": (_QUEUE, {"design.worker_icc": 0.03, "model.clock": "discrete"}),
}


def study_of(draw, number):
    """A simulated study near its ordinary size, its feature, and its critical staff."""
    feature = FEATURES[number // 16 % len(FEATURES)]
    for attempt in count():
        rng = np.random.default_rng([23, draw, number, attempt])
        # Some features need the discrete clock, and people who differ.
        config = random_study(rng, (number | 1) + 16 * (attempt - 1) if attempt else number)
        del config["costs"]
        config["test"] = {"method": "simulation"}
        if config["model"].get("clock") == "discrete":
            config["service"] = some(rng, 0.4, schedule="weekdays", min_gap=2, take_up=0.9)
        try:
            probe = {"design.servers": "unlimited", "design.treated": 100}
            row = opdose_cli.effect(opdose_cli.load_study(config, probe)).row(0)
            ordinary = 16 * (row["outcome_sd"] / row["effect"]) ** 2
            treated = 2 * round(np.clip(ordinary * rng.uniform(0.5, 1.4), 30, 400) / 2)
            config["design"] |= {"treated": treated}
            _add(feature, config, rng)
            return config, feature, _critical_staff(config)
        except (InputError, ZeroDivisionError):
            continue


def _add(feature, config, rng):
    design, test = config["design"], config["test"]
    if feature == "sites":
        design |= {"sites": pick(rng, 3, 6), "icc": 0.03} | some(rng, 0.5, site_size_cv=0.4)
    elif feature == "whole sites":
        design |= {"randomize": "sites", "sites": pick(rng, 8, 14, 20), "icc": 0.01}
        design |= some(rng, 0.4, site_size_cv=0.4)
    elif feature == "looks":
        design |= {"start": "untreated", "enrollment": 3 * design["horizon"]}
        test |= {"looks": pick(rng, 2, 3, 5), "spending": pick(rng, "pocock", "obrien-fleming")}
    elif feature == "covariate":
        test["covariate_r2"] = pick(rng, 0.05, 0.2)
    elif feature == "workers":
        design["worker_icc"] = 0.01
    elif feature == "arms":
        size = design.pop("treated")
        config["arms"] = [{"name": name, "treated": size, "servers": 1} for name in "ab"]
        test["multiplicity"] = pick(rng, "holm", "dunnett")


def _critical_staff(config):
    row = opdose_cli.effect(staffed(config, 1)).row(0)
    busy = opdose_cli.effect(staffed(config, 10**6)).row(0)["utilization"] * 10**6
    return max(busy, 0.01) * row["servers"]


def staffed(config, servers, **more):
    """With arms, the second keeps unlimited staff."""
    keys = {"design.servers": servers}
    if "arms" in config:
        keys = {"arms.1.servers": servers, "arms.2.servers": "unlimited"}
    return opdose_cli.load_study(config, keys | more)


def staff_for(config, multiples):
    discrete = config["model"].get("clock") == "discrete"
    return np.unique(np.round(multiples, 2).clip(0.01) if discrete else np.ceil(multiples)).tolist()


def gap(config, servers, trials=TRIALS):
    """Power less the count, and the errors of the two."""
    row = opdose_cli.power(study := staffed(config, servers)).row(0)
    counted = simulated(study, trials)
    return row["power"] - counted["power"][0], row["power_mcse"], counted["power_mcse"][0]


def falls(config, staff):
    """The most that power falls with more staff, and the most that it passes unlimited staff's."""
    powers = np.array([opdose_cli.power(staffed(config, n))["power"][0] for n in staff])
    unlimited = opdose_cli.power(staffed(config, "unlimited"))["power"][0]
    return (np.maximum.accumulate(powers) - powers).max(), powers.max() - unlimited


def _kind(config):
    stated = config["outcome"]["kind"] in ("binary", "continuous")
    return "stated" if stated else "from the states"


def errors_hold(draw=DRAW, numbers=range(STUDIES)):
    found = {}
    for number in numbers:
        config, feature, critical = study_of(draw, number)
        (servers,) = staff_for(config, critical * STAFF[[number % 7]])
        servers = max(servers, 6) if feature == "workers" else servers
        found.setdefault(_kind(config), []).append(own := gap(config, servers))
        if abs(own[0]) > 3 * np.hypot(*own[1:]):
            print(f"  study {number} ({feature}) is out by {own[0]:+.3f}: {config}", flush=True)
    met = True
    for kind, own in found.items():
        gaps, errors, of_count = np.transpose(own)
        score = np.sqrt(np.mean(gaps**2 / (errors**2 + of_count**2 + 1e-9)))
        own_error = np.sqrt(max(np.mean(gaps**2 - of_count**2), 0))
        print(
            f"{len(gaps)} outcomes {kind}: power_mcse at most {errors.max():.4f}; true error "
            f"{own_error:.4f}, stated {np.sqrt(np.mean(errors**2)):.4f}; gaps over their errors "
            f"{score:.2f}; largest gap {np.abs(gaps).max():.3f}",
            flush=True,
        )
        met &= errors.max() <= MOST_ERROR and score <= MOST_SCORE
    return met


def sweeps_hold(draw=DRAW, numbers=range(0, STUDIES, 3)):
    found = {}
    for number in numbers:
        config, feature, critical = study_of(draw, number)
        if feature == "workers":  # Uneven caseloads make their power truly saw-tooth.
            continue
        own = falls(config, staff_for(config, critical * STAFF))
        found.setdefault(config["model"].get("clock", "continuous"), []).append(own)
        if max(own) > MOST_FALL:
            print(f"  study {number} ({feature}) falls {own[0]:.4f}, passes {own[1]:.4f}: {config}")
    met = [_held(f"on the {clock} clock", own) for clock, own in found.items()]
    return all(met)


def formula_sweeps_hold(draw=DRAW, numbers=range(40)):
    """Method `welch`, where a count may take the formula's place part of the way along."""
    found = []
    for number in numbers:
        config = formula_study(draw, number)
        own = falls(config, staff_for(config, _critical_staff(config) * STAFF))
        found.append(own)
        if max(own) > MOST_FALL:
            print(f"  study {number} falls {own[0]:.4f}, passes {own[1]:.4f}: {config}", flush=True)
    return _held("by formula", found)


def _held(which, sweeps):
    fall, passing = np.transpose(sweeps)
    print(
        f"{len(fall)} sweeps {which}: {np.sum(fall > MOST_FALL)} fall by over {MOST_FALL}, at "
        f"most {fall.max():.4f}; {np.sum(passing > MOST_FALL)} pass unlimited staff by as much, at "
        f"most {passing.max():.4f}",
        flush=True,
    )
    return np.max(sweeps) <= MOST_FALL


def fits_hold():
    """Where rates, sites or workers are first fitted by simulation: the spread between seeds."""
    scores = []
    for name, (config, keys) in FITTED.items():
        for ask in (opdose_cli.power, opdose_cli.simulate):
            seeded = ({"simulation.seed": seed} for seed in range(SEEDS))
            rows = [ask(opdose_cli.load_study(config, keys | seed)).row(0) for seed in seeded]
            power, stated = np.array([[row["power"], row["power_mcse"]] for row in rows]).T
            spread, stated = power.std(ddof=1), np.sqrt(np.mean(stated**2))
            print(f"{name}, {ask.__name__}: SD {spread:.4f}, stated {stated:.4f}", flush=True)
            scores.append(spread / stated)
    return max(scores) <= MOST_SCORE


def main():
    return all([errors_hold(), fits_hold(), sweeps_hold(), formula_sweeps_hold()])
