"""Calibration from a log."""

from dataclasses import replace

import numpy as np

from opdose_cli.calibration import fit_rows as rows
from opdose_cli.calibration.automated_part import unaided_part, with_lift_of_treated
from opdose_cli.calibration.backtest import backtest_of, length_of
from opdose_cli.calibration.fit.expectation import course_of, expectation_of, picture_step
from opdose_cli.calibration.fit.fitting import Fitted
from opdose_cli.calibration.fit.fixed_values import require_single_values
from opdose_cli.calibration.fit.matched_mean import matched_fit
from opdose_cli.calibration.fitted_sites import add_log_iccs, with_sites
from opdose_cli.calibration.fitted_study import (
    Calibrated,
    fitted_study,
    period_name,
    starts_steady,
    with_fitted_method,
    without_earlier_fit,
)
from opdose_cli.calibration.hidden_contacts import hides_contacts
from opdose_cli.calibration.run_in import add_run_ins, run_in_notes, run_in_of
from opdose_cli.errors import InputError
from opdose_cli.findings import Finding
from opdose_cli.findings.calibration import (
    FitNotice,
    FittedLog,
    LiftFound,
    LogsFollowUp,
    ModelFit,
    PeopleDrift,
    RulesFound,
)
from opdose_cli.logs.log import Log
from opdose_cli.observed.delivery.rows import (
    add_delivery,
    delivered_section,
    delivery_notes,
    hidden_limit_notes,
    planned_section,
    rules_found,
)
from opdose_cli.observed.delivery.rules import delivery_of
from opdose_cli.observed.operations import add_capacity, add_follow_up
from opdose_cli.observed.quantities import SHOWN, Quantities
from opdose_cli.observed.run_in import split_run_in
from opdose_cli.planning.caveats.extrapolation import horizon_notes
from opdose_cli.study.fit_record import FittedTo
from opdose_cli.study.records import TYPE_KEYS, Model, Study
from opdose_cli.table import Result

_POOR_FIT, _MEAN_MISS = 0.15, 0.02
"""Errors in the spread (relative) and in the mean, past which a model is not that of the log."""


def from_log(study: Study, log: Log, further: Quantities | None = None) -> Calibrated:
    require_single_values(study)
    log = log.seen
    given, study = study.model, without_earlier_fit(study)
    run_in, horizon = run_in_of(study, log), max(study.design.horizon or (np.inf,))
    trial = split_run_in(log, run_in)[0] if run_in else log
    delivery = delivery_of(trial, study)
    delivered = replace(study, service=delivered_section(delivery, study))
    unaided = unaided_part(log, study, delivery)
    (own, used), found = _fit_for_horizon(unaided, delivered, run_in + horizon), Quantities()
    fitted = own if unaided is log else with_lift_of_treated(own, trial, delivered, delivery)
    found.add("participants", log.people)
    found.add("person_periods", len(log.person))
    rows.add_pooled_rates(found, fitted, unaided, study)
    rows.add_lift(found, fitted)
    if trial.in_service.any():
        add_capacity(found, delivery.demand, delivery.rules, delivery.shows_caseloads)
    else:
        found.lack("no treated arm in the log", "capacity")
    add_delivery(found, delivery, trial, study)
    add_follow_up(found, trial, horizon)
    expected, periods = expectation_of(fitted, used), length_of(used)
    rows.add_outcomes(found, fitted, used, expected)
    rows.add_types(found, fitted)
    backtest = backtest_of(used, delivered, fitted, periods)
    rows.add_backtest(found, backtest, periods)
    unit = period_name(study) or "period"
    run_ins = add_run_ins(found, study, log, fitted, unit, length_of(log))
    on_iccs = add_log_iccs(found, study, trial, found["horizon"])
    found.extend(further or Quantities())

    step = picture_step(unit, periods)
    notes = [*log.notes, *_notes(study, given, found, fitted), *on_iccs]
    if used is not unaided:
        notes.append(PeopleDrift(periods=periods, unit=unit))
    if unaided is not log:
        notes.append(FitNotice(about="controls alone" if hides_contacts(log) else "automated part"))
    notes += [*delivery_notes(delivery, trial, study), *hidden_limit_notes(delivery, study)]
    notes += run_in_notes(study, run_in, run_ins)
    notes += horizon_notes(study.design.horizon, periods, backtest)
    service: list[Finding] = [LiftFound(lift=fitted.lift, interval=found.interval("success"))]
    saved, comments = None, []
    if not fitted.lift.confounded:
        if rules := rules_found(delivery, study):
            service.append(RulesFound(rules=rules))
        planned = replace(study, service=planned_section(delivery, study))
        record = FittedTo(periods=periods, run_ins=run_ins)
        saved = fitted_study(planned, trial, fitted, found, record, backtest)
        saved, on_sites = with_sites(saved, found, trial)
        saved, notes = with_fitted_method(saved), [*notes, *on_sites]
        comments = [
            FittedLog(source=log.source, people=log.people, person_periods=len(log.person)),
            *service,
            LogsFollowUp(enrollment=found["enrollment"], dropout=found["dropout"]),
        ]
    figure = {
        "outcomes": used.outcomes,
        "fitted_cdf": expected.cdf(),
        "course": course_of(used, expected, step),
        "unit": unit,
        "step": step,
    }
    conclusions = [_model_fit(found, fitted), *service]
    result = Result(found.columns(), SHOWN, conclusions, notes, figure_data=figure)
    return Calibrated(result, saved, comments)


