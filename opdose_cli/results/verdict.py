"""A trial's result in words, and whether a weak one points at the protocol or at too few staff."""

import math

from opdose_cli import words
from opdose_cli.observed.operations import share_reached
from opdose_cli.observed.outcomes import outcome_design
from opdose_cli.observed.quantities import Quantities
from opdose_cli.outcomes import outcome_of
from opdose_cli.study.records import Study
from opdose_cli.wording.terms import outcome_words

_WELL_SERVED = 0.8
_TOO_SMALL_TO_MATTER = 0.05
"""An effect on the share of time below which a service is called weak."""
_FEWEST_PEOPLE = 20
"""With fewer, a fit's intervals are too rough to put a result down to a cause."""


def verdict(found: Quantities, study: Study, test: str) -> str:
    result = _result(found, study)
    if not math.isnan(found["p_value"]):
        result += f" The analysis is {test}."
    if found["mean_lapsed"] in (0, found["caseload"]):
        return f"{result}\nNobody in the served arm ever changes state. Check log.desirable."
    if math.isnan(found["dosage"]):
        unknown = math.isnan(found["effect_with_queue"]) and not math.isnan(found["p_value"])
        shared = " If the treated waited for the same staff, the interval is too narrow." * unknown
        return (
            f"{result}\nWithout a record of contacts, the protocol and the staffing cannot be "
            "told apart." + shared
        )
    service = f"Staff reached {found['dosage']:.0%} of the lapsed in a period."
    if "eligible_reached" in found:
        service = (
            f"Staff on duty reached {found['eligible_reached']:.0%} of those eligible in a period, "
            f"and {found['dosage']:.0%} of the lapsed got a contact."
        )
    if _take_up(found) < 1:
        service += f" About {_take_up(found):.0%} of the treated took the service up."
    design = outcome_design(study)
    # Without the stated difference, nothing says which way is the good one.
    either_way = not study.outcome.figures.keys() >= set(outcome_of(study).direction_keys)
    helps = either_way or found["effect"] * outcome_of(design).direction(design)[0] > 0
    scale = "" if outcome_of(study).is_share_of_time else " on the share of time"
    if not _is_clear(found, study):
        cause = _cause_of_weak_result(found, study)
    elif helps:
        cause = _reach_of_clear_result(found)
    else:
        return f"{result}\n{service} The treated did worse, which too few staff would not explain."
    unlimited, low, high = found.interval("effect_unconstrained")
    if not math.isnan(unlimited) and not (_is_clear(found, study) and _is_served(found)):
        cause += (
            f" With unlimited staff, the model-based effect{scale} is {unlimited:.3f} "
            f"({low:.3f} to {high:.3f})."
        )
    return f"{result}\n{service} {cause}"


def _result(found: Quantities, study: Study) -> str:
    if math.isnan(found["p_value"]):
        return "The log allows no test of one arm against another."
    p_value = "p < 0.001" if found["p_value"] < 0.001 else f"p = {found['p_value']:.3f}"
    interval = f"{words.level(1 - study.test.alpha)} interval {_span(found, 'effect')}"
    opening = f"{_difference(found, study)} (effect {words.share(found['effect'])}"
    queue = _span(found, "effect_with_queue")
    if math.isnan(found["effect_with_queue"]) or queue == _span(found, "effect"):
        return f"{opening}, {interval}, {p_value})."
    return (
        f"{opening}, {words.level(1 - study.test.alpha)} interval {queue} allowing for the shared "
        f"queue). The test leaves the queue out, and gives {p_value} and "
        f"{_span(found, 'effect')}."
    )


def _span(found: Quantities, name: str) -> str:
    return " to ".join(map(words.share, found.interval(name)[1:]))


def _is_clear(found: Quantities, study: Study) -> bool:
    """The test rejects, and allowing for the queue does not bring zero back in."""
    _, low, high = found.interval("effect_with_queue")
    _, plain_low, plain_high = found.interval("effect")
    undone = low <= 0 <= high and not plain_low <= 0 <= plain_high
    return found["p_value"] < study.test.alpha and not undone


def _is_served(found: Quantities) -> bool:
    return share_reached(found) >= _WELL_SERVED


def _take_up(found: Quantities) -> float:
    return found["take_up"] if "take_up" in found and found["take_up"] < 1 else 1


def _contacts_work(found: Quantities) -> bool:
    return found["participants"] >= _FEWEST_PEOPLE and found.interval("success")[1] > 0


def _difference(found: Quantities, study: Study) -> str:
    effect, treated, control = (found[name] for name in ("effect", "treated_mean", "control_mean"))
    if outcome_of(study).is_share_of_time:
        return (
            f"The treated spent {abs(effect):.3f} {'less' if effect < 0 else 'more'} of their time "
            "in the desirable state than the controls"
        )
    show = outcome_of(study).scale.mean
    name = outcome_words(study)
    return (
        f"{name[0].upper()}{name[1:]} was {show(treated)} with the service and {show(control)} "
        "without"
    )


def _reach_of_clear_result(found: Quantities) -> str:
    if _is_served(found):
        full = "in full" if _take_up(found) == 1 else "at that take-up"
        return f"So this is close to the effect of the protocol {full}."
    if _contacts_work(found):
        return "So the effect is diluted, and holds only at this staffing."
    return "The effect holds at this staffing. The log does not show what more contacts would add."


def _cause_of_weak_result(found: Quantities, study: Study) -> str:
    """A cause is named only if the whole interval of the effect at full service points to it."""
    if found["participants"] < _FEWEST_PEOPLE:
        return (
            f"With fewer than {_FEWEST_PEOPLE} people, the log cannot tell protocol from staffing."
        )
    tested = not math.isnan(found["p_value"])
    lead = "The weak result" if tested else "The fitted model"
    _, least, most = found.interval("effect_unconstrained")
    if (
        _is_served(found) and outcome_of(study).is_share_of_time
    ):  # Failing a fit, the trial bounds it.
        seen = found.interval("effect_with_queue")[2] / share_reached(found)
        most = seen if math.isnan(most) else most
    if most < _TOO_SMALL_TO_MATTER:
        return f"{lead} points at the protocol: more staff would add little."
    if _is_served(found) and not tested:
        return "So staff kept up."
    if _is_served(found) and _contacts_work(found):
        return "Staff kept up and contacts raise recovery, but this trial does not show the gain."
    if _is_served(found):
        return "Staff kept up, but the log cannot tell a weak protocol from too small a trial."
    if _contacts_work(found) and least >= _TOO_SMALL_TO_MATTER:
        return f"{lead} points at too few staff: contacts work, but too few got them."
    if _contacts_work(found):
        return (
            "Contacts raise recovery and too few got them, but the log cannot tell whether enough "
            "staff would make the effect a useful one."
        )
    return (
        "Staff did not keep up, and the log does not show whether contacts work, so it cannot tell "
        "a weak protocol from too few staff."
    )
