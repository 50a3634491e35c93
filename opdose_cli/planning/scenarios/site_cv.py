"""From Hayes and Moulton's k to the ICC, which is all that formulas and simulators go by.

k is the SD of the sites' true control means over their mean, so the variance between sites is
(k × mean)², and the ICC is that over the controls' whole variance. At a rate p it is k²p / (1 − p).
"""

import numpy as np

from opdose_cli.engines import Engine
from opdose_cli.errors import refuse
from opdose_cli.outcomes import outcome_of
from opdose_cli.outcomes.stated import StatedOutcome
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.designs import CONTROL, Designs


def with_implied_icc(engine: Engine, designs: Designs) -> Designs:
    if not designs.site_cv.any():
        return designs
    mean, relative_variance = _of_controls(engine, designs)
    icc = divide(designs.site_cv**2, relative_variance)
    # For an outcome from the states the limit is lower, and `Baselines` names it.
    if designs.stated and icc[worst := icc.argmax()] >= 1:
        k = designs.site_cv[worst]
        refuse(
            engine.study,
            "design.site_cv",
            f"is {k:g}, which at a control mean of {outcome_of(designs).scale.mean(mean[worst])} "
            f"implies an ICC of {icc[worst]:.3g}, and an ICC is below 1. At that mean it can be "
            f"at most {np.ceil(100 * k / np.sqrt(icc[worst]) - 1 - 1e-9) / 100:g}.",
        )
    return designs.but(icc=icc)


def _of_controls(engine: Engine, designs: Designs) -> tuple[Array, Array]:
    """Their mean, and their variance over its square."""
    if not isinstance(outcome := outcome_of(designs), StatedOutcome):
        scenarios, which = designs.but(site_cv=0).without_sizes().distinct()
        found = np.array([engine.baselines.mean_and_variance(each) for each in scenarios.each()])
        return found[which, 0], divide(found[which, 1], found[which, 0] ** 2)
    # The effect may be an arm's own, or yet to be found. Sites act on those who stay.
    unserved = outcome.with_difference(designs, np.zeros(len(designs)))
    moments = outcome.moments_at(
        unserved.but(dropout=0, control_dropout=np.nan), np.zeros(len(designs))
    )
    return moments.mean[CONTROL], outcome.relative_variance(moments)
