"""What workers who differ add to the error in a fitted lift, whose resamples are of people."""

from dataclasses import replace

import numpy as np

from opdose_cli.analysis import student
from opdose_cli.calibration.fit.fitting import Fitted, free_lift, no_surer_than
from opdose_cli.findings.calibration import Lift
from opdose_cli.logs.log import NO_WORKER, Log


def allowing_for_workers(fitted: Fitted, log: Log) -> Fitted:
    """The share of contacts that work has an error by person and one by worker. The second takes
    the first's place in the lift's, with Satterthwaite's degrees of freedom for the sum."""
    if log.worker is None or fitted.lift is not Lift.SHOWN:
        return fitted
    followed = log.lapsed & (log.served == 1) & log.continues
    contacts, worked = (log.per_person(v) for v in (followed, followed & ~log.lapsed_next))
    own = (log.worker != NO_WORKER) & (contacts > 0)
    worker = np.unique(log.worker[own], return_inverse=True)[1]
    if worker.max(initial=0) < 1:  # The lift is then that of the one worker.
        return fitted
    contacts, worked = contacts[own], worked[own]
    by_person = _variance(contacts, worked)
    by_worker = _variance(np.bincount(worker, contacts), np.bincount(worker, worked))
    variance = by_worker + max(free_lift(fitted)[1:].var() - by_person, 0)
    df = worker.max() * (variance / max(by_worker, 1e-12 * variance, 1e-300)) ** 2
    error = np.sqrt(variance) * student.critical_value(np.array([max(df, 1)]), 0.025)[0] / 1.96
    rng = np.random.default_rng([fitted.seed, 5])
    return replace(fitted, rates=no_surer_than(fitted.rates, fitted.fixed, error, rng))


def _variance(contacts: np.ndarray, worked: np.ndarray) -> float:
    """Of the pooled share, from independent groups of contacts (CR2)."""
    total = contacts.sum()
    departures = worked - contacts * worked.sum() / total
    return float((departures**2 / (1 - contacts / total)).sum() / total**2)
