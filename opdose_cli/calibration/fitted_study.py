"""The study that a fit leads to: its model, its pilot, and its uncertainty."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from opdose_cli.calibration.backtest import untested
from opdose_cli.calibration.fit.fitting import Fitted, free_lift
from opdose_cli.findings import Finding
from opdose_cli.grid import expand, grid_size
from opdose_cli.logs.log import Log
from opdose_cli.methods import with_default_method
from opdose_cli.observed.quantities import Quantities
from opdose_cli.study.batch import Array
from opdose_cli.study.draws import belongs_to
from opdose_cli.study.fit_record import Backtest, FittedTo
from opdose_cli.study.records import (
    TYPE_KEYS,
    Draw,
    Model,
    PersonType,
    Pilot,
    Simulation,
    Study,
    Sweep,
    Uncertainty,
)
from opdose_cli.table import Result

SAVED_DRAWS = 100


@dataclass(frozen=True)
class Calibrated:
    result: Result
    study: Study | None
    """None if nothing can be fitted."""
    comments: Sequence[Finding] = ()
    """For the saved file."""


def without_earlier_fit(study: Study) -> Study:
    """Rates that an earlier calibration wrote, and nobody has changed, are not held fixed."""
    uncertainty, bare = study.uncertainty, Study(model=study.model)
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


def _draw(fitted: Fitted, index: int, with_entry: bool) -> Draw:
    rates = fitted.rates

    def by_type(values: Array) -> Sweep:
        return tuple(map(_rounded, values[index]))

    def once_if_shared(values: Array) -> Sweep:
        return by_type(values)[: 1 if len(set(by_type(values))) == 1 else None]

    return Draw(
        share=by_type(rates.share.clip(1e-9)),
        lapse=by_type(rates.lapse.clip(1e-9)),
        recovery=by_type(rates.recovery),
        success=once_if_shared(rates.success.clip(0, 1)),
        starts_lapsed=by_type(rates.entry.round(5)) if with_entry else None,
        disengagement=once_if_shared(rates.disengagement.round(9).clip(0, 0.9999))
        if fitted.disengages
        else None,
    )


def _model(fit: Draw, given: Model, with_success: bool) -> Model:
    def own(values: Sweep | None, kind: int) -> Sweep | None:
        return (values[kind],) if values and len(values) > 1 else None

    def shared(values: Sweep | None) -> Sweep | None:
        return values if values and len(values) == 1 else None

    types = tuple(
        PersonType(
            name=given.types[kind].name if given.types else None,
            share=share,
            **{key: own(getattr(fit, key), kind) for key in TYPE_KEYS},
        )
        for kind, share in enumerate(fit.share)
    )
    return Model(
        clock="discrete",
        lapse=shared(fit.lapse),
        recovery=shared(fit.recovery),
        service_rate=given.service_rate or (1.0,),
        success=shared(fit.success) if with_success else None,
        between_sd=given.between_sd if len(types) == 1 else None,
        types=types if len(types) > 1 else (),
        starts_lapsed=shared(fit.starts_lapsed),
        disengagement=shared(fit.disengagement),
    )


def starts_steady(study: Study) -> bool:
    """Whether the study itself asks for a steady start, which no state on entry can go with."""
    return "design.start" in study.places and study.design.start == "steady"


def fitted_study(
    study: Study,
    log: Log,
    fitted: Fitted,
    found: Quantities,
    fitted_to: FittedTo,
    backtest: Backtest | None,
) -> Study:
    given, with_entry = study.model, fitted.states_entry and not starts_steady(study)
    fit = _draw(fitted, 0, with_entry)
    model = _model(fit, given, fitted.lift.usable)

    uncertainty = None
    if fitted.lift.usable and fitted.any_free:
        # Resamples at evenly spaced ranks of the lift, so that a hundred speak for them all.
        order = 1 + np.argsort(free_lift(fitted)[1:], kind="stable")
        picks = order[((np.arange(SAVED_DRAWS) + 0.5) / SAVED_DRAWS * len(order)).astype(int)]
        draws = tuple(_draw(fitted, index, with_entry) for index in picks)
        uncertainty = Uncertainty(draws, fit, backtest or untested(fitted_to.periods or 1))

    design = replace(study.design, horizon=study.design.horizon or (found["horizon"],))
    if "design.start" not in study.places:
        design = replace(design, start="untreated")
    pilot = study.pilot or _observed_pilot(log, found["capacity"], (given.service_rate or (1,))[0])
    sizes = (pilot.treated, pilot.control or 0) if pilot else ()
    if design.randomize == "sites" and any(n % v for n in sizes for v in design.site_size or ()):
        pilot = None  # It is not made of whole sites of the planned size.
    if pilot:
        design = replace(
            design,
            servers=design.servers or (pilot.servers,),
            treated=design.treated or (pilot.treated,),
        )
    return replace(
        study,
        time_unit=period_name(study),
        model=model,
        design=design,
        test=replace(
            study.test,
            target_assurance=study.test.target_assurance if uncertainty else None,
        ),
        pilot=pilot,
        simulation=Simulation(study.simulation.replications, study.simulation.seed),
        uncertainty=uncertainty,
        fitted_to=fitted_to,
    )


def with_fitted_method(study: Study) -> Study:
    """The method that covers all that the fit has added."""
    asked_to_simulate = study.test.method == "simulation" and "test.method" in study.places
    return study if asked_to_simulate else with_default_method(study)


def _observed_pilot(log: Log, capacity: float, service_rate: float) -> Pilot | None:
    treated, control = int(log.in_service.sum()), int((~log.in_service).sum())
    if np.isnan(capacity) or treated < 2:
        return None
    return Pilot(max(round(capacity / service_rate), 1), treated, control if control > 1 else None)


def period_name(study: Study) -> str | None:
    """The fitted rates are per period, which may be several of the study's units."""
    period: float | str = study.log.period if study.log else 1
    if period == "month":
        return "month"
    if period == 1:
        return study.time_unit
    return "week" if (study.time_unit, period) == ("day", 7) else None
