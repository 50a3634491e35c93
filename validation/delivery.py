"""What `calibrate` finds of the service's rules, in synthetic logs whose rules are known."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import opdose_cli
from validation.designs import REFERENCE
from validation.logs import habit_log, targeted_log, write_log

LOGS = 20
STUDY = REFERENCE | {"simulation": {"replications": 2}}
_ALL = {"schedule": "weekdays", "delay": 2, "min_gap": 3, "take_up": 0.6}
CASES = {
    "no rules": ({}, {}),
    "no rules, a long queue": ({}, {"treated": 400}),
    "by type, a long queue": ({"priority": "by-type"}, {"treated": 400}),
    "longest lapsed, a long queue": ({"priority": "longest-lapsed"}, {"treated": 400}),
    "weekdays": ({"schedule": "weekdays"}, {}),
    "half of Saturday": ({"schedule": [1, 1, 1, 1, 1, 0.5, 0]}, {}),
    "delay 3": ({"delay": 3}, {}),
    "min_gap 7": ({"min_gap": 7}, {"treated": 120}),
    "max_attempts 2": ({"max_attempts": 2}, {"treated": 120}),
    "take_up 0.6": ({"take_up": 0.6}, {}),
    "take_up 0.6, a long queue": ({"take_up": 0.6}, {"treated": 400}),
    "four rules": (_ALL, {"treated": 200}),
    "four rules, enrollment, dropout": (_ALL, {"treated": 300, "enrollment": 40, "dropout": 0.2}),
}
"""The service section, and changes to the design."""
_RULES = {"delay": 0, "min_gap": 1, "max_attempts": np.inf}


def simulate_log(path, service, design, seed=0, **sections):
    changes = {f"design.{key}": value for key, value in design.items()} | {"simulation.seed": seed}
    study = opdose_cli.load_study(STUDY | {"service": service} | sections, changes)
    opdose_cli.simulate(study, on_log=lambda log: pd.DataFrame(log).to_csv(path, index=False))
    return study


def calibrated(path, **sections):
    calibration = opdose_cli.calibrate(
        opdose_cli.load_study({"log": {"file": str(path)}} | sections)
    )
    return {row["quantity"]: row for row in calibration.table.rows()}, calibration


def has_the_rules_of(saved, truth):
    found, true = (study.service.rule_sets()[1] for study in (saved, truth))
    same_days = len(found.schedule) == len(true.schedule) and np.allclose(
        found.schedule, true.schedule, atol=0.2
    )
    same_take_up = bool(saved.service.take_up) == bool(truth.service.take_up)
    return same_days and same_take_up and all(vars(found)[k] == vars(true)[k] for k in _RULES)


def main():
    with tempfile.TemporaryDirectory() as folder:
        return _recovery(Path(folder) / "log.csv") & _nothing_invented(Path(folder) / "log.csv")


def _recovery(path):
    print(f"{LOGS} logs each: those with every rule right; then mean estimates (and coverage)")
    met = True
    for name, (service, design) in CASES.items():
        truth = {"capacity": 10, "success": 0.2, "take_up": service.get("take_up", 1)}
        right, found = 0, []
        for seed in range(LOGS):
            study = simulate_log(path, service, design, seed)
            rows, calibration = calibrated(path)
            right += has_the_rules_of(calibration.study, study)
            found.append([[rows[key][end] for end in ("estimate", "low", "high")] for key in truth])
        estimate, low, high = np.array(found, float).T
        true = np.array([*truth.values()])
        means = np.nanmean(estimate, axis=1)
        covered = ((true >= low.T) & (true <= high.T)).sum(0) / (~np.isnan(estimate)).sum(1)
        figures = zip(truth, means, covered, strict=True)
        print(
            f"  {name:32}{right:3}  " + ", ".join(f"{k} {m:.3f} ({c:.0%})" for k, m, c in figures)
        )
        noise = 2 * np.nanstd(estimate, axis=1, ddof=1) / np.sqrt(LOGS)
        near = dict(zip(truth, np.abs(means - true) <= 0.05 * true + noise, strict=True))
        if service.get("priority") == "by-type" and not near.pop("success"):
            print(
                "    Known, and not held to the target: this lift is too high (docs/estimation.md)"
            )
        met &= right >= 0.9 * LOGS and all(near.values())
    return met


def _nothing_invented(path):
    """Staff who favor some people, in logs made with no code from the package."""
    rng, met = np.random.default_rng(0), True
    makers = {
        "call by history": lambda people: targeted_log(rng, people, 60, targeting="history"),
        "call by type": lambda people: targeted_log(rng, people, 60, targeting="type"),
        "favor the worst week": lambda people: habit_log(rng, people, 60, people / 10),
    }
    for name, make in makers.items():
        invented = 0
        for people in np.resize([40, 300], LOGS):
            write_log(path, *make(people))
            invented += any(vars(calibrated(path)[1].study.service).values())
        print(f"Staff who {name}: a rule is saved from {invented} of {LOGS} logs")
        met &= invented <= 0.05 * LOGS
    return met
