"""Random numbers for the inner loops."""

from typing import Any

import numpy as np

from opdose_cli.simulation.kernels.compiling import kernel, step

# Steele, Lea and Flood's SplitMix64. Its whole state is a counter that stays in a register, which
# makes the inner loops far quicker than a call to NumPy's generator, from which it is seeded.
STRIDE = np.uint64(0x9E3779B97F4A7C15)
CERTAIN = 2**30
"""A chance of 1, as a whole number for `luck` to be compared with."""


@step
def new_counter(rng: Any) -> Any:
    return np.uint64(rng.random() * 2.0**53) << np.uint64(11)


@step
def _mix(counter: Any) -> Any:
    bits = (counter ^ (counter >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def uniform(counter: Any) -> float:
    """The number in [0, 1) that belongs to a counter. Add STRIDE to it for the next."""
    return np.int64(_mix(counter) >> np.uint64(11)) * 2.0**-53


@step
def key_of(counter: Any, period: int) -> Any:
    """A counter for one period of a trial, far from that of any other."""
    return _mix(counter + np.uint64(period) * STRIDE)


@step
def luck(key: Any, person: Any) -> Any:
    """A person's number under a key, from 0 up to CERTAIN. It takes only 32-bit arithmetic, of
    which a processor does many at once. The multipliers are from Wellons's search for hashes."""
    bits = np.add(np.multiply(np.uint32(person), np.uint32(0x9E3779B9)), np.uint32(key))
    bits = np.multiply(_folded(bits, np.uint32(16)), np.uint32(0x21F0AAAD))
    bits = np.bitwise_xor(bits, np.uint32(key >> np.uint64(32)))
    bits = np.multiply(_folded(bits, np.uint32(15)), np.uint32(0x735A2D97))
    return np.int32(np.right_shift(_folded(bits, np.uint32(15)), np.uint32(2)))


@step
def _folded(bits: Any, by: Any) -> Any:
    """NumPy's functions keep to 32 bits, where Numba's operators would widen to 64."""
    return np.bitwise_xor(bits, np.right_shift(bits, by))


def _ziggurat() -> tuple[np.ndarray, np.ndarray]:
    """The edges of Marsaglia and Tsang's 256 layers of equal area under e^−x, and their heights."""
    tail = 7.69711747013104972
    area = (tail + 1) * np.exp(-tail)
    edges = [tail + 1, tail]
    while len(edges) < 256:
        edges.append(-np.log(area / edges[-1] + np.exp(-edges[-1])))
    widths = np.array([*edges, 0.0])
    return widths, np.exp(-widths)


_EDGES, _HEIGHTS = _ziggurat()


@kernel
def exponential(counter: Any) -> float:
    """The standard exponential number that belongs to a counter. Short, so that it is inlined."""
    bits = _mix(counter)
    layer = bits & np.uint64(255)
    x = np.int64(bits >> np.uint64(11)) * 2.0**-53 * _EDGES[layer]
    return x if x < _EDGES[layer + np.uint64(1)] else _exponential_at_an_edge(bits)


@kernel
def _exponential_at_an_edge(bits: Any) -> float:
    while True:
        layer = bits & np.uint64(255)
        above = layer + np.uint64(1)
        x = np.int64(bits >> np.uint64(11)) * 2.0**-53 * _EDGES[layer]
        if x < _EDGES[above]:
            return x
        if layer == 0:
            return _EDGES[1] - np.log1p(-uniform(bits))
        if _HEIGHTS[layer] + uniform(bits) * (_HEIGHTS[above] - _HEIGHTS[layer]) < np.exp(-x):
            return x
        bits = _mix(bits + STRIDE)
