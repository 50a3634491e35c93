"""Seeded random studies that mix every feature that a formula covers, awkward sizes included.

The rest, such as service rules and looks, are always simulated. Each study is a parameter file's
contents, with its effect set so that power is neither α nor 1, where any formula would be right.
"""

from itertools import count

import numpy as np

from opdose_cli import InputError, load_study
from opdose_cli.engines.formulas import Formulas
from opdose_cli.planning.scenarios.grid import scenarios
from opdose_cli.simulation.running import Running
from validation.mixed_studies import pick, some


def formula_study(draw, number):
    for attempt in count():
        rng = np.random.default_rng([20, draw, number, attempt])
        try:
            if study := _with_an_effect(rng, _features(rng)):
                return study
        except InputError:  # Such as too few people for the sites.
            continue


def _between(rng, low, high):
    return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.2g}")


def _features(rng):
    kind = pick(rng, "share", "binary", "binary", "continuous")
    study = {
        "model": _model(rng),
        "outcome": _outcome(rng, kind),
        "design": _design(rng),
        "test": {"method": "welch"} | some(rng, 0.2, sides=1, alpha=pick(rng, 0.01, 0.1)),
    }
    design, model = study["design"], study["model"]
    if kind != "share":
        study["test"] |= some(rng, 0.45, covariate_r2=pick(rng, 0.1, 0.3, 0.5, 0.75))
        pick(rng, lambda *_: None, _within_sites, _whole_sites)(rng, study)
    # From a third of the staff who keep up to three times as many.
    pace = model["service_rate"] if "clock" in model else 3
    keeping_up = design["treated"] * 0.3 / pace / (2 if "enrollment" in design else 1)
    staff = max(round(keeping_up * _between(rng, 0.3, 3)), 1)
    design["servers"] = pick(rng, staff, staff, staff, "unlimited")
    if rng.random() < 0.2:
        _add_arms(rng, study)
    return study


def _model(rng):
    model = {"success": _between(rng, 0.1, 0.6), "service_rate": _between(rng, 1, 4)}
    if rng.random() < 0.75:
        model |= {"clock": "discrete", "service_rate": pick(rng, 3, 8, 15)}

    def rates():
        return {"lapse": _between(rng, 0.03, 0.4), "recovery": _between(rng, 0.05, 0.5)}

    if rng.random() < 0.3:
        return model | {"types": [rates() | {"share": share} for share in (0.7, 0.3)]}
    return model | rates() | some(rng, 0.6, between_sd=pick(rng, 0.1, 0.2))


def _outcome(rng, kind):
    outcome, rules = {"kind": kind}, ["observed", "excluded"]
    if kind == "share":
        return outcome
    if kind == "continuous":
        return outcome | {"sd": 10, "dropouts": pick(rng, *rules)}
    rate = _between(rng, 0.02, 0.5)
    rate = pick(rng, rate, round(1 - rate, 3), round(rng.uniform(0.2, 0.8), 2))
    return outcome | {"control_rate": rate, "dropouts": pick(rng, *rules, "failed")}


def _design(rng):
    design = {"horizon": pick(rng, 4, 8, 12, 26), "treated": round(_between(rng, 6, 600))}
    design |= pick(rng, {}, {"start": "untreated"}, {"enrollment": 26}, {"enrollment_rate": 8})
    design |= some(rng, 0.35, control_ratio=pick(rng, 0.5, 1.5, 2, 3))
    if rng.random() < 0.5:
        design["dropout"] = pick(rng, 0.1, 0.2, 0.4)
        design |= some(rng, 0.25, control_dropout=pick(rng, 0.1, 0.25))
    return design


def _sites(rng, design, fewest):
    if rng.random() < 0.5:
        design["sites"] = round(_between(rng, fewest, 60))
    else:
        design["site_size"] = round(_between(rng, 2, 50))
    design["icc"] = pick(rng, 0, 0.01, 0.05, 0.1, 0.2, 0.5)
    design |= some(rng, 0.35, site_size_cv=pick(rng, 0.3, 0.6, 1))


def _within_sites(rng, study):
    _sites(rng, study["design"], fewest=2)


def _whole_sites(rng, study):
    design = study["design"]
    _sites(rng, design, fewest=6)
    design |= {"randomize": "sites", "treated": 2 * design["treated"]}
    if size := design.get("site_size"):
        design["treated"] = size * max(round(design["treated"] / size), 3)
    if design["icc"]:
        study["test"] |= some(rng, 0.35, site_r2=pick(rng, 0.3, 0.7))


def _add_arms(rng, study):
    first = {key: study["design"].pop(key) for key in ("servers", "treated")}
    study["arms"] = [{"name": "first"} | first]
    for name in ("second", "third")[: pick(rng, 1, 1, 2)]:
        arm = {"name": name} | first | some(rng, 0.4, servers=pick(rng, 1, 4))
        study["arms"].append(arm | some(rng, 0.3, treated=2 * first["treated"]))
    study["test"]["multiplicity"] = pick(rng, "dunnett", "holm", "holm", "bonferroni")


def _with_an_effect(rng, study):
    """The effect whose power is nearest one drawn from 50% to 90%; None if none comes near."""
    outcome, parts = study["outcome"], np.geomspace(0.01, 0.99, 60)
    if outcome["kind"] == "share":
        section, key, values = "model", "success", parts
    elif outcome["kind"] == "binary":
        rate, end = outcome["control_rate"], pick(rng, 0, 1)
        section, key, values = "outcome", "full_service_rate", rate + parts * (end - rate)
    else:
        section, key, values = "outcome", "full_service_difference", parts * pick(rng, -30, 30)
    values = sorted({float(f"{value:.3g}") for value in values})
    swept = load_study(study | {section: study[section] | {key: values}})
    with Formulas(swept, Running()) as formulas:
        designs = scenarios(formulas, "power", ("treated",)).designs
        powers = formulas.power_alone(designs.arm(0))
    gaps = np.abs(powers - rng.uniform(0.5, 0.9))
    if gaps.min() > 0.1:
        return None
    return study | {section: study[section] | {key: values[gaps.argmin()]}}
