"""Calibration from a few published figures: the model that gives them back."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from opdose_cli.errors import refuse
from opdose_cli.evidence.calibration import Calibration
from opdose_cli.evidence.fitting import require_single_values
from opdose_cli.evidence.quantities import GIVEN, MODEL_BASED, SHOWN, Quantities
from opdose_cli.planning.formulas import arms_of
from opdose_cli.study.designs import Designs
from opdose_cli.study.grid import expand
from opdose_cli.study.population import between_sd_problem
from opdose_cli.study.records import Study, Summary
from opdose_cli.table import Table

_NO_INTERVALS = (
    "Published figures carry no intervals, so neither does this fit. Try a smaller model.success "
    "to see how much a plan depends on it."
)


def from_summary(study: Study) -> Calibration:
    summary, given = study.summary, study.model
    assert summary
    require_single_values(study)
    if given.types:
        refuse(study, "model.types", "cannot be fitted to a summary, which gives between_sd.")
    trial = _published_trial(study, summary)
    lapse, recovery = _rates(study, summary)
    trial = replace(trial, lapse=np.array([[lapse]]), recovery=np.array([[recovery]]))
    between = given.between_sd[0] if given.between_sd else _between_sd(study, summary, trial)
    if problem := between_sd_problem(between, lapse, recovery, trial.discrete):
        refuse(study, "model.between_sd", problem)
    trial = trial.but(between_sd=between)
    if summary.effect is not None and not (
        given.success and (given.service_rate or trial.discrete)
    ):
        trial = _with_service(study, summary, trial)

    found = Quantities()
    known = bool(given.success) or summary.effect is not None
    rate_known = trial.discrete or given.service_rate or summary.effect is not None
    values = {
        "lapse": lapse,
        "recovery": recovery,
        "service_rate": trial.service_rate[0] if rate_known else None,
        "success": trial.success[0, 0] if known else None,
        "between_sd": between if given.between_sd or summary.outcome_sd is not None else None,
    }
    for name, value in values.items():
        if value is None:
            found.lack(f"needs summary.{'outcome_sd' if name == 'between_sd' else 'effect'}", name)
        else:
            found.add(name, value, basis=GIVEN if getattr(given, name) else MODEL_BASED)
    notes = _add_comparisons(found, summary, trial)

    solved: dict = {name: None if v is None else (float(f"{v:.8g}"),) for name, v in values.items()}
    method = "welch" if between else study.test.method
    fitted = replace(study, model=replace(given, **solved), summary=None, uncertainty=None)
    answer = (
        "These rates give the published figures back." if not notes else "These rates come closest."
    )
    if not known:
        answer += " The figures say nothing of the service: give summary.effect, or model.success."
    table = Table("calibrate", found.columns(), SHOWN, f"{answer} {_NO_INTERVALS}", tuple(notes))
    comment = "Solved by opdose calibrate from published figures. " + _NO_INTERVALS
    return Calibration(
        table,
        replace(fitted, test=replace(study.test, method=method, target_assurance=None)),
        (comment,),
    )


def _published_trial(study: Study, summary: Summary) -> Designs:
    """The trial behind the figures: the summary's staff and arm, with the design's timing."""
    design = study.design
    for name in ("horizon", "enrollment", "enrollment_rate", "dropout"):
        if len(getattr(design, name) or ()) > 1:
            refuse(study, f"design.{name}", "must be one value here: that of the published trial.")
    transient = summary.effect is not None and (design.start != "steady" or design.dropout)
    if design.horizon is None and (summary.outcome_sd is not None or transient):
        refuse(study, "design.horizon", "is missing. Give the published trial's follow-up.")
    for name in ("servers", "treated"):
        if summary.effect is not None and getattr(summary, name) is None:
            refuse(
                study,
                f"summary.{name}",
                "is missing. An effect depends on how many shared the staff.",
            )
    designs = expand(study, ("servers", "treated", "control", "control_ratio", "gamma")).designs
    designs = designs.but(servers=summary.servers or 0).sized(summary.treated or 2)
    return replace(designs, method="welch", success=np.nan_to_num(designs.success))


def _rates(study: Study, summary: Summary) -> tuple[float, float]:
    model, odds = study.model, (1 - summary.control_share) / summary.control_share
    if model.lapse and not model.recovery:
        lapse, recovery = model.lapse[0], model.lapse[0] / odds
    else:
        recovery = model.recovery[0] if model.recovery else 1 / summary.mean_lapse
        lapse = model.lapse[0] if model.lapse else recovery * odds
    if not 1e-9 <= lapse <= 1e9:
        refuse(study, "summary.control_share", f"would take a lapse rate of {lapse:g}.")
    if model.clock == "discrete" and max(lapse, recovery) > 1:
        refuse(
            study,
            "summary.mean_lapse",
            f"is {summary.mean_lapse:g}, but no model gives that: spells last at least a period, "
            f"so with this control_share lapses last at least {max(odds, 1):.3g} periods.",
        )
    return lapse, recovery


def _outcome_sd(trial: Designs) -> float:
    return float(np.sqrt(arms_of(trial).control_spread[0]))


def _solve(function: Callable[[float], float], wanted: float, low: float, high: float) -> float:
    return float(brentq(lambda x: function(x) - wanted, low, high, xtol=1e-12))


def _between_sd(study: Study, summary: Summary, trial: Designs) -> float:
    wanted, least = summary.outcome_sd, _outcome_sd(trial)
    if wanted is None or 0.98 * least <= wanted <= least:  # Published figures are rounded.
        return 0.0
    lapse, recovery = trial.lapse[0, 0], trial.recovery[0, 0]
    widest = 0.999 * np.sqrt(lapse * recovery) / (lapse + recovery)
    problem = None
    if wanted < least:
        problem = f"even identical people would show {least:.3g} over this horizon"
    elif trial.discrete and lapse + recovery > 1:
        problem = "people who change state this often cannot differ so, on the discrete clock"
    elif wanted > _outcome_sd(trial.but(between_sd=widest)):
        problem = f"shares with this mean must have an SD below {widest:.3g}"
    if problem:
        refuse(study, "summary.outcome_sd", f"is {wanted:g}, but no model gives that: {problem}.")
    return _solve(lambda sd: _outcome_sd(trial.but(between_sd=sd)), wanted, 0, widest)


def _with_service(study: Study, summary: Summary, trial: Designs) -> Designs:
    """Solve for success; or, if that is given, for the service rate."""
    given, wanted = study.model, summary.effect
    assert wanted is not None
    if not (given.success or given.service_rate or trial.discrete):
        refuse(
            study,
            "model.service_rate",
            "is missing. An effect fixes only its product with success, so give one of the two.",
        )

    def served(value: float) -> Designs:
        if given.success:
            return trial.but(service_rate=value)
        return replace(trial, success=np.array([[value]]))

    low, high = (1e-9, 1e6) if given.success else (0.0, 1.0)
    most = arms_of(served(high)).effect[0]
    if not 0 <= wanted <= most:
        reason = (
            f"with this staff the most possible is {most:.3g}"
            if wanted > 0
            else "contacts do no harm"
        )
        refuse(study, "summary.effect", f"is {wanted:g}, but no model gives that: {reason}.")
    least = arms_of(served(low)).effect[0]
    return served(_solve(lambda x: arms_of(served(x)).effect[0], max(wanted, least), low, high))


def _add_comparisons(found: Quantities, summary: Summary, trial: Designs) -> list[str]:
    arms = arms_of(trial)
    share, recovery = arms.control_share[0], trial.recovery[0, 0]
    modelled = {
        "control_share": share,
        "mean_lapse": 1 / recovery if recovery else np.inf,
        "effect": arms.effect[0],
        "outcome_sd": _outcome_sd(trial),
    }
    notes = []
    for name, value in modelled.items():
        if (published := getattr(summary, name)) is None:
            continue
        found.add(name, published, basis=GIVEN)
        found.add(f"model_{name}", value, basis=MODEL_BASED)
        if abs(value - published) > 0.03 * abs(published) + 1e-9:
            notes.append(
                f"With the values fixed under model, {name} comes to {value:.3g}, not "
                f"{published:g}."
            )
    if sd := trial.between_sd[0]:
        pooled = modelled["mean_lapse"] / (1 - sd**2 / (share * (1 - share)))
        found.add("pooled_mean_lapse", pooled, basis=MODEL_BASED, remark="over everyone's lapses")
    return notes
