"""The study that a fit leads to: its model, its pilot, and its uncertainty."""

from dataclasses import replace

import numpy as np

from opdose_cli.evidence import mixture as m
from opdose_cli.evidence.fitting import Fitted, free_lift
from opdose_cli.evidence.quantities import Quantities
from opdose_cli.logs.log import Log
from opdose_cli.study.draws import belongs_to
from opdose_cli.study.grid import expand, grid_size
from opdose_cli.study.methods import with_default_method
from opdose_cli.study.records import (
    Design,
    Draw,
    Endpoint,
    Model,
    PersonType,
    Pilot,
    Simulation,
    Study,
    Uncertainty,
)

SAVED_DRAWS = 100


def without_earlier_fit(study: Study) -> Study:
    """Rates that an earlier calibration wrote, and nobody has changed, are not held fixed."""
    uncertainty, bare = study.uncertainty, replace(study, design=Design(), outcome=Endpoint())
    if not (uncertainty and uncertainty.around) or grid_size(bare, ("gamma",)) > 1:
        return study
    if not belongs_to(uncertainty, expand(bare).designs):
        return study
    # A lift that is the same in every draw was given, not fitted.
    given = len({draw.success for draw in uncertainty.draws}) == 1
    success = study.model.success if given else None
    return replace(
        study, model=Model("discrete", service_rate=study.model.service_rate, success=success)
    )


def _rounded(value: float) -> float:
    """Enough digits for a parameter file."""
    return float(f"{value:.5g}")


def _draw(rates: m.Rates, index: int) -> Draw:
    success = tuple(map(_rounded, rates.success[index].clip(0, 1)))
    share, lapse, recovery = (
        tuple(map(_rounded, v[index]))
        for v in (rates.share.clip(1e-9), rates.lapse.clip(1e-9), rates.recovery)
    )
    return Draw(share, lapse, recovery, success[:1] if len(set(success)) == 1 else success)


def fitted_study(study: Study, log: Log, fitted: Fitted, found: Quantities) -> Study:
    fit, given = _draw(fitted.rates, 0), study.model
    own_success = len(fit.success) > 1
    types = tuple(
        PersonType(
            given.types[k].name if given.types else None,
            fit.share[k],
            (fit.lapse[k],),
            (fit.recovery[k],),
            (fit.success[k],) if own_success else None,
        )
        for k in range(len(fit.share))
    )
    success = fit.success if fitted.lift.usable and not own_success else None
    model = Model(
        "discrete", service_rate=given.service_rate or (1.0,), success=success, types=types
    )
    if len(types) == 1:
        model = replace(
            model, lapse=fit.lapse, recovery=fit.recovery, between_sd=given.between_sd, types=()
        )

    uncertainty = None
    if fitted.lift.usable and np.isnan(fitted.fixed.values()[2:]).any():
        # Resamples at evenly spaced ranks of the lift, so that a hundred speak for them all.
        order = 1 + np.argsort(free_lift(fitted)[1:], kind="stable")
        picks = order[((np.arange(SAVED_DRAWS) + 0.5) / SAVED_DRAWS * len(order)).astype(int)]
        uncertainty = Uncertainty(tuple(_draw(fitted.rates, index) for index in picks), fit)

    design = replace(study.design, horizon=study.design.horizon or (found["horizon"],))
    if "design.start" not in study.places:
        design = replace(design, start="untreated")
    pilot = study.pilot or _observed_pilot(log, found["capacity"], (given.service_rate or (1,))[0])
    if pilot:
        design = replace(
            design,
            servers=design.servers or (pilot.servers,),
            treated=design.treated or (pilot.treated,),
        )
    fitted_one = replace(
        study,
        time_unit=_period_name(study),
        model=model,
        design=design,
        test=replace(
            study.test,
            target_assurance=study.test.target_assurance if uncertainty else None,
        ),
        pilot=pilot,
        simulation=Simulation(study.simulation.replications, study.simulation.seed),
        uncertainty=uncertainty,
    )
    asked_to_simulate = study.test.method == "simulation" and "test.method" in study.places
    return fitted_one if asked_to_simulate else with_default_method(fitted_one)


def _observed_pilot(log: Log, capacity: float, service_rate: float) -> Pilot | None:
    treated, control = int(log.in_service.sum()), int((~log.in_service).sum())
    if np.isnan(capacity) or treated < 2:
        return None
    return Pilot(max(round(capacity / service_rate), 1), treated, control if control > 1 else None)


def _period_name(study: Study) -> str | None:
    """The fitted rates are per period, which may be several of the study's units."""
    period: int | str = study.log.period if study.log else 1
    if period == "month":
        return "month"
    return (
        study.time_unit
        if period == 1
        else "week"
        if (study.time_unit, period) == ("day", 7)
        else None
    )
