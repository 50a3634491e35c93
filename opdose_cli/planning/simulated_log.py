"""A simulated trial, written out as a log."""

from collections.abc import Callable

import numpy as np

from opdose_cli import words
from opdose_cli.engines import Engine, rows
from opdose_cli.engines.whole_trials import dose_in_trials
from opdose_cli.errors import InputError
from opdose_cli.grid import Grid
from opdose_cli.outcomes import keeps_records, outcome_of, responds_to_lapses
from opdose_cli.simulation.groups import ATTENDED, Behavior, Diary, Group, GroupResult
from opdose_cli.simulation.seeds import REPORTED, Seed
from opdose_cli.simulation.trials import blocks_of_trials
from opdose_cli.study.batch import Index
from opdose_cli.study.records import Study
from opdose_cli.table import Columns

MAX_LOG_ROWS = 20_000_000


def first_trial_log(
    study: Study,
    grid: Grid,
    behavior: Behavior,
    engine: Engine,
    on_people: Callable[[Columns], None] | None = None,
) -> Columns:
    """The first simulated trial, as the log section reads it. If that is a list of sessions,
    `on_people` is given the people."""
    trial, design, settings = grid.designs, grid.designs.row(0), study.simulation
    seed, baseline = Seed.of(trial, settings.seed, REPORTED), engine.baselines.of(trial)
    names = [*([arm.name for arm in study.arms] or ["treated"]), "control"]
    trials, seeds = settings.replications, (settings.seed, REPORTED)
    parts = dose_in_trials(engine, behavior, trial, trials, seeds).by_cohort
    task = next(blocks_of_trials(trial, behavior, trials, seed, parts, baseline))
    results, covariates = task.run_groups(behavior, np.zeros(1, np.uint8), record=True)
    blocks, sessions, numbered = [], [], 1
    for name, group, result, known in zip(names, task.groups, results, covariates, strict=True):
        if keeps_records(study):
            person, own = np.arange(group.people), _places(result)
        else:
            person, own = _states(result, int(design.run_in[0]))
        block = {"participant": person + numbered, **own, "arm": rows.repeated(name, len(person))}
        if outcome_of(study).stated:
            block["outcome"] = outcome_of(design).values(result.histories, design)[0, person]
        if (times := result.histories.measured_time) is not None:
            block["outcome_time"] = times[0, person]
        if group.site is not None:
            block["site"] = group.site[person] + 1
        if group.period is not None:
            block["wedge_period"] = group.period[person] + 1
        if design.covariate_r2[0] or design.site_r2[0]:
            block["covariate"] = known[0, 0, person]
        if trial.has_workers.any():
            block["worker"] = _workers(group, f"{name} " if study.arms else "W")[person]
        if study.has_sessions and result.diary:
            sessions.append(_sessions(result.diary, numbered))
        blocks.append(block)
        numbered += group.people
    if sessions and on_people:
        on_people(rows.stacked(blocks))
    return rows.stacked(sessions or blocks)


def _workers(group: Group, prefix: str) -> np.ndarray:
    """Each arm has its own."""
    if group.worker is None:
        return np.full(group.people, None)
    return np.array([f"{prefix}{number + 1}" for number in group.worker.tolist()], object)


def _states(result: GroupResult, run_in: int) -> tuple[Index, Columns]:
    """A row for each person and period, and whose it is."""
    times, everyone = result.follow_up, np.arange(len(result.follow_up.enters))
    # A run-in comes before each person's follow-up, so the calendar begins that much earlier.
    history = np.vstack([np.zeros((run_in, len(everyone)), np.uint8), result.history])
    if result.run_in_history is not None:
        for offset, row in enumerate(result.run_in_history):
            history[times.enters.astype(int) + offset, everyone] = row
    ends, periods = times.enters + run_in + times.observed[0], np.arange(len(history))
    person, period = np.nonzero((times.enters[:, None] <= periods) & (periods < ends[:, None]))
    cells = history[period, person]
    return person, {"time": period + 1, "state": 1 - (cells & 1), "served": cells >> 1}


def _places(result: GroupResult) -> Columns:
    """A row for each person. The controls' cells of the service are empty."""
    times, diary = result.follow_up, result.diary
    placed, declined = np.full(len(times.enters), np.nan), np.full(len(times.enters), None)
    if diary:
        placed[:] = np.where(np.isinf(diary.starts[0]), np.nan, diary.starts[0] + 1)
        declined[:] = np.where(np.isnan(diary.waits[0]), "yes", "no")
    return {
        "start": times.enters.astype(int) + 1,
        "placed": placed,
        "end": (times.enters + times.observed[0]).astype(int),
        "declined": declined,
    }


def _sessions(diary: Diary, first_number: int) -> Columns:
    bookings = diary.bookings[:, 0].T
    person, period = np.nonzero(bookings)
    return {
        "participant": person + first_number,
        "time": period + 1,
        "attended": np.where(bookings[person, period] == ATTENDED, "yes", "no").astype(object),
    }


def check_can_log(study: Study, grid: Grid) -> None:
    design, lapses = grid.designs, responds_to_lapses(study)
    if not (lapses or study.has_places):
        raise InputError(
            "--log writes what a service did, and the study has only an outcome. Give "
            "service.sessions, service.caseload or the model's lapses."
        )
    if study.has_sessions and not keeps_records(study):
        raise InputError(
            "--log writes either sessions or lapses, and only some arms have sessions. Simulate "
            "one arm at a time."
        )
    if len(design) > design.arms:
        raise InputError(
            f"--log writes one trial, but the grid has {len(design):,} designs. Pick one."
        )
    if (size := ((design.treated.sum() + design.control) * design.duration)[0]) > MAX_LOG_ROWS:
        raise InputError(
            f"--log: people times periods is {words.count(size)}, and the limit is "
            f"{MAX_LOG_ROWS:,}."
        )
