"""A design that is already fixed, as a plan with one policy."""

import numpy as np

from opdose_cli import words
from opdose_cli.engines import Engine, rows
from opdose_cli.grid import Grid
from opdose_cli.planning import looks
from opdose_cli.planning.arms.plan import trial_columns
from opdose_cli.planning.caveats.feasibility import dropout_notes, feasibility_notes
from opdose_cli.planning.caveats.validity import false_positive_notes, sameness_notes
from opdose_cli.planning.plan.ordinary import ordinary_per_arm
from opdose_cli.planning.plan.pilot_plan import achieved_columns, with_usable_uncertainty
from opdose_cli.planning.scenarios.grid import scenarios, unused_notes
from opdose_cli.study.records import Study
from opdose_cli.table import Table


def fixed_grid(engine: Engine) -> Grid:
    return scenarios(engine, "report", ("servers", "treated", "horizon"), ("gamma",))


def fixed_plan(study: Study, grid: Grid, engine: Engine) -> Table:
    trial, target, notes = grid.designs, study.test.target_power, list[str]()
    if study.arms:
        columns = trial_columns(trial, engine.power_of_trials(trial, confirming=True), engine)
    else:
        study, notes = with_usable_uncertainty(study, trial)
        engine.confirm(trial)
        columns = achieved_columns(trial, study, engine)
        columns["ordinary_per_arm"] = ordinary_per_arm(trial, target, engine)
    labels = {"policy": "as-given", "recommended": "yes"}
    columns |= {name: rows.repeated(text, len(trial)) for name, text in labels.items()}

    weakest = int(np.argmin(columns["power"]))
    design, power = trial.take(slice(weakest, weakest + 1)), columns["power"][weakest]
    notes += unused_notes(study, "report", ("pilot", "staffing", "log")) + engine.notes(trial)
    notes += false_positive_notes(study, columns) + sameness_notes(study, design)
    notes += feasibility_notes(design, {name: v[weakest] for name, v in columns.items()}, engine)
    notes += dropout_notes(design, engine) + looks.look_notes(design, engine)
    answer = (
        f"{'The weakest arm' if study.arms else 'This design'} has {words.percent(power)} power, "
        f"which {'meets' if power >= target else 'misses'} the {words.level(target)} target."
    )
    return Table("pilot-plan", rows.with_swept(grid.swept, columns), (), answer, tuple(notes))
