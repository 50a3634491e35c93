"""The root finder, against SciPy's."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import brenth

from opdose_cli.model.roots import root

SHAPES = {
    "line": lambda x: x,
    "tail": lambda x: math.expm1(-30 * x),
    "level at both ends": lambda x: math.tanh(40 * x),
    "flat at the root": lambda x: x**3,
    "kink": lambda x: max(x, 1e-6 * x),
    "jump": lambda x: math.copysign(1, x),
}


def counted(function):
    calls = []
    return calls, lambda x: calls.append(x) or function(x)


@given(st.sampled_from(list(SHAPES)), st.floats(-1.9, 4.9), st.floats(-30, 30))
def test_it_finds_the_root_in_about_as_few_steps_as_scipy(shape, truth, scale):
    def function(x):
        return 10**scale * SHAPES[shape](x - truth)

    (ours, own), (theirs, peer) = counted(function), counted(function)
    assert root(own, -2, 5, within=1e-9) == approx(truth, abs=1e-9)
    brenth(peer, -2, 5, xtol=1e-9, maxiter=500)
    assert len(ours) <= 2 * len(theirs) + 5
    assert -2 <= min(ours) <= max(ours) <= 5


def test_a_hyperbola_takes_two_steps_from_its_ends():
    calls, function = counted(lambda x: x / (x + 0.2) - 0.3)
    assert root(function, 0, 1, near_enough=1e-9) == approx(0.06 / 0.7)
    assert len(calls) == 4


@pytest.mark.parametrize("function", [math.exp, lambda x: math.nan if x % 1 else x - 0.5])
def test_a_function_with_no_root_there_is_refused(function):
    with pytest.raises(ValueError, match="one sign, or no value"):
        root(function, 0, 1)
