"""What a study may leave out when it gives its outcome alone."""

from collections.abc import Collection

import numpy as np

from opdose_cli.engines import Engine
from opdose_cli.errors import refuse
from opdose_cli.outcomes import outcome_alone, outcome_of
from opdose_cli.search.sizing import fixed_rule
from opdose_cli.search.trials import searches_for
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study


def has_sizes(study: Study) -> bool:
    return bool(study.design.treated) or any(arm.treated for arm in study.arms)


def needs_without_workload(study: Study, needs: Collection[str]) -> set[str]:
    """Of the design keys that a question needs. Time matters only to a trial that enrolls over it,
    or that loses people by the period; and a size can be found from the effect."""
    design = study.design
    by_period = study.model.clock == "discrete" and (design.dropout or design.control_dropout)
    timed = design.enrollment or design.enrollment_rate or by_period
    if not outcome_alone(study):
        return set(needs) if timed else set(needs) - {"horizon"}
    key = outcome_of(study).effect_key
    sized = has_sizes(study) or not any(
        key in each.figures for each in (study.outcome, *study.arms)
    )
    return ({"horizon"} if timed else set()) | (set(needs) & {"treated"} if sized else set())


def sized_for_target(designs: Designs, engine: Engine) -> Designs:
    """By the study's own effect, even for a question that varies it."""
    key = outcome_of(designs).effect_key
    stated, own = engine.study.outcome.figures.get(key, (np.nan,))[0], designs.figure(key)
    designs = designs.with_figure(key, np.where(np.isnan(own), stated, own))
    search = searches_for(designs).by_rules([fixed_rule(np.inf)] * designs.arms)
    found = engine.solve(designs, engine.study.test.target_power, search)
    if not found.found.all():
        problem = "is missing, and no size reaches the target to stand in for it. Give one."
        refuse(engine.study, "design.treated", problem)
    return found
