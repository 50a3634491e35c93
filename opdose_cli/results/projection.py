"""What a fitted model says of other staffing, under the fit and under each resample."""

from dataclasses import replace

import numpy as np

from opdose_cli.calibration.automated_part import unaided_part, with_lift_of_treated
from opdose_cli.calibration.fit.em import Rates
from opdose_cli.calibration.fit.expectation import mean_share
from opdose_cli.calibration.fit.fitting import Fitted, free_lift
from opdose_cli.calibration.fit.matched_mean import matched_fit
from opdose_cli.calibration.fit.workers import allowing_for_workers
from opdose_cli.engines import engine_for
from opdose_cli.errors import InputError
from opdose_cli.findings import Finding
from opdose_cli.findings.results import AnalysisNotice
from opdose_cli.logs.log import Log
from opdose_cli.methods import simulated_behavior
from opdose_cli.model import fluid
from opdose_cli.observed.delivery.rows import delivered_section
from opdose_cli.observed.delivery.rules import Delivery
from opdose_cli.observed.operations import share_reached
from opdose_cli.observed.quantities import MODEL_BASED, Quantities
from opdose_cli.outcomes import outcome_of
from opdose_cli.planning.effect import in_rollout
from opdose_cli.services.lapses import share_moments
from opdose_cli.simulation.running import Running
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Analysis, Design, Simulation, Study

_PROJECTIONS = ("success", "effect_unconstrained", "effect_full_sample")
_MOST_SIMULATED = 2000
"""In a larger arm the queue's chance ups and downs are slight, so it is scaled down to this."""
_TRIALS = 500
_RUNNING = Running(jobs=1, no_limit=True)


def add_projections(
    found: Quantities, log: Log, study: Study, delivery: Delivery, planned: bool
) -> list[Finding]:
    """What the service as delivered would do with other staffing, under a fit to this log. If the
    study has a `planned` effect, also the part of unlimited staff's effect that these staff got."""
    names = (*_PROJECTIONS, *(["effect_rollout"] if study.rollout else []))
    found.lack("needs capacity and a fitted model", "critical_ratio", "regime")
    if share_reached(found) > 0.95:
        found.add("regime", np.nan, remark="QD")
    service = delivered_section(delivery, study)
    notes: list[Finding] = []
    if service.priority == ("by-type",):
        service = replace(service, priority=None)
        notes.append(AnalysisNotice(about="no types to serve by"))
    # The model section holds what was hoped for when the trial was planned, so it plays no part.
    fresh = Study(test=study.test, simulation=study.simulation, service=service)
    try:
        fitted = matched_fit(part := unaided_part(log, fresh, delivery), fresh)
        fitted = fitted if part is log else with_lift_of_treated(fitted, log, fresh, delivery)
    except InputError:
        found.lack("too little data to fit a model", *names)
        return []
    if not fitted.lift.identified:
        found.lack("the log cannot identify the lift", *names)
        return []
    fitted = allowing_for_workers(fitted, log)
    lift = fitted.interval(free_lift(fitted))
    found.add("success", *lift, basis=MODEL_BASED, remark="lift from a contact")
    _project(found, fitted, fresh, study, log, planned)
    return notes


def _project(
    found: Quantities, fitted: Fitted, fresh: Study, study: Study, log: Log, planned: bool
) -> None:
    capacity, rate = found["capacity"], (study.model.service_rate or (1,))[0]
    site = log.site if fitted.rules.queue == "site" else None
    as_run = Design(
        treated=(float(log.in_service.sum()),),
        horizon=(found["horizon"],),
        start="untreated",
        enrollment=(found["enrollment"],),
        dropout=(min(np.nan_to_num(found["dropout"]), 0.99),),
        sites=None if site is None else (len(np.unique(site[log.in_service])),),
    )
    designs = fitted.designs(fresh, as_run)

    def add(name: str, effects: np.ndarray) -> None:
        other_scale = name.startswith("effect") and not outcome_of(study).is_share_of_time
        remark = "on the share of time" if other_scale else None
        found.add(name, *fitted.interval(effects), basis=MODEL_BASED, remark=remark)

    unconstrained = share_effects(fitted, designs.but(servers=np.inf, enrollment=0))
    add("effect_unconstrained", unconstrained)
    if capacity > 0:
        each = rate if fitted.rules.queue == "server" else 1
        staffed = designs.but(servers=capacity / each, service_rate=each)
        add("effect_full_sample", share_effects(fitted, staffed.but(treated=log.people)))
        if planned and fitted.lift.usable:
            add(
                "delivered",
                divide(share_effects(fitted, staffed), unconstrained, np.nan).clip(0, 1),
            )
        add("critical_ratio", critical_ratios(fitted, designs))
        crowded = found["peak_caseload"] / found["capacity"] > found["critical_ratio"]
        found.add("regime", np.nan, basis=MODEL_BASED, remark="ED" if crowded else "QD")
    else:
        found.lack("needs the capacity: give design.servers", "effect_full_sample")
    if study.rollout:
        rolled_out = in_rollout(designs.but(service_rate=rate), study.rollout)
        add("effect_rollout", share_effects(fitted, rolled_out))


