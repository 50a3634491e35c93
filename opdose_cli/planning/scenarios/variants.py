"""A study's trial with other figures typed in place of its own. All that follows from them, such as
a summary's rates, is worked out again."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from opdose_cli.engines import Engine
from opdose_cli.errors import InputError, TooLarge, refuse
from opdose_cli.planning.scenarios.grid import scenarios
from opdose_cli.planning.scenarios.linked_figures import moving_with
from opdose_cli.study.batch import stack
from opdose_cli.study.designs import Designs
from opdose_cli.study.population import between_sd_problem
from opdose_cli.study.ranges import Values, assumed, with_values
from opdose_cli.study.records import Study

_SIZES = ("servers", "treated")


@dataclass(frozen=True)
class Variant:
    values: Values
    """As asked for, or the nearest that do not conflict."""
    settings: Values
    """Those, and the figures that moved with them: what `--set` would be given."""
    study: Study
    trial: Designs
    """Not yet sized."""


def variant(engine: Engine, values: Values, with_load: bool = True) -> Variant:
    """If they conflict, each in turn goes as far from the study's own as those before it allow."""
    if values and (found := _if_possible(engine, values, with_load)):
        return found
    kept: dict[str, float] = {}
    for key, wanted in values.items():
        kept[key] = _nearest(engine, kept, key, wanted)
    return _built(engine, kept, with_load)


def _nearest(engine: Engine, others: Values, key: str, wanted: float) -> float:
    """By bisection from the study's own value, to the digits that the engine can tell."""
    if _if_possible(engine, {**others, key: wanted}, with_load=False):
        return wanted
    good, bad, digits = assumed(engine.study, key)[0], wanted, 2 if engine.effort < 1 else 3
    while True:
        middle = round(float(f"{(good + bad) / 2:.{digits}g}"), 9)
        if not min(good, bad) < middle < max(good, bad):
            return good
        possible = _if_possible(engine, {**others, key: middle}, with_load=False)
        good, bad = (middle, bad) if possible else (good, middle)


def _if_possible(engine: Engine, values: Values, with_load: bool) -> Variant | None:
    try:
        return _built(engine, values, with_load)
    except TooLarge:
        raise
    except InputError:
        return None


def _built(engine: Engine, values: Values, with_load: bool) -> Variant:
    settings = {**values, **moving_with(engine.study, values)}
    study = with_values(replace(engine.study, ranges=()), settings)
    _check_rates(study)
    grid = scenarios(engine.trying(study), "sensitivity", ("horizon",), _SIZES, with_load=with_load)
    return Variant(values, settings, study, grid.designs)


def _check_rates(study: Study) -> None:
    """What the reader of a file would refuse."""
    model, discrete = study.model, study.model.clock == "discrete"
    for name in ("lapse", "recovery") if discrete else ():
        if max(model.values_of(name), default=0) > 1:
            refuse(study, f"model.{name}", "is a probability.")
    if model.between_sd and model.lapse and model.recovery:
        rates = model.between_sd[0], model.lapse[0], model.recovery[0]
        if problem := between_sd_problem(*rates, discrete):
            refuse(study, "model.between_sd", problem)


def stacked(trials: Sequence[Designs], first: Designs) -> Designs:
    """One batch, in which the rules of `first` keep their numbers."""
    numbers = {rules: number for number, rules in enumerate(first.rule_sets)}
    rule_sets, parts = list(first.rule_sets), []
    for trial in trials:
        for rules in trial.rule_sets:
            if rules not in numbers:
                numbers[rules] = len(rule_sets)
                rule_sets.append(rules)
        own = np.array([numbers[rules] for rules in trial.rule_sets])
        parts.append(trial.but(rule_set=own[trial.rule_set.astype(int)]))
    return replace(stack(parts), rule_sets=tuple(rule_sets))
