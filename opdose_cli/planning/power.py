"""How likely is the trial to find its effect?"""

import numpy as np

from opdose_cli.engines import Engine, rows
from opdose_cli.errors import refuse
from opdose_cli.findings import Finding
from opdose_cli.findings.designs import PowerOfArms, PowerOfDesigns, StopsEarly
from opdose_cli.planning import looks, wedge
from opdose_cli.planning.caveats.feasibility import wait_notes
from opdose_cli.planning.caveats.sameness import sameness_notes
from opdose_cli.planning.caveats.unused import unused_notes
from opdose_cli.planning.caveats.validity import false_positive_notes, valid
from opdose_cli.planning.caveats.workers import by_design_effect, too_few_workers
from opdose_cli.planning.effect import split_columns
from opdose_cli.planning.scenarios.grid import scenarios
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study
from opdose_cli.table import Columns, Result

_UNUSED = ("pilot", "staffing", "rollout", "costs", "simulation", "log")
_SHOWN = ("servers", "treated", "control", "regime", "effect", "std_error", "power")
_BY_LOOK = (
    *("look", "time", "finished", "events", "participants", "boundary", "futility", "effect"),
    *("stop_probability", "rejection_probability"),
)
_DETAIL = ("normalized_effect", "var_treated", "var_control", "welch_std_error")


def power(study: Study, engine: Engine) -> Result:
    """For each design: the effect, its standard error, and power, beside unlimited staff's."""
    grid = scenarios(engine, "power", ("servers", "treated", "horizon"), without=("gamma",))
    designs = grid.designs
    columns = engine.in_chunks(designs, lambda chunk: _columns(chunk, engine))
    target = study.test.target_power
    nearest = np.abs(columns["power"] - max(target, 0.9)).argmin()
    notes = unused_notes(study, "power", _UNUSED) + engine.notes(designs)
    notes += false_positive_notes(study, columns)
    notes += sameness_notes(designs.trial_of(nearest), engine)
    notes += looks.look_notes(designs.trial_of(nearest), engine)
    notes += wedge.estimate_notes(designs, columns, engine)
    leading = _leading_row(columns, target)
    notes += wait_notes(designs.row(leading), engine)
    if study.workers_differ and not (valid(study, columns) & (columns["power"] >= target)).any():
        notes += too_few_workers(designs.row(leading), engine)
    answer = [
        _of_arms(columns, study)
        if study.arms
        else _of_designs(columns, grid.swept, leading, target)
    ]
    if len(designs) == designs.arms:
        answer += looks.saving(designs, rows.row(columns, 0))
    if len(designs) == 1:
        answer += by_design_effect(designs, engine)
    return Result(
        rows.with_swept(grid.swept, columns),
        rows.led_by(
            grid.swept,
            *rows.present(
                columns,
                *_SHOWN,
                "power_mcse",
                "power_by_z",
                "power_any" if study.arms else "power_unconstrained",
                looks.EXPECTED[0],
            ),
        ),
        answer,
        notes,
        detail=rows.present(
            columns,
            *looks.EXPECTED[1:],
            *_DETAIL,
            "effect_automated",
            "effect_staff",
            "mean_effect",
            *(name for name in rows.TEST_COLUMNS if name != "power_by_z"),
        ),
    )


def power_by_look(study: Study, engine: Engine) -> Result:
    """For each design and look: its boundary, the effect by then, and the chance of stopping."""
    if len(study.test.looks) == 1:
        refuse(study, "test.looks", "is missing, and --by-look needs it. Try test.looks: 3.")
    grid = scenarios(engine, "power", ("servers", "treated", "horizon"), without=("gamma",))
    first = grid.designs.trial_of(0)
    columns = engine.in_chunks(grid.designs, lambda one: looks.by_look(one, engine.power(one)))
    early = columns["stop_probability"][: len(first.looks) - 1].sum()
    overall = columns["rejection_probability"][: len(first.looks)].sum()
    arm, trials = study.arms[0].name if study.arms else None, len(grid.designs) // first.arms
    answer = [StopsEarly(chance=early, power=overall, arm=arm, trials=trials)]
    return Result(
        rows.with_swept(grid.swept, columns, len(first.looks)),
        rows.led_by(grid.swept, *rows.present(columns, *_BY_LOOK)),
        answer,
        (*unused_notes(study, "power", _UNUSED), *looks.look_notes(first, engine)),
    )


def _columns(designs: Designs, engine: Engine) -> Columns:
    found = engine.power(designs) | rows.level_column(designs)
    return {
        **rows.design_columns(designs),
        "horizon": rows.if_timed(designs, designs.horizon),
        **engine.method_columns(designs, found),
        **rows.only(found, "effect", "std_error", "normalized_effect", "power"),
        "power_unconstrained": engine.power_alone(designs.but(servers=np.inf)),
        **{name: v for name, v in found.items() if not name.startswith(("look", "expected"))},
        **looks.expected_columns(designs, found, engine.study.costs),
        **wedge.mean_columns(designs, engine),
        **split_columns(designs, found["effect"], engine),
        **rows.timing_columns(designs),
    }


def _of_arms(columns: Columns, study: Study) -> Finding:
    met = (columns["power"] >= study.test.target_power).reshape(-1, len(study.arms))
    short = [arm.name for arm, meets in zip(study.arms, met[0], strict=True) if not meets]
    first = rows.row(columns, 0)
    return PowerOfArms(row=first, short=short, meeting=met.all(1).sum(), trials=len(met))


def _leading_row(columns: Columns, target: float) -> int:
    """The one that meets the target with the fewest staff, or else comes nearest."""
    if not len(meeting := np.flatnonzero(columns["power"] >= target)):
        return int(columns["power"].argmax())
    people = columns["treated"] + columns["control"]
    return int(meeting[np.lexsort((people[meeting], columns["servers"][meeting]))[0]])


def _of_designs(columns: Columns, swept: Columns, best: int, target: float) -> Finding:
    row, scenario, powers = rows.row(columns, best), rows.row(swept, best), columns["power"]
    meeting = int((powers >= target).sum())
    return PowerOfDesigns(row=row, scenario=scenario, meeting=meeting, designs=len(powers))
