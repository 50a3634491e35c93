"""The result of calibrating, and calibration from a log."""

from dataclasses import dataclass, replace

import numpy as np

from opdose_cli import words
from opdose_cli.calibration import fit_rows as rows
from opdose_cli.calibration.automated_part import unaided_part, with_lift_of_treated
from opdose_cli.calibration.backtest import backtest_of, length_of
from opdose_cli.calibration.fit.expectation import course_of, expectation_of, picture_step
from opdose_cli.calibration.fit.fitting import Fitted
from opdose_cli.calibration.fit.fixed_values import require_single_values
from opdose_cli.calibration.fit.lift import Lift
from opdose_cli.calibration.fit.matched_mean import matched_fit
from opdose_cli.calibration.fitted_sites import add_log_icc, with_sites
from opdose_cli.calibration.fitted_study import (
    fitted_study,
    period_name,
    starts_steady,
    with_fitted_method,
    without_earlier_fit,
)
from opdose_cli.calibration.run_in import add_run_ins, run_in_notes, run_in_of
from opdose_cli.errors import InputError
from opdose_cli.logs.log import Log
from opdose_cli.observed.delivery.rows import (
    add_delivery,
    delivered_section,
    delivery_notes,
    found_in_words,
    hidden_limit_notes,
    planned_section,
)
from opdose_cli.observed.delivery.rules import delivery_of
from opdose_cli.observed.operations import add_capacity, add_follow_up
from opdose_cli.observed.quantities import SHOWN, Quantities
from opdose_cli.observed.run_in import split_run_in
from opdose_cli.planning.caveats.extrapolation import horizon_notes
from opdose_cli.study.fit_record import FittedTo
from opdose_cli.study.records import TYPE_KEYS, Model, Study
from opdose_cli.table import Table
from opdose_cli.wording import say

_POOR_FIT, _MEAN_MISS = 0.15, 0.02
"""Errors in the spread (relative) and in the mean, past which a model is not that of the log."""
_ASSUMPTIONS = (
    "The lift assumes that staff chose whom to contact by history or by type alone, and that a "
    "contact adds the same to everyone's chance of recovery, for one period."
)


@dataclass(frozen=True)
class Calibration:
    table: Table
    study: Study | None
    """The study with its fitted model, for any other question; None if nothing can be fitted.
    It has no `success` when the evidence does not show one."""
    comments: tuple[str, ...] = ()
    """What someone who opens the saved file should know."""


def from_log(study: Study, log: Log, further: Quantities | None = None) -> Calibration:
    require_single_values(study)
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
        add_capacity(found, delivery.demand, delivery.rules)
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
    add_log_icc(found, study, trial)
    found.extend(further or Quantities())

    step = picture_step(unit, periods)
    notes = [*log.notes, *_notes(study, given, found, fitted)]
    if used is not unaided:
        notes.append(
            "People in this log change as time goes on, so the model and the outcomes are those of "
            f"their first {words.several(periods, unit)}, as design.horizon has it."
        )
    if unaided is not log:
        notes.append(
            "service.automated is taken as given. So that it is not counted twice, the rates, the "
            "outcomes and the back-test are the controls', and the lift is measured in the treated."
        )
    notes += [*delivery_notes(delivery, trial, study), *hidden_limit_notes(delivery, study)]
    notes += run_in_notes(study, run_in, run_ins)
    notes += [say(note, study) for note in horizon_notes(study.design.horizon, periods, backtest)]
    saved, rules = None, ""
    if not fitted.lift.confounded:
        planned = replace(study, service=planned_section(delivery, study))
        record, rules = FittedTo(periods=periods, run_ins=run_ins), found_in_words(delivery, study)
        saved = fitted_study(planned, trial, fitted, found, record, backtest)
        saved, on_sites = with_sites(saved, found, trial)
        saved, notes = with_fitted_method(saved), [*notes, *on_sites]
    table = Table(
        "calibrate",
        found.columns(),
        SHOWN,
        f"{_answer(found, fitted)}\n{rules}".strip(),
        tuple(notes),
        figure_data={
            "outcomes": used.outcomes,
            "fitted_cdf": expected.cdf(),
            "course": course_of(used, expected, step),
            "unit": unit,
            "step": step,
        },
    )
    if saved is None:
        return Calibration(table, None)
    left = "" if np.isnan(found["dropout"]) else f", and {found['dropout']:.0%} dropped out"
    comments = (
        f"Fitted by opdose calibrate to {words.quoted(log.source, 80)}: {log.people:,} people and "
        f"{len(log.person):,} person-periods. Rates are probabilities per period.",
        _verdict(found, fitted),
        *filter(None, [rules]),
        f"The log's people entered over {found['enrollment']:,.0f} periods{left}. Set "
        "design.enrollment and design.dropout to what the trial will have.",
    )
    return Calibration(table, saved, comments)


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


