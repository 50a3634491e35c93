"""Calibration from a few published figures: the model that gives them back."""

from dataclasses import replace

import numpy as np
from scipy import special

from opdose_cli.calibration.fit.fixed_values import require_single_values
from opdose_cli.calibration.fitted_study import Calibrated
from opdose_cli.engines import engine_for
from opdose_cli.errors import refuse
from opdose_cli.findings import Finding
from opdose_cli.findings.calibration import FitNotice, Solved, SummaryMissed
from opdose_cli.grid import expand
from opdose_cli.model.results import ArmMoments
from opdose_cli.observed.quantities import GIVEN, MODEL_BASED, SHOWN, Quantities
from opdose_cli.planning.scenarios.published import as_published
from opdose_cli.planning.scenarios.summary import measuring, share_figures, solve_summary
from opdose_cli.simulation.running import Running
from opdose_cli.study.batch import divide
from opdose_cli.study.designs import CONTROL, TREATED, Designs
from opdose_cli.study.fit_record import FittedTo
from opdose_cli.study.population import population
from opdose_cli.study.records import Endpoint, Study, Summary
from opdose_cli.table import Result

_OF_THE_PLAN = (
    *("servers", "treated", "control", "control_ratio", "gamma", "dropout", "control_dropout"),
    *("sites", "treated_sites", "site_size", "site_size_cv", "site_cv", "icc", "worker_icc"),
    *("covariate_r2", "site_r2"),
)
_BORROWED = ("horizon", "enrollment", "enrollment_rate", "run_in")


def from_summary(study: Study) -> Calibrated:
    summary, given = study.summary, study.model
    assert summary
    require_single_values(study)
    if given.types:
        refuse(study, "model.types", "cannot be fitted to a summary, which gives between_sd.")
    trial, arms = _solved(study)
    lapse, recovery, between = trial.lapse[0, 0], trial.recovery[0, 0], trial.between_sd[0]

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
    notes = _add_comparisons(found, summary, trial, arms)

    solved: dict = {name: None if v is None else (float(f"{v:.8g}"),) for name, v in values.items()}
    method = "welch" if between and study.test.method == "clt" else study.test.method
    fitted = replace(
        study,
        model=replace(given, **solved),
        summary=None,
        uncertainty=None,
        fitted_to=None if summary.effect is None else FittedTo(effect=summary.effect),
    )
    conclusions = [Solved(exactly=not notes, with_service=known)]
    figure = _implied(study, trial, arms, known)
    return Calibrated(
        result=Result(found.columns(), SHOWN, conclusions, notes, figure_data=figure),
        study=replace(fitted, test=replace(study.test, method=method, target_assurance=None)),
        comments=[FitNotice(about="from a summary")],
    )


def _solved(study: Study) -> tuple[Designs, ArmMoments]:
    """The published trial, and what it shows."""
    grid = expand(replace(study, outcome=Endpoint()), _OF_THE_PLAN)
    scenarios = as_published(study, grid.designs).distinct()[0]
    if len(scenarios) > 1:
        key = next((key for key in _BORROWED if key in grid.swept), "horizon")
        refuse(study, f"design.{key}", "must be one value here: that behind the summary.")
    with engine_for(study, Running(jobs=1)) as engine, measuring(engine, scenarios) as simulating:
        trial = solve_summary(study, scenarios, simulating)
        return trial, share_figures(trial, simulating)


def _implied(study: Study, trial: Designs, arms: ArmMoments, served: bool) -> dict[str, object]:
    """For the picture: how long unaided lapses last; and, given a horizon, the people in each tenth
    of the share of time, by the Beta law with each arm's mean and variance."""
    people = population(trial)
    begun, recovery = (people.share * people.lapse * (1 - people.untreated))[:, 0], people.recovery
    longest = 4 / max(trial.recovery[0, 0], 1e-9)
    ages = np.linspace(0, longest, 81)
    ages = np.unique(np.ceil(ages)) if trial.discrete else ages
    lasting = (1 - recovery) ** ages if trial.discrete else np.exp(-recovery * ages)
    shown = {"control": CONTROL, "treated": TREATED} if served else {"control": CONTROL}
    edges, spreads = np.linspace(0, 1, 11), {}
    timed = study.design.horizon or (study.summary and study.summary.horizon)
    for name, arm in shown.items() if timed else ():
        mean = np.clip(arms.mean[arm, 0], 1e-6, 1 - 1e-6)
        size = max(mean * (1 - mean) / max(arms.variance[arm, 0], 1e-12) - 1, 1e-3)
        spreads[name] = np.diff(special.betainc(mean * size, (1 - mean) * size, edges))
    lapses = ages, divide(begun @ lasting, begun.sum(), 1.0)
    return {"lapses": lapses, "edges": edges, "spreads": spreads, "unit": study.unit}


def _add_comparisons(
    found: Quantities, summary: Summary, trial: Designs, arms: ArmMoments
) -> list[Finding]:
    share, recovery = arms.mean[CONTROL, 0], trial.recovery[0, 0]
    modelled = {
        "control_share": share,
        "mean_lapse": 1 / recovery if recovery else np.inf,
        "effect": arms.effect[0],
        "outcome_sd": arms.control_sd[0],
    }
    notes: list[Finding] = []
    for name, value in modelled.items():
        if (published := getattr(summary, name)) is None:
            continue
        found.add(name, published, basis=GIVEN)
        found.add(f"model_{name}", value, basis=MODEL_BASED)
        if abs(value - published) > 0.03 * abs(published) + 1e-9:
            notes.append(SummaryMissed(name=name, modelled=value, published=published))
    if sd := trial.between_sd[0]:
        pooled = modelled["mean_lapse"] / (1 - sd**2 / (share * (1 - share)))
        found.add("pooled_mean_lapse", pooled, basis=MODEL_BASED, remark="over everyone's lapses")
    return notes
