"""Saved fits against synthetic logs of people who start well and fade."""

import tempfile
from pathlib import Path

import numpy as np

import opdose_cli
from validation.calibration import fit
from validation.logs import fading_log, targeted_log, write_log

PILOTS = 200
_SIMULATED = 200


def saved_study_errors(path, well, fitted):
    """Fit the first days of an unserved log, save the study, and simulate it over all the days.
    Gives its mean less the log's, and its variance over the log's."""
    write_log(path, well[:, :fitted], np.zeros(well.shape, bool))
    study = opdose_cli.load_study({"log": {"file": str(path)}, "model": {"success": 0.1}})
    opdose_cli.save_study(
        opdose_cli.calibrate(study).study, saved := Path(path).with_suffix(".yaml")
    )
    design = {"servers": 0, "treated": _SIMULATED, "horizon": well.shape[1]}
    changes = {f"design.{key}": value for key, value in design.items()}
    study = opdose_cli.load_study(saved, changes | {"simulation.replications": 200})
    row, outcomes = opdose_cli.simulate(study, jobs=1).row(0), well.mean(1)
    variance = row["welch_std_error"] ** 2 * _SIMULATED / 2
    return row["control_share"] - outcomes.mean(), variance / outcomes.var(ddof=1)


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        return _moments(path) & _coverage(path) & _false_signs(path)


def _moments(path):
    print("The saved study against 84-day logs: the range, in 5 logs, of its error in the mean and")
    print("its ratio of variances; fitted to all 84 days, and to the first 28")
    rng, met = np.random.default_rng(30), True
    for how in ("stops", "early", "lapsed", "slide"):
        for people in (50, 500):
            logs = [fading_log(rng, people, 84, how, lift=0)[0] for _ in range(5)]
            line = f"  {how:7}{people:4} people"
            for fitted in (84, 28):
                errors, ratios = np.transpose([saved_study_errors(path, w, fitted) for w in logs])
                line += f" | {min(errors):+.3f} to {max(errors):+.3f}, "
                line += f"{min(ratios):.2f} to {max(ratios):.2f}"
                if fitted == 84:
                    met &= max(abs(errors)) <= 0.025 and max(abs(ratios - 1)) <= 0.2
            print(line, flush=True)
    return met


def _coverage(path):
    rng, truth = np.random.default_rng(31), {"success": 0.1, "disengagement": 0.006}
    covered, found = dict.fromkeys(truth, 0), 0
    for _ in range(PILOTS):
        write_log(path, *fading_log(rng, 50, 60))
        rows = fit(path)
        found += rows["disengagement"]["estimate"] is not None
        for name, value in truth.items():
            covered[name] += (rows[name]["low"] or 0) <= value <= (rows[name]["high"] or 0)
    print(f"In {PILOTS} fading pilots of 50 people, disengagement is found in {found / PILOTS:.1%}")
    print("  Coverage: " + ", ".join(f"{k} {count / PILOTS:.1%}" for k, count in covered.items()))
    return min(covered.values()) >= 0.9 * PILOTS


def _false_signs(path):
    rng, signs = np.random.default_rng(32), dict.fromkeys(("starts_lapsed", "disengagement"), 0)
    for number in range(PILOTS):
        write_log(path, *targeted_log(rng, 50, 60, smooth=number % 2))
        rows = fit(path)
        for name in signs:
            signs[name] += rows[name]["estimate"] is not None
    print(f"In {PILOTS} pilots of 50 people who neither start well nor fade, the fit has:")
    print("  " + ", ".join(f"{name} in {count / PILOTS:.1%}" for name, count in signs.items()))
    return max(signs.values()) <= 0.05 * PILOTS
