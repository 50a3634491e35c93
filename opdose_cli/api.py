"""The public functions that tie planning, simulation and evidence together."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from opdose_cli.model.study import Study
from opdose_cli.table import Columns, Progress, Table, no_progress

if TYPE_CHECKING:
    from opdose_cli.model.grid import Grid
    from opdose_cli.simulation.arms import Behavior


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
    from opdose_cli.simulation import simulate as simulation
    from opdose_cli.simulation.runner import Runner

    grid = simulation.simulation_grid(study)
    if on_log:
        simulation.check_can_log(grid)
    behavior, notes = _behavior(study, grid)
    runner = Runner(jobs, scheduler, no_limit, progress)
    table = simulation.simulate_grid(study, grid, behavior, runner, on_trials)
    if on_log:
        on_log(simulation.first_trial_log(study, grid, behavior))
    return replace(table, notes=(*notes, *table.notes))


def _behavior(study: Study, grid: "Grid") -> tuple["Behavior", list[str]]:
    from opdose_cli.simulation.modelled import Modelled

    return Modelled(), []
