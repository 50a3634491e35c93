"""Simulate each design in a study's grid, beside what the formulas predict."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from opdose_cli import words
from opdose_cli.analysis.intervals import wilson_interval
from opdose_cli.engines import Engine, rows
from opdose_cli.engines.formulas import Formulas
from opdose_cli.engines.sampler import Sampler
from opdose_cli.engines.whole_trials import whole_trials
from opdose_cli.errors import InputError
from opdose_cli.grid import Grid
from opdose_cli.methods import default_method
from opdose_cli.model import fluid
from opdose_cli.model.results import Service
from opdose_cli.outcomes import outcome_of
from opdose_cli.planning import looks
from opdose_cli.planning.scenarios.grid import MAX_SEARCHES, scenarios, unused_notes
from opdose_cli.simulation.groups import Behavior
from opdose_cli.simulation.running import Running
from opdose_cli.simulation.seeds import REPORTED, Seed
from opdose_cli.simulation.tally import FirstEstimates
from opdose_cli.simulation.trials import blocks_of_trials
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study
from opdose_cli.table import Columns, Table

MAX_LOG_ROWS = 20_000_000

_UNUSED = ("pilot", "staffing", "rollout", "costs")
_RESULTS = (
    *("control_share", "effect", "std_error", "welch_std_error", "power", "mean_observed_power"),
    *(
        "cohens_d",
        "coverage",
        *Service.__dataclass_fields__,
        "contacts_per_lapsed",
        "contacts_per_person",
        "never_contacted",
    ),
)
_SHOWN = ("servers", "treated", "control", "effect", "predicted_effect", "power", "power_mcse")
_DETAIL = (
    *("replications", "effect_mcse", "control_share", "std_error", "welch_std_error", "coverage"),
    *(
        "control_mean",
        "outcome_sd",
        "mean_observed_power",
        "cohens_d",
        "dosage",
        "utilization",
        "mean_wait",
        "abandonment",
    ),
)


def simulation_grid(study: Study, engine: Engine) -> Grid:
    grid = scenarios(
        engine, "simulate", ("servers", "treated", "horizon"), ("gamma",), MAX_SEARCHES
    )
    for arm in ("treated", "control"):
        if getattr(grid.designs, arm).min() < 2:
            raise InputError(
                f"{study.place(f'design.{arm}')}: a {arm} arm of 1 has no variance for a "
                "test. Simulate at least 2 people an arm."
            )
    return grid


def simulate_grid(
    study: Study,
    grid: Grid,
    behavior: Behavior,
    engine: Engine,
    on_trials: Callable[[Columns], None] | None,
    learned: dict[str, float],
) -> Table:
    """`learned` holds the figures that describe learned behavior, which has no prediction."""
    designs = grid.designs
    keys = rows.with_swept(grid.swept, rows.design_columns(designs))

    kept = [FirstEstimates() for _ in range(designs.arms)] if len(designs) == designs.arms else []

    def pass_on(row: int, trials: Columns) -> None:
        if kept:
            kept[row].add(trials)
        if on_trials:
            size = len(trials["trial"])
            on_trials({name: np.full(size, v[row], v.dtype) for name, v in keys.items()} | trials)

    trials, seeds = study.simulation.replications, (study.simulation.seed, REPORTED)
    found = whole_trials(
        engine, behavior, designs, trials, seeds, on_trials=pass_on, arms=designs.arms
    )
    columns = keys | {"replications": np.full(len(designs), float(trials))}
    columns |= rows.only(found, *_RESULTS, "power_any")
    method = default_method(study) if designs.method == "simulation" else designs.method
    shown = rows.led_by(grid.swept, *_SHOWN, "predicted_power", *rows.present(columns, "power_any"))
    if learned or method == "simulation":
        constants = {"predicted_effect": np.nan, "predicted_power": np.nan} | learned
        columns |= {name: np.full(len(designs), value) for name, value in constants.items()}
        shown = tuple(name for name in shown if not name.startswith("predicted"))
    else:
        formulas = Formulas(study, Running())
        columns |= formulas.in_chunks(
            replace(designs, method=method), partial(_predictions, formulas)
        )
        if study.arms:
            together = formulas.power_of_trials(replace(designs, method=method))
            columns["predicted_power"] = together["power"]

    notes = unused_notes(study, "simulate", _UNUSED)
    if (untestable := found["untestable"].max()) > 0:
        notes.append(
            f"In up to {untestable:.1%} of a design's trials the outcomes were too few or all "
            "alike, so the test could not be run. They count as not rejecting."
        )
    gap = np.abs(columns["power"] - columns["predicted_power"]) - 3 * columns["power_mcse"]
    if outcome_of(designs).has_known_variance(method) and (gap > 0.02).any():
        notes.append(
            "Method clt predicts a z-test with known variance over a long horizon, and these "
            "trials are analyzed by Welch's test. Set test.method: welch to predict that test."
        )
    columns |= rows.timing_columns(designs) | {
        name: found[name] for name in ("control_mean", "outcome_sd")
    }
    columns["delivered"] = (
        found["delivered"] if "delivered" in found else _delivered(designs, behavior, engine)
    )
    columns |= looks.expected_columns(designs, found, study.costs)
    answer = _answer(columns, study, outcome_of(designs).test_for(designs).name)
    return Table(
        "simulate",
        rows.with_swept({}, columns),
        shown,
        answer,
        tuple(notes),
        detail=rows.present(columns, *_DETAIL, "delivered", *looks.EXPECTED),
        figure_data={"estimates": kept},
    )


def _delivered(designs: Designs, behavior: Behavior, engine: Engine) -> np.ndarray:
    """From a few further trials of the treated arm, which add little to the time."""
    settings = engine.study.simulation
    sampler = Sampler(engine.runner, behavior, settings, REPORTED)
    trials = int(np.clip(settings.replications // 20, 2, 200))
    return np.array([sampler.delivered(design, trials).part for design in designs.each()])


def _predictions(formulas: Formulas, designs: Designs) -> Columns:
    predicted = rows.only(formulas.power(designs), "effect", "std_error", "power")
    predicted |= formulas.service(designs)
    return {
        "method": rows.repeated(designs.method, len(designs)),
        "regime": fluid.regime(designs),
        **{f"predicted_{name}": values for name, values in predicted.items()},
    }


def _answer(columns: Columns, study: Study, test: str) -> str:
    powers, trials = columns["power"], study.simulation.replications
    if len(powers) == len(study.arms):
        return (
            f"In {trials:,} trials, {test} with multiplicity {study.test.multiplicity} found at "
            f"least one arm to differ {columns['power_any'][0]:.1%} of the time."
        )
    if len(powers) > 1:
        return (
            f"In {trials:,} trials of each design, {test} rejected from {powers.min():.1%} "
            f"to {powers.max():.1%} of the time. It reached the "
            f"{words.level(study.test.target_power)} target in "
            f"{(powers >= study.test.target_power).sum():,} of the {len(powers):,} designs."
        )
    low, high = wilson_interval(powers, trials)
    text = (
        f"{test[0].upper()}{test[1:]} rejected in {powers[0]:.1%} of {trials:,} trials (95% Monte "
        "Carlo interval "
        f"{low[0]:.1%} to {high[0]:.1%})."
    )
    if not np.isnan(predicted := columns["predicted_power"][0]):
        text += f" Method {columns['method'][0]} predicts {words.percent(predicted)}."
    return text


def first_trial_log(
    study: Study, grid: Grid, behavior: Behavior, delivered: Array, engine: Engine
) -> Columns:
    """The first simulated trial, a row for each person and period, as the log section reads it."""
    trial, design, settings = grid.designs, grid.designs.take(slice(1)), study.simulation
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
