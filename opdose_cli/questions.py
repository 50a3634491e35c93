"""Every question that gives a table, in the one registry that commands and `check` both use."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

from opdose_cli.engines import Engine, engine_for, rows
from opdose_cli.errors import InputError, require_extra
from opdose_cli.findings import Finding
from opdose_cli.outcomes import keeps_records, outcome_of
from opdose_cli.simulation.running import Running
from opdose_cli.study.records import Study
from opdose_cli.table import Columns, Result, Table
from opdose_cli.wording import say, table_of

if TYPE_CHECKING:
    from opdose_cli.calibration.fitted_study import Calibrated
    from opdose_cli.results.arms import View
    from opdose_cli.simulation.groups import Behavior

Answer = Callable[..., Result]
"""Takes a study and an engine."""


def _planning(module: str, function: str, **settings: Any) -> Answer:
    """It is imported when it is asked, so that a command pays only for its own."""
    return lambda study, engine, **more: getattr(
        import_module(f"opdose_cli.planning.{module}"), function
    )(study, engine, **settings, **more)


def _simulate(
    study: Study,
    engine: Engine,
    on_trials: Callable[[Columns], None] | None = None,
    on_log: Callable[[Columns], None] | None = None,
    on_people: Callable[[Columns], None] | None = None,
) -> Result:
    from opdose_cli.planning import simulate as simulation
    from opdose_cli.planning import simulated_log

    grid = simulation.simulation_grid(study, engine)
    if on_log or on_people:
        simulated_log.check_can_log(study, grid)
    behavior: Behavior = engine.service_kind.behavior()
    learned: dict[str, float] = {}
    notes: list[Finding] = []
    if study.simulation.behavior == "learned":
        require_extra("data", "Learned behavior", "pandas", "sklearn")
        from opdose_cli.calibration.learned.behavior import behavior_for

        behavior, learned, notes = behavior_for(study, grid)
    result = simulation.simulate_grid(study, grid, behavior, engine, on_trials, learned)
    if on_log or on_people:
        log = simulated_log.first_trial_log(study, grid, behavior, engine, on_people)
        if on_log:
            on_log(log)
    return replace(result, caveats=(*notes, *result.caveats))


@dataclass(frozen=True)
class Calibration:
    table: Table
    study: Study | None
    """The study with its fitted model, for any other question; None if nothing can be fitted.
    It has no `success` when the evidence does not show one."""
    comments: tuple[str, ...] = ()
    """What someone who opens the saved file should know."""


def calibration_of(study: Study) -> Calibration:
    found = _calibrate(study)
    comments = tuple(say(comment, study) for comment in found.comments)
    return Calibration(table_of("calibrate", found.result, study), found.study, comments)


def _calibrate(study: Study) -> "Calibrated":
    from opdose_cli.calibration.kept_ranges import with_kept_ranges

    return with_kept_ranges(_fitted(study), study)


def _fitted(study: Study) -> "Calibrated":
    if study.summary:
        if study.log:
            raise InputError(f"{study.place('summary')}: summary conflicts with log. Keep one.")
        from opdose_cli.calibration.from_summary import from_summary

        return from_summary(study)
    _require_log(study, "calibrate needs a log section, or a summary section")
    from opdose_cli.calibration.from_log import from_log
    from opdose_cli.logs.reading import read_log

    measured = outcome_of(study).recorded_as if study.log and study.log.outcome else None
    if keeps_records(study):
        from opdose_cli.calibration.from_sessions import check_can_calibrate, from_sessions

        check_can_calibrate(study)
        return from_sessions(
            study, read_log(study, measured if study.log and study.log.worker else None)
        )
    log = read_log(study, measured)
    if study.simulation.behavior != "learned":
        return from_log(study, log)
    require_extra("data", "Learned behavior", "sklearn")
    from opdose_cli.calibration.learned.behavior import learned_rows

    return from_log(study, log, learned_rows(log, study))


def _analyze(study: Study, view: "View") -> Result:
    measured = None if view == "over_time" else outcome_of(study).recorded_as
    _require_log(study, "analyze needs a log section")
    from opdose_cli.logs.reading import read_log
    from opdose_cli.results.arms import analyze_any

    return analyze_any(study, lambda own: read_log(own, measured, needs_times=False), view)


def _monitor(study: Study, engine: Engine, **settings: Any) -> Result:
    _require_log(study, "monitor needs a log section beside the plan")
    from opdose_cli.monitoring.monitor import monitor

    return monitor(study, engine, **settings)


def _require_log(study: Study, need: str) -> None:
    if not study.log:
        raise InputError(f"{study.place('log')}: {need}. The least is log: {{file: pilot.csv}}")
    require_extra("data", "Reading a log", "pandas")


QUESTIONS: dict[str, dict[str | None, Answer]] = {
    "effect": {
        None: _planning("effect", "effect"),
        **{view: _planning("views", view) for view in ("distribution", "over_time", "by_type")},
        "by_period": _planning("wedge_views", "of_designs"),
    },
    "power": {None: _planning("power", "power"), "by_look": _planning("power", "power_by_look")},
    **{name: {None: _planning(name, name)} for name in ("threshold", "staff", "mde")},
    "pilot-plan": {
        None: _planning("plan.pilot_plan", "pilot_plan"),
        "simulate": _planning("plan.pilot_plan", "pilot_plan", simulate=True),
        "by_period": _planning("wedge_views", "of_plan"),
        "frontier": _planning("plan.frontier", "frontier"),
    },
    "sensitivity": {
        None: _planning("sensitivity.question", "sensitivity"),
        "fixed": _planning("sensitivity.question", "sensitivity", fixed=True),
    },
    "simulate": {None: _simulate},
    "calibrate": {None: lambda study, _: _calibrate(study).result},
    "analyze": {
        None: lambda study, _: _analyze(study, None),
        "over_time": lambda study, _: _analyze(study, "over_time"),
        "by_worker": lambda study, _: _analyze(study, "by_worker"),
    },
    "monitor": {None: _monitor},
}
"""Each command, and under it each option that changes which table it gives."""


def ask(
    command: str,
    study: Study,
    running: Running,
    option: str | None = None,
    with_picture: bool = False,
    **settings: Any,
) -> Table:
    with engine_for(study, running) as engine:
        result = QUESTIONS[command][option](study, engine, **settings)
        result = replace(result, columns=rows.ending_with(result.columns, engine.added_columns))
        table = table_of(command, result, study)
        table = replace(table, options={option: True}) if option else table
        if with_picture and command not in ("calibrate", "analyze", "monitor"):
            from opdose_cli.illustration.choose import picture_of

            table = replace(table, picture=picture_of(table, study, engine))
    running.advance(1)
    return table
