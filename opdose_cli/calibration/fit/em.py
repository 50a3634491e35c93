"""The EM algorithm for a mixture of types of people, for several fits at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from opdose_cli.study.batch import Array

RARE = 1e-12


@dataclass(frozen=True)
class Rates:
    """A row for each fit, a column for each type. Among fixed values, NaN marks a free one."""

    share: Array
    entry: Array
    lapse: Array
    recovery: Array
    success: Array
    disengagement: Array

    def values(self) -> Array:
        return np.array(list(vars(self).values()))

    def fits(self, rows: np.ndarray | list[int]) -> "Rates":
        return Rates(*self.values()[:, rows])

    @classmethod
    def among(cls, values: Array) -> "Rates":
        return cls(*values[:6])


@dataclass(frozen=True)
class Fit:
    values: Array
    """By quantity, fit and type: those of `Rates`, and then any that are of no interest."""
    log_likelihood: Array
    expected: Array
    """The counts of each kind of move that each fit puts down to each type."""

    @property
    def rates(self) -> Rates:
        return Rates.among(self.values)


Round = Callable[[Array, Array, Array], tuple[Fit, Array]]
"""From some fits' values, weights and last log-likelihoods: better fits, and what each gained."""


def converge(
    one_round: Round, values: Array, weights: Array, rounds: int, tolerance: float, needed: float
) -> Fit:
    """Each fit has its own row of weights on the people. It gives up once its pace would not bring
    it to the log-likelihood that is `needed`."""
    values, likelihood = values.copy(), np.full(len(weights), -np.inf)
    active = np.arange(len(weights))
    for left in range(rounds, 0, -1):
        fit, gained = one_round(values[:, active], weights[active], likelihood[active])
        if left == rounds:
            expected = fit.expected.copy()
        values[:, active], expected[:, active] = fit.values, fit.expected
        likelihood[active] = fit.log_likelihood
        hopeful = fit.log_likelihood + np.abs(gained) * left >= needed
        if not len(active := active[(np.abs(gained) > tolerance) & hopeful]):
            break
    return Fit(values, likelihood, expected)


def log_chances(chances: Array) -> Array:
    """Of each kind of move going one way and then the other, by fit and type together."""
    return np.log(np.stack([chances, 1 - chances], 1).reshape(2 * len(chances), -1))


def posterior(joint: Array, share: Array) -> tuple[Array, Array]:
    """Each person's chance of being each type, and their log-likelihood. `joint` is that of their
    moves by fit, type and person, and is overwritten."""
    joint += np.log(np.maximum(share, RARE))[..., None].astype(joint.dtype)
    top = joint.max(1, keepdims=True)
    joint -= top
    np.exp(np.maximum(joint, -60, out=joint), out=joint)  # Smaller numbers are slow, and nothing.
    total = joint.sum(1, keepdims=True)
    joint /= total
    return joint, (top + np.log(total))[:, 0]
