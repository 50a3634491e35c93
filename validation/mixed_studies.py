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


def timetabled_study(seed):
    """The same mixtures, with a caseload or sessions; or with the outcome alone."""
    rng, study = np.random.default_rng([21, seed]), mixed_study(seed)
    kind = pick(rng, "alone", "caseload", "sessions", "sessions", "with lapses")
    study["design"].pop("start", None)
    study.get("staffing", {}).pop("gamma", None)
    service = study.setdefault("service", {})
    if kind != "with lapses" or rng.random() < 0.6:
        if study["outcome"]["kind"] not in ("binary", "continuous"):
            study["outcome"] = {"kind": "binary", "control_rate": 0.6, "full_service_rate": 0.3}
        if kind in ("sessions", "with lapses"):
            service["sessions"] = sessions(rng) | some(rng, kind != "sessions", share_of_effect=0.5)
    if kind != "alone":
        service |= some(rng, 0.5 if "sessions" in service else 1, caseload=pick(rng, 8, 15))
    if kind == "with lapses":
        study["model"]["clock"] = "discrete"
        for arm in study.get("arms", ()) if "sessions" in service else ():
            arm.pop("success", None)
            arm.pop("service", None)
        return study
    return _without_lapses(rng, study, kind)


def worker_study(seed):
    """Either of those, with workers who differ."""
    rng = np.random.default_rng([22, seed])
    study = pick(rng, mixed_study, timetabled_study)(seed)
    study["design"]["worker_icc"] = pick(rng, 0.02, 0.05)
    for arm in study.get("arms", [study["design"]]):
        if arm.get("servers") != 0 and ("servers" not in arm or rng.random() < 0.7):
            arm["servers"] = pick(rng, 6, 10)
    return study


def ratio_study(seed):
    """Any of those, with a count or a time to an event."""
    rng = np.random.default_rng([24, seed])
    study = pick(rng, mixed_study, timetabled_study, timetabled_study, worker_study)(seed)
    kept = {key: study["outcome"][key] for key in study["outcome"].keys() & {"name", "half_dose"}}
    count = {"kind": "count", "control_mean": 2, "dispersion": 1.5}
    outcome = pick(rng, count, {"kind": "time-to-event", "control_rate": 0.6})
    study["outcome"] = kept | outcome | {"full_service_ratio": pick(rng, 0.4, 0.5, 2)}
    study["design"].pop("run_in", None)
    for key in ("covariate_r2", "site_r2") if outcome is not count else ():
        study["test"].pop(key, None)
    for arm in study.get("arms", ()):
        if arm.pop("full_service_rate", None) or arm.pop("full_service_difference", None):
            arm["full_service_ratio"] = study["outcome"]["full_service_ratio"] ** 0.8
    return study


def wedge_study(seed):
    """Any of the services, in a stepped wedge."""
    rng = np.random.default_rng([25, seed])
    study = pick(rng, mixed_study, timetabled_study)(seed)
    design, arms = study["design"], study.pop("arms", ())
    if study["outcome"]["kind"] not in ("binary", "continuous"):
        study["outcome"] = {"kind": "binary", "control_rate": 0.6, "full_service_rate": 0.3}
    kept = {key: design[key] for key in design.keys() & {"horizon", "servers", "dropout"}}
    kept |= {"servers": 2} if arms and "servers" in arms[0] else {}
    study["design"] = kept | {
        "steps": 3,
        "treated": 72,
        "icc": 0.05,
        "enrollment": pick(rng, 12, 18),
    }
    study["design"] |= pick(rng, {"sites": 6}, {"site_size": 16})
    study["design"] |= some(rng, 0.3, cluster_autocorrelation=0.7)
    study["test"] = {key: study["test"][key] for key in study["test"].keys() & {"sides", "alpha"}}
    study["model"]["clock"] = "discrete"
    study.pop("pilot", None)
    study.get("service", {}).pop("queue", None)
    study.get("costs", {}).pop("allocation", None)
    return study


def sessions(rng):
    timing = pick(rng, {"every": 1}, {"every": 2, "count": 3}, {"every": 3}, {"at": [0, 1, 3, 6]})
    return timing | some(rng, 0.3, window=pick(rng, 1, 4), group_size=2, attendance=0.75)


def _without_lapses(rng, study, kind):
    for key in ("summary", "uncertainty"):
        study.pop(key, None)
    study["test"].pop("target_assurance", None)
    study["model"] = some(rng, kind == "sessions", service_rate=pick(rng, 2.5, 6, 12))
    kept = {"alone": (), "caseload": ("caseload", "queue")}.get(kind)
    kept = ("take_up", *(("caseload", "queue", "schedule", "sessions") if kept is None else kept))
    study["service"] = {key: value for key, value in study["service"].items() if key in kept}
    sizes = ("name", "treated", *(() if kind == "alone" else ("servers",)))
    for arm in study.get("arms", ()):
        for key in arm.keys() - sizes:
            del arm[key]
    if kind != "alone":
        study["outcome"] |= some(rng, 0.3, half_dose=pick(rng, 0.3, 0.7))
        return study
    for key in ("staffing", "rollout", "pilot"):
        study.pop(key, None)
    study["design"].pop("servers", None)
    if "costs" in study:
        study["costs"] |= {"server": 0, "server_time": 0}
        study["costs"].pop("max_servers", None)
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
