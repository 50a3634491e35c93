"""The coverage of `analyze`'s intervals when workers differ, in synthetic trials."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, stats

import opdose_cli
from opdose_cli.analysis.worker_icc import worker_icc
from opdose_cli.calibration.fit.fitting import fit_log, free_lift
from opdose_cli.calibration.fit.workers import allowing_for_workers
from opdose_cli.engines import engine_for
from opdose_cli.planning.simulate import simulation_grid
from opdose_cli.planning.simulated_log import first_trial_log
from opdose_cli.simulation.model_behavior import ModelBehavior
from opdose_cli.simulation.running import Running
from opdose_cli.study.records import Study
from validation.running_trials import log_until
from validation.site_logs import intervals

TRIALS, TARGET = 2000, 0.92
_EVEN, _UNEVEN = (60,) * 7, (3, 5, 8, 12, 20, 30, 50, 80, 120)
_PEERS = tuple(np.resize([1, 2, 4, 5, 6, 10], 30))


@dataclass(frozen=True)
class Case:
    caseloads: tuple[int, ...]
    icc: float
    rate: float | None = None
    """Of a yes-or-no outcome."""
    sites: int = 1
    """If several, each worker keeps to one, and they have a tenth of the variance."""
    r2: float = 0.0
    control_sd: float = 1.0


TOO_FEW_EVENTS = "5%, 30 of 1 to 10"
"""With 7 events, its miss of the target is a stated limit."""
CASES = {
    "7 workers of 60": Case(_EVEN, 0.02),
    "3 workers of 20": Case((20,) * 3, 0.1),
    "caseloads of 3 to 120": Case(_UNEVEN, 0.05),
    "30 workers of 1 to 10": Case(_PEERS, 0.05),
    "50%, 7 of 60": Case(_EVEN, 0.02, 0.5),
    "65%, 30 of 1 to 10": Case(_PEERS, 0.05, 0.65),
    "30%, 3 to 120": Case(_UNEVEN, 0.05, 0.3),
    "10%, 7 of 60": Case(_EVEN, 0.02, 0.1),
    "10%, 3 to 120": Case(_UNEVEN, 0.05, 0.1),
    "10%, 30 of 1 to 10": Case(_PEERS, 0.05, 0.1),
    TOO_FEW_EVENTS: Case(_PEERS, 0.05, 0.05),
    "3 sites and a covariate": Case(_UNEVEN, 0.05, sites=3, r2=0.4),
    "a site each": Case(_UNEVEN, 0.05, sites=9),
    "5 sites, wider controls": Case(_UNEVEN, 0.05, sites=5, control_sd=1.6),
}


def _latent_icc(rate, icc):
    """Under a probit model, that which gives this ICC on the outcome's own scale."""
    z = stats.norm.ppf(rate)

    def excess(latent):
        both = stats.multivariate_normal.cdf([z, z], cov=[[1, latent], [latent, 1]])
        return (both - rate**2) / (rate * (1 - rate)) - icc

    return optimize.brentq(excess, 1e-6, 0.9, xtol=1e-5)


def icc_intervals(case, trials, seed=0):
    """By trial: the estimate and its ends."""
    rng, workers = np.random.default_rng(seed), len(case.caseloads)
    worker = np.tile(np.repeat(np.arange(workers), case.caseloads), 1 + (case.sites > 1))
    treated, site = np.arange(len(worker)) < sum(case.caseloads), worker % case.sites
    between = _latent_icc(case.rate, case.icc) if case.rate else case.icc
    of_sites, found = 0.1 * (case.sites > 1), []
    rest = np.sqrt(1 - between - of_sites - case.r2) * np.where(treated, 1, case.control_sd)
    for _ in range(trials):
        known, noise = rng.standard_normal((2, len(worker)))
        outcome = np.sqrt(case.r2) * known + rest * noise
        outcome += np.sqrt(of_sites) * rng.standard_normal(case.sites)[site]
        outcome += np.sqrt(between) * rng.standard_normal(workers)[worker] * treated
        if case.rate:
            outcome = 1.0 * (outcome < stats.norm.ppf(case.rate))
        found.append(worker_icc(outcome, treated, worker, site, [known] if case.r2 else []))
    return np.array([own for own in found if own])


def check_icc():
    print(f"The worker ICC's 95% interval in {TRIALS:,} trials, good to 1 point; the target is 92%")
    met = True
    for name, case in CASES.items():
        estimate, low, high = icc_intervals(case, TRIALS).T
        covered = np.mean((low <= case.icc) & (case.icc <= high))
        print(f"  {name:26} mean {estimate.mean():.3f} for {case.icc:g}, covered in {covered:.1%}")
        met &= covered >= TARGET or name == TOO_FEW_EVENTS
    return met


_CONGESTED = {
    "model": {"clock": "discrete", "lapse": 0.15, "recovery": 0.03, "success": 0.5},
    "design": {"horizon": 40, "start": "untreated", "servers": 7, "treated": 84, "worker_icc": 0.1},
}
SERVICES = {
    "one congested queue": {},
    "congested, sites": {"design.sites": 3},
    "a queue each": {"service.queue": "server"},
    "staff keep up": {"model.service_rate": 10, "model.success": 0.1},
}


def _logs(changes, trials):
    """Of one study, so that its workers' skills are found once."""
    study = opdose_cli.load_study(_CONGESTED, changes | {"simulation.replications": 2000})
    with engine_for(study, Running(jobs=1)) as engine:
        grid = simulation_grid(study, engine)
        yield engine.effect(grid.designs)["effect"][0]
        for seed in range(trials):
            own = replace(study, simulation=replace(study.simulation, seed=seed))
            rows = first_trial_log(own, grid, ModelBehavior(), engine)
            log = log_until(rows, np.inf)
            yield study, replace(log, site_names=("1", "2", "3") * (log.site is not None))


def check_effects(trials=400, fits=150):
    """The lift has no stated mean over workers, so its truth is the mean of the estimates."""
    print(f"95% intervals of the effect in {trials} trials, and of the lift in {fits}")
    met = True
    for name, changes in SERVICES.items():
        effect, *logs = _logs(changes, trials)
        found = np.array([intervals(*each)[:2] for each in logs])
        own, queue = ((found[..., 1] <= effect) & (effect <= found[..., 2])).mean(0)
        lifts = []
        for study, log in logs[:fits]:
            fitted = fit_log(log, Study(service=study.service))
            both = (fitted, allowing_for_workers(fitted, log))
            lifts.append([each.interval(free_lift(each)) for each in both])
        lift, low, high = np.transpose(lifts)
        by_people, by_workers = ((low <= lift.mean()) & (lift.mean() <= high)).mean(1)
        print(
            f"  {name:22} the test's own {own:.1%}, with the queue {queue:.1%}; the lift "
            f"{by_workers:.1%}, and {by_people:.1%} if workers were left out",
            flush=True,
        )
        met &= queue >= TARGET and by_workers >= 0.9
    return met


def main():
    return all([check_icc(), check_effects()])
