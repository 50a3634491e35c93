"""How far a result may move by chance alone, when its random numbers cannot be drawn again."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from statistics import stdev
from typing import Any, TypeGuard

from opdose_cli.checking.rows import Row, comparable_rows, counterparts
from opdose_cli.config.results import SavedResult
from opdose_cli.study.records import Study
from opdose_cli.table import Table

_OTHER_SEEDS = 8
_STATED, _ESTIMATED = 4, 6
"""Errors allowed. One estimated from so few seeds has heavy tails, and both are passed by chance
about once in five thousand."""
_OVERSHOOT, _MOST_ROUGHER = 0.03, 6
_COUNTED_POWERS = ("power_unconstrained", "believed_power")
"""These have no column for their error."""
_FIGURE = re.compile(r"\d+(?:\.\d+)?")
_FOUND_BY = {
    "pilot-plan": ("servers", "treated", "control", "participants", "sites", "ordinary_per_arm"),
    "sensitivity": ("servers", "treated", "control"),
    "staff": ("servers",),
    "threshold": ("peak_treated", "min_treated", "max_treated"),
    "mde": (),
}
"""The commands that search for their designs, and the whole numbers that they find."""
_CHOOSE_THEIR_TRIALS = ("power", *_FOUND_BY)
"""For these, the number of trials and the errors say how the answer was found, which may change."""


def uses_random_numbers(result: SavedResult) -> bool:
    study = result.study
    resamples = result.command in ("calibrate", "analyze", "monitor") and study.log is not None
    return resamples or "simulate" in (result.command, result.option) or _counts_trials(result)


def _counts_trials(result: SavedResult) -> bool:
    """For all of its designs, or for those whose formula is rough."""
    methods = {result.study.test.method, *(row.get("method") for row in result.rows)}
    return "simulation" in methods


class MonteCarloAllowance:
    """By a figure's own Monte Carlo error where it has one, and otherwise by its spread over other
    seeds, which are run only if they are needed. A figure from a formula has neither."""

    def __init__(self, result: SavedResult, today: Table, rerun: Callable[[Study], Table]) -> None:
        self._result, self._today, self._rerun = result, today.rows(), rerun

    def covers(self, index: int, name: str) -> bool:
        """Whether chance explains a cell of the saved row with this index."""
        saved, today = self._result.rows[index], counterparts(self._result.rows, self._today)[index]
        is_effort = name == "replications" or name.endswith("_mcse")
        if (
            self._result.command in _CHOOSE_THEIR_TRIALS
            and _counts_trials(self._result)
            and is_effort
        ):
            return True
        errors: list[Any] = [row.get(f"{name}_mcse") for row in (saved, today)]
        if all(map(_is_number, (*errors, saved[name], today.get(name)))):
            if abs(saved[name] - today[name]) <= _STATED * math.hypot(*errors):
                return True
            if self._result.command not in _FOUND_BY:  # Its design cannot have moved.
                return False
        if _is_number(saved[name]) and name not in self._found and self._design_moved(saved, today):
            return True  # It is of another design, whose own cells say if that is too far off.
        if name in _COUNTED_POWERS and _within_a_count(saved, today, name):
            return True
        rougher = _times_rougher(saved, today)
        cells = (counterparts(self._result.rows, rows)[index].get(name) for rows in self._runs)
        words, numbers = _parts(saved[name])
        alike = [own for text, own in map(_parts, cells) if text == words]
        return bool(alike) and all(
            abs(then - values[0]) <= max(rougher * _between_seeds(values), self._step(name, then))
            for then, *values in zip(numbers, *alike, strict=True)
        )

    def covers_row_count(self) -> bool:
        counts = [len(comparable_rows(self._result.rows, rows)) for rows in self._runs]
        return min(counts) <= len(self._result.rows) <= max(counts)

    def _step(self, name: str, value: float) -> float:
        """A number that a search finds may agree on every seed tried, and be off on another: by
        one, or by as much as a search may overshoot its target."""
        if name not in self._found:
            return 0.0
        step = self._result.study.staffing.step if name == "servers" else 1.0
        return max(step, _OVERSHOOT * value)

    @cached_property
    def _found(self) -> tuple[str, ...]:
        return _FOUND_BY.get(self._result.command, ()) if _counts_trials(self._result) else ()

    def _design_moved(self, saved: Row, today: Row) -> bool:
        sizes = (name for name in ("servers", "treated", "control") if name in self._found)
        return any(saved.get(name) != today.get(name) for name in sizes)

    @cached_property
    def _runs(self) -> list[Sequence[Row]]:
        """Today's rows, and then those with each other seed."""
        study = self._result.study
        seeds = ((study.simulation.seed + step) % 2**63 for step in range(1, _OTHER_SEEDS + 1))
        studies = (replace(study, simulation=replace(study.simulation, seed=s)) for s in seeds)
        return [self._today, *(self._rerun(other).rows() for other in studies)]


def _within_a_count(saved: Row, today: Row, name: str) -> bool:
    """The saved figure may have been counted in trials, where today's needs none."""
    then, now, trials = saved[name], today.get(name), saved.get("replications")
    if not (_is_number(then) and _is_number(now) and _is_number(trials) and trials):
        return False
    return bool(abs(then - now) <= _STATED * math.sqrt(2 * now * (1 - now) / trials))


def _times_rougher(saved: Row, today: Row) -> float:
    """Today's seeds say too little of the chance in a result that was found less precisely."""
    then, now = (row.get("power_mcse") for row in (saved, today))
    if not (_is_number(then) and _is_number(now) and then > now):
        return 1.0
    return float(min(then / now, _MOST_ROUGHER) if now else _MOST_ROUGHER)


def _is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float) and abs(value) < 1e300


def _parts(cell: Any) -> tuple[str, list[float]]:
    """A cell's words, and its numbers. A status such as "at best 14.2%" has both."""
    if _is_number(cell):
        return "#", [cell]
    return _FIGURE.sub("#", str(cell)), [float(text) for text in _FIGURE.findall(str(cell))]


def _between_seeds(values: list[float]) -> float:
    return _ESTIMATED * math.sqrt(2) * stdev(values) if len(values) > 1 else 0.0
