"""What a fitted model says of other staffing, under the fit and under each resample."""

from dataclasses import replace

import numpy as np

from opdose_cli.evidence.expectation import mean_share
from opdose_cli.evidence.fitting import Fitted
from opdose_cli.evidence.mixture import Rates
from opdose_cli.model import fluid
from opdose_cli.planning.engines import engine_for
from opdose_cli.planning.engines.formulas import share_moments
from opdose_cli.simulation.running import Running
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Hypothesis, Simulation, Study

_MOST_SIMULATED = 2000
"""In a larger arm the queue's chance ups and downs are slight, so it is scaled down to this."""
_TRIALS = 500


def share_effects(fitted: Fitted, designs: Designs) -> Array:
    """The effect on the share of time. `designs` is one design under each of the fits.

    The formulas do not cover a state on entry or disengagement. Then the fit itself is simulated,
    and each resample differs from it in the proportion that the fluid limit gives.
    """
    if not fitted.states_entry:
        return share_moments(designs).effect
    limits, first = _fluid_effects(_helpful(fitted.rates), designs), designs.take(slice(1))
    if limits[0] <= 0:
        return limits
    scale = min(_MOST_SIMULATED / first.treated[0], 1)
    first = first.but(service_rate=first.service_rate * scale).sized(
        round(first.treated[0] * scale)
    )
    study = Study(test=Hypothesis(method="simulation"), simulation=Simulation(_TRIALS, fitted.seed))
    with engine_for(study, Running(jobs=1, no_limit=True)) as engine:
        simulated = engine.effect_alone(replace(first, method="simulation"))[0]
    return limits * max(simulated, 0) / limits[0]


def critical_ratios(fitted: Fitted, designs: Designs) -> Array:
    """People for each contact that full service makes in a period."""
    if not fitted.states_entry:
        return fluid.critical_ratio(designs)
    return divide(1.0, 1 - mean_share(_helpful(fitted.rates), 1.0, designs.horizon[0]), np.inf)


def _helpful(rates: Rates) -> Rates:
    return replace(rates, success=rates.success.clip(0, 1))


def _fluid_effects(rates: Rates, designs: Designs) -> Array:
    """At the one dosage, found by bisection, that uses up the contacts over follow-up."""
    horizon, contacts = designs.horizon[0], designs.servers * designs.service_rate
    low, high = np.zeros(len(designs)), np.ones(len(designs))
    for _ in range(30):
        dosage = (low + high) / 2
        lapsed = designs.peak_caseload * (1 - mean_share(rates, dosage[:, None], horizon))
        enough = dosage * lapsed <= contacts
        low, high = np.where(enough, dosage, low), np.where(enough, high, dosage)
    return mean_share(rates, low[:, None], horizon) - mean_share(rates, 0.0, horizon)
