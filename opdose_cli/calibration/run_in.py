"""How much of people's outcomes a run-in would explain."""

from dataclasses import replace

import numpy as np

from opdose_cli.calibration.fit.expectation import share_moments
from opdose_cli.calibration.fit.fitting import Fitted
from opdose_cli.findings import Finding
from opdose_cli.findings.calibration import FitFigure, FitNotice
from opdose_cli.grid import grid_size
from opdose_cli.logs.log import Log
from opdose_cli.observed.outcomes import histories_of, outcome_design
from opdose_cli.observed.quantities import MODEL_BASED, Quantities
from opdose_cli.observed.run_in import contacts_in, split_run_in
from opdose_cli.outcomes import outcome_of
from opdose_cli.study.batch import divide
from opdose_cli.study.fit_record import RunIn
from opdose_cli.study.records import Endpoint, Study

_LENGTHS = {"week": (1, 2, 4, 8), "month": (1, 2, 3)}
_IN_DAYS = (7, 14, 28)
_FEWEST_PEOPLE = 10
_MOST_STATED = 5


def run_in_of(study: Study, log: Log) -> float:
    """The longest of the study's that the log can have had: one with no contacts, where later
    periods have some. Any other is of the trial to come."""
    if not (log.served == 1).any():
        return 0
    return max((v for v in study.design.run_in or () if not contacts_in(log, v)), default=0)


def run_in_notes(study: Study, in_log: float, observed: tuple[RunIn, ...]) -> list[Finding]:
    notes: list[Finding] = [FitFigure(about="run-in", value=in_log)] if in_log else []
    if any(study.design.run_in or ()) and not observed:
        notes.append(FitNotice(about="run-in unknown"))
    return notes


def add_run_ins(
    found: Quantities, study: Study, log: Log, fitted: Fitted, unit: str, length: int
) -> tuple[RunIn, ...]:
    """The R² of people's first periods for their outcome over the rest of a log of this `length`,
    up to the horizon. It is of the controls; or, with too few, of everyone, within their arms."""
    stated = {int(v) for v in (study.design.run_in or ())[:_MOST_STATED] if 0 < v < length - 1}
    usual = {v for v in _LENGTHS.get(unit, _IN_DAYS) if 2 * v <= length} or {length // 3}
    if outcome_of(study).stated or grid_size(Study(outcome=study.outcome)) > 1:
        study = replace(study, outcome=Endpoint())
    observed = []
    for periods in sorted((usual | stated) - {0}):
        horizon = int(min(max(study.design.horizon or (length,)), length - periods))
        name = f"run_in_{periods}_r2"
        if (r2 := _observed_r2(study, log, periods, horizon)) is None:
            found.lack("too few people, or nothing varies", name)
            continue
        on = "" if outcome_of(study).is_share_of_time else f", {study.outcome.kind} outcome"
        found.add(name, *r2, remark=f"for the next {horizon:,}{on}")
        observed.append(RunIn(periods=periods, r2=round(float(r2[0]), 4)))
        if not fitted.lift.confounded:
            modelled = _model_r2(fitted, periods, horizon)
            found.add(f"model_{name}", modelled, basis=MODEL_BASED, remark="share" if on else None)
    return tuple(observed)


def _observed_r2(
    study: Study, log: Log, periods: int, horizon: int
) -> tuple[float, float, float] | None:
    """Among those followed to the end, or nearly; with Fisher's interval."""
    whole = log.lengths >= periods + 0.9 * horizon
    if (controls := whole & ~log.in_service).sum() >= _FEWEST_PEOPLE:
        whole = controls
    if whole.sum() < _FEWEST_PEOPLE:
        return None
    rest, before = split_run_in(log.of_people(whole).within(periods + horizon), periods)
    if rest.people < _FEWEST_PEOPLE:
        return None
    nobody, arm = np.zeros(rest.people, bool), rest.in_service.astype(int)
    design = outcome_design(study)
    outcomes = outcome_of(design).value(histories_of(rest, nobody, horizon), design)[0]
    first, second = (
        values - divide(np.bincount(arm, values), np.bincount(arm))[arm]
        for values in (before, outcomes)
    )
    if min(first.std(), second.std()) < 1e-9:
        return None
    r = np.clip(np.corrcoef(first, second)[0, 1], -0.9999, 0.9999)
    ends = np.tanh(np.arctanh(r) + np.array([0, -1.96, 1.96]) / np.sqrt(rest.people - 3))
    # A run-in that foresees the opposite is chance, and is credited with nothing.
    estimate, low, high = np.maximum(ends, 0) ** 2
    return estimate, low, high


def _model_r2(fitted: Fitted, periods: int, horizon: int) -> float:
    """Of the controls' shares, as a plan simulates them: nobody disengages in the run-in. Given
    the state at its end, what came before says nothing more of a type's outcome."""
    rates = fitted.rates.fits([0])
    limit, kept = rates.recovery / (rates.lapse + rates.recovery), 1 - rates.lapse - rates.recovery
    entry = rates.entry if fitted.states_entry else 1 - limit
    early = replace(rates, entry=entry, disengagement=0 * entry)
    course, mean, variance = share_moments(early, np.zeros(1), periods + 1)
    later = share_moments(replace(rates, entry=1 - course[-1:]), np.zeros(1), horizon)[1:]
    with_end = (course * (1 - course) * kept ** np.arange(periods, -1, -1)[:, None])[:-1].mean(0)
    slope = ((kept * (1 - rates.disengagement)) ** np.arange(horizon)[:, None]).mean(0)

    share = rates.share[0]
    first, second = (means - share @ means for means in (mean[-2], later[0][-1]))
    variances = (share @ (variance[-2] + first**2)) * (share @ (later[1][-1] + second**2))
    return float(divide((share @ (with_end * slope + first * second)) ** 2, variances))
