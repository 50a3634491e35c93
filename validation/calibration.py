"""Calibration and learned behavior against synthetic logs whose truth is known."""

import tempfile
from pathlib import Path

import numpy as np

import opdose_cli
from opdose_cli.simulation.learned_behavior import REPLAYED
from validation.logs import HABIT_LIFT, TYPES, habit_log, targeted_log, write_habit_trial, write_log

PILOTS = 300


def fit(path):
    table = opdose_cli.calibrate(opdose_cli.load_study({"log": {"file": str(path)}})).table
    return {row["quantity"]: row for row in table.rows()}


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        return _targeting(path) & _coverage(path) & _habit(path)


def _targeting(path):
    met = True
    for targeting in ("history", "type"):
        for smooth in (False, True):
            write_log(
                path, *targeted_log(np.random.default_rng(1), 1000, 90, 0.1, targeting, smooth)
            )
            found = fit(path)
            lift, raw = (found[name]["estimate"] for name in ("success", "raw_difference"))
            people = "a spread of people" if smooth else "two types"
            print(
                f"Targeting by {targeting}, {people}: lift {lift:.3f} for 0.1; raw difference "
                f"{raw:.3f}"
            )
            met &= abs(lift - 0.1) <= 0.02
    return met


def _coverage(path):
    rng = np.random.default_rng(2)
    write_log(path, *targeted_log(rng, 40_000, 60))
    large = fit(path)
    truth = {name: large[name]["estimate"] for name in ("lapse", "recovery", "outcome_sd")}
    well = np.divide(TYPES["recovery"], np.add(TYPES["lapse"], TYPES["recovery"]))
    truth |= {"success": 0.1, "control_share": well.mean(), "between_sd": well.std()}
    covered = dict.fromkeys(truth, 0)
    for _ in range(PILOTS):
        write_log(path, *targeted_log(rng, 50, 60))
        found = fit(path)
        for name, value in truth.items():
            covered[name] += found[name]["low"] <= value <= found[name]["high"]
    print(f"Coverage in {PILOTS} pilots of 50 people and 60 days:")
    print("  " + ", ".join(f"{name} {count / PILOTS:.1%}" for name, count in covered.items()))
    return min(covered.values()) >= 0.9 * PILOTS


def true_habit_effect(rng, capacity, people, days, trials):
    """Service starts on the last replayed day, as it does in the learned simulation."""
    arms = [
        np.mean(
            [habit_log(rng, people, days, offered, True, REPLAYED - 1)[0] for _ in range(trials)]
        )
        for offered in (capacity, 0)
    ]
    return arms[0] - arms[1]


def _habit(path):
    rng, met = np.random.default_rng(3), True
    write_habit_trial(path, rng, people=2000, days=90)
    design = {"servers": [4, 15, 60], "treated": 100, "horizon": 90}
    print(f"Habit: a log with 15 contacts a day for each 100 people, and a lift of {HABIT_LIFT}")
    for learner, trials in (("boosting", 300), ("forest", 100)):
        settings = {"behavior": "learned", "learner": learner, "replications": trials}
        study = opdose_cli.load_study(
            {"log": {"file": str(path)}, "design": design, "simulation": settings}
        )
        for row in opdose_cli.simulate(study).rows():
            truth = true_habit_effect(np.random.default_rng(4), row["servers"], 100, 90, 500)
            print(
                f"  {learner}, lift {row['lift']:.3f}, {row['servers']} contacts: effect "
                f"{row['effect']:.3f} for {truth:.3f}"
            )
            met &= abs(row["effect"] - truth) <= 0.02
    return met
