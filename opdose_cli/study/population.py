"""The kinds of people in a design, with `between_sd` spelled out as types."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from opdose_cli.study.batch import Array, Batch, divide
from opdose_cli.study.designs import Designs

BETA_TYPES = 6
"""A Gauss rule with this many points has the Beta law's first eleven moments."""
TYPICAL_SPREAD = 0.5
"""A between_sd to try, as a part of the widest: 0.25 at a mean share of a half, 0.11 at 95%."""


@dataclass(frozen=True)
class Population(Batch):
    """A row for each type, a column for each design."""

    share: Array
    lapse: Array
    recovery: Array
    lift: Array
    """What being served adds to recovery: μp, or on the discrete clock min(p, 1 − τ)."""

    @property
    def untreated(self) -> Array:
        """The long-run lapsed share without service."""
        return self.lapse / (self.lapse + self.recovery)

    @property
    def fully_served(self) -> Array:
        """The long-run lapsed share when nobody waits."""
        return self.lapse / (self.lapse + self.recovery + self.lift)

    def average(self, by_type: Array) -> Array:
        return (self.share * by_type).sum(0)


def population(designs: Designs) -> Population:
    share, lapse, recovery = designs.share, designs.lapse, designs.recovery
    if designs.between_sd.any():
        pace = lapse[0] + recovery[0]
        desirable, share = beta_rule(recovery[0] / pace, designs.between_sd)
        lapse, recovery = pace * (1 - desirable), pace * desirable
    if designs.discrete:
        lift = np.minimum(designs.success, 1 - recovery)
    else:
        lift = np.broadcast_to(designs.service_rate * designs.success, share.shape)
    return Population(np.maximum(share, 1e-30), lapse, recovery, lift)


def widest_sd(share: float) -> float:
    """The SD of shares with this mean if each is 0 or 1. Any other shares have less."""
    return math.sqrt(share * (1 - share))


def suggested_sd(share: float, part: float = TYPICAL_SPREAD) -> float:
    """A between_sd to offer, to two digits. As a part of the widest, it suits any mean share."""
    return float(f"{part * widest_sd(share):.2g}")


def between_sd_problem(sd: float, lapse: float, recovery: float, discrete: bool) -> str | None:
    """Why no people have these rates and this between_sd, to follow the key's name."""
    pace = lapse + recovery
    share = recovery / pace
    if sd and discrete and pace > 1 + 1e-12:
        return (
            "needs lapse + recovery to be at most 1 on the discrete clock, or some people's "
            "probabilities would pass 1. Use model.types."
        )
    if sd and not recovery:
        return (
            f"is {sd:g}, but with no recovery everyone's long-run share is 0, so shares cannot "
            "differ. Remove it, or use model.types."
        )
    if sd and sd >= widest_sd(share) * (1 - 1e-9):
        mean = f"{share:.3g}" if share < 0.99 else f"{1 - float(f'{1 - share:.2g}'):.15g}"
        return (
            f"is {sd:g}, but shares with a mean of {mean} must have an SD below "
            f"{widest_sd(share):.3g}. With no data, try {suggested_sd(share):g}; or use "
            "model.types."
        )
    return None


def beta_rule(mean: Array, sd: Array) -> tuple[Array, Array]:
    """Points and weights of the Gauss–Jacobi rule for Beta laws, by Golub and Welsch's method.

    The recurrence is written in h = 1/(a + b), so that a zero SD is no special case.
    """
    if len(mean) == 1:
        return _of_one_law(complex(mean[0], sd[0]))
    laws, which = np.unique(mean + 1j * sd, return_inverse=True)
    points, weights = _of_laws(laws)
    return points[:, which], weights[:, which]


@lru_cache(64)
def _of_one_law(law: complex) -> tuple[Array, Array]:
    """A simulation asks for it again with each block of trials."""
    points, weights = _of_laws(np.array([law]))
    points.flags.writeable = weights.flags.writeable = False
    return points, weights


def _of_laws(laws: np.ndarray) -> tuple[Array, Array]:
    """Each is its mean + i × its SD."""
    m, variance = laws.real[:, None], laws.imag[:, None] ** 2
    h = divide(variance, m * (1 - m) - variance)
    k = np.arange(1, BETA_TYPES)
    centre = 0.5 + (m - 0.5) * (1 - 2 * h) / ((1 + (2 * k - 2) * h) * (1 + 2 * k * h))
    k = k[1:]
    spread = (k * h * (m + (k - 1) * h) * (1 - m + (k - 1) * h) * (1 + (k - 2) * h)) / (
        (1 + (2 * k - 2) * h) ** 2 * (1 + (2 * k - 1) * h) * (1 + (2 * k - 3) * h)
    )
    jacobi = np.zeros((len(laws), BETA_TYPES, BETA_TYPES))
    i = np.arange(BETA_TYPES)
    jacobi[:, i, i] = np.hstack([m, centre])
    jacobi[:, i[1:], i[:-1]] = np.sqrt(np.hstack([variance, spread]))
    points, vectors = np.linalg.eigh(jacobi)
    # With no spread every point is the mean; equal weights keep any type from being empty.
    alike = variance < 1e-24
    points = np.where(alike, m, np.clip(points, 0, 1 - 1e-12))
    weights = np.where(alike, 1 / BETA_TYPES, vectors[:, 0] ** 2)
    return points.T, weights.T
