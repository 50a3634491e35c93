"""Simulate each design in a study's grid, beside what the formulas predict."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from opdose_cli.engines import Engine, rows
from opdose_cli.engines.formulas import Formulas
from opdose_cli.engines.sampler import Sampler
from opdose_cli.engines.whole_trials import whole_trials
from opdose_cli.errors import InputError
from opdose_cli.findings.caveats import Notice
from opdose_cli.findings.designs import (
    Rejections,
    Untestable,
)
from opdose_cli.grid import Grid
from opdose_cli.methods import default_method
from opdose_cli.model.results import Service
from opdose_cli.outcomes import outcome_of
from opdose_cli.planning import looks
from opdose_cli.planning.caveats.unused import unused_notes
from opdose_cli.planning.scenarios.grid import MAX_SEARCHES, scenarios
from opdose_cli.simulation.groups import Behavior
from opdose_cli.simulation.running import Running
from opdose_cli.simulation.seeds import REPORTED
from opdose_cli.simulation.tally import FirstEstimates
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study
from opdose_cli.table import Columns, Result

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
    *("completers", "wait_for_place", "sessions_attended", "lapse_dosage"),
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
    *("completers", "wait_for_place", "sessions_attended"),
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
) -> Result:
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
    found = whole_trials(engine, behavior, designs, trials, seeds, on_trials=pass_on)
    columns = keys | {"replications": np.full(len(designs), float(trials))}
    columns |= rows.only(found, *_RESULTS, "power_any", "events")
    if not designs.lapses:
        del columns["control_share"], columns["control_share_mcse"]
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

    notes = unused_notes(study, "simulate", _UNUSED)
    notes += [] if learned else engine.bias_notes(designs)
    if (untestable := found["untestable"].max()) > 0:
        notes.append(Untestable(share=untestable))
    gap = np.abs(columns["power"] - columns["predicted_power"]) - 3 * columns["power_mcse"]
    if outcome_of(designs).has_known_variance(method) and (gap > 0.02).any():
        notes.append(Notice(about="clt is not the simulated test"))
    columns |= rows.timing_columns(designs) | {
        name: found[name] for name in ("control_mean", "outcome_sd")
    }
    columns["delivered"] = (
        found["delivered"] if "delivered" in found else _delivered(designs, behavior, engine)
    )
    columns |= looks.expected_columns(designs, found, study.costs)
    answer = Rejections(
        test=outcome_of(designs).test_for(designs).name,
        row=rows.row(columns, 0),
        powers=columns["power"],
        trials=len(designs) // designs.arms,
    )
    return Result(
        rows.with_swept({}, columns),
        shown,
        [answer],
        notes,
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
        "regime": formulas.regime(designs),
        **{f"predicted_{name}": values for name, values in predicted.items()},
    }
