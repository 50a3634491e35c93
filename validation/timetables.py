"""Caseloads and sessions: the formula against the simulator, and plans against fresh trials."""

import numpy as np

import opdose_cli
from opdose_cli import load_study
from validation.mixed_studies import pick, sessions, some

FORMULAS, PLANS = 300, 60
FIGURES = {"delivered": 0.002, "dosage": 0.002, "completers": 0.01, "wait_for_place": 1e-9}
"""How far the formula may be from the simulator, beyond its Monte Carlo error."""


def certain_study(seed):
    """All accept, come and stay, so that the formula applies."""
    rng = np.random.default_rng([22, seed])
    service = some(rng, 0.8, sessions=sessions(rng))
    service.get("sessions", {}).pop("attendance", None)
    service |= some(rng, 0.5 if service else 1, caseload=pick(rng, 4, 7.5, 15))
    service |= some(rng, 0.4, duration=pick(rng, 7, 10, 20))
    if "sessions" in service:
        service |= some(rng, 0.4, schedule=pick(rng, "weekdays", [1, 0.5, 0]))
    return {
        "outcome": {"kind": "continuous", "sd": 1, "full_service_difference": pick(rng, 0.3, -0.6)}
        | some(rng, 0.6, half_dose=pick(rng, 0.2, 0.7)),
        "service": service,
        "model": some(rng, "sessions" in service, service_rate=pick(rng, 2.5, 4, 7)),
        "design": {"horizon": pick(rng, 8, 12, 20), "servers": pick(rng, 1, 1.5, 2, 4)}
        | {"treated": pick(rng, 12, 45, 120)}
        | pick(rng, {}, {"enrollment": 9}, {"enrollment": 30}, {"enrollment_rate": 7}),
    }


def formula_gaps(seed, trials=2000):
    """For each figure, the gap beyond 4 Monte Carlo errors."""
    study = load_study(certain_study(seed), {"simulation.replications": trials})
    formula = opdose_cli.effect(study).row(0)
    assert formula["method"] == "welch"
    simulated = opdose_cli.simulate(study, jobs=1).row(0)
    sampled = load_study(certain_study(seed), {"test.method": "simulation"})
    dose = opdose_cli.effect(sampled).row(0)
    simulated["delivered"] = dose["delivered"]
    simulated["delivered_mcse"] = dose["effect_mcse"] / abs(
        study.outcome.full_service_difference[0]
    )
    return {
        name: max(abs(formula[name] - simulated[name]) - 4 * simulated[f"{name}_mcse"], 0)
        for name in FIGURES
    }


def chancy_study(seed):
    rng, study = np.random.default_rng([23, seed]), certain_study(seed)
    study["service"] |= some(rng, 0.4, take_up=0.75)
    study["design"] |= some(rng, 0.4, dropout=0.25) | some(rng, 0.2, control_ratio=0.5)
    if "sessions" in study["service"]:
        study["service"]["sessions"] |= some(rng, 0.4, attendance=0.7)
        if rng.random() < 0.25:
            study["service"]["sessions"]["share_of_effect"] = 0.5
            study["model"] |= {"lapse": 0.1, "recovery": 0.2, "success": 0.4}
    if rng.random() < 0.3:
        study["design"] |= {"sites": 4}
        study["service"] |= some(rng, 0.5, queue="site")
    return study | some(rng, 0.3, costs={"server": 300, "treated": 3, "control": 2})


def plan_shortfalls(seed):
    """The recommended design in 10,000 fresh trials: its power, the part that it delivers of what
    unlimited staff would, and its wait for a place."""
    study = chancy_study(seed)
    plan = opdose_cli.pilot_plan(load_study(study))
    (row,) = (row for row in plan.rows() if row["recommended"] == "yes")
    sizes = {f"design.{key}": row[key] for key in ("servers", "treated", "control")}
    fresh = sizes | {
        "design.control_ratio": None,
        "simulation": {"seed": 1, "replications": 10_000},
    }
    found = opdose_cli.simulate(load_study(study, fresh)).row(0)
    part = found["delivered"] / study["service"].get("take_up", 1)
    return found["power"], part, found["wait_for_place"]


def main():
    gaps = [formula_gaps(seed) for seed in range(FORMULAS)]
    worst = {name: max(gap[name] for gap in gaps) for name in FIGURES}
    print(f"  {FORMULAS} formulas, largest gaps:", {k: round(v, 4) for k, v in worst.items()})
    power, part, wait = np.transpose([plan_shortfalls(seed) for seed in range(PLANS)])
    print(
        f"  {PLANS} plans: power {power.min():.3f} at least and {power.mean():.3f} on average; "
        f"{part.min():.3f} delivered at least; a wait of {wait.max():.2f} at most"
    )
    plans_hold = power.min() >= 0.785 and part.min() >= 0.975 and wait.max() < 1.25
    return plans_hold and all(worst[name] <= most for name, most in FIGURES.items())
