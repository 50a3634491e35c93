"""What is the smallest effect that a design detects?"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from opdose_cli.engines import rows
from opdose_cli.engines.base import Engine
from opdose_cli.engines.confirming import Varies
from opdose_cli.findings import Finding
from opdose_cli.findings.designs import NoStatedDirection, SmallestEffect
from opdose_cli.grid import Grid
from opdose_cli.outcomes import outcome_of, planned_test
from opdose_cli.outcomes.stated import StatedOutcome
from opdose_cli.planning.caveats.sameness import sameness_notes
from opdose_cli.planning.caveats.unused import unused_notes
from opdose_cli.planning.caveats.validity import false_positive_notes
from opdose_cli.planning.scenarios.grid import MAX_SEARCHES, scenarios
from opdose_cli.search.trials import each_arm
from opdose_cli.study.batch import Array, divide, either, stack
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study
from opdose_cli.table import Columns, Result

_UNUSED = ("pilot", "staffing", "rollout", "costs", "simulation", "log")
_SHOWN = ("servers", "treated", "control", "effect", "effect_unconstrained", "standardized_effect")
_WITH_LATER_STEPS = 1e-4
"""The precision that is worth having where Holm's later steps come from draws."""
_BY_COUNTING = 0.005
"""The same where power is counted."""
_SMALLEST = 1e-13
"""The search goes down to this share of the largest effect there could be."""


def mde(study: Study, engine: Engine) -> Result:
    """For each design: the smallest effect that it detects with the target power.

    It varies `success`, or the full-service figure of a stated outcome.
    """
    varied = outcome_of(study).effect_key
    needs = ("servers", "treated", "horizon")
    grid = scenarios(engine, "mde", needs, ("gamma", varied), MAX_SEARCHES)
    designs, found = _with_a_guess(grid.designs.apart(), study), list[Designs]()

    def compute(chunk: Designs) -> Columns:
        precision = max(engine.precision, _WITH_LATER_STEPS if chunk.steps_down else 0)
        search = each_arm(lambda own, arm, aim: _smallest(own.power, arm, aim, precision))
        varies: Varies = "staffing" if outcome_of(study).stated else "rates"
        solved = engine.solve(chunk, study.test.target_power, search, varies)
        found.append(_with_those_missed(solved, chunk, engine))
        return {
            **rows.design_columns(chunk),
            "horizon": rows.if_timed(chunk, chunk.horizon),
            **rows.where_found(found[-1], lambda some: _columns(some, varied, engine)),
        }

    columns = engine.in_chunks(designs, compute, searches=0.1)
    reached = stack(found).take(~np.isnan(columns["effect"]))
    replaced = (f"model.{varied}", "summary.effect") if varied == "success" else ()
    notes = unused_notes(study, "mde", (*_UNUSED, *replaced))
    if designs.stated and varied not in study.outcome.figures:
        notes.append(
            NoStatedDirection(key=varied, falls=outcome_of(study).direction(designs)[0] < 0)
        )
    notes += false_positive_notes(study, columns)
    if len(reached):
        notes += engine.notes(reached) + sameness_notes(reached.row(0), engine)
    # A stated figure is what the planner types; `effect_unconstrained` would still lack take-up.
    shown = [name for name in _SHOWN if not (designs.stated and name == "effect_unconstrained")]
    by_type = [name for name in columns if name.startswith("type")]
    return Result(
        rows.ending_with(rows.with_swept(grid.swept, columns), by_type),
        rows.led_by(grid.swept, *shown, varied),
        [_conclusion(study, columns, grid, designs)],
        notes,
        detail=rows.present(columns, "power", "power_mcse", *rows.TEST_COLUMNS),
    )


def _types_differ(study: Study) -> bool:
    """In their success. An arm's own is one figure for them all."""
    return any(kind.success for kind in study.model.types) and not study.arms


