"""A chance from far fewer simulated trials than a count takes.

Trials are blended three at a time, with weights whose sum, and sum of squares, are both 1. A blend
has a trial's mean and covariance, and two thirds of its skew, so there is no bias if the scores are
jointly normal and little if they nearly are. Each trial is in many blends, which smooths the count.
Control variates then take out most of the noise that is left.
"""

from collections.abc import Callable

import numpy as np

from opdose_cli.study.batch import Array

_OWN = 0.85
_OTHERS = (1 - _OWN + np.array([1, -1]) * np.sqrt((1 - _OWN) * (1 + 3 * _OWN))) / 2
WEIGHTS = np.array([_OWN, *_OTHERS])
_BLENDS, _FEWEST_EACH = 300_000, 50
"""In all, and for each trial. With fewer, the stated error would be too large."""


def blended(scores: Array, measure: Callable[[Array], Array]) -> Array:
    """Each trial's part in the mean of some measures over the blends, such that the parts' spread
    gives that mean's error (Hoeffding's projection). Trials are along the last axis of `scores`,
    and of what `measure` makes of them."""
    trials = scores.shape[-1]
    shifts = np.arange(1, min(max(_BLENDS // trials, _FEWEST_EACH), (trials - 1) // 2) + 1)[:, None]
    members = [(np.arange(trials) + place * shifts) % trials for place in range(len(WEIGHTS))]
    blends = np.sum([w * scores[..., m.ravel()] for w, m in zip(WEIGHTS, members, strict=True)], 0)
    values, everyone = measure(blends), np.ravel(members)
    totals = np.array([np.bincount(everyone, np.tile(row, len(WEIGHTS))) for row in values])
    return totals / len(shifts) - (len(WEIGHTS) - 1) * values.mean(1, keepdims=True)


def controlled(values: Array, controls: Array) -> tuple[Array, Array]:
    """The mean of each row of `values`, and its error, given rows whose own means are known to be
    0. It is the intercept of a regression on those."""
    spread = controls.std(1, keepdims=True)
    design = np.vstack(
        [np.ones(values.shape[1]), (controls / spread.clip(1e-300))[spread[:, 0] > 0]]
    )
    weights = np.linalg.pinv(design.T)
    residuals = values - values @ weights.T @ design
    inflation = values.shape[1] / max(values.shape[1] - len(design), 1)
    return values @ weights[0], np.sqrt(inflation * residuals**2 @ weights[0] ** 2)
