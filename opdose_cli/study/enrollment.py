"""When people enter. They come at an even pace over the span, and only this file knows that."""

import numpy as np

from opdose_cli.study.batch import Array, divide


def entry_times(people: int, span: float) -> Array:
    """When each of an arm's people enters, in order."""
    return (np.arange(people) + 0.5) * (span / people)


def peak_share(span: Array, horizon: Array, dropout_hazard: Array) -> Array:
    """The share of an arm that is in follow-up at the busiest moment."""
    filling = np.minimum(span, horizon)
    lost = dropout_hazard * filling
    return divide(filling, span, 1.0) * divide(-np.expm1(-lost), lost, 1.0)


def cohort_shares(span: Array, until: Array) -> Array:
    """The share of an arm that enters at each whole time up to `until`, a row for each.

    An entry between two whole times is shared between their cohorts, which keeps its mean.
    """
    starts = np.arange(np.ceil(until.max()) + 1)[:, None]
    return divide(_ramp(until - starts) - _ramp(-starts), span, starts == 0)


def _ramp(x: Array) -> Array:
    """The integral, from 0, of the triangle that peaks at 0 and ends at ±1."""
    x = np.clip(x, -1, 1)
    return x - x * np.abs(x) / 2
