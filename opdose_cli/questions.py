"""Every question that gives a table, in the one registry that commands and `check` both use."""

from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

from opdose_cli.engines import Engine, engine_for
from opdose_cli.errors import InputError, require_extra
from opdose_cli.outcomes import outcome_of
from opdose_cli.simulation.running import Running
from opdose_cli.study.records import Study
from opdose_cli.table import Columns, Result, Table
from opdose_cli.wording import table_of

if TYPE_CHECKING:
    from opdose_cli.calibration.from_log import Calibration
    from opdose_cli.logs.log import Log
    from opdose_cli.simulation.groups import Behavior

Answer = Callable[..., Result | Table]
"""Takes a study and an engine."""


def _planning(module: str, function: str, **settings: Any) -> Answer:
    """It is imported when it is asked, so that a command pays only for its own."""
    return lambda study, engine: getattr(import_module(f"opdose_cli.planning.{module}"), function)(
        study, engine, **settings
    )


def _simulate(
    study: Study,
    engine: Engine,
    on_trials: Callable[[Columns], None] | None = None,
    on_log: Callable[[Columns], None] | None = None,
) -> Table:
    from opdose_cli.planning import simulate as simulation
    from opdose_cli.planning import simulated_log

    grid = simulation.simulation_grid(study, engine)
    if on_log:
        simulated_log.check_can_log(grid)
    behavior: Behavior = engine.service_kind.behavior()
    learned: dict[str, float] = {}
    notes: list[str] = []
    if study.simulation.behavior == "learned":
        require_extra("data", "Learned behavior", "pandas", "sklearn")
        from opdose_cli.calibration.learned.behavior import behavior_for

        behavior, learned, notes = behavior_for(study, grid)
    result = simulation.simulate_grid(study, grid, behavior, engine, on_trials, learned)
    table = table_of("simulate", result, study)
    if on_log:
        on_log(simulated_log.first_trial_log(study, grid, behavior, table["delivered"], engine))
    return replace(table, notes=(*notes, *table.notes))


def calibration_of(study: Study) -> "Calibration":
    if study.summary:
        if study.log:
            raise InputError(f"{study.place('summary')}: summary conflicts with log. Keep one.")
        from opdose_cli.calibration.from_summary import from_summary

        return from_summary(study)
    named = study.log and study.log.outcome
    need = "calibrate needs a log section, or a summary section"
    log = _log(study, need, outcome_of(study).recorded_as if named else None)
    from opdose_cli.calibration.from_log import from_log

    if study.simulation.behavior != "learned":
        return from_log(study, log)
    require_extra("data", "Learned behavior", "sklearn")
    from opdose_cli.calibration.learned.behavior import learned_rows

    return from_log(study, log, learned_rows(log, study))


def _analyze(study: Study, over_time: bool) -> Table:
    measured = None if over_time else outcome_of(study).recorded_as
    _require_log(study, "analyze needs a log section")
    from opdose_cli.logs.reading import read_log
    from opdose_cli.results.arms import analyze_any

    return analyze_any(study, lambda own: read_log(own, measured), over_time)


def _monitor(study: Study, engine: Engine, **settings: Any) -> Table:
    _require_log(study, "monitor needs a log section beside the plan")
    from opdose_cli.monitoring.monitor import monitor

    return monitor(study, engine, **settings)


def _require_log(study: Study, need: str) -> None:
    if not study.log:
        raise InputError(f"{study.place('log')}: {need}. The least is log: {{file: pilot.csv}}")
    require_extra("data", "Reading a log", "pandas")


def _log(study: Study, need: str, endpoint: str | None = None) -> "Log":
    _require_log(study, need)
    from opdose_cli.logs.reading import read_log

    return read_log(study, endpoint)


QUESTIONS: dict[str, dict[str | None, Answer]] = {
    "effect": {
        None: _planning("effect", "effect"),
        **{view: _planning("views", view) for view in ("distribution", "over_time", "by_type")},
    },
    "power": {None: _planning("power", "power"), "by_look": _planning("power", "power_by_look")},
    **{name: {None: _planning(name, name)} for name in ("threshold", "staff", "mde")},
    "pilot-plan": {
        None: _planning("plan.pilot_plan", "pilot_plan"),
        "simulate": _planning("plan.pilot_plan", "pilot_plan", simulate=True),
        "frontier": _planning("plan.frontier", "frontier"),
    },
    "simulate": {None: _simulate},
    "calibrate": {None: lambda study, _: calibration_of(study).table},
    "analyze": {
        None: lambda study, _: _analyze(study, False),
        "over_time": lambda study, _: _analyze(study, True),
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
        table = table_of(command, result, study) if isinstance(result, Result) else result
        table = replace(table, options={option: True}) if option else table
        if not with_picture or command in ("calibrate", "analyze", "monitor"):
            return table
        from opdose_cli.illustration.choose import picture_of

        return replace(table, picture=picture_of(table, study, engine))
