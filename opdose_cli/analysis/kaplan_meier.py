"""Kaplan and Meier's estimate of the share who are free of an event."""

import numpy as np

from opdose_cli.model.normal import normal_critical_value
from opdose_cli.study.batch import Array, divide
from opdose_cli.table import Columns


def kaplan_meier(events: Array, times: Array) -> Columns:
    """A row for each distinct time. The 95% interval is Greenwood's, on the log-log scale."""
    time, which = np.unique(times, return_inverse=True)
    ended, happened = np.bincount(which), np.bincount(which, events)
    at_risk = ended[::-1].cumsum()[::-1]
    free = np.cumprod(1 - happened / at_risk)
    variance = divide(happened, at_risk * (at_risk - happened)).cumsum()
    error = divide(np.sqrt(variance), -np.log(np.maximum(free, 1e-300)))
    widening = np.exp(normal_critical_value(0.025) * error)
    return {
        "time": time,
        "at_risk": at_risk,
        "censored": ended - happened,
        "free": free,
        "low": free**widening,
        "high": free ** (1 / widening),
    }
