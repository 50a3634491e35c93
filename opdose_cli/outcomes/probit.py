"""An event as a normal score that passes a threshold, which sites and a covariate foresee."""

import numpy as np
from scipy.special import ndtri, owens_t

from opdose_cli.study.batch import Array, divide

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_MOST_STEPS = 60
_RAREST = 1e-9


def latent_share(rate: Array, share: Array) -> Array:
    """The share of the score's variance that fixes this share of the event's: the tetrachoric
    correlation sin θ, from the bivariate normal's P(both) = rate − 2T(q, tan(π/4 − θ/2)).

    That is convex in θ, so Newton's steps down from the top never overshoot.
    """
    rate = np.clip(rate, _RAREST, 1 - _RAREST)
    threshold, unshared = ndtri(rate), (1 - share) * rate * (1 - rate)
    angle = np.where(share > 1e-9, np.pi / 2, 0) + 0 * rate
    for _ in range(_MOST_STEPS):
        excess = unshared - 2 * owens_t(threshold, np.tan(np.pi / 4 - angle / 2))
        step = excess * 2 * np.pi * np.exp(threshold**2 / (1 + np.sin(angle))) * (share > 1e-9)
        angle = angle - step
        if not (np.abs(step) > 1e-13).any():
            break
    return np.sin(angle)


def agreements(rates: Array, between: Array, both: Array) -> tuple[Array, Array]:
    """For two arms' rates, the correlation of the risks that a site gives them, and of what a
    person's covariate adds to those. `between` is the share of each arm's variance that the site
    fixes, and `both` that with the covariate. Unlike rates depend on a score in unlike ways."""
    site, known = latent_share(rates, between), latent_share(rates, both)
    shared = np.sqrt(site.prod(0))
    of_sites = correlation(rates, shared)
    of_both = correlation(rates, shared + np.sqrt(np.maximum(known - site, 0).prod(0)))
    return divide(of_sites, between, 1.0), divide(of_both - of_sites, both - between, 1.0)


def correlation(rates: Array, latent: Array) -> Array:
    """Of two events whose scores have this one, by Plackett's (1954) integral."""
    rates = np.clip(rates, _RAREST, 1 - _RAREST)
    (h, k), top = ndtri(rates), np.arcsin(np.minimum(latent, 1))
    angles = top * (_NODES[:, None] + 1) / 2
    heights = np.exp(-(h**2 + k**2 - 2 * h * k * np.sin(angles)) / (2 * np.cos(angles) ** 2))
    return top * (_WEIGHTS @ heights) / (4 * np.pi) / np.sqrt((rates * (1 - rates)).prod(0))
