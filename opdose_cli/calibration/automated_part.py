"""A fit for a service with an automated part, which changes the rates of those who get it.

The rates come from the controls and the lift from the treated. That is right whether or not the
log's own service had that part.
"""

from dataclasses import replace

import numpy as np

from opdose_cli.calibration.fit.fitting import FEWEST_PEOPLE, Fitted, fit_log, free_lift
from opdose_cli.calibration.hidden_contacts import controls_alone, hides_contacts
from opdose_cli.errors import refuse
from opdose_cli.findings.calibration import Lift
from opdose_cli.logs.log import Log
from opdose_cli.observed.delivery.rules import Delivery
from opdose_cli.study.records import Model, Study


def unaided_part(log: Log, study: Study, delivery: Delivery) -> Log:
    """The people whose rates a plan is to start from."""
    if hides_contacts(log):
        return controls_alone(log, study)
    if not delivery.rules.automated or (log.treated is None and not (log.served == 1).any()):
        return log
    if (~log.in_service).sum() < FEWEST_PEOPLE:
        refuse(
            study,
            "service.automated",
            f"needs at least {FEWEST_PEOPLE} controls in the log: without them, its effect cannot "
            "be told from people's own rates, and a plan would count it twice. If the log's "
            "service had no such part, remove it here, and add it to the saved file.",
        )
    return log.of_people(~log.in_service)


def with_lift_of_treated(fitted: Fitted, log: Log, study: Study, delivery: Delivery) -> Fitted:
    """`fitted` is of the controls. Its resamples are independent of the treated arm's."""
    takers = log.in_service & delivery.accepts
    if fitted.lift is not Lift.NO_SERVICE or hides_contacts(log) or takers.sum() < FEWEST_PEOPLE:
        return fitted
    treated = fit_log(log.of_people(takers), replace(study, model=Model("discrete")))
    if not treated.lift.identified:
        return replace(fitted, lift=Lift.NO_COMPARISON) if treated.lift.confounded else fitted
    lifts, shape = free_lift(treated), fitted.rates.success.shape
    lifts = np.append(lifts[0], np.resize(lifts[1:], shape[0] - 1))
    return replace(
        fitted,
        rates=replace(fitted.rates, success=lifts[:, None] + np.zeros(shape)),
        fixed=replace(fitted.fixed, success=np.nan * fitted.fixed.success),
        lift=treated.lift,
    )
