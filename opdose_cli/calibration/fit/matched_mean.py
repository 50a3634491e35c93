"""A fit whose disengagement gives back the log's mean outcome.

The model has people stop at a steady rate. Where real ones stop early, or late, the likeliest rate
has the right number stopping but at the wrong times, and so misses the mean that a plan needs.
"""

from dataclasses import replace

import numpy as np

from opdose_cli.calibration.fit.expectation import expectation_of
from opdose_cli.calibration.fit.fitting import Fitted, fit_log
from opdose_cli.logs.log import Log
from opdose_cli.study.records import Study

_LEFT_ALONE = 0.02
"""Just inside the 0.025 that is aimed for. Bending the rate further would harm forecasts."""
_MOST_FACTOR = 2.0
"""A miss that halving or doubling the rate does not mend has some other cause."""


def matched_fit(log: Log, study: Study, like: Fitted | None = None) -> Fitted:
    """As `fit_log`, with disengagement scaled just enough to bring the mean near the log's."""
    fitted = fit_log(log, study, like)
    if not fitted.disengages or not np.isnan(fitted.fixed.disengagement).all():
        return fitted
    observed = log.outcomes.mean()
    miss = expectation_of(fitted, log).mean - observed
    if abs(miss) <= _LEFT_ALONE:
        return fitted

    def scaled(factor: float) -> Fitted:
        stops = np.minimum(fitted.rates.disengagement * factor, 0.999)
        return replace(fitted, rates=replace(fitted.rates, disengagement=stops))

    wanted, low, high = observed + np.sign(miss) * _LEFT_ALONE, 1 / _MOST_FACTOR, _MOST_FACTOR
    for _ in range(10):
        middle = np.sqrt(low * high)
        too_well = expectation_of(scaled(middle), log).mean > wanted
        low, high = (middle, high) if too_well else (low, middle)
    return scaled(np.sqrt(low * high))
