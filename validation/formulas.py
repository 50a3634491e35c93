"""The power that opdose reports, against simulated trials, in studies that mix all the features.

Draws 0 to 4 were used to mend the formulas and to find where they are rough. This one was not.
"""

import numpy as np

import opdose_cli
from opdose_cli.engines.formulas import Formulas
from opdose_cli.engines.whole_trials import whole_trials
from opdose_cli.planning.scenarios.grid import scenarios
from opdose_cli.simulation.running import Running
from validation.formula_studies import formula_study

DRAW, STUDIES, TRIALS = 5, 300, 8000
ALLOWED, ERRORS = 0.02, 2.5
"""A miss is a gap of more than so much, and so many Monte Carlo errors."""
_SEEDS = (20, 0)


def simulated(study, trials):
    with Formulas(study, Running()) as engine:
        designs = scenarios(engine, "power", ("treated",)).designs
        behavior = engine.service_kind.behavior()
        return whole_trials(engine, behavior, designs, trials, _SEEDS, states=False)


def compare(config, trials=TRIALS):
    """For the arm that is furthest out: the gap in power, its error, and whether it was counted."""
    study = opdose_cli.load_study(config)
    reported = opdose_cli.power(study).columns
    found = simulated(study, trials)
    gaps = reported["power"] - found["power"]
    errors = np.hypot(found["power_mcse"], reported.get("power_mcse", 0))
    arm = np.argmax(np.abs(gaps) - ERRORS * errors)
    return gaps[arm], errors[arm], reported["method"][arm] == "simulation"


def powers_hold(configs, trials=TRIALS):
    found = [compare(config, trials) for config in configs]
    gaps, errors, counted = map(np.array, zip(*found, strict=True))
    missed = np.abs(gaps) > ALLOWED + ERRORS * errors
    for title, among in (("by formula", ~counted), ("by simulation", counted)):
        if not among.any():
            continue
        print(
            f"{among.sum()} studies {title}: {missed[among].sum()} missed; the gaps have a root "
            f"mean square of {np.sqrt(np.mean(gaps[among] ** 2)):.4f}, of which chance gives "
            f"{np.sqrt(np.mean(errors[among] ** 2)):.4f}; {np.sum(np.abs(gaps[among]) > ALLOWED)} "
            f"are over {ALLOWED}, and the largest is {np.abs(gaps[among]).max():.3f}",
            flush=True,
        )
    for number in np.flatnonzero(missed | (np.abs(gaps) > np.maximum(ALLOWED, 3 * errors))):
        print(f"  study {number} is out by {gaps[number]:+.3f}: {configs[number]}")
    return not missed.any()


def main():
    return powers_hold([formula_study(DRAW, number) for number in range(STUDIES)])
