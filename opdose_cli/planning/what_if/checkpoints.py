"""Simulated designs across the map, for an arm whose people are split among queues.

A forecast is simulated at one size, and carried to others by the staff per person. That holds for
one queue. But a small queue also wastes time by chance, and how much goes by its own size.
"""

import numpy as np

from opdose_cli.engines import Engine
from opdose_cli.planning.what_if.resizing import Resizing
from opdose_cli.study.batch import Array, divide

_STAFFS, _SIZES = 5, 6


class Checkpoints:
    def __init__(self, resizing: Resizing, arm: int, engine: Engine) -> None:
        staff = _spread(*resizing.staff_range(), resizing.trial.server_step, _STAFFS)
        sizes = _spread(*resizing.size_range(), resizing.trial.size_step[0], _SIZES)
        # A last row has unlimited staff. It shares its random numbers with the others of its size,
        # so their effects are far more precise as parts of its effect than by themselves.
        rows = np.repeat([*staff, staff[-1]], len(sizes))
        designs = resizing.trials(rows, np.resize(sizes, len(rows))).arm(arm)
        limited = np.arange(len(rows)) < len(rows) - len(sizes)
        designs = designs.but(servers=np.where(limited, designs.servers, np.inf))
        found = engine.effect(designs)
        moments, part = engine.foreseen(resizing.trial.row(arm), designs)
        simulated, foreseen, delivered = (
            each.reshape(-1, len(sizes))
            for each in (found["effect"], moments.effect, found["delivered"] - part)
        )
        effect = divide(simulated, simulated[-1]) * foreseen[-1] - foreseen
        self._staff, self._sizes = staff, sizes
        self._misses = np.array([effect, delivered])[:, :-1]

    def __call__(self, staff: Array, sizes: Array) -> Array:
        """What to add to the forecast's effect, and to its `delivered`: a row for each."""
        weights = _weights(staff, self._staff), _weights(sizes, self._sizes)
        return np.einsum("id,jd,kij->kd", *weights, self._misses)


def checkpoints_of(resizing: Resizing, engine: Engine) -> dict[int, Checkpoints]:
    """For each arm that needs them."""
    if not (engine.simulates and resizing.has_staff):
        return {}
    staff, size = np.array([resizing.staff_range()[1:], resizing.size_range()[1:]])
    split = (resizing.trials(staff, size).queues > 1) & (resizing.trial.servers > 0)
    return {arm: Checkpoints(resizing, arm, engine) for arm in np.flatnonzero(split).tolist()}


def _weights(values: Array, knots: Array) -> Array:
    """Of each knot in each value, by straight lines in their logarithms."""
    return np.array([np.interp(np.log(values), np.log(knots), own) for own in np.eye(len(knots))])


def _spread(low: float, high: float, step: float, points: int) -> Array:
    inner = np.round(np.geomspace(low, high, points)[1:-1] / step) * step
    return np.unique([low, *inner.round(9).clip(low, high), high])
