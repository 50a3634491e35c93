"""Figures drawn from their ranges, for assurance: independent triangular laws that peak at the
stated values."""

import re
from collections.abc import Iterator
from itertools import repeat
from typing import Any, NoReturn

import numpy as np

from opdose_cli.engines import Engine
from opdose_cli.errors import refuse
from opdose_cli.findings import Finding
from opdose_cli.grid import Grid
from opdose_cli.study.batch import Array
from opdose_cli.study.draws import Draws
from opdose_cli.study.ranges import assumed, typed, with_values
from opdose_cli.study.records import Range, Study
from opdose_cli.study.service import Rules, key_of_rule

_DRAWS, _FEW_DRAWS, _FEW_RANGES = 127, 31, 4
"""Primes, as a lattice's points should be. A simulation makes do with the fewer, unless it has
more ranges than they can keep uncorrelated."""
_EFFORT = 0.05


def draws_by_scenario(
    study: Study, grid: Grid, engine: Engine, notes: list[Finding]
) -> Iterator[Draws]:
    """What each scenario's assurance averages over. Any finding is added to `notes`."""
    if not study.ranges:
        return repeat(Draws(study.uncertainty))
    check_ranges(study)
    swept = {_key_of(study, name): values for name, values in grid.swept.items() if name != "arm"}
    if engine.simulates:
        from opdose_cli.engines.sketch import Sketch

        engine = Sketch(engine, _EFFORT)
    else:
        engine = engine.trying(study)
        engine.effort = _EFFORT
    return (
        _drawn(engine.trying(with_values(study, _row(swept, row))), grid, notes)
        for row in range(0, len(grid.designs), grid.designs.arms)
    )


def check_ranges(study: Study) -> None:
    """Only a question that uses the ranges asks this, so that others may sweep and set freely."""
    for each in study.ranges:
        key, values = f"ranges.{each.key}", assumed(study, each.key)
        if not values or (each.key.startswith("design.enrollment") and not any(values)):
            problem = "is for a figure that this study does not have or use"
            refuse(study, key, f"{problem}. State the figure, or remove the range.")
        where = study.place(each.key) if typed(study, each.key) else "by default"
        if len(values) > 1:
            problem = f"is for a figure that is swept ({where})"
            refuse(study, key, f"{problem}. Give it one value, or pass --set {key}=")
        if not each.low <= values[0] <= each.high:
            problem = f"is [{each.low:g}, {each.high:g}], which leaves out the study's own value"
            refuse(study, key, f"{problem}, {values[0]:g} ({where}). Widen it, or change that.")


def refuse_idle_range(study: Study, key: str) -> NoReturn:
    problem = "changes nothing: other figures take its place, or leave it no room. Remove it."
    refuse(study, f"ranges.{key}", problem)


def _drawn(engine: Engine, grid: Grid, notes: list[Finding]) -> Draws:
    from opdose_cli.findings.sensitivity import DrawsMoved
    from opdose_cli.planning.scenarios.variants import stacked, variant

    study, fits = engine.study, engine.study.uncertainty
    stated = variant(engine, {}, with_load=False).trial
    for each in study.ranges:
        ends = (variant(engine, {each.key: end}, False) for end in (each.low, each.high))
        if all(end.trial.key() == stated.key() for end in ends):
            refuse_idle_range(study, each.key)
    if fits and len(fits.draws[0].share) != len(stated.share):
        refuse(
            study,
            "ranges",
            "cannot be used with uncertainty.draws that have other types than the model.",
        )
    count = _FEW_DRAWS if engine.simulates and len(study.ranges) <= _FEW_RANGES else _DRAWS
    count = -(-count // len(fits.draws)) * len(fits.draws) if fits else count
    columns = [
        triangular(quantiles, each, assumed(study, each.key)[0])
        for each, quantiles in zip(study.ranges, lattice(count, len(study.ranges)), strict=True)
    ]
    keys = [each.key for each in study.ranges]
    wanted = [dict(zip(keys, row, strict=True)) for row in np.transpose(columns).tolist()]
    found = [variant(engine, values, with_load=False) for values in wanted]
    moved = sum(each.values != values for each, values in zip(found, wanted, strict=True))
    if moved and not any(isinstance(note, DrawsMoved) for note in notes):
        notes.append(DrawsMoved(share=moved / count))
    trials = stacked([stated, *(each.trial for each in found)], grid.designs)
    return Draws(fits, trials.take(slice(len(stated))), trials.take(slice(len(stated), None)))


def triangular(quantiles: Array, ends: Range, peak: float) -> Array:
    width = ends.high - ends.low
    rising = ends.low + np.sqrt(quantiles * width * (peak - ends.low))
    falling = ends.high - np.sqrt((1 - quantiles) * width * (ends.high - peak))
    return np.where(quantiles * width < peak - ends.low, rising, falling)


def lattice(points: int, dimensions: int) -> Array:
    """A rank-1 lattice in the unit cube, with a row for each dimension. Each row has the midpoint
    of every one of `points` equal parts. Its stride is the one that best fills the cube with those
    before it, which is Sloan and Reztsov's construction."""
    strides = np.flatnonzero(np.gcd(np.arange(points), points) == 1)
    turns = np.outer(strides, np.arange(points)) % points / points
    kernels, so_far, rows = 1 + 6 * (turns**2 - turns + 1 / 6), np.ones(points), []
    for _ in range(dimensions):
        best = int(np.round(kernels @ so_far / so_far.sum(), 12).argmin())
        so_far = so_far * kernels[best]
        rows.append(turns[best] + 0.5 / points)
    return np.array(rows)


def _key_of(study: Study, column: str) -> str:
    """The dotted key behind a swept column."""
    whose, number, name = re.findall(r"(?:(arm|type)(\d+)_)?(.+)", column)[0]
    if name in vars(Rules()) or name == "take_up":
        return f"{f'arms.{number}.' if whose else ''}service.{key_of_rule(name)}"
    if whose:
        return f"{'arms' if whose == 'arm' else 'model.types'}.{number}.{name}"
    keys = (f"{section}.{name}" for section in ("model", "outcome", "design", "test", "staffing"))
    return next(key for key in keys if typed(study, key))


def _row(swept: dict[str, Array], row: int) -> dict[str, Any]:
    return {key: values.tolist()[row] for key, values in swept.items()}
