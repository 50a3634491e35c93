"""The kernels against the plain simulator, on seeded random studies."""

import random

import numpy as np
import pytest
import reference
from pytest import approx

import opdose_cli
from opdose_cli.study.service import PRIORITIES

TRIALS = 400
OUTCOMES = [
    {"kind": "share"},
    {"kind": "threshold", "at_least": 0.6},
    {"kind": "final"},
    {"kind": "no-gap", "gap": 3},
]


def random_config(seed):
    rng, discrete = random.Random(seed), seed % 3 > 0

    def rates():
        return {"lapse": rng.uniform(0.1, 0.4), "recovery": rng.uniform(0.05, 0.4)}

    model = rates() | {"service_rate": rng.uniform(1, 2), "success": rng.uniform(0.3, 0.6)}
    people = rng.choice(["alike", "between_sd", "types"])
    if people == "between_sd":
        model["between_sd"] = 0.2
    elif people == "types":
        model["types"] = [rates() | {"share": 0.6}, rates() | {"share": 0.4, "success": 0.1}]
    design = {"servers": rng.randint(1, 3), "treated": 14, "control": 9, "horizon": 12}
    design |= rng.choice([{"start": "untreated"}, {"enrollment": 9}])
    design |= rng.choice([{}, {"dropout": 0.4}, {"dropout": 0.2, "control_dropout": 0.5}])
    if discrete:
        model["clock"] = "discrete"
        model |= rng.choice([{}, {"disengagement": 0.04}, {"starts_lapsed": 0.1}])
    outcome = OUTCOMES[seed % 4] | {"dropouts": rng.choice(["observed", "excluded", "failed"])}
    return {"model": model, "design": design, "outcome": outcome}


def assert_same_mean(plain, ours, name):
    plain = np.asarray(plain, float)
    plain, ours = plain[~np.isnan(plain)], ours[~np.isnan(ours)]
    # A few outliers among squared deviations raise both the mean and its error.
    error = np.sqrt(max(ours.var(), plain.var()) / len(plain) + ours.var() / len(ours))
    assert ours.mean() == approx(plain.mean(), abs=4 * error + 1e-9), name


def compare(config):
    blocks, rng = [], random.Random(0)
    study = opdose_cli.load_study(config, {"simulation.replications": 4000})
    row = opdose_cli.simulate(study, on_trials=blocks.append, jobs=1).row(0)
    for name, treated in (("control_mean", False), ("treated_mean", True)):
        trials = [reference.arm(config, treated, rng) for _ in range(TRIALS)]
        outcomes = np.array([[p.outcome(config) for p in people] for people in trials], float)
        plain = np.ma.masked_invalid(outcomes).mean(1).filled(np.nan)
        ours = np.concatenate([block[name] for block in blocks])
        assert_same_mean(plain, ours, name)
        centre = np.nanmean(ours)
        assert_same_mean((plain - centre) ** 2, (ours - centre) ** 2, f"variance of {name}")
    for name, total in (("contacts", "contacts"), ("mean_lapsed", "lapsed_time")):
        plain = np.array([sum(getattr(p, total) for p in people) for people in trials])
        plain = plain / row["duration"]
        assert row[name] == approx(plain.mean(), abs=4.2 * plain.std() / np.sqrt(TRIALS)), name
    return row, trials


def dosage(trials):
    """And its relative error."""
    served, lapsed = np.array([[(p.served, p.lapsed_time) for p in own] for own in trials]).sum(1).T
    share = served.sum() / lapsed.sum()
    return share, np.linalg.norm(served - share * lapsed) / served.sum()


@pytest.mark.parametrize("seed", range(24))
def test_a_random_study(seed):
    compare(random_config(seed))


@pytest.mark.parametrize("seed", range(30))
def test_a_random_combination_of_rules(seed):
    config, rng = random_config(3 * seed + 1), random.Random(-seed)
    config["model"] = {k: v for k, v in config["model"].items() if k != "between_sd"} | {
        "types": [
            {"share": 0.5, "lapse": 0.2, "recovery": 0.05},
            {"share": 0.5, "lapse": 0.3, "recovery": 0.5},
        ]
    }
    rules = {
        "schedule": rng.choice(["weekdays", [1, 0.25, 0]]),
        "delay": rng.randint(1, 3),
        "min_gap": rng.randint(2, 4),
        "max_attempts": rng.randint(1, 3),
        "take_up": 0.6,
        "automated": {"lapse": 0.6, "recovery": 1.5},
        "check_ins": {"every": 3, "protection": 0.7} | rng.choice([{}, {"lasts": 5}, {"lasts": 1}]),
    }
    config["service"] = dict(rng.sample(sorted(rules.items()), rng.randint(1, 5)))
    config["service"]["priority"] = PRIORITIES[seed % 4]
    config["design"]["servers"] = rng.choice([0.75, 1.5, 3])
    if "enrollment" in config["design"]:
        config["design"]["enrollment_shape"] = [1, 0, 4]
    if seed % 5 < 2:
        config["service"]["queue"] = ("site", "server")[seed % 5]
        config["design"] |= {"treated": 12} | ({} if seed % 5 else {"sites": 4})
    row, trials = compare(config)
    unreached = np.array(
        [np.mean([person.contacts == 0 for person in people]) for people in trials]
    )
    assert row["never_contacted"] == approx(
        unreached.mean(), abs=4.2 * unreached.std() / np.sqrt(TRIALS)
    )
    while (found := dosage(trials))[1] > 0.06 / 4.2:  # Rare contacts need more trials.
        trials += [reference.arm(config, True, rng) for _ in range(TRIALS // 2)]
    assert row["dosage"] == approx(found[0], rel=0.06)


def test_people_who_lapse_together_queue_in_random_order():
    """Everyone lapses at once, so who is reached must not go by their number."""
    model = {"clock": "discrete", "lapse": 1, "recovery": 0, "success": 0, "starts_lapsed": 0}
    design = {"servers": 50, "treated": 400, "horizon": 2}
    logs = []
    opdose_cli.simulate(
        opdose_cli.load_study(
            {"model": model, "design": design, "simulation": {"replications": 2}}
        ),
        on_log=logs.append,
    )
    reached = logs[0]["participant"][logs[0]["served"] == 1]
    assert reached.mean() == approx(200, abs=4 * 115 / np.sqrt(len(reached)))
