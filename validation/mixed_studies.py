"""Seeded random studies that draw on all the features together. They are small, so as to be quick.

Each is a parameter file's contents. Nearly all are valid; a few combinations are rightly refused.
"""

import numpy as np


def mixed_study(seed):
    rng = np.random.default_rng([19, seed])
    discrete = rng.random() < 0.8
    study = {
        "time_unit": "week",
        "model": _model(rng, discrete),
        "outcome": _outcome(rng),
        "design": _design(rng, discrete),
        "test": _test(rng),
        "simulation": {"replications": 60, "seed": seed},
    }
    if discrete and rng.random() < 0.35:
        study["service"] = _service(rng)
    if discrete and rng.random() < 0.2:
        study["staffing"] = pick(rng, {"step": 0.5}, {"min_dosage": 0.9}, {"gamma": 0})
    if rng.random() < 0.3:
        study["costs"] = _costs(rng)
    if rng.random() < 0.2:
        study["rollout"] = {"servers": 3, "participants": 120}
    for add, chance in ((_add_arms, 0.4), (_add_sites, 0.3), (_add_looks, 0.2)):
        if rng.random() < chance:
            add(rng, study)
    if rng.random() < 0.2:
        study["pilot"] = {"servers": 1, "treated": 20}
    if "lapse" in study["model"] and "between_sd" not in study["model"]:
        pick(rng, _add_uncertainty, _add_summary, lambda *_: None)(rng, study)
    return study


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def some(rng, chance, **keys):
    return {key: value for key, value in keys.items() if rng.random() < chance}


def _model(rng, discrete):
    model = {"success": pick(rng, 0.3, 0.45, 0.6), "service_rate": pick(rng, 3, 6, 12)}
    if discrete:
        model |= {"clock": "discrete"} | some(rng, 0.08, starts_lapsed=0.2, disengagement=0.01)
    if rng.random() < 0.3:
        steady, fragile = {"lapse": 0.1, "recovery": 0.35}, {"lapse": 0.3, "recovery": 0.1}
        return model | {"types": [steady | {"share": 0.6}, fragile | {"share": 0.4}]}
    rates = {"lapse": pick(rng, 0.15, 0.3), "recovery": pick(rng, 0.1, 0.25)}
    return model | rates | some(rng, 0.5, between_sd=0.2)


def _outcome(rng):
    outcome = pick(
        rng,
        {"kind": "share"},
        {"kind": "share"},
        {"kind": "threshold", "at_least": 0.6},
        {"kind": "final"},
        {"kind": "no-gap", "gap": 3},
        {"kind": "binary", "control_rate": 0.35, "full_service_rate": 0.65},
        {"kind": "binary", "control_rate": 0.4, "full_service_rate": 0.15},
        {"kind": "continuous", "sd": 8, "full_service_difference": 5},
        {"kind": "continuous", "sd": 1, "full_service_difference": -0.7},
    )
    rules = ["observed", "excluded"] + ([] if outcome["kind"] == "continuous" else ["failed"])
    return outcome | some(rng, 0.25, dropouts=pick(rng, *rules), name="the <endpoint>")


def _design(rng, discrete):
    design = {
        "horizon": pick(rng, 8, 12),
        "servers": pick(rng, 0, 1, 2, 4, 8, "unlimited", 1.5 if discrete else 3),
        "treated": pick(rng, 20, 60, 120),
    }
    design |= pick(rng, {}, {"start": "untreated"}, {"enrollment": 24}, {"enrollment_rate": 5})
    design |= pick(rng, {}, {}, {}, {"control_ratio": 1.5}, {"control": 80})
    return design | some(rng, 0.25, dropout=0.15) | some(rng, 0.05, control_dropout=0.2)


def _test(rng):
    test = some(rng, 0.15, sides=1, alpha=0.1, target_power=0.7, covariate_r2=0.1)
    return test | some(rng, 0.05, method="simulation")


def _service(rng):
    return some(
        rng,
        0.25,
        schedule=pick(rng, "weekdays", [1, 0.5]),
        delay=1,
        min_gap=2,
        max_attempts=3,
        priority=pick(rng, "longest-lapsed", "newest-lapsed"),
        take_up=0.8,
        automated={"lapse": 0.6},
        check_ins={"every": 4, "protection": 0.3},
        queue="server",
    )


def _costs(rng):
    costs = {pick(rng, "server", "server_time"): 5, "treated": 2, "control": 1}
    costs |= some(rng, 0.4, budget=pick(rng, 150, 1000), allocation="fixed")
    return costs | some(rng, 0.15, max_servers=6, max_participants=400, min_arm=30)


def _add_arms(rng, study):
    sizes = {key: study["design"].pop(key) for key in ("servers", "treated")}
    study["arms"] = [{"name": "first"} | sizes]
    for name in ("second", "third")[: pick(rng, 1, 1, 2)]:
        arm = {"name": name, "servers": pick(rng, 2, 6), "treated": pick(rng, 40, 60)}
        study["arms"].append(arm | some(rng, 0.5, success=0.7))
    if study["model"].get("clock") and rng.random() < 0.2:
        study["arms"][0] |= {"servers": 0, "success": 0, "service": {"automated": {"lapse": 0.3}}}
    study["test"]["multiplicity"] = pick(rng, "dunnett", "holm", "holm", "bonferroni", "none")


def _add_sites(rng, study):
    design, stated = study["design"], study["outcome"]["kind"] in ("binary", "continuous")
    design |= pick(rng, {"sites": 16}, {"site_size": 10}) | some(rng, 0.3, site_size_cv=0.3)
    design["icc"] = 0.02 if stated or "between_sd" in study["model"] else 0
    if rng.random() < 0.5:
        design["randomize"] = "sites"
        if "costs" in study and rng.random() < 0.6:  # The plan chooses the sites' size.
            study["costs"]["site"] = 10
            design.pop("sites" if "sites" in design else "site_size")


def _add_looks(rng, study):
    if "enrollment_rate" not in study["design"]:
        study["design"] |= {"enrollment": 36, "start": "untreated"}
    study["test"] |= pick(rng, {"looks": 2, "futility": 0}, {"looks": 3, "spending": "pocock"})


def _add_uncertainty(rng, study):
    fit = {"share": 1} | {key: study["model"][key] for key in ("lapse", "recovery", "success")}
    draws = [fit | {"success": round(fit["success"] * part, 3)} for part in (0.7, 1, 1.2)]
    study["uncertainty"] = {"around": fit, "draws": draws}
    study["test"] |= some(rng, 0.6, target_assurance=0.75)


def _add_summary(rng, study):
    for key in ("lapse", "recovery", "success"):
        del study["model"][key]
    study["summary"] = {"control_share": 0.5, "mean_lapse": 4, "effect": 0.15}
