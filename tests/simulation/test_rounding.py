"""Rounding, which differs between processors, moves no simulated result."""

import math
from fractions import Fraction

import numpy as np
import pytest
from helpers import reference_study
from pytest import approx

import opdose_cli
from opdose_cli.simulation.tally import Tally

COLUMNS = (
    "control_share effect rejected observed_power cohens_d control_mean welch_std_error outcome_sd "
    "t low high"
)


@pytest.mark.parametrize("spread", [0, 1e-9, 0.3])
@pytest.mark.parametrize("block", [1, 7, 140])
def test_a_ratios_error_against_exact_arithmetic(spread, block):
    rng, trials, tally = np.random.default_rng(0), 140, Tally()
    bottom = rng.uniform(50, 150, trials) * (np.arange(trials) > 9)
    top = bottom * 0.7 * (1 + spread * rng.normal(size=trials))
    for first in range(0, trials, block):
        ratios = {"dosage": (top[first : first + block], bottom[first : first + block])}
        tally.add(dict.fromkeys(COLUMNS.split(), np.ones(block)), ratios)
    pairs = [(Fraction(a), Fraction(b)) for a, b in zip(top, bottom, strict=True)]
    ratio = sum(a for a, _ in pairs) / sum(b for _, b in pairs)
    squares = sum((a - ratio * b) ** 2 for a, b in pairs)
    exact = math.sqrt(squares * trials / (trials - 1)) / bottom.sum()
    assert tally.result()["dosage_mcse"] == approx(exact, rel=1e-5, abs=1e-15)


def test_the_last_digits_of_a_rate_do_not_change_the_random_numbers():
    first, second = (
        opdose_cli.simulate(
            reference_study({"model.success": success, "simulation.replications": 20})
        )["effect"]
        for success in (2 / 9, 2 / 9 + 1e-12)
    )
    assert first == second