def _notes(study: Study, given: Model, found: Quantities, fitted: Fitted) -> list[str]:
    notes = []
    if study.model != given:
        notes.append("The rates under model came from an earlier fit, and were fitted afresh.")
    elif given.types or any(getattr(given, key) for key in TYPE_KEYS):
        notes.append(
            "Values under model were held fixed; no interval or assurance allows for them."
        )
    _, low, high = found.interval("outcome_mean")
    sd_is_off = (
        abs(found["model_outcome_sd"] - found["outcome_sd"]) > _POOR_FIT * found["outcome_sd"]
    )
    if sd_is_off or not low - _MEAN_MISS <= found["model_outcome_mean"] <= high + _MEAN_MISS:
        notes.append(
            f"The model's outcome {'SD' if sd_is_off else 'mean'} is far from the observed one, "
            "so its powers are not to be trusted. Values fixed under model, or behavior that "
            "drifts, can cause this."
        )
    if fitted.states_entry and starts_steady(study):
        notes.append(
            "The log's people do not enter in their long-run state, but design.start: steady keeps "
            "that out of the saved study. Remove it to plan for people like them."
        )
    if study.model.clock == "continuous":
        notes.append(
            "A log has periods, so the fit is on the discrete clock, and any rates under model "
            "were read as probabilities per period."
        )
    if any(any(vars(arm.service).values()) for arm in study.arms):
        notes.append(
            "The arms' own service keys are kept for plans, and are not taken to describe the log. "
            "If its service had an automated part or check-ins, give them under service."
        )
    if found["participants"] < 20:
        notes.append("With fewer than 20 people, the intervals are rough.")
    return notes


def _verdict(found: Quantities, fitted: Fitted) -> str:
    lift, low, high = found.interval("success")
    interval = f"{lift:.3f} (95% interval {low:.3f} to {high:.3f})"
    if fitted.lift is Lift.GIVEN:
        return f"The lift from a contact is taken as given, {lift:.3g}, and is not tested."
    if fitted.lift is Lift.SHOWN:
        return f"A contact adds {interval} to the chance of recovery. {_ASSUMPTIONS}"
    text = fitted.lift.value
    if fitted.lift is Lift.UNCLEAR:
        text = "Contacts seem to do harm." if high < 0 else text
        text += f" The estimate is {interval}."
    return f"{text} No plan follows from it. To plan on an assumed lift, give model.success."


def _answer(found: Quantities, fitted: Fitted) -> str:
    fit = (
        f"People's outcomes have an SD of {found['outcome_sd']:.3f}, and the model gives "
        f"{found['model_outcome_sd']:.3f}"
    )
    fit += "." if np.isnan(found["types"]) else f" with {words.several(found['types'], 'type')}."
    if fitted.disengages and not fitted.lift.confounded:
        engaged = (1 - fitted.rates.disengagement[0]) ** (found["horizon"] - 1)
        gone = 1 - fitted.rates.share[0] @ engaged
        fit += f" In it, {gone:.0%} disengage for good within {found['horizon']:,.0f} periods."
    return f"{fit}\n{_verdict(found, fitted)}"