def _fit_for_horizon(log: Log, study: Study, horizon: float) -> tuple[Fitted, Log]:
    """The fit, and the part of the log that it used. That is all of it, unless people drift so that
    a fit to the whole misses their outcomes over a shorter design.horizon."""
    fitted = matched_fit(log, study)
    if not fitted.states_entry or horizon >= length_of(log):
        return fitted, log
    early = log.within(horizon)
    expected, outcomes = expectation_of(fitted, early), early.outcomes
    mean_holds = abs(expected.mean - outcomes.mean()) <= _MEAN_MISS
    if mean_holds and abs(expected.variance - outcomes.var()) <= _POOR_FIT * outcomes.var():
        return fitted, log
    try:
        refitted = matched_fit(early, study)
    except InputError:  # Too little happens so early.
        return fitted, log
    return (fitted, log) if fitted.lift.usable > refitted.lift.usable else (refitted, early)


def _notes(study: Study, given: Model, found: Quantities, fitted: Fitted) -> list[Finding]:
    notes: list[Finding] = []
    if study.model != given:
        notes.append(FitNotice(about="fitted afresh"))
    elif given.types or any(getattr(given, key) for key in TYPE_KEYS):
        notes.append(FitNotice(about="values held fixed"))
    _, low, high = found.interval("outcome_mean")
    if abs(found["model_outcome_sd"] - found["outcome_sd"]) > _POOR_FIT * found["outcome_sd"]:
        notes.append(FitNotice(about="SD is off"))
    elif not low - _MEAN_MISS <= found["model_outcome_mean"] <= high + _MEAN_MISS:
        notes.append(FitNotice(about="mean is off"))
    if fitted.states_entry and starts_steady(study):
        notes.append(FitNotice(about="steady start"))
    if study.model.clock == "continuous":
        notes.append(FitNotice(about="discrete clock"))
    if any(any(vars(arm.service).values()) for arm in study.arms):
        notes.append(FitNotice(about="arms' services unused"))
    if found["participants"] < 20:
        notes.append(FitNotice(about="few people"))
    return notes


def _model_fit(found: Quantities, fitted: Fitted) -> ModelFit:
    disengaged = np.nan
    if fitted.disengages and not fitted.lift.confounded:
        engaged = (1 - fitted.rates.disengagement[0]) ** (found["horizon"] - 1)
        disengaged = 1 - fitted.rates.share[0] @ engaged
    return ModelFit(
        sd=found["outcome_sd"],
        model_sd=found["model_outcome_sd"],
        types=found["types"],
        disengaged=disengaged,
        horizon=found["horizon"],
    )
