"""A trial's result in words, and whether a weak one points at the protocol or at too few staff."""

import math

from opdose_cli import words
from opdose_cli.evidence.endpoint import outcome_design
from opdose_cli.evidence.quantities import Quantities
from opdose_cli.outcomes import outcome_of
from opdose_cli.planning.wording import outcome_words
from opdose_cli.study.records import OUTCOME_KEYS, Study

_WELL_SERVED = 0.8
_TOO_SMALL_TO_MATTER = 0.05
"""An effect on the share of time below which a service is called weak."""


def verdict(found: Quantities, study: Study) -> str:
    effect, low, high = found.interval("effect")
    if math.isnan(found["p_value"]):
        result = "The log allows no test of one arm against another."
    else:
        p_value = "p < 0.001" if found["p_value"] < 0.001 else f"p = {found['p_value']:.3f}"
        result = (
            f"{_difference(found, study)} (effect {words.share(effect)}, "
            f"{words.level(1 - study.test.alpha)} interval {words.share(low)} to "
            f"{words.share(high)}, {p_value})."
        )
    if found["mean_lapsed"] in (0, found["caseload"]):
        return f"{result}\nNobody in the served arm ever changes state. Check log.desirable."
    if math.isnan(found["dosage"]):
        return (
            f"{result}\nWithout a record of contacts, the protocol and the staffing cannot be "
            "told apart."
        )
    service = f"Staff reached {found['dosage']:.0%} of the lapsed in a period."
    design = outcome_design(study)
    # Without the stated difference, nothing says which way is the good one.
    either_way = study.outcome.stated and not getattr(
        study.outcome, OUTCOME_KEYS[design.outcome][-1]
    )
    helps = either_way or effect * outcome_of(design).direction(design)[0] > 0
    clear = found["p_value"] < study.test.alpha and helps
    scale = "" if study.outcome.kind == "share" else " on the share of time"
    return f"{result}\n{service} {_cause(found, clear, scale)}"


def _difference(found: Quantities, study: Study) -> str:
    effect, treated, control = (found[name] for name in ("effect", "treated_mean", "control_mean"))
    if study.outcome.kind == "share":
        return (
            f"The treated spent {abs(effect):.3f} {'less' if effect < 0 else 'more'} of their time "
            "in the desirable state than the controls"
        )
    show = words.amount if study.outcome.kind == "continuous" else "{:.1%}".format
    name = outcome_words(study)
    return (
        f"{name[0].upper()}{name[1:]} was {show(treated)} with the service and {show(control)} "
        "without"
    )


def _cause(found: Quantities, clear: bool, scale: str) -> str:
    unlimited, low, high = found.interval("effect_unconstrained")
    works, served = found.interval("success")[1] > 0, found["dosage"] >= _WELL_SERVED
    projection = (
        ""
        if math.isnan(unlimited)
        else f" With unlimited staff, the model-based effect{scale} is {unlimited:.3f} "
        f"({low:.3f} to {high:.3f})."
    )
    if clear:
        if served:
            return "So this is close to the effect of the protocol in full."
        return "So the effect is diluted, and holds only at this staffing." + projection
    lead = "The result" if math.isnan(found["p_value"]) else "The weak result"
    if high < _TOO_SMALL_TO_MATTER:
        return f"{lead} points at the protocol: more staff would add little." + projection
    if not served and works:
        return f"{lead} points at too few staff: contacts work, but too few got them." + projection
    if served and works:
        return (
            "Staff kept up and contacts work, so the trial had too few people to show it."
            + projection
        )
    if served:
        return (
            f"{lead} is not for want of staff. It points at the protocol, though the trial is too "
            "small to rule out a useful effect." + projection
        )
    return (
        "Staff did not keep up, and the log does not show whether contacts work, so it cannot tell "
        "a weak protocol from too few staff." + projection
    )
