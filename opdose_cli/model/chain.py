"""The stationary law of the number lapsed, and its moments, for identical people.

The number lapsed, X, is a birth-death chain: up (N − j)λ, down min(j, M)μp + jτ. Its law π is
log-concave, so a recursion in log space outward from the mode needs only O(√N) states. Where M
lies outside those states the rates are linear, and closed forms take the recursion's place.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np

from opdose_cli.study.batch import Array, Batch, Index, divide, merge
from opdose_cli.study.designs import Designs

_TAIL = 39.0  # States less likely than e^−39 of the mode are left out.
_BLOCK = 16_384  # States worked on at once: few enough to stay in the processor's cache.
_FRACTION_DEPTH = 12


@dataclass(frozen=True)
class Chain(Batch):
    lapse: Array  # λ
    recovery: Array  # τ
    service_rate: Array  # μ
    lift: Array  # μp
    servers: Array  # M, at most N
    people: Array  # N

    @classmethod
    def of(cls, designs: Designs) -> "Chain":
        return cls(
            designs.lapse[0],
            designs.recovery[0],
            designs.service_rate,
            designs.service_rate * designs.success[0],
            np.minimum(designs.servers, designs.treated),
            designs.treated,
        )


@dataclass(frozen=True)
class Moments(Batch):
    """Long-run moments. Those after `long_run_variance` are NaN unless `detail` is asked for."""

    lapsed: Array  # K̄ = E[X]
    in_service: Array  # B = E[min(X, M)]
    long_run_variance: Array  # N²σ̃₁², the limit of T·Var(time average of X)
    waiting: Array  # K̄ − B, summed directly so that a tiny queue keeps its digits
    delay_probability: Array
    mean_wait: Array
    variance: Array  # Var X
    flux: Array  # lapses per unit of time, λ(N − K̄)
    drift_variance: Array  # Var(up rate − down rate)


def solve(chain: Chain, detail: bool = False) -> Moments:
    """Moments of each chain, to about twelve digits."""
    free = chain.lapse + chain.recovery
    pace = free + chain.lift
    # Were nobody ever to wait, the number lapsed would be binomial.
    lapsed = chain.people * chain.lapse / pace
    spread = lapsed * (chain.recovery + chain.lift) / pace
    no_queue = (chain.servers >= chain.people) | (chain.servers - lapsed > _reach(spread))
    # Were every server always busy, so would the number in the desirable state.
    well = (chain.people * chain.recovery + chain.servers * chain.lift) / free
    margin = chain.people - well - chain.servers
    all_busy = (chain.servers == 0) | (well == 0) | (margin > _reach(well * chain.lapse / free))
    all_busy &= ~no_queue

    parts = [
        (rows, form(chain.take(rows), detail))
        for mask, form in ((no_queue, _without_queue), (all_busy, _with_all_busy))
        if len(rows := np.flatnonzero(mask))
    ]
    rest = np.flatnonzero(~(no_queue | all_busy))
    near = chain.take(rest)
    mode, below, above = _window(near)
    for rows in _blocks(below + above):
        window = mode[rows], int(below[rows].max()), int(above[rows].max())
        parts.append((rest[rows], _by_recursion(near.take(rows), *window, detail)))
    return merge(Moments, len(lapsed), parts)


def stationary_law(chain: Chain) -> tuple[Array, Array]:
    """For one chain: the states that carry any probability, and π on them."""
    mode, below, above = _window(chain)
    offsets, law, _, _ = _law(chain, mode, int(below[0]), int(above[0]))
    states = mode[0] + offsets
    inside = (states >= 0) & (states <= chain.people[0])
    return states[inside], law[0, inside]


def _reach(variance: Array) -> Array:
    """How far from the centre Bernstein's inequality puts the last state that matters."""
    return _TAIL / 3 + np.sqrt((_TAIL / 3) ** 2 + 2 * _TAIL * variance)


def _window(chain: Chain) -> tuple[Array, Array, Array]:
    """The mode, and how many states matter below and above it."""
    free = chain.lapse + chain.recovery
    inflow = (chain.people + 1) * chain.lapse
    peak = np.maximum(inflow / (free + chain.lift), (inflow - chain.servers * chain.lift) / free)
    mode = np.minimum(np.floor(peak), chain.people)
    flux = (chain.people - mode + 1) * chain.lapse
    pull_below = np.where(mode <= chain.servers, free + chain.lift, free)
    below = np.minimum(np.ceil(_reach(flux / pull_below)), mode)
    above = np.minimum(np.ceil(_reach(flux / free)), chain.people - mode)
    return mode, below, above


