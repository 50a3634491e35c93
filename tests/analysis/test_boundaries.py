"""Boundaries for interim looks."""

import mpmath
import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

from opdose_cli.analysis.boundaries import boundaries, crossing, spent

THIRDS = (1 / 3, 2 / 3, 1)


@pytest.mark.parametrize(
    ("looks", "spending", "expected"),
    [
        (THIRDS, "obrien-fleming", [3.7103, 2.5114, 1.9930]),
        ((0.2, 0.4, 0.6, 0.8, 1), "obrien-fleming", [4.8769, 3.3570, 2.6803, 2.2898, 2.0310]),
        (THIRDS, "pocock", [2.2794, 2.2949, 2.2959]),
    ],
)
def test_rpacts_boundaries(looks, spending, expected):
    assert boundaries(looks, 0.05, 2, spending) == approx(expected, abs=1e-4)


def test_rpacts_inflation_of_the_sample():
    bounds = boundaries(THIRDS, 0.05, 2, "pocock")
    drift = optimize.brentq(
        lambda drift: crossing(THIRDS, bounds, 2, (), np.array([drift])).sum() - 0.8, 1, 5
    )
    assert (drift / (stats.norm.isf(0.025) + stats.norm.ppf(0.8))) ** 2 == approx(1.1704, abs=5e-4)


def test_crossing_with_futility_against_random_walks():
    looks, futility, drift = np.array([0.15, 0.7, 0.75, 1]), (-0.5, 0.8, 1), 2.0
    bounds, steps = boundaries(looks, 0.025, 1, "pocock"), np.diff(looks, prepend=0)
    moves = np.random.default_rng(0).normal(drift * steps, np.sqrt(steps), (400_000, 4))
    z = moves.cumsum(1) / np.sqrt(looks)
    stopped = (z > bounds) | (z < [*futility, np.inf])
    first = (stopped.cumsum(1) == 1) & stopped
    found = crossing(looks, bounds, 1, futility, np.array([drift]))[:, 0]
    assert found == approx((first & (z > bounds)).mean(0), abs=0.002)


def test_a_look_that_is_not_the_last_spends_only_its_share():
    looks = np.array([0.3, 0.62])
    bounds = boundaries(looks, 0.05, 2, "obrien-fleming", final=False)
    used = crossing(looks, bounds, 2, (), np.zeros(1)).sum()
    assert used == approx(2 * spent(looks, 0.025, "obrien-fleming")[-1], rel=1e-6)
    assert boundaries([1], 0.05, 2, "pocock") == approx([1.959964])


def test_a_boundary_far_in_the_tail_against_high_precision():
    looks, tail = (0.1, 0.13, 1), 0.025
    first, second, _ = map(mpmath.mpf, boundaries(looks, tail, 1, "obrien-fleming"))
    link = mpmath.sqrt(mpmath.mpf(looks[0]) / looks[1])
    crosses = mpmath.quad(
        lambda z: mpmath.npdf(z) * mpmath.ncdf((link * z - second) / mpmath.sqrt(1 - link**2)),
        mpmath.linspace(0, first, 15),
    )
    allowed = np.diff(spent(np.array(looks), tail, "obrien-fleming"))[0]
    assert second > 6
    assert float(crosses) / allowed == approx(1, abs=1e-4)