def share_effects(fitted: Fitted, designs: Designs) -> Array:
    """The effect on the share of time. `designs` is one design under each of the fits.

    The formulas do not cover a state on entry, disengagement or the service's rules. Then the fit
    itself is simulated, and each resample differs from it in the proportion that the fluid limit
    gives. Rules hold the dosage down, so that limit is taken at the dosage that has their effect.
    """
    study, rates = _simulating(fitted), _helpful(fitted.rates)
    if not (fitted.states_entry or simulated_behavior(study)):
        return share_moments(designs).effect
    horizon, first = designs.horizon[0], designs.row(0)
    dosage = _fluid_dosage(rates, designs)
    if _gain(rates, dosage, horizon)[0] <= 0 and not simulated_behavior(study):
        return _gain(rates, dosage, horizon)
    scale = min(_MOST_SIMULATED / first.treated[0], 1) if first.queues[0] == 1 else 1
    first = first.but(service_rate=first.service_rate * scale).sized(
        round(first.treated[0] * scale)
    )
    first = replace(first, method="simulation")
    with engine_for(study, _RUNNING) as engine:
        simulated, otherwise = engine.effect_alone(first)[0], 0.0
        if fitted.rules.automated or fitted.rules.check_in_protection:
            otherwise = engine.effect_alone(replace(first, success=0 * first.success))[0]
    of_contacts = max(simulated - otherwise, 0)
    if simulated_behavior(study):
        steps = np.linspace(0, 1, 101)
        curve = _gain(rates.fits([0] * len(steps)), steps, horizon) * first.take_up[0]
        dosage = np.minimum(dosage, np.interp(of_contacts, curve, steps))
    limits = _gain(rates, dosage, horizon)
    return otherwise + limits * divide(of_contacts, limits[0], first.take_up[0])


def critical_ratios(fitted: Fitted, designs: Designs) -> Array:
    """People for each contact that staff can make in a period, at which all are just needed."""
    if not fitted.states_entry:
        ratios = fluid.critical_ratio(designs)
    else:
        well = mean_share(_helpful(fitted.rates), 1.0, designs.horizon[0])
        ratios = divide(1.0, 1 - well, np.inf)
    if not simulated_behavior(study := _simulating(fitted)):
        return ratios
    with engine_for(study, _RUNNING) as engine:
        first = engine.with_load(replace(designs.row(0), method="simulation"))
    return ratios * divide(first.known_ratio[0], ratios[0], np.nan)


def _simulating(fitted: Fitted) -> Study:
    settings = Simulation(_TRIALS, fitted.seed)
    return Study(test=Analysis(method="simulation"), simulation=settings, service=fitted.service)


def _gain(rates: Rates, dosage: Array, horizon: float) -> Array:
    return mean_share(rates, dosage[:, None], horizon) - mean_share(rates, 0.0, horizon)


def _helpful(rates: Rates) -> Rates:
    return replace(rates, success=rates.success.clip(0, 1))


def _fluid_dosage(rates: Rates, designs: Designs) -> Array:
    """The one dosage, found by bisection, that uses up the contacts over follow-up."""
    horizon, contacts = designs.horizon[0], designs.servers * designs.service_rate
    low, high = np.zeros(len(designs)), np.ones(len(designs))
    for _ in range(30):
        dosage = (low + high) / 2
        lapsed = designs.peak_caseload * (1 - mean_share(rates, dosage[:, None], horizon))
        enough = dosage * lapsed <= contacts
        low, high = np.where(enough, dosage, low), np.where(enough, high, dosage)
    return low
