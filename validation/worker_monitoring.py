"""The monitor's projected power when workers differ, against whole simulated trials."""

import numpy as np
from scipy import stats

import opdose_cli
from opdose_cli.monitoring.comparison import REFERENCE_TRIALS
from opdose_cli.monitoring.so_far import from_log
from validation.monitoring import BINARY, projection_of, simulator_of
from validation.running_trials import BUSY, log_until, whole_log

DAY, LOGS, ICC, DIFFERENCE = 98, 12, 0.05, 0.42
_WORKERS = {"design.servers": 8, "model.service_rate": 1.5, "design.worker_icc": ICC}
_MEASURED = {"outcome": {"kind": "continuous", "sd": 1, "full_service_difference": DIFFERENCE}}
_FEWER = {"design.servers": 5, "model.service_rate": 2.4}
CASES = {
    "as planned, share": ({}, {}),
    "as planned, continuous": (_MEASURED, {}),
    "as planned, binary": (BINARY, {}),
    "5 do the work of 8, share": ({}, _FEWER),
    "5 do the work of 8, continuous": (_MEASURED, _FEWER),
    "5 of the 8, continuous": (_MEASURED, {"design.servers": 5}),
    "40% drop out": (_MEASURED, {"design.dropout": 0.4}),
    "sites and a covariate": (_MEASURED | {"design.sites": 4, "test.covariate_r2": 0.3}, _FEWER),
    "two looks": (_MEASURED | {"test.looks": 2}, _FEWER),
}
"""The plan, and how the truth departs from it."""


def _projections(plan, logs, day=DAY):
    with simulator_of(_WORKERS | plan | {"simulation.replications": 300}) as (simulator, _):
        planned = simulator.figures(simulator.plan, [day], REFERENCE_TRIALS, random_entry=True)
        for columns in logs:
            so_far = from_log(simulator.study, simulator.plan, log_until(columns, day))[1]
            yield projection_of(simulator, so_far, planned)


def _agrees(name, true, power):
    error = np.std(power, ddof=1) / np.sqrt(len(power))
    print(f"  {name}: true {true:.3f}, projected {np.mean(power):.3f} (±{error:.3f})", flush=True)
    return abs(np.mean(power) - true) <= 0.03 + 3 * error


def check_departures():
    met = True
    for name, (plan, truth) in CASES.items():
        real = _WORKERS | plan | truth
        whole = real | {"test.method": "simulation", "simulation.replications": 4000}
        true = opdose_cli.simulate(opdose_cli.load_study(BUSY, whole), jobs=1)["power"][0]
        logs = (whole_log(BUSY, real, seed) for seed in range(LOGS))
        met &= _agrees(name, true, [own.power()[0] for own in _projections(plan, logs)])
    return met


def power_with(caseloads, controls, difference, icc, trials=100_000):
    """Of SciPy's Welch test on the workers' means, for a normal outcome."""
    rng, sd = np.random.default_rng(0), np.sqrt(icc + (1 - icc) / np.asarray(caseloads))
    means = rng.normal(difference, sd, (trials, len(sd)))
    control = rng.normal(0, controls**-0.5, trials)
    spread = np.sqrt(rng.chisquare(controls - 1, trials) / (controls - 1))
    workers = means.mean(1), means.std(1, ddof=1), len(sd)
    test = stats.ttest_ind_from_stats(*workers, control, spread, controls, equal_var=False)
    return np.mean(test.pvalue < 0.05)


def check_added_workers(day=28):
    """Nobody waits, so only the test is at stake. Added staff start four weeks on, when half of the
    130 treated have entered, and the rest are dealt to all the workers in turn."""
    plan, met = _MEASURED | {"model.service_rate": 50}, True
    logs = (whole_log(BUSY, _WORKERS | plan, seed) for seed in range(2))
    powers = np.array([[own.power(n)[0] for n in (4, 16)] for own in _projections(plan, logs, day)])
    for added, power in zip((4, 16), powers.T, strict=True):
        worker = np.append(np.arange(65) % 8, 7 + added - np.arange(65) % (8 + added))
        true = power_with(np.bincount(worker), 130, DIFFERENCE, ICC)
        met &= _agrees(f"{added} more workers from half way", true, power)
    return met


def main():
    print(f"Projected power on day {DAY}, in {LOGS} trials each, against 4,000 whole trials")
    return all([check_departures(), check_added_workers()])
