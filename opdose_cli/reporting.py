"""A plan, or a design that is already fixed, with what its report needs beyond the table."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from opdose_cli.analysis.welch_power import welch_df
from opdose_cli.analysis.worker_power import worker_means
from opdose_cli.engines import Engine, by_simulation
from opdose_cli.errors import InputError
from opdose_cli.findings.ordinary import SizeSteps
from opdose_cli.findings.wedges import Hiring
from opdose_cli.outcomes import has_workload, outcome_alone, outcome_of, planned_test
from opdose_cli.outcomes.stated import StatedOutcome
from opdose_cli.pictures import Picture, Row
from opdose_cli.planning import looks, wedge
from opdose_cli.planning.plan.fixed_design import fixed_grid, fixed_plan
from opdose_cli.planning.plan.ordinary import without_limits
from opdose_cli.planning.plan.pilot_plan import plan_grid, planned
from opdose_cli.planning.sensitivity.question import Subject, varied
from opdose_cli.planning.what_if.grid import what_if
from opdose_cli.study.designs import CONTROL, Designs
from opdose_cli.study.records import Study, Summary
from opdose_cli.table import Result, Table
from opdose_cli.wording import table_of
from opdose_cli.words import listing
from opdose_cli.write_up import WriteUp

_Found = TypeVar("_Found")


def write_up(
    study: Study,
    engine: Engine,
    simulate: bool,
    with_pictures: bool,
    fixed: bool = False,
    with_controls: bool = False,
) -> WriteUp:
    if simulate and (fixed or study.arms):
        with by_simulation(engine, counts=True) as simulated:
            found = write_up(simulated.study, simulated, False, with_pictures, fixed, with_controls)
        return replace(found, plan=replace(found.plan, options={"simulate": True}))
    grid = fixed_grid(engine) if fixed else plan_grid(engine)
    if swept := [key for key in grid.swept if key != "arm"]:
        raise InputError(
            f"{study.place('')}: a report describes one plan, but {listing(swept)} has several "
            "values. Pick one with --set, or compare them with pilot-plan."
        )
    if fixed:
        trial, result = grid.designs, fixed_plan(grid, engine)
    else:
        plan, result = planned(grid, engine, simulate)
        trial = plan.first_trial(plan.picked) if result.success else plan.designs
    options = {"simulate": True} if simulate else {}
    table = table_of("pilot-plan", replace(result, options=options), study)
    rows = [row for row in table.rows() if row["recommended"] == "yes"]
    found = WriteUp(
        plan=table,
        fixed=fixed,
        trial=trial,
        rows=rows,
        outcome=outcome_of(trial).described(study, trial),
        test=planned_test(trial.but(worker_icc=trial.worker_icc * trial.has_workers)).name,
    )
    if rows and trial.is_wedge:
        found = _with_wedge(found, result, engine)
    if with_pictures:
        found = replace(found, pictures=_pictures(table, found, engine))
    if not rows:
        return found
    if with_controls:
        found = replace(found, what_if=what_if(trial, rows, engine))
    return replace(
        found,
        controls=_controls(found.design, rows[0]),
        full_effects=_full_effects(trial, found.rows, engine),
        size_steps=_concluded(result, SizeSteps),
        worker_df=_worker_df(trial, engine),
        looks=looks.by_look(trial, engine.power(trial)) if trial.has_looks else {},
        sensitivity=_sensitivity(found, engine, with_pictures),
    )


def _concluded(result: Result, kind: type[_Found]) -> _Found | None:
    return next((each for each in result.conclusions if isinstance(each, kind)), None)


def _with_wedge(found: WriteUp, result: Result, engine: Engine) -> WriteUp:
    design, row = found.design, found.rows[0]
    hiring = (
        wedge.hiring(design, row["power"], engine) if found.fixed else _concluded(result, Hiring)
    )
    periods = wedge.as_hired(design, hiring, engine)
    return replace(found, periods=periods, wedge=wedge.layout_of(design, row), hiring=hiring)


def _sensitivity(found: WriteUp, engine: Engine, with_picture: bool) -> Table:
    result = varied(Subject.of_rows(found.trial, found.rows), engine, found.fixed)
    table = table_of("sensitivity", result, engine.study)
    if not with_picture:
        return table
    from opdose_cli.illustration.tornado import tornado

    return replace(table, picture=tornado(table, engine.study))


def _controls(design: Designs, row: Row) -> tuple[float, float]:
    if not isinstance(outcome := outcome_of(design), StatedOutcome):
        return row["control_mean"], row["outcome_sd"]
    staying = outcome.moments_at(design.but(dropout=0, control_dropout=np.nan), np.zeros(1))
    return staying.mean[CONTROL, 0], staying.control_sd[0]


def _worker_df(trial: Designs, engine: Engine) -> list[float]:
    """Satterthwaite's, at the variances that the test expects."""
    if trial.clustered or not (tested := trial.has_workers & (trial.workers > 1)).any():
        return []
    means = worker_means(trial, engine.moments(trial))
    return welch_df(means.parts, means.units.sizes)[tested].tolist()


def _full_effects(trial: Designs, rows: list[Row], engine: Engine) -> list[float]:
    if isinstance(outcome := outcome_of(trial), StatedOutcome):
        return outcome.effect_of(outcome.difference(trial)).tolist()
    study = engine.study
    solved = study.rates_from_summary and not (study.arms or study.model.success)
    if solved and (summary := study.summary) and summary.effect and outcome.is_share_of_time:
        # The rates were solved to give it, unless it is of other circumstances than this trial's.
        typed = Summary(summary.control_share, summary.mean_lapse, summary.effect)
        if replace(summary, outcome_sd=None) == typed:
            return [summary.effect]
    full = engine.effect_alone(without_limits(trial).but(take_up=1))
    # Monte Carlo error must not make unlimited staff look worse than these.
    return [max(effect, row["effect"], key=abs) for effect, row in zip(full, rows, strict=True)]


def _pictures(table: Table, found: WriteUp, engine: Engine) -> list[tuple[Picture, str]]:
    from opdose_cli.illustration.choose import framed, picture_of, size_curves

    study, design, pictures = engine.study, found.design, []
    if study.arms:
        caption = "What each arm gets."
        return [(picture_of(table, study, engine), caption)] if found.rows else []
    if found.periods:
        from opdose_cli.illustration.wedge import wedge_picture

        pictures.append((wedge_picture(found.periods, study), "The wedge, period by period."))
    scaled = design.but(control_ratio=design.control / design.treated)
    if outcome_alone(study):
        if not found.rows:
            return []
        curve = size_curves(scaled, design.servers, design.treated, ("power",), engine)
        caption = "Power as the sample grows. The dot marks this trial."
        return [*pictures, (framed(curve, study), caption)]
    if found.rows and 0 < design.servers[0] < np.inf:
        servers = design.whole_steps(design.servers[0] * np.array([0.5, 1, 1.5]))
        names = ("power", "effect") if has_workload(study) else ("power",)
        curves = size_curves(scaled, servers, design.treated, names, engine)
        caption = (
            f"{' and the '.join(names).capitalize()} as the sample grows, with this trial's staff "
            "and with other numbers. Dots mark this trial's sample size."
        )
        pictures.append((framed(curves, study), caption))
    if not found.fixed:
        caption = "The power of the designs that were compared, and of any staff and sample size."
        pictures.append((picture_of(table, study, engine), caption))
    return pictures
