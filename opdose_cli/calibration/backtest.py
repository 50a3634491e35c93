"""How long a log is, and how well a fit to its first third foresees the whole."""

import numpy as np

from opdose_cli.calibration.fit.expectation import expectation_of
from opdose_cli.calibration.fit.fitting import Fitted
from opdose_cli.calibration.fit.matched_mean import matched_fit
from opdose_cli.errors import InputError
from opdose_cli.logs.log import Log
from opdose_cli.observed.operations import add_follow_up
from opdose_cli.observed.quantities import Quantities
from opdose_cli.study.fit_record import Backtest
from opdose_cli.study.records import Study

_FEWEST_PERIODS = 3
"""With fewer, nobody moves twice, and people who differ cannot be told from people who persist."""
_MOST_PEOPLE = 2000
"""Enough to measure an error of 0.01 in the mean, or of 3% in the variance."""


def length_of(log: Log) -> int:
    """The full follow-up; or, where there is no common one, what a quarter of the people reach."""
    found = Quantities()
    add_follow_up(found, log, np.inf)
    return int(max(found["horizon"], np.quantile(log.lengths, 0.75)))


def backtest_of(log: Log, study: Study, fitted: Fitted, periods: int) -> Backtest | None:
    """None if the first third is too little to fit."""
    third = round(periods / 3)
    if third < _FEWEST_PERIODS:
        return None
    rng = np.random.default_rng([study.simulation.seed, 3])
    whole = log.within(periods).of_people(rng.permutation(log.people) < _MOST_PEOPLE)
    try:
        early = matched_fit(whole.within(third), study, like=fitted)
    except InputError:
        return None
    foreseen, outcomes = expectation_of(early, whole), whole.outcomes
    if not np.ptp(outcomes):
        return None
    return Backtest(
        fitted=third,
        foreseen=periods,
        mean_error=round(foreseen.mean - float(outcomes.mean()), 5),
        variance_ratio=round(
            float(np.clip(foreseen.variance / outcomes.var(ddof=1), 1e-3, 1e3)), 5
        ),
    )


def untested(periods: int) -> Backtest:
    """For a log that allows no back-test, the errors that are usual in real logs: those of a fit to
    28 days that foresees 84, on Udacity's course log, if it finds no disengagement."""
    return Backtest(fitted=0, foreseen=periods, mean_error=0.05, variance_ratio=1.6)
