"""Notes on how far an answer can be trusted."""

import numpy as np

from opdose_cli import words
from opdose_cli.analysis.base import FALSE_POSITIVE_LIMIT
from opdose_cli.engines.formulas import Formulas
from opdose_cli.grid import smallest_arm
from opdose_cli.model import fluid
from opdose_cli.model.exact import averaging_factor
from opdose_cli.model.mean_field.predict import control_moments
from opdose_cli.outcomes import outcome_of
from opdose_cli.services.lapses import share_moments, with_mean_field
from opdose_cli.simulation.running import Running
from opdose_cli.study.batch import Mask
from opdose_cli.study.designs import Designs
from opdose_cli.study.population import suggested_sd
from opdose_cli.study.records import Study
from opdose_cli.table import Columns

_MODEST = 0.3
"""A modest between_sd, as a share of the largest possible: 0.15 when the mean share is a half."""


def valid(study: Study, columns: Columns) -> Mask:
    """Rows whose test keeps to the limit on false positives. The paper's method is not held to
    it."""
    within = columns["false_positive_rate"] <= FALSE_POSITIVE_LIMIT * study.test.alpha
    return within | (smallest_arm(study) == 1)


def false_positive_notes(study: Study, columns: Columns) -> list[str]:
    """For a table of designs that the user chose."""
    failing = ~valid(study, columns) & ~np.isnan(columns["power"])
    if not failing.any():
        return []
    rates, alpha = columns["false_positive_rate"][failing], words.level(study.test.alpha)
    often = f"may reject far more than {alpha} of the time"
    if not np.isnan(rates).any():
        often = (
            f"would reject {'up to ' * (len(rates) > 1)}{rates.max():.1%} of the time, not {alpha}"
        )
    cause, remedy = "arms are too small or unequal", "Make the small arm larger, or the arms equal"
    if study.design.randomize == "sites":
        cause = "sites are too few or unequal"
        remedy = "Add sites, or make their sizes and the arms more equal"
    return [
        f"The {cause} {'here' if len(failing) == 1 else 'in some rows'}: with no effect at all the "
        f"test {often}, so some of its power is that error. {remedy}."
    ]


def sameness_notes(study: Study, design: Designs) -> list[str]:
    """What a modest between_sd would do to one design, if treating people as alike is what gives
    it its power: that is, if it would add at least half to the variance of a control's outcome."""
    spread_given = (
        study.summary and study.rates_from_summary and study.summary.outcome_sd is not None
    )
    if study.model.between_sd is not None or len(design.share) > 1 or study.uncertainty:
        return []
    if spread_given or design.disengagement.any() or design.sited[0] or outcome_of(study).stated:
        return []
    lapse, recovery = design.lapse[0, 0], design.recovery[0, 0]
    pace = lapse + recovery
    over_time = averaging_factor(pace * design.horizon)[0]
    if not recovery or over_time / 2 > _MODEST**2 or (design.discrete and pace > 1):
        return []
    if not fluid.fluid_effect(design)[0]:
        return []
    lead = (
        "This treats everyone as alike, so the long horizon averages nearly all noise away. Real "
        "people differ"
    )
    sd = suggested_sd(recovery / pace, _MODEST)
    modest = f"a modest between_sd of {sd:g}"
    advice = "Set model.between_sd to the SD of people's long-run shares; 0 silences this note."
    if study.rates_from_summary:
        shown = np.sqrt(control_moments(design.but(between_sd=sd)).variance[0])
        modest = f"a modest outcome_sd of {shown:.2g}"
        advice = "Set summary.outcome_sd to the SD of people's shares of time."
    if design.method == "simulation":
        return [f"{lead}, which can change this power a great deal: try {modest}. {advice}"]
    from opdose_cli.analysis.welch_power import rejection_rate

    testable = {name: np.maximum(getattr(design, name), 2) for name in ("treated", "control")}
    varied = with_mean_field(design.but(between_sd=sd, **testable))
    then = rejection_rate(
        varied, share_moments(varied), outcome_of(design).hypothesis(design), rough=True
    )[0]
    return [
        f"{lead}: with {modest}, "
        f"{words.trial(design.servers[0], design.treated[0], design.control[0])} would have "
        f"{'about' if then < 0.995 else 'over'} {min(then, 0.99):.0%} power, against "
        f"{words.percent(Formulas(study, Running()).power_alone(design)[0])}. {advice}"
    ]
