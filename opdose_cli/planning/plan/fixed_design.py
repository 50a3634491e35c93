"""A design that is already fixed, as a plan with one policy."""

from dataclasses import replace

from opdose_cli.engines import Engine, rows
from opdose_cli.findings.plans import GivenDesign
from opdose_cli.grid import Grid
from opdose_cli.planning.caveats.feasibility import dropout_notes
from opdose_cli.planning.caveats.sameness import sameness_notes
from opdose_cli.planning.caveats.unused import unused_notes
from opdose_cli.planning.caveats.validity import false_positive_notes
from opdose_cli.planning.caveats.workers import too_few_workers
from opdose_cli.planning.plan.achieved import achieved_columns
from opdose_cli.planning.plan.advice import trial_notes
from opdose_cli.planning.plan.ordinary import beside_ordinary, ordinary_per_arm
from opdose_cli.planning.plan.pilot_plan import usable
from opdose_cli.planning.scenarios.drawn import draws_by_scenario
from opdose_cli.planning.scenarios.grid import scenarios
from opdose_cli.table import Result


def fixed_grid(engine: Engine) -> Grid:
    return scenarios(engine, "report", ("servers", "treated", "horizon"), ("gamma",))


def fixed_plan(grid: Grid, engine: Engine) -> Result:
    trial = grid.designs
    study, notes = usable(replace(engine.study, pilot=None), trial)
    engine.confirm(trial)
    draws = next(draws_by_scenario(study, grid, engine, notes))
    columns = achieved_columns(trial, study, engine, draws)
    columns["ordinary_per_arm"] = ordinary_per_arm(trial, study.test.target_power, engine)
    labels = {"policy": "as-given", "recommended": "yes"}
    columns |= {name: rows.repeated(text, len(trial)) for name, text in labels.items()}
    columns = rows.with_swept(grid.swept, columns)

    notes += unused_notes(study, "report", ("pilot", "staffing", "log")) + engine.notes(trial)
    notes += false_positive_notes(study, columns) + sameness_notes(trial, engine)
    own = [rows.row(columns, arm) for arm in range(len(trial))]
    notes += trial_notes(trial, own, engine) + dropout_notes(trial, engine)
    if columns["power"].min() < study.test.target_power:
        notes += too_few_workers(trial.row(columns["power"].argmin()), engine)
    verdict = GivenDesign(power=columns["power"].min())
    return Result(columns, (), [verdict, *beside_ordinary(trial, own, engine)], notes)
