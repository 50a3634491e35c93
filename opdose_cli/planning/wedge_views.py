"""`--by-period`: a row for each period of a stepped wedge, the study's own or the one planned."""

from dataclasses import replace

import numpy as np

from opdose_cli.engines import Engine, rows
from opdose_cli.errors import refuse
from opdose_cli.findings import Finding
from opdose_cli.findings.wedges import Hiring
from opdose_cli.planning import wedge
from opdose_cli.planning.caveats.unused import unused_notes
from opdose_cli.planning.effect import UNUSED
from opdose_cli.planning.plan.pilot_plan import plan_grid, planned
from opdose_cli.planning.scenarios.grid import scenarios
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study
from opdose_cli.table import Columns, Result

_MOST_DESIGNS = 1000
_SHOWN = ("period", "time", "treated_sites", "entering", "caseload", "servers", "dosage", "effect")


def of_designs(study: Study, engine: Engine) -> Result:
    """The caseload, the dosage and the effect, with all the staff there from the start."""
    wedge.require_wedge(study)
    grid = scenarios(engine, "effect", ("servers", "treated", "horizon"), ("gamma",), _MOST_DESIGNS)
    blocks = [wedge.period_columns(design, engine) for design in grid.designs.each()]
    course, lengths = wedge.course_of(dict(blocks[0])), grid.designs.steps.astype(int) + 1
    keys = grid.swept | {"servers": grid.designs.servers, "treated": grid.designs.treated}
    columns = rows.with_swept(keys, rows.stacked(blocks), lengths)
    shown = [name for name in _shown(columns) if name != "servers"]
    notes = [*unused_notes(study, "effect", UNUSED), *_notes(grid.designs, engine)]
    return Result(columns, rows.led_by(grid.swept, *shown, "weight"), [course], notes)


def of_plan(study: Study, engine: Engine) -> Result:
    """The same for the recommended design, with the staff that each period needs."""
    wedge.require_wedge(study)
    grid = plan_grid(engine)
    for key in grid.swept:
        problem = f"has several values of {key}, but --by-period is of one plan. Pick one."
        refuse(study, "design", problem)
    plan, result = planned(grid, engine, simulate=False)
    if not result.success:
        return result
    hiring = next((each for each in result.conclusions if isinstance(each, Hiring)), None)
    columns = wedge.as_hired(plan.first_trial(plan.picked), hiring, engine)
    conclusions = [*result.conclusions, wedge.course_of(columns)]
    return replace(
        result, columns=columns, shown=(*_shown(columns), "weight"), conclusions=conclusions
    )


def _shown(columns: Columns) -> list[str]:
    return [name for name in _SHOWN if np.isfinite(columns[name]).any()]


def _notes(designs: Designs, engine: Engine) -> list[Finding]:
    found = {"effect": engine.effect_alone(designs)} | wedge.mean_columns(designs, engine)
    return wedge.estimate_notes(designs, found, engine)
