"""Whether a design owes its power to treating people as alike."""

import numpy as np

from opdose_cli.engines import Engine, rows
from opdose_cli.engines.forecasts import joint_columns
from opdose_cli.findings import Finding
from opdose_cli.findings.caveats import PeopleAlike
from opdose_cli.model import fluid
from opdose_cli.model.exact import averaging_factor
from opdose_cli.outcomes import outcome_of
from opdose_cli.services.lapses import share_moments, with_mean_field
from opdose_cli.study.designs import Designs
from opdose_cli.study.population import suggested_sd

_MODEST = 0.3
"""A modest between_sd, as a share of the largest possible: 0.15 when the mean share is a half."""


def sameness_notes(trial: Designs, engine: Engine) -> list[Finding]:
    """What a modest between_sd would do to a trial's weakest arm, if it would add at least half
    to the variance of a control's outcome."""
    study, design = engine.study, trial.row(0)
    spread_given = (
        study.summary and study.rates_from_summary and study.summary.outcome_sd is not None
    )
    if study.model.between_sd is not None or len(design.share) > 1 or study.uncertainty:
        return []
    if spread_given or design.disengagement.any() or design.sited[0] or design.stated:
        return []
    lapse, recovery = design.lapse[0, 0], design.recovery[0, 0]
    pace = lapse + recovery
    over_time = averaging_factor(pace * design.horizon)[0]
    if not recovery or over_time / 2 > _MODEST**2 or (design.discrete and pace > 1):
        return []
    if not fluid.fluid_effect(trial).any():
        return []
    sd = suggested_sd(recovery / pace, _MODEST)
    testable = {name: np.maximum(getattr(trial, name), 2) for name in ("treated", "control")}
    varied = with_mean_field(trial.but(between_sd=sd, **testable))
    moments, sizes = share_moments(varied), rows.design_columns(trial)
    if study.rates_from_summary:
        sd = moments.control_sd[0]
    if engine.simulates:
        return [PeopleAlike(sd=sd, design=rows.row(sizes, 0), then=np.nan)]
    from opdose_cli.analysis.welch_power import rejection_rate

    alone = rejection_rate(varied, moments, outcome_of(design).hypothesis(design), rough=True)
    then, power = joint_columns(varied.apart(), moments, alone)["power"], engine.power_alone(trial)
    weakest = power.argmin()
    row = rows.row(sizes | {"power": power}, weakest)
    return [PeopleAlike(sd=sd, design=row, then=then[weakest])]
