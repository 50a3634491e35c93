"""Seeded random studies on which method `welch` is compared with simulation.

Most draws are kept only if predicted power is from 0.1 to 0.95, where an error would show.
"""

import numpy as np

import opdose_cli
from opdose_cli.grid import expand
from opdose_cli.model.fluid import critical_ratio

KEHEALA = {
    "clock": "discrete",
    "success": 0.07455,
    "types": [
        {"share": 0.304, "lapse": 0.0795, "recovery": 0.616},
        {"share": 0.428, "lapse": 0.0743, "recovery": 0.0155},
        {"share": 0.268, "lapse": 0.708, "recovery": 0.0958},
    ],
}
REFERENCE = {
    "model": {
        "clock": "discrete",
        "service_rate": 10,
        "success": 0.2,
        "types": [
            {"share": 0.65, "lapse": 0.04, "recovery": 0.4},
            {"share": 0.35, "lapse": 0.15, "recovery": 0.08},
        ],
    },
    "design": {"horizon": 84, "start": "untreated", "servers": 1, "treated": 80},
}
"""A study for which a separate simulator gave effects good to 0.002, and powers to 0.01."""


def configs(count, seed, staggered):
    """`count` configs; with `staggered`, each has enrollment or dropout or both."""
    rng = np.random.default_rng([seed, staggered])
    found = []
    while len(found) < count:
        model = random_model(rng, len(found))
        config = {
            "model": model,
            "design": _design(rng, model, staggered),
            "test": {"method": "welch"},
        }
        if rng.random() < 0.15:
            config["test"] |= {
                "sides": int(rng.choice([1, 2])),
                "alpha": float(rng.choice([0.01, 0.1])),
            }
        power = opdose_cli.power(opdose_cli.load_study(config))["power"][0]
        if 0.1 < power < 0.95 or rng.random() < 0.1:
            found.append(config)
    return found


def log_uniform(rng, low, high):
    return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3g}")


def random_model(rng, index):
    if index % 10 == 0:
        return KEHEALA
    discrete = index % 2 == 1
    top = 0.5 if discrete else 1.0

    def rates():
        return {"lapse": log_uniform(rng, 0.02, top), "recovery": log_uniform(rng, 0.02, top)}

    model = rates() | {
        "clock": "discrete" if discrete else "continuous",
        "service_rate": log_uniform(rng, 0.5, 8),
        "success": log_uniform(rng, 0.02, 0.8),
    }
    kind = rng.integers(3)
    if kind == 1:
        widest = np.sqrt(model["lapse"] * model["recovery"]) / (model["lapse"] + model["recovery"])
        model["between_sd"] = round(float(widest * rng.uniform(0.15, 0.7)), 3)
    elif kind == 2:
        shares = rng.dirichlet(np.full(rng.integers(2, 5), 3.0))
        model["types"] = [rates() | {"share": float(share)} for share in shares]
        if rng.random() < 0.4:
            model["types"][0]["success"] = log_uniform(rng, 0.02, 0.8)
    return model


def _design(rng, model, staggered):
    treated = round(log_uniform(rng, 10, 2000))
    ratio = rng.choice([1, 1, 1, 0.5, 2, 3])
    design = {
        "treated": treated,
        "control": int(np.clip(treated * ratio, 10, 2000)),
        "horizon": round(log_uniform(rng, 3, 365)),
        "start": str(rng.choice(["steady", "untreated"])),
    }
    if staggered:
        which = rng.integers(4)
        if which > 0:
            design["enrollment"] = max(round(design["horizon"] * log_uniform(rng, 0.1, 6)), 1)
            design["start"] = "untreated"
        if which < 2:
            design["dropout"] = round(float(rng.uniform(0.05, 0.6)), 2)
    one = expand(opdose_cli.load_study({"model": model, "design": design})).designs
    load = log_uniform(rng, 0.6, 1.6) if rng.random() < 0.4 else log_uniform(rng, 0.4, 15)
    return design | {"servers": max(round((one.peak_caseload / critical_ratio(one))[0] / load), 1)}
