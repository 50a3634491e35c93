"""The stated figure of an arm that has none of its own.

The study's is for the study's service. An arm whose service differs gets it in proportion to the
time in the desirable state that each adds at full service. Where no arm that uses the figure runs
the study's service, it may have been meant for the strongest of them, so none gets more than it.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from opdose_cli.engines import Engine
from opdose_cli.errors import refuse
from opdose_cli.outcomes import borrows_figure, outcome_of
from opdose_cli.outcomes.stated import StatedOutcome
from opdose_cli.planning.scenarios.summary import fine_measure, measuring, share_figures
from opdose_cli.study.batch import Array, divide, stack
from opdose_cli.study.designs import Designs


def with_scaled_figures(engine: Engine, designs: Designs, shared: Designs) -> Designs:
    """`shared` has the study's own service, for each of the designs."""
    study, outcome = engine.study, outcome_of(designs)
    borrowing = np.resize([borrows_figure(study, arm) for arm in study.arms], len(designs))
    if not (isinstance(outcome, StatedOutcome) and borrowing.any()):
        return designs
    if not designs.lapses or study.has_sessions:
        refuse(
            study,
            f"arms.{borrowing.argmax() + 1}.{outcome.effect_key}",
            "is missing. This arm has a service of its own, and nothing says how much more or "
            "less that achieves. Give its figure, even if it is the same as the study's.",
        )
    shared = replace(shared, rule_sets=designs.rule_sets)
    own, usual = np.split(_full_gains(engine, stack([designs, shared])), 2)
    if all(arm.figures or borrows_figure(study, arm) for arm in study.arms):
        usual = np.maximum(usual, designs.over_arms(np.max, own * borrowing))
    elif not usual.all() and own[borrowing].any():
        problem = "is for the study's service, which does nothing. Give each arm its own."
        refuse(study, f"outcome.{outcome.effect_key}", problem)
    difference = outcome.difference(designs) * np.where(borrowing, divide(own, usual, 1.0), 1)
    if (past := np.abs(difference) > np.abs(outcome.largest_difference(designs))).any():
        refuse(
            study,
            f"arms.{past.argmax() % designs.arms + 1}.{outcome.effect_key}",
            f"is missing. This arm's service does {divide(own, usual)[past.argmax()]:.2f} times as "
            "much as the study's, and so large a difference is impossible. Give it its own.",
        )
    scaled = outcome.with_difference(designs, difference).figure(outcome.effect_key)
    return designs.with_figure(
        outcome.effect_key, np.where(borrowing, scaled, designs.figure(outcome.effect_key))
    )


def _full_gains(engine: Engine, designs: Designs) -> Array:
    """0 for a service that does not say how well its contacts work."""
    full = designs.on_share().unadjusted().at_full_service().without_sizes()
    full = replace(full.but(control_dropout=np.nan, level=0), success=np.nan_to_num(full.success))
    services, which = full.distinct()
    with measuring(engine, services) as simulating:
        measure = fine_measure(simulating) or partial(share_figures, engine=simulating)
        gains = [measure(each).effect[0] for each in services.each()]
    return np.where(np.isnan(designs.success).any(0), 0, np.array(gains)[which])