def _with_a_guess(designs: Designs, study: Study) -> Designs:
    """An effect to scale: each type's success in proportion, or a difference of the right sign."""
    outcome = outcome_of(designs)
    if not isinstance(outcome, StatedOutcome):
        given = np.where(
            np.isnan(designs.success), (study.model.success or (1,))[0], designs.success
        )
        given = given if _types_differ(study) else np.ones(given.shape)
        return replace(designs, success=divide(given, given.max(0), 1.0))
    stated = study.outcome.figures.get(outcome.effect_key, (np.nan,))[0]
    direction = outcome.direction(designs.with_figure(outcome.effect_key, stated))
    noise = planned_test(designs).std_error(
        designs, outcome.moments_at(outcome.with_difference(designs, 0 * direction), 0 * direction)
    )
    return outcome.with_difference(designs, 3 * noise * direction)


def _scaling(designs: Designs) -> Callable[[Array], Designs]:
    """From a share of the largest possible effect to the designs that have it."""
    outcome = outcome_of(designs)
    if isinstance(outcome, StatedOutcome):
        largest = outcome.largest_difference(designs)
        return lambda part: outcome.with_difference(designs, part * largest)
    return lambda part: replace(designs, success=part * designs.success)


def _with_those_missed(solved: Designs, designs: Designs, engine: Engine) -> Designs:
    """At a very large effect a formula may fall short of the target where counted trials do not."""
    if not designs.stated or designs.arms > 1 or solved.found.all():
        return solved
    target, lacking = engine.study.test.target_power, ~solved.found
    counted = _smallest(engine.power_alone, designs.take(lacking), target, _BY_COUNTING)
    return either(lacking, counted.take(np.maximum(lacking.cumsum() - 1, 0)), solved)


def _smallest(
    power: Callable[[Designs], Array], designs: Designs, target: float, precision: float
) -> Designs:
    """Come down from the largest effect a tenth at a time, and then bisect."""
    scaled = _scaling(designs)

    def reaches(part: Array) -> np.ndarray:
        return power(scaled(part)) >= target

    high = np.ones(len(designs))
    possible = going = reaches(high)
    while (going := going & (high > _SMALLEST) & reaches(high / 10)).any():
        high = np.where(going, high / 10, high)
    low = high / 10
    while possible.any() and (high / low).max() > 1 + precision:
        enough = reaches(middle := np.sqrt(low * high))
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    # With no effect at all, the arms may still differ, as when they drop out unequally.
    return scaled(high).but(
        servers=np.where(possible & (high > _SMALLEST), designs.servers, np.nan)
    )


def _columns(designs: Designs, varied: str, engine: Engine) -> Columns:
    found, by_type = engine.power(designs), varied == "success" and _types_differ(engine.study)
    return {
        **engine.method_columns(engine.with_load(designs), found),
        **rows.only(found, "effect"),
        "effect_unconstrained": engine.effect_alone(designs.but(servers=np.inf)),
        "standardized_effect": outcome_of(designs).scale.standardized(
            found["effect"], found["outcome_sd"]
        ),
        varied: designs.success.max(0) if varied == "success" else designs.figure(varied),
        **rows.only(found, "power", *rows.TEST_COLUMNS),
        **{f"type{n}_success": own for n, own in enumerate(designs.success, 1) if by_type},
    }


def _conclusion(study: Study, columns: Columns, grid: Grid, designs: Designs) -> Finding:
    lacking = np.isnan(columns["effect"])
    best = np.where(lacking, np.inf, np.abs(columns["effect_unconstrained"])).argmin()
    row, design, outcome = rows.row(columns, best), designs.row(best), outcome_of(study)
    key, none = outcome.effect_key, 0.0
    if isinstance(outcome, StatedOutcome):
        none = outcome.with_difference(design, np.zeros(1)).figure(key)[0]
    settings = {f"{'model' if key == 'success' else 'outcome'}.{key}": row[key]}
    if study.arms:
        settings = {f"arms.{best % len(study.arms) + 1}.{key}": row[key]}
    elif "type1_success" in row:
        numbers = range(1, len(study.model.types) + 1)
        settings = {f"model.types.{n}.success": row[f"type{n}_success"] for n in numbers}
    return SmallestEffect(
        row=None if lacking.all() else row,
        design=design,
        settings=settings,
        no_effect=none,
        scenario=rows.row(grid.swept, best),
        without=lacking.sum(),
        designs=len(lacking),
    )
