"""Simulate each design in a study's grid, beside what the formulas predict."""

from collections.abc import Callable

import numpy as np

from opdose_cli import words
from opdose_cli.analysis.welch import wilson_interval
from opdose_cli.errors import InputError
from opdose_cli.model import fluid
from opdose_cli.model.results import Service
from opdose_cli.planning import rows
from opdose_cli.planning.formulas import power_of, service_of
from opdose_cli.planning.scenarios import MAX_SEARCHES, scenarios, unused_notes
from opdose_cli.simulation.arms import Behavior
from opdose_cli.simulation.runner import Runner
from opdose_cli.simulation.tasks import run_arms, tasks_for
from opdose_cli.study.designs import Designs
from opdose_cli.study.grid import Grid
from opdose_cli.study.records import Study
from opdose_cli.table import Columns, Table, no_progress

MAX_LOG_ROWS = 20_000_000

_UNUSED = ("pilot", "staffing", "rollout", "costs", "summary")
_RESULTS = (
    *("control_share", "effect", "std_error", "welch_std_error", "power", "mean_observed_power"),
    *("cohens_d", "coverage", *Service.__dataclass_fields__),
)
_SHOWN = ("servers", "treated", "control", "effect", "predicted_effect", "power", "power_mcse")
_DETAIL = (
    *("replications", "effect_mcse", "control_share", "std_error", "welch_std_error", "coverage"),
    *("mean_observed_power", "cohens_d", "dosage", "utilization", "mean_wait", "abandonment"),
)


def simulation_grid(study: Study) -> Grid:
    grid = scenarios(study, "simulate", ("servers", "treated", "horizon"), ("gamma",), MAX_SEARCHES)
    for arm in ("treated", "control"):
        if getattr(grid.designs, arm).min() < 2:
            raise InputError(
                f"{study.place(f'design.{arm}')}: a {arm} arm of 1 has no variance for Welch's "
                "test. Simulate at least 2 people an arm."
            )
    return grid


def simulate_grid(
    study: Study,
    grid: Grid,
    behavior: Behavior,
    runner: Runner,
    on_trials: Callable[[Columns], None] | None,
    learned: dict[str, float],
) -> Table:
    """`learned` holds the figures that describe learned behavior, which has no prediction."""
    designs = grid.designs
    keys = rows.with_swept(grid.swept, rows.design_columns(designs))

    def pass_on(row: int, trials: Columns) -> None:
        assert on_trials
        on_trials(
            {name: np.full(len(trials["trial"]), v[row]) for name, v in keys.items()} | trials
        )

    found = runner.run(designs, behavior, study.simulation, pass_on if on_trials else None)
    columns = keys | {"replications": np.full(len(designs), float(study.simulation.replications))}
    for name in _RESULTS:
        columns |= {key: found[key] for key in (name, f"{name}_mcse") if key in found}
    shown = rows.led_by(grid.swept, *_SHOWN, "predicted_power")
    if not learned:
        columns |= rows.in_chunks(designs, _predictions, no_progress, rows.chunk_size(designs))
    else:
        constants = {"predicted_effect": np.nan, "predicted_power": np.nan} | learned
        columns |= {name: np.full(len(designs), value) for name, value in constants.items()}
        shown = tuple(name for name in shown if not name.startswith("predicted"))

    notes = unused_notes(study, "simulate", _UNUSED)
    if (untestable := found["untestable"].max()) > 0:
        notes.append(
            f"In up to {untestable:.1%} of a design's trials no outcome varied within either arm, "
            "so Welch's test could not be run. They count as not rejecting."
        )
    gap = np.abs(columns["power"] - columns["predicted_power"]) - 3 * columns["power_mcse"]
    if designs.method == "clt" and (gap > 0.02).any():
        notes.append(
            "Method clt predicts a z-test with known variance over a long horizon, and these "
            "trials are analyzed by Welch's test. Set test.method: welch to predict that test."
        )
    columns |= rows.timing_columns(designs)
    return Table("simulate", columns, shown, _answer(columns, study), tuple(notes), detail=_DETAIL)


def _predictions(designs: Designs) -> Columns:
    result = power_of(designs)
    predicted = {"effect": result.effect, "std_error": result.std_error, "power": result.power}
    predicted |= rows.columns_of(service_of(designs))
    return {
        "method": rows.repeated(designs.method, len(designs)),
        "regime": fluid.regime(designs),
        **{f"predicted_{name}": values for name, values in predicted.items()},
    }


def _answer(columns: Columns, study: Study) -> str:
    powers, trials = columns["power"], study.simulation.replications
    if len(powers) > 1:
        return (
            f"In {trials:,} trials of each design, Welch's test rejected from {powers.min():.1%} "
            f"to {powers.max():.1%} of the time. It reached the "
            f"{words.level(study.test.target_power)} target in "
            f"{(powers >= study.test.target_power).sum():,} of the {len(powers):,} designs."
        )
    low, high = wilson_interval(powers, trials)
    text = (
        f"Welch's test rejected in {powers[0]:.1%} of {trials:,} trials (95% Monte Carlo interval "
        f"{low[0]:.1%} to {high[0]:.1%})."
    )
    if not np.isnan(predicted := columns["predicted_power"][0]):
        text += f" Method {study.test.method} predicts {words.percent(predicted)}."
    return text


def first_trial_log(study: Study, grid: Grid, behavior: Behavior) -> Columns:
    """The first simulated trial, a row for each person and period, as the log section reads it."""
    design, settings = grid.designs, study.simulation
    task = next(tasks_for(design, behavior, settings.replications, settings.seed))
    blocks, numbered = [], 1
    for arm, result in zip(
        ("treated", "control"), run_arms(task, behavior, record=True), strict=True
    ):
        times, periods = result.follow_up, np.arange(len(result.history))
        ends = times.enters + times.observed[0]
        person, period = np.nonzero((times.enters[:, None] <= periods) & (periods < ends[:, None]))
        cells = result.history[period, person]
        blocks.append(
            {
                "participant": person + numbered,
                "time": period + 1,
                "state": 1 - (cells & 1),
                "served": cells >> 1,
                "arm": rows.repeated(arm, len(cells)),
            }
        )
        numbered += len(ends)
    return rows.stacked(blocks)


def check_can_log(grid: Grid) -> None:
    design = grid.designs
    if len(design) > 1:
        raise InputError(
            f"--log writes one trial, but the grid has {len(design):,} designs. Pick one."
        )
    if (size := ((design.treated + design.control) * design.duration)[0]) > MAX_LOG_ROWS:
        raise InputError(
            f"--log: people times periods is {words.count(size)}, and the limit is "
            f"{MAX_LOG_ROWS:,}."
        )
