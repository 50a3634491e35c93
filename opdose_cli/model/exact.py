"""The paper's model: identical people, a continuous clock and a steady start."""

import numpy as np

from opdose_cli.model.chain import Chain, Moments, solve
from opdose_cli.model.results import ArmMoments, Service
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.designs import Designs


def long_run_moments(designs: Designs) -> ArmMoments:
    """Method `clt`: the variances are σ̃²/T, as for a horizon much longer than a lapse."""
    chain = Chain.of(designs)
    moments = solve(chain)
    free = chain.lapse + chain.recovery
    treated = moments.long_run_variance / (chain.people * designs.horizon)
    control = 2 * chain.lapse * chain.recovery / (free**3 * designs.horizon)
    gain, share = effect(chain, moments), chain.recovery / free
    among_controls = share * (1 - share) * averaging_factor(free * designs.horizon)
    zero = np.zeros((2, len(designs)))
    return ArmMoments(
        effect=gain,
        mean=np.array([share + gain, share]),
        variance=np.array([treated, among_controls]),
        true_variance=np.array([treated, control]),
        third=zero,
        fourth=zero,
        analyzed=zero + 1,
    )


def effect(chain: Chain, moments: Moments) -> Array:
    """θ = μpB/(N(λ + τ)), the form that keeps its digits when θ is tiny."""
    return chain.lift * moments.in_service / (chain.people * (chain.lapse + chain.recovery))


def service(designs: Designs) -> Service:
    chain = Chain.of(designs)
    moments = solve(chain, detail=True)
    staffed = designs.servers > 0
    abandonment = np.where(staffed, chain.recovery, 0) * np.where(staffed, moments.mean_wait, 0)
    abandonment[~staffed] = chain.recovery[~staffed] > 0
    finishes = chain.service_rate / (chain.service_rate + chain.recovery)
    return Service(
        mean_lapsed=moments.lapsed,
        dosage=np.minimum(moments.in_service / moments.lapsed, 1),
        utilization=np.minimum(divide(moments.in_service, designs.servers, np.nan), 1),
        queue_length=moments.waiting,
        contacts=chain.service_rate * moments.in_service,
        delay_probability=moments.delay_probability,
        mean_wait=moments.mean_wait,
        abandonment=abandonment,
        completion=(1 - abandonment) * finishes * staffed,
    )


def finite_horizon_variance(moments: Moments, horizon: Array) -> Array:
    """Var(time average of X) over a finite horizon.

    It is ∫ f(gT) dν(g) over the spectrum of the generator, with f the two-state factor below.
    Four moments of dν/g are known without finding an eigenvalue: half the long-run variance,
    Var X, the flux, and the variance of the drift. They fix a two-point Gauss rule, which is
    exact when the rates are linear and good to a few parts in a thousand otherwise.
    """
    mass = moments.long_run_variance / 2
    mean = divide(moments.variance, mass, 1.0)
    second = divide(moments.flux, mass, 1.0) / mean**2
    third = divide(moments.drift_variance, mass, 1.0) / mean**3
    spread = np.maximum(second - 1, 1e-14)
    lean = np.where(spread > 1e-9, (third - 3 * second + 2) / spread, 0.0)
    high = lean / 2 + np.sqrt(lean**2 / 4 + spread)
    low = -spread / high
    rates = mean * (1 + np.stack([low, high]))
    weights = np.stack([high, -low]) / (high - low)
    return mass * (weights * rates * averaging_factor(rates * horizon)).sum(0)


def averaging_factor(span: Array) -> Array:
    """2(x − 1 + e^−x)/x²: the variance left after averaging over x relaxation times."""
    x = np.maximum(span, 1e-4)
    return np.where(span < 1e-4, 1 - span / 3, 2 * (x + np.expm1(-x)) / x**2)
