"""The public functions that tie planning, simulation and evidence together."""

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from opdose_cli.errors import InputError, require_extra
from opdose_cli.study.records import Study
from opdose_cli.table import Columns, Progress, Table, no_progress

if TYPE_CHECKING:
    from opdose_cli.evidence.calibration import Calibration
    from opdose_cli.logs.log import Log
    from opdose_cli.simulation.arms import Behavior


def pilot_plan(
    study: Study,
    *,
    simulate: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    no_limit: bool = False,
    progress: Progress = no_progress,
) -> Table:
    """Each policy's design, with the power it believes and gets, and the one to follow.

    With `simulate`, every design also goes through the simulator.
    """
    from opdose_cli.planning.pilot_plan import plan

    if not simulate:
        return plan(study, progress)
    from opdose_cli.planning.verification import prove
    from opdose_cli.simulation.runner import Runner

    runner = Runner(jobs, scheduler, no_limit, progress)
    return replace(plan(study, proof=partial(prove, study, runner)), options={"simulate": True})


def simulate(
    study: Study,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    no_limit: bool = False,
    on_trials: Callable[[Columns], None] | None = None,
    on_log: Callable[[Columns], None] | None = None,
    progress: Progress = no_progress,
) -> Table:
    """Simulate whole trials of each design, person by person.

    `on_trials` is given each block of single trials, in order; `on_log` the first trial's
    person-by-period log. `jobs` and `scheduler` change the speed, never the numbers.
    """
    from opdose_cli.planning import simulate as simulation
    from opdose_cli.simulation.model_behavior import ModelBehavior
    from opdose_cli.simulation.runner import Runner

    grid = simulation.simulation_grid(study)
    if on_log:
        simulation.check_can_log(grid)
    behavior: Behavior = ModelBehavior()
    learned: dict[str, float] = {}
    notes: list[str] = []
    if study.simulation.behavior == "learned":
        require_extra("data", "Learned behavior", "pandas", "sklearn")
        from opdose_cli.evidence.learned_study import behavior_for

        behavior, learned, notes = behavior_for(study, grid)
    runner = Runner(jobs, scheduler, no_limit, progress)
    table = simulation.simulate_grid(study, grid, behavior, runner, on_trials, learned)
    if on_log:
        on_log(simulation.first_trial_log(study, grid, behavior))
    return replace(table, notes=(*notes, *table.notes))


def calibrate(study: Study) -> "Calibration":
    """Fit the model to the study's log or summary. Gives the table, and the fitted study."""
    if study.summary:
        if study.log:
            raise InputError(f"{study.place('summary')}: summary conflicts with log. Keep one.")
        from opdose_cli.evidence.from_summary import from_summary

        return from_summary(study)
    log = _log(study, "calibrate needs a log section, or a summary section")
    from opdose_cli.evidence.calibration import from_log

    if study.simulation.behavior != "learned":
        return from_log(study, log)
    require_extra("data", "Learned behavior", "sklearn")
    from opdose_cli.evidence.learned_study import learned_rows

    return from_log(study, log, learned_rows(log, study))


def analyze(study: Study, *, over_time: bool = False) -> Table:
    """A trial's result and operational dosage from its log; or its course, period by period."""
    log = _log(study, "analyze needs a log section")
    from opdose_cli.evidence.analysis import analyze_log

    return analyze_log(study, log, over_time)


def save_study(study: Study, path: str | os.PathLike[str], comments: Iterable[str] = ()) -> None:
    """Write a study as a commented parameter file, whole or not at all."""
    from opdose_cli.config.export import to_config, without_defaults
    from opdose_cli.output.files import write_whole
    from opdose_cli.output.parameter_file import parameter_file

    text = parameter_file(without_defaults(to_config(study, Path(path).parent)), comments)
    write_whole(Path(path), [text.encode()])


def _log(study: Study, need: str) -> "Log":
    if not study.log:
        raise InputError(f"{study.place('log')}: {need}. The least is log: {{file: pilot.csv}}")
    require_extra("data", "Reading a log", "pandas", "openpyxl")
    from opdose_cli.logs.reading import read_log

    return read_log(study)
