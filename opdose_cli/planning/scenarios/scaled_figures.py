"""The stated figure of an arm that has none of its own.

The study's is for the study's service. An arm whose service differs gets it in proportion to the
time in the desirable state that each adds at full service.
"""

from dataclasses import replace

import numpy as np

from opdose_cli.engines import Engine
from opdose_cli.errors import refuse
from opdose_cli.outcomes import borrows_figure, outcome_of
from opdose_cli.outcomes.stated import StatedOutcome
from opdose_cli.planning.scenarios.summary import measuring, share_figures
from opdose_cli.study.batch import Array, stack
from opdose_cli.study.designs import Designs


def with_scaled_figures(engine: Engine, designs: Designs, shared: Designs) -> Designs:
    """`shared` has the study's own service, for each of the designs."""
    study, outcome = engine.study, outcome_of(designs)
    borrowing = np.resize([borrows_figure(study, arm) for arm in study.arms], len(designs))
    if not (isinstance(outcome, StatedOutcome) and borrowing.any()):
        return designs
    shared = replace(shared, rule_sets=designs.rule_sets)
    own, usual = np.split(_full_gains(engine, stack([designs, shared])), 2)
    if (usual > 0).all():
        difference = outcome.difference(designs) * np.where(borrowing, own / usual, 1)
    else:
        return _if_all_alike(engine, designs, own)
    if (past := np.abs(difference) > np.abs(outcome.largest_difference(designs))).any():
        refuse(
            study,
            f"arms.{past.argmax() % designs.arms + 1}.{outcome.effect_key}",
            f"is missing. This arm's service does {(own / usual)[past.argmax()]:.2f} times as much "
            "as the study's, and so large a difference is impossible. Give it its own.",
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
        gains = [share_figures(each, simulating).effect[0] for each in services.each()]
    return np.where(np.isnan(designs.success).any(0), 0, np.array(gains)[which])


def _if_all_alike(engine: Engine, designs: Designs, gains: Array) -> Designs:
    """The study has no service of its own, so its figure is for that of the arms which use it."""
    study, key = engine.study, outcome_of(designs).effect_key
    using = [number for number, arm in enumerate(study.arms) if not arm.figures]
    if np.ptp(gains.reshape(-1, designs.arms)[:, using], axis=1).any():
        refuse(
            study,
            f"outcome.{key}",
            "is for the study's service, but only the arms have one, and theirs differ. Give the "
            f"model.success that it is for, or give each arm its own {key}.",
        )
    return designs