def _blocks(widths: Array) -> Iterator[Index]:
    """Group chains of like width, so that little of a rectangular block is padding."""
    order = np.argsort(-widths, kind="stable")
    first = 0
    while first < len(order):
        count = max(_BLOCK // (int(widths[order[first]]) + 1), 1)
        yield order[first : first + count]
        first += count


def _law(chain: Chain, mode: Array, below: int, above: int) -> tuple[Array, Array, Array, Array]:
    """Offsets from the mode, then π, the number well and the number in service at each."""
    offsets = np.arange(-below, above + 1.0)
    states = np.maximum(mode[:, None] + offsets, 0)
    well = np.maximum(chain.people[:, None] - states, 0)
    busy = np.minimum(states, chain.servers[:, None])
    down = busy[:, 1:] * chain.lift[:, None] + states[:, 1:] * chain.recovery[:, None]
    with np.errstate(divide="ignore"):  # A zero rate ends the state space: its log is −inf.
        steps = np.log(well[:, :-1] * chain.lapse[:, None] / down)
    law = np.zeros(states.shape)
    np.cumsum(steps[:, below:], axis=1, out=law[:, below + 1 :])
    if below:
        np.cumsum(-steps[:, below - 1 :: -1], axis=1, out=law[:, below - 1 :: -1])
    np.exp(law, out=law)
    law /= law.sum(1, keepdims=True)
    return offsets, law, well, busy


def _by_recursion(chain: Chain, mode: Array, below: int, above: int, detail: bool) -> Moments:
    offsets, law, well, busy = _law(chain, mode, below, above)
    shift = np.einsum("ij,j->i", law, offsets)
    in_service = _total(law, busy)
    centred = offsets - shift[:, None]
    # S(j) = Σ_{i≤j} (i − K̄)π(i) cancels past the mean, so each tail is summed from its own end.
    terms = centred * law
    tails = np.empty((len(mode), below + above))
    np.cumsum(terms[:, :below], axis=1, out=tails[:, :below])
    np.cumsum(terms[:, :below:-1], axis=1, out=tails[:, below:][:, ::-1])
    seen = well * law  # A new lapse finds j others lapsed with probability ∝ (N − j)π(j).
    long_run = 2 / chain.lapse * _total(tails, tails / np.maximum(seen[:, :-1], 1e-300))
    if not detail:
        return _brief(mode + shift, in_service, long_run)

    excess = (mode - chain.servers)[:, None] + offsets
    ahead = np.maximum(excess + 1, 0)
    clearing = (chain.servers * (chain.service_rate + chain.recovery))[:, None]
    wait = ahead / (clearing + ahead * chain.recovery[:, None])
    drift = (chain.lapse + chain.recovery)[:, None] * centred
    drift += chain.lift[:, None] * (busy - in_service[:, None])
    mean_well = seen.sum(1)
    return Moments(
        lapsed=mode + shift,
        in_service=in_service,
        long_run_variance=long_run,
        waiting=_total(law, np.maximum(excess, 0)),
        delay_probability=np.minimum(_total(seen, np.minimum(ahead, 1)) / mean_well, 1),
        mean_wait=_total(seen, wait) / mean_well,
        variance=_total(terms, centred),
        flux=chain.lapse * mean_well,
        drift_variance=_total(law, drift * drift),
    )


def _total(weights: Array, values: Array) -> Array:
    return np.einsum("ij,ij->i", weights, values)


def _brief(lapsed: Array, in_service: Array, long_run: Array) -> Moments:
    unknown = [np.full(1, np.nan)] * (len(fields(Moments)) - 3)
    return Moments(lapsed, in_service, long_run, *unknown)


def _without_queue(chain: Chain, detail: bool) -> Moments:
    pace = chain.lapse + chain.recovery + chain.lift
    lapsed = chain.people * chain.lapse / pace
    flux = lapsed * (chain.recovery + chain.lift)
    long_run = 2 * flux / pace**2
    if not detail:
        return _brief(lapsed, lapsed, long_run)
    zero = np.zeros(len(pace))
    return Moments(lapsed, lapsed, long_run, zero, zero, zero, flux / pace, flux, flux * pace)


def _with_all_busy(chain: Chain, detail: bool) -> Moments:
    pace = chain.lapse + chain.recovery
    lapsed = (chain.people * chain.lapse - chain.servers * chain.lift) / pace
    well = (chain.people * chain.recovery + chain.servers * chain.lift) / pace
    flux = chain.lapse * well
    long_run = 2 * flux / pace**2
    if not detail:
        return _brief(lapsed, chain.servers, long_run)
    return Moments(
        lapsed=lapsed,
        in_service=chain.servers,
        long_run_variance=long_run,
        waiting=lapsed - chain.servers,
        delay_probability=np.ones(len(pace)),
        mean_wait=_wait_with_all_busy(chain, well),
        variance=flux / pace,
        flux=flux,
        drift_variance=flux * pace,
    )


def _wait_with_all_busy(chain: Chain, well: Array) -> Array:
    """E[q/(c + qτ)], where q = N − M − Y and Y, the others who are well, is binomial.

    E[1/(c + qτ)] is a Stieltjes transform of the binomial law, so it is a continued fraction in
    the recurrence coefficients of the Krawtchouk polynomials. It equals 1/(c + q*τ), and the
    fraction gives q* without cancellation even as τ goes to 0.
    """
    recovery = chain.recovery
    unaided = recovery / (chain.lapse + recovery)
    others = well - unaided
    clearing = chain.servers * (chain.service_rate + recovery)
    correction = np.zeros(len(well))
    for k in range(_FRACTION_DEPTH, 0, -1):
        ahead = chain.people - chain.servers - others - k * (1 - 2 * unaided) - correction
        weight = k * (1 - unaided) * np.maximum(others - (k - 1) * unaided, 0)
        correction = divide(recovery * weight, clearing + ahead * recovery)
    ahead = chain.people - chain.servers - others - correction
    return np.where(
        chain.servers > 0,
        divide(ahead, clearing + ahead * recovery),
        divide(1.0, recovery, np.inf),
    )
