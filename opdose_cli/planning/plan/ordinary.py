"""What an ordinary power calculator would say."""

from dataclasses import replace

import numpy as np

from opdose_cli.engines import Engine
from opdose_cli.engines.forecasts import MomentForecast
from opdose_cli.findings import Finding, Row
from opdose_cli.findings.ordinary import OrdinarySize
from opdose_cli.model.results import ArmMoments
from opdose_cli.outcomes import outcome_of
from opdose_cli.search.sizing import treated_if_behavior_holds
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.designs import Designs


def ordinary_per_arm(designs: Designs, target: float, engine: Engine) -> Array:
    """Equal arms, the effect at full service, and nobody leaving; NaN if there is no effect."""
    full = (
        designs.unadjusted()
        .tested_once()
        .at_full_service()
        .but(dropout=0, control_dropout=np.nan, control_ratio=1)
    )
    if designs.arms > 1:  # To a calculator, an arm with no staff has its automated part alone.
        full = replace(full, success=full.success * (designs.servers > 0))
    moments = _as_in_a_textbook(engine.moments(full), outcome_of(designs).scale.yes_or_no)
    return treated_if_behavior_holds(
        MomentForecast(engine.moments, full).formula_if, full, moments, target
    )


def _as_in_a_textbook(moments: ArmMoments, yes_or_no: bool) -> ArmMoments:
    """Two binomial arms; or two normal ones, with the controls' variance."""
    if yes_or_no:
        variance = moments.mean * (1 - moments.mean)
        return replace(moments, variance=variance, true_variance=variance)
    alike = moments.without_effect()
    return replace(
        alike, effect=moments.effect, third=0 * alike.third, fourth=3 * alike.variance**2
    )


def beside_ordinary(trial: Designs, own: list[Row], engine: Engine) -> list[Finding]:
    """`own` has the trial's rows."""
    per_arm = np.array([row["ordinary_per_arm"] for row in own])
    if np.isnan(per_arm).all():
        return []
    hardest = int(np.nanargmax(per_arm))
    return [_beside(trial.row(hardest), own[hardest], engine)]


def _beside(design: Designs, row: Row, engine: Engine) -> OrdinarySize:
    ratio = 1.0
    if outcome_of(design).is_share_of_time:
        treated, control = engine.moments(design).true_variance[:, 0]
        ratio = float(divide(treated, control, 1.0))
    return OrdinarySize(
        per_arm=row["ordinary_per_arm"],
        design=design,
        delivered=row["delivered"],
        variance_ratio=ratio,
    )
