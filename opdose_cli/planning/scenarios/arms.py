"""From a study's scenarios to a design for each of its arms."""

from collections.abc import Collection
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from opdose_cli.allocation import arranged
from opdose_cli.engines import Engine
from opdose_cli.errors import refuse
from opdose_cli.grid import Grid
from opdose_cli.outcomes import outcome_of
from opdose_cli.planning.scenarios.scaled_figures import with_scaled_figures
from opdose_cli.study.batch import ceil_whole, stack
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study
from opdose_cli.study.service import SCHEDULES, Rules

_UNSTATED = {"servers": 1.0, "treated": 100.0}
"""For a question that finds these itself. Arms of no stated size are equal."""


def arm_axes(study: Study, without: Collection[str]) -> dict[tuple[int, str], tuple[Any, ...]]:
    """By arm and key. What a question varies is not swept, but may give it a starting point."""
    return {
        (number, key): values[:1] if key in without else values
        for number, arm in enumerate(study.arms, 1)
        for key, values in arm.axes().items()
        if not (key == "success" and key in without)
    }


def with_arms(engine: Engine, grid: Grid, without: Collection[str]) -> Grid:
    study = engine.study
    axes, rule_sets = arm_axes(study, without), list(grid.designs.rule_sets)
    choices = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    trials = []
    for scenario, chosen in product(grid.designs.each(), choices):
        arms = stack(
            [
                _arm(scenario, {key: v for (n, key), v in chosen.items() if n == number}, rule_sets)
                for number in range(1, len(study.arms) + 1)
            ]
        )
        control = ceil_whole(scenario.control_ratio * arms.treated.max()).clip(2)
        control = scenario.whole_sites(control) if scenario.control_ratio[0] else scenario.control
        trials.append(arranged(arms, scenario, arms.treated, control[0]))
        if study.test.sides == 1 and np.ptp(outcome_of(arms).direction(arms)):
            refuse(study, "test.sides", "is 1, but the arms' stated differences go both ways.")

    each, names = len(study.arms), np.array([arm.name for arm in study.arms], object)
    swept = {key: np.repeat(values, each * len(choices)) for key, values in grid.swept.items()}
    for (number, key), values in axes.items():
        if len(values) > 1:
            kind = object if isinstance(values[0], str) else float
            column = np.array([chosen[number, key] for chosen in choices], kind)
            swept[f"arm{number}_{key}"] = np.tile(np.repeat(column, each), len(grid.designs))
    designs = replace(stack(trials), rule_sets=tuple(rule_sets))
    if outcome_of(study).effect_key not in without:
        shared = grid.designs.take(np.repeat(np.arange(len(grid.designs)), each * len(choices)))
        designs = with_scaled_figures(engine, designs, shared)
    return Grid(designs, swept | {"arm": np.tile(names, len(trials))})


def _arm(scenario: Designs, own: dict[str, Any], rule_sets: list[Rules]) -> Designs:
    """Its rules are added to `rule_sets` if they are new."""
    if "schedule" in own:
        own["schedule"] = SCHEDULES.get(own["schedule"], own["schedule"])
    if "session_every" in own:
        own["session_at"] = ()
    rules = replace(scenario.rules, **{key: own.pop(key) for key in vars(Rules()) if key in own})
    if rules not in rule_sets:
        rule_sets.append(rules)
    if "success" in own:
        scenario = replace(scenario, success=np.full(scenario.success.shape, own.pop("success")))
        own["own_success"] = 1
    for key in own.keys() & scenario.figure_keys:
        scenario = scenario.with_figure(key, own.pop(key))
    return scenario.but(**_UNSTATED | own, rule_set=rule_sets.index(rules))
