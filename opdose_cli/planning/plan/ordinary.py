"""What an ordinary power calculator would say, and why a plan differs from it."""

from dataclasses import replace

import numpy as np

from opdose_cli import words
from opdose_cli.engines import Engine
from opdose_cli.engines.forecasts import MomentForecast
from opdose_cli.model.results import ArmMoments
from opdose_cli.outcomes import outcome_of
from opdose_cli.search.sizing import treated_if_behavior_holds
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import CONTROL, TREATED, Designs

_WORTH_SAYING = 0.1
"""A relative difference between the arms' variances."""


def ordinary_per_arm(designs: Designs, target: float, engine: Engine) -> Array:
    """Equal arms, the effect at full service, and nobody leaving; NaN if there is no effect."""
    full = (
        designs.unadjusted()
        .tested_once()
        .at_full_service()
        .but(dropout=0, control_dropout=np.nan, control_ratio=1)
    )
    moments = _as_in_a_textbook(engine.moments(full), outcome_of(designs).scale.yes_or_no)
    return treated_if_behavior_holds(MomentForecast(engine.moments, full), full, moments, target)


def _as_in_a_textbook(moments: ArmMoments, yes_or_no: bool) -> ArmMoments:
    """Two binomial arms; or two normal ones, with the controls' variance."""
    if yes_or_no:
        variance = moments.mean * (1 - moments.mean)
        return replace(moments, variance=variance, true_variance=variance)
    alike = moments.without_effect()
    return replace(
        alike, effect=moments.effect, third=0 * alike.third, fourth=3 * alike.variance**2
    )


def comparison(design: Designs, per_arm: float, delivered: float, engine: Engine) -> str:
    """One design beside the ordinary figure, in words."""
    if np.isnan(per_arm):
        return ""
    text = (
        f"An ordinary calculator assumes unlimited staff, and gives {words.count(per_arm)} an arm"
    )
    if (design.sizes == per_arm).all():
        return f"{text}, as here."
    reasons = []
    larger = design.sizes.sum() > 2 * per_arm
    if delivered < (0.9995 if larger else 0.99):
        part = f"{delivered:.0%}" if delivered < 0.99 else f"{delivered:.1%}"
        who = "these staff" if design.take_up[0] == 1 else "these staff, at this take-up,"
        reasons.append(f"{who} deliver {part} of the full-service effect")
    if (leaving := design.leaving[:, 0]).any():
        shares = dict.fromkeys(f"{share:.0%}" for share in leaving)
        reasons.append(f"{' and '.join(shares)} drop out")
    if design.clustered:
        reasons.append("whole sites are randomized")
    if design.has_looks:
        reasons.append("the interim looks spend some of α")
    if design.arms > 1 and design.multiplicity != "none":
        reasons.append(f"α is shared among {design.arms} comparisons")
    only_upward = len(reasons)  # Dilution and dropout cannot explain a smaller trial.
    if design.covariates[0] or (design.icc[0] and not design.clustered):
        known = ["sites"] * bool(design.sited[0] and not design.clustered) + [
            "baseline measures"
        ] * bool(design.covariates[0])
        reasons.append(f"the analysis adjusts for {words.listing(known)}")
    if design.treated[0] != design.control[0]:
        reasons.append("its arms are unequal")
    if outcome_of(design).is_share_of_time:
        variances = engine.moments(design).true_variance[:, 0]
        if abs(variances[TREATED] - variances[CONTROL]) > _WORTH_SAYING * variances[CONTROL]:
            way = "less" if variances[TREATED] < variances[CONTROL] else "more"
            reasons.append(f"outcomes vary {way} with the service")
    if len(reasons) == (0 if larger else only_upward):
        reasons.append(
            "it counts rejections in simulated trials, where the calculator uses a normal "
            "approximation"
            if design.method == "simulation"
            else "the calculator's normal approximation is off for so few people or events"
        )
    return f"{text}. This plan differs because {words.listing(reasons)}."
