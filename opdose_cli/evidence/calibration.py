"""The result of calibrating, and calibration from a log."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from opdose_cli import words
from opdose_cli.evidence import mixture as m
from opdose_cli.evidence.fitted_study import fitted_study, without_earlier_fit
from opdose_cli.evidence.fitting import Fitted, fit_log, free_lift
from opdose_cli.evidence.lift import Lift
from opdose_cli.evidence.operations import Periods, add_capacity, add_follow_up
from opdose_cli.evidence.quantities import GIVEN, MODEL_BASED, SHOWN, Quantities
from opdose_cli.logs.log import Log
from opdose_cli.model.mean_field.time_step import TimeStep
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.records import Study
from opdose_cli.table import Table

_POOR_FIT = 0.15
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
    given, study = study.model, without_earlier_fit(study)
    fitted, found = fit_log(log, study), Quantities()
    found.add("participants", log.people)
    found.add("person_periods", len(log.person))
    _add_pooled_rates(found, fitted, study)
    _add_lift(found, fitted)
    if log.in_service.any():
        add_capacity(found, Periods.of(log))
    else:
        found.lack("no treated arm in the log", "capacity")
    add_follow_up(found, log, max(study.design.horizon or (np.inf,)))
    components = _add_outcomes(found, fitted, log)
    _add_types(found, fitted)
    found.extend(further or Quantities())

    notes = list(log.notes)
    if study.model != given:
        notes.append("The rates under model came from an earlier fit, and were fitted afresh.")
    elif given.types or given.lapse or given.recovery or given.success:
        notes.append(
            "Values under model were held fixed; no interval or assurance allows for them."
        )
    _, low, high = found.interval("outcome_mean")
    sd_is_off = (
        abs(found["model_outcome_sd"] - found["outcome_sd"]) > _POOR_FIT * found["outcome_sd"]
    )
    if sd_is_off or not low - 0.02 <= found["model_outcome_mean"] <= high + 0.02:
        notes.append(
            f"The model's outcome {'SD' if sd_is_off else 'mean'} is far from the observed one, "
            "so its powers are not to be trusted. Values fixed under model, or behavior that "
            "drifts, can cause this."
        )
    if study.model.clock == "continuous":
        notes.append(
            "A log has periods, so the fit is on the discrete clock, and any rates under model "
            "were read as probabilities per period."
        )
    if log.people < 20:
        notes.append("With fewer than 20 people, the intervals are rough.")
    table = Table(
        "calibrate",
        found.columns(),
        SHOWN,
        _answer(found, fitted),
        tuple(notes),
        figure_data={"outcomes": log.outcomes, "fitted_cdf": _fitted_cdf(components)},
    )
    if fitted.lift.confounded:
        return Calibration(table, None)
    left = "" if np.isnan(found["dropout"]) else f", and {found['dropout']:.0%} dropped out"
    comments = (
        f"Fitted by opdose calibrate to {words.quoted(log.source, 80)}: {log.people:,} people and "
        f"{len(log.person):,} person-periods. Rates are probabilities per period.",
        _verdict(found, fitted),
        f"The log's people entered over {found['enrollment']:,.0f} periods{left}. Set "
        "design.enrollment and design.dropout to what the trial will have.",
    )
    return Calibration(table, fitted_study(study, log, fitted, found), comments)


def _add_pooled_rates(found: Quantities, fitted: Fitted, study: Study) -> None:
    totals = fitted.totals(*fitted.counts)
    lapse, alone, served = divide(totals[2::2], totals[2::2] + totals[3::2], np.nan)
    for name, values in (("lapse", lapse), ("recovery", alone)):
        if given := getattr(study.model, name):
            found.add(name, given[0], basis=GIVEN)
        elif np.isnan(values[0]):
            found.lack("no lapsed period without a contact", name)
        else:
            found.add(
                name, *fitted.interval(values), remark="pooled" + ", unserved" * (name != "lapse")
            )
    if not np.isnan(served[0] - alone[0]):
        found.add("raw_difference", *fitted.interval(served - alone), remark="served less unserved")


def _add_lift(found: Quantities, fitted: Fitted) -> None:
    if fitted.lift is Lift.GIVEN:
        found.add("success", free_lift(fitted)[0], basis=GIVEN)
    elif fitted.lift.identified:
        remark = "cannot be told from 0" if fitted.lift is Lift.UNCLEAR else "lift from a contact"
        found.add("success", *fitted.interval(free_lift(fitted)), basis=MODEL_BASED, remark=remark)
    else:
        found.lack("the log cannot identify it", "success")


def _add_outcomes(found: Quantities, fitted: Fitted, log: Log) -> Array:
    """Observed against modelled outcomes. Gives the weight, mean and variance of each kind of
    person that the model has in the log: by arm, length of follow-up and type."""
    outcomes, people = log.outcomes, log.people
    first, second = fitted.totals(outcomes, outcomes**2) / people
    sd = np.sqrt(np.maximum(second - first**2, 0) * people / (people - 1))

    rates, counts = fitted.rates.fits([0]), fitted.counts
    member = m.memberships(rates, counts)[0][0]
    start, follow_up = (
        rates.lapse / (rates.lapse + rates.recovery),
        np.array([log.exit - log.entry + 1, log.per_person()]),
    )
    parts = []
    for arm in (log.in_service, ~log.in_service):
        (lengths, seen), repeats = np.unique(follow_up[:, arm], axis=1, return_counts=True)
        served, lapsed = (
            member[:, arm] @ counts[rows, arm].sum(0) for rows in (slice(6, 8), slice(4, 8))
        )
        recovery = np.clip(rates.recovery + rates.success * divide(served, lapsed), 0, 1)
        step = TimeStep.of(rates.lapse, recovery, lengths[:, None], discrete=True)
        mean, variance = 1 - step.mean(start), step.covariances(start)[0] / lengths[:, None] ** 2
        # Periods that were missed make an outcome a sample of the follow-up.
        sampling = (lengths - seen) / (seen * np.maximum(lengths - 1, 1))
        variance += sampling[:, None] * (mean * (1 - mean) - variance)
        weight = repeats[:, None] * rates.share / people
        parts.append(np.reshape([weight, mean, variance], (3, -1)))
    weight, mean, variance = components = np.hstack(parts)
    found.add("outcome_mean", *fitted.interval(first))
    found.add("model_outcome_mean", weight @ mean, basis=MODEL_BASED)
    found.add("outcome_sd", *fitted.interval(sd))
    spread = weight @ (variance + (mean - weight @ mean) ** 2)
    found.add("model_outcome_sd", np.sqrt(spread), basis=MODEL_BASED)
    return components


def _fitted_cdf(components: Array) -> tuple[Array, Array]:
    """For a picture: each kind of person's outcome as the Beta law with its mean and variance."""
    weight, mean, variance = components
    mean, shares = np.clip(mean, 1e-6, 1 - 1e-6), np.linspace(0, 1, 201)
    size = np.maximum(mean * (1 - mean) / np.maximum(variance, 1e-12) - 1, 1e-3)
    return shares, special.betainc(mean * size, (1 - mean) * size, shares[:, None]) @ weight


def _add_types(found: Quantities, fitted: Fitted) -> None:
    rates = fitted.rates
    well = rates.recovery / (rates.lapse + rates.recovery)
    mean = (rates.share * well).sum(1)
    spread = np.sqrt((rates.share * (well - mean[:, None]) ** 2).sum(1))
    if fitted.lift.confounded:
        return found.lack("unaided recovery is unknown", "control_share", "between_sd", "types")
    found.add(
        "control_share", *fitted.interval(mean), basis=MODEL_BASED, remark="long run, unserved"
    )
    found.add("between_sd", *fitted.interval(spread), basis=MODEL_BASED)
    found.add("types", rates.share.shape[1], basis=MODEL_BASED)
    for kind in range(rates.share.shape[1]):
        for name in ("share", "lapse", "recovery"):
            values = getattr(rates, name)[:, kind]
            if np.ptp(values):
                found.add(f"type{kind + 1}_{name}", *fitted.interval(values), basis=MODEL_BASED)
            else:
                held = not np.isnan(getattr(fitted.fixed, name)).all()
                found.add(f"type{kind + 1}_{name}", values[0], basis=GIVEN if held else MODEL_BASED)
    return None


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
    return f"{fit}\n{_verdict(found, fitted)}"
