"""A simulated trial, written out as a log."""

import numpy as np

from opdose_cli import words
from opdose_cli.engines import Engine, rows
from opdose_cli.errors import InputError
from opdose_cli.grid import Grid
from opdose_cli.outcomes import outcome_of
from opdose_cli.simulation.groups import Behavior
from opdose_cli.simulation.seeds import REPORTED, Seed
from opdose_cli.simulation.trials import blocks_of_trials
from opdose_cli.study.batch import Array
from opdose_cli.study.records import Study
from opdose_cli.table import Columns

MAX_LOG_ROWS = 20_000_000


def first_trial_log(
    study: Study, grid: Grid, behavior: Behavior, delivered: Array, engine: Engine
) -> Columns:
    """The first simulated trial, a row for each person and period, as the log section reads it."""
    trial, design, settings = grid.designs, grid.designs.row(0), study.simulation
    seed, baseline = Seed.of(trial, settings.seed, REPORTED), engine.baselines.of(design)
    names = [*([arm.name for arm in study.arms] or ["treated"]), "control"]
    task = next(
        blocks_of_trials(trial, behavior, settings.replications, seed, delivered[:, None], baseline)
    )
    results, covariates = task.run_groups(behavior, np.zeros(1, np.uint8), record=True)
    blocks, numbered, run_in = [], 1, int(design.run_in[0])
    for name, group, result, known in zip(names, task.groups, results, covariates, strict=True):
        times, everyone = result.follow_up, np.arange(group.people)
        # A run-in comes before each person's follow-up, so the calendar begins that much earlier.
        history = np.vstack([np.zeros((run_in, group.people), np.uint8), result.history])
        if result.run_in_history is not None:
            for offset, row in enumerate(result.run_in_history):
                history[times.enters.astype(int) + offset, everyone] = row
        ends, periods = times.enters + run_in + times.observed[0], np.arange(len(history))
        person, period = np.nonzero((times.enters[:, None] <= periods) & (periods < ends[:, None]))
        cells = history[period, person]
        block = {
            "participant": person + numbered,
            "time": period + 1,
            "state": 1 - (cells & 1),
            "served": cells >> 1,
            "arm": rows.repeated(name, len(cells)),
        }
        if outcome_of(study).stated:
            block["outcome"] = outcome_of(design).values(result.histories, design)[0, person]
        if group.site is not None:
            block["site"] = group.site[person] + 1
        if design.covariate_r2[0] or design.site_r2[0]:
            block["covariate"] = known[0, 0, person]
        blocks.append(block)
        numbered += group.people
    return rows.stacked(blocks)


def check_can_log(grid: Grid) -> None:
    design = grid.designs
    if len(design) > design.arms:
        raise InputError(
            f"--log writes one trial, but the grid has {len(design):,} designs. Pick one."
        )
    if (size := ((design.treated.sum() + design.control) * design.duration)[0]) > MAX_LOG_ROWS:
        raise InputError(
            f"--log: people times periods is {words.count(size)}, and the limit is "
            f"{MAX_LOG_ROWS:,}."
        )
