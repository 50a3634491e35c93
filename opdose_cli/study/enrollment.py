"""When people enter. `shape` is their relative rates over equal parts of the span."""

import numpy as np

from opdose_cli.study.batch import Array, divide

EVEN = (1.0,)


def entry_times(people: int, span: float, shape: tuple[float, ...], offset: float = 0.5) -> Array:
    """When each of an arm's people enters, in order: so far through their own part of the span."""
    places = np.arange(people) + offset
    if shape == EVEN:
        return places * (span / people)
    ends = np.cumsum(shape) / sum(shape) * people
    part, counts = (
        np.searchsorted(ends, places, "left" if offset else "right"),
        np.diff(ends, prepend=0),
    )
    return (part + 1 - (ends[part] - places) / counts[part]) * span / len(shape)


def peak_share(
    span: Array, horizon: Array, dropout_hazard: Array, shape: tuple[float, ...]
) -> Array:
    """The share of an arm that is in follow-up at the busiest moment."""
    if shape == EVEN:
        return divide(_staying(np.minimum(span, horizon), dropout_hazard), span, 1.0)
    # The caseload turns only where a rate changes, for those who enter or for those who finish.
    edges = np.linspace(0, span, len(shape) + 1)
    times = np.concatenate([edges, edges + horizon])
    return share_present(times, span, horizon, dropout_hazard, shape).max(0)


def share_present(
    times: Array, span: Array, horizon: Array, dropout_hazard: Array, shape: tuple[float, ...]
) -> Array:
    """That share at each of some times. They and it have a row for each, by design."""
    ago = np.clip(times[:, None] - np.linspace(0, span, len(shape) + 1), 0, horizon)
    shares = np.array(shape)[:, None] / np.mean(shape)
    return divide((shares * -np.diff(_staying(ago, dropout_hazard), axis=1)).sum(1), span, 1.0)


def _staying(time: Array, dropout_hazard: Array) -> Array:
    """How much of the intake of that much time just past is still there."""
    return time * divide(-np.expm1(-dropout_hazard * time), dropout_hazard * time, 1.0)


def cohort_shares(span: Array, until: Array) -> Array:
    """With even entry, the share of an arm that enters at each whole time up to `until`.

    An entry between two whole times is shared between their cohorts, which keeps its mean.
    """
    starts = np.arange(np.ceil(until.max()) + 1)[:, None]
    return divide(_ramp(until - starts) - _ramp(-starts), span, starts == 0)


def _ramp(x: Array) -> Array:
    """The integral, from 0, of the triangle that peaks at 0 and ends at ±1."""
    x = np.clip(x, -1, 1)
    return x - x * np.abs(x) / 2
