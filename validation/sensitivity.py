"""Each row of `sensitivity` against `power` and `pilot-plan` with that figure set, and assurance
against the mean of `power` over other draws."""

from pathlib import Path

import numpy as np
from scipy.stats import qmc, triang

import opdose_cli
from opdose_cli.study.ranges import assumed

CONFIGS = Path(__file__).parent.parent / "configs"
CURE = {"kind": "binary", "control_rate": 0.45, "full_service_rate": 0.6}
PEOPLE = {"clock": "discrete", "lapse": 0.1, "recovery": 0.15, "success": 0.2, "service_rate": 6}
STUDIES = {
    **{
        name: CONFIGS / f"{name}.yaml"
        for name in (
            *("starter", "pilot-congested", "casework", "tutoring", "keheala"),
            *("six-month-program", "amsterdam-tutoring", "nurse-family-partnership"),
            *("beat-hf", "weltel"),
        )
    },
    "outcome alone, in sites": {
        "outcome": CURE,
        "design": {"randomize": "sites", "site_size": 20, "icc": 0.03, "dropout": 0.1},
        "test": {"covariate_r2": 0.2},
    },
    "arms with sessions": {
        "outcome": CURE,
        "arms": [{"name": "a"}, {"name": "b", "full_service_rate": 0.65}],
        "service": {"sessions": {"every": 2, "count": 8}},
        "model": {"service_rate": 8},
        "design": {"horizon": 26, "enrollment": 52},
    },
    "a simulated share of time": {
        "model": PEOPLE | {"between_sd": 0.2},
        "service": {"schedule": "weekdays", "take_up": 0.8},
        "design": {"horizon": 40, "start": "untreated", "dropout": 0.1},
        "staffing": {"step": 0.25},
    },
    "a threshold, with looks and costs": {
        "model": PEOPLE,
        "outcome": {"kind": "threshold", "at_least": 0.7},
        "design": {"horizon": 20, "enrollment": 40},
        "test": {"looks": 2},
        "costs": {"server": 20, "treated": 1, "control": 1},
    },
}
POWER, SIZE = 0.04, 0.15
"""What a simulated row is held to. The staff may also be a step off."""
RANGES = {
    "starter": {
        "summary.control_share": [0.5, 0.8],
        "summary.mean_lapse": [3, 12],
        "summary.effect": [0.06, 0.14],
        "model.service_rate": [10, 22],
        "design.dropout": [0, 0.3],
        "design.worker_icc": [0, 0.02],
    },
    "arms with sessions": {"arms.2.full_service_rate": [0.55, 0.7], "model.service_rate": [5, 10]},
    "beat-hf": {"model.service_rate": [5, 14], "model.lapse": [0.015, 0.06]},
    "a simulated share of time": {"model.success": [0.1, 0.3], "service.take_up": [0.5, 0.9]},
}


def recommended(plan):
    return [row for row in plan.rows() if row["recommended"] == "yes"]


def as_design(rows):
    """The settings that give a plan's trial to `power`."""
    owners = [f"arms.{n + 1}" for n in range(len(rows))] if len(rows) > 1 else ["design"]
    sizes = {
        f"{owner}.{name}": row[name]
        for owner, row in zip(owners, rows, strict=True)
        for name in ("servers", "treated")
    }
    return sizes | {"design.control": rows[0]["control"]}


def gaps(source, ranges=None):
    """For each row: whether either side was simulated, and how far apart they are in power, and in
    people and staff as shares. A step of staff is let off where that is so, and with costs
    the cost then stands for both."""
    study = opdose_cli.load_study(source, {"ranges": ranges})
    design = as_design(recommended(opdose_cli.pilot_plan(opdose_cli.load_study(source))))
    for row in opdose_cli.sensitivity(study).rows():
        settings = dict(each.split("=") for each in row["settings"].split())
        precise = {"simulation.replications": 5000}
        power = opdose_cli.power(opdose_cli.load_study(source, settings | design | precise))
        plan = recommended(opdose_cli.pilot_plan(opdose_cli.load_study(source, settings)))
        simulated = "simulation" in (row["method"], *power["method"], *(r["method"] for r in plan))
        if not plan or row["treated"] is None:
            yield row, simulated, *[0 if not plan and row["treated"] is None else np.inf] * 3
            continue
        in_power = abs(row["power"] - power["power"].min())
        staff = sum(arm["servers"] for arm in plan)
        people = sum(arm["treated"] for arm in plan) + plan[0]["control"]
        if simulated and study.costs:  # Very different designs cost nearly the same.
            yield row, simulated, in_power, abs(row["cost"] / plan[0]["cost"] - 1), 0
            continue
        off = 0 if row["servers"] == staff else abs(row["servers"] - staff)
        yield (
            row,
            simulated,
            in_power,
            abs((row["treated"] + row["control"]) / people - 1),
            max(off - simulated * study.staffing.step, 0) / staff,
        )


def brute_force(source, ranges, design, draws):
    """Each arm's mean power, over scrambled Sobol points put through SciPy's triangular laws."""
    study, points = opdose_cli.load_study(source), qmc.Sobol(len(ranges), seed=0).random(draws)
    laws = [
        triang((assumed(study, key)[0] - low) / (high - low), low, high - low)
        for key, (low, high) in ranges.items()
    ]
    powers, fixed = [], design | {"simulation.replications": 100}
    for point in points:
        drawn = {key: law.ppf(at) for key, law, at in zip(ranges, laws, point, strict=True)}
        powers.append(opdose_cli.power(opdose_cli.load_study(source, drawn | fixed))["power"])
    return np.mean(powers, 0)


def _rows_agree(name):
    found, met = list(gaps(STUDIES[name])), True
    for simulated, limits in ((False, (1e-6, 0, 0)), (True, (POWER, SIZE, SIZE))):
        if own := [each for each in found if each[1] == simulated]:
            power, people, staff = np.max([each[2:] for each in own], axis=0)
            print(
                f"  {name}, {len(own)} {'simulated' if simulated else 'formula'} rows: at most "
                f"{power:.3f} in power, {people:.1%} in people, {staff:.1%} in staff",
                flush=True,
            )
            for row, _, *off in own:
                if (np.array(off) > limits).any():
                    met = False
                    print(f"    MISSED: {row['settings']}, by {np.round(off, 3)}")
    return met


def _assurance_agrees(name):
    study = opdose_cli.load_study(
        STUDIES[name], {"ranges": RANGES[name], "simulation.replications": 6000}
    )
    rows = recommended(opdose_cli.pilot_plan(study))
    simulated = study.test.method == "simulation"
    mean = brute_force(STUDIES[name], RANGES[name], as_design(rows), 64 if simulated else 256)
    own = np.array([row["assurance"] for row in rows])
    print(f"  {name}: assurance {own.round(3)}, by brute force {mean.round(3)}", flush=True)
    return bool((abs(own - mean) <= (0.025 if simulated else 0.005)).all())


def main():
    return all([*map(_rows_agree, STUDIES), *map(_assurance_agrees, RANGES)])
