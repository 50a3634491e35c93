"""Whether a trial's result points at the protocol or at too few staff."""

import math

from opdose_cli.findings.results import Cause, Verdict
from opdose_cli.observed.operations import share_reached
from opdose_cli.observed.outcomes import outcome_design
from opdose_cli.observed.quantities import Quantities
from opdose_cli.outcomes import outcome_of
from opdose_cli.results.planned import part_delivered
from opdose_cli.study.records import Study

_WELL_SERVED = 0.8
_TOO_SMALL_TO_MATTER = 0.05
"""An effect on the share of time below which a service is called weak."""
_FEWEST_PEOPLE = 20
"""With fewer, a fit's intervals are too rough to put a result down to a cause."""


def verdict(found: Quantities, study: Study) -> Verdict:
    cause, unconstrained = _cause(found, study), found.interval("effect_unconstrained")
    adds_nothing = cause in ("worse", "in full", "short of plan") or math.isnan(unconstrained[0])
    return Verdict(
        cause=cause,
        tested=_is_tested(found),
        dosage=found["dosage"],
        eligible_reached=found.get("eligible_reached"),
        take_up=found.get("take_up"),
        planned=found.get("effect_planned"),
        unconstrained=None if adds_nothing else unconstrained,
    )


def _cause(found: Quantities, study: Study) -> Cause:
    if found["mean_lapsed"] in (0, found["caseload"]):
        return "no change of state"
    if math.isnan(found["dosage"]):
        unknown = math.isnan(found["effect_with_queue"]) and _is_tested(found)
        return "no contacts, and maybe a queue" if unknown else "no contacts"
    if not _is_clear(found, study):
        return _cause_of_weak_result(found, study)
    outcome = outcome_of(study)
    # Without the stated difference, nothing says which way is the good one.
    has_direction = study.outcome.figures.keys() >= set(outcome.direction_keys)
    if has_direction and found["effect"] * outcome.direction(outcome_design(study))[0] <= 0:
        return "worse"
    if _is_served(found):
        return "in full"
    if _is_short_of_plan(found):
        return "short of plan"
    return "diluted" if _contacts_work(found) else "holds at this staffing"


def _cause_of_weak_result(found: Quantities, study: Study) -> Cause:
    """A cause is named only if the whole interval of the effect at full service points to it."""
    if found["participants"] < _FEWEST_PEOPLE:
        return "too few people"
    if _is_short_of_plan(found):
        return "short of plan"
    _, least, most = found.interval("effect_unconstrained")
    if math.isnan(most) and _is_served(found) and outcome_of(study).is_share_of_time:
        # Failing a fit, the trial itself bounds it.
        most = found.interval("effect_with_queue")[2] / share_reached(found)
    if most < _TOO_SMALL_TO_MATTER:
        return "protocol"
    if _is_served(found) and not _is_tested(found):
        return "kept up"
    if _is_served(found):
        return "kept up, gain unseen" if _contacts_work(found) else "protocol or size"
    if not _contacts_work(found):
        return "protocol or staffing"
    if least < _TOO_SMALL_TO_MATTER:
        return "gain may be small"
    # The fit is of the states, and says nothing of an outcome that is measured apart from them.
    if outcome_of(study).stated and math.isnan(found.get("effect_planned") + found["p_value"]):
        return "outcome may not follow"
    return "staffing"


def _is_short_of_plan(found: Quantities) -> bool:
    """The outcome's whole interval is short of what the plan expected of these staff. It must also
    be short of the part that they delivered, which is less if people lapsed more than planned."""
    planned, (_, low, high) = found.get("effect_planned"), found.interval("effect_with_queue")
    both = (planned, found.get("effect_planned_full") * part_delivered(found))
    return high < min(both) if planned > 0 else planned < 0 and low > max(both)


def _is_tested(found: Quantities) -> bool:
    return not math.isnan(found["p_value"])


def _is_clear(found: Quantities, study: Study) -> bool:
    """The test rejects, and allowing for the queue does not bring zero back in."""
    _, low, high = found.interval("effect_with_queue")
    _, plain_low, plain_high = found.interval("effect")
    undone = low <= 0 <= high and not plain_low <= 0 <= plain_high
    return found["p_value"] < study.test.alpha and not undone


def _is_served(found: Quantities) -> bool:
    return share_reached(found) >= _WELL_SERVED


def _contacts_work(found: Quantities) -> bool:
    return found["participants"] >= _FEWEST_PEOPLE and found.interval("success")[1] > 0
