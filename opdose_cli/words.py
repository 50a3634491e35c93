"""Numbers and lists as they are written in a sentence."""

import math
from collections.abc import Iterable


def count(value: float) -> str:
    """A whole number, or for part-time staff a fraction."""
    if math.isinf(value):
        return "unlimited"
    return f"{value:,.3f}".rstrip("0").rstrip(".") if abs(value) < 1e4 else f"{value:,.0f}"


def several(value: float, noun: str, plural: str | None = None) -> str:
    return f"{count(value)} {noun if value == 1 else plural or noun + 's'}"


def amount(value: float) -> str:
    """Three significant digits or so, without exponents for everyday sizes."""
    if math.isinf(value):
        return "inf"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value:.3g}"


def share(value: float) -> str:
    """Three decimals, with more where those would hide a small value."""
    if abs(value) >= 100:  # A continuous outcome has a scale of its own.
        return amount(value)
    if value == 0 or abs(value) >= 0.01:
        return f"{value:.3f}"
    if abs(value) < 0.0001:
        return f"{value:.1e}"
    return f"{value:.4f}" if abs(value) >= 0.001 else f"{value:.5f}"


def percent(value: float) -> str:
    """A predicted power, which is never quite certain."""
    return "over 99.9%" if value > 0.999 else f"{value:.1%}"


def level(value: float) -> str:
    """A target or an alpha, exactly as it was set."""
    return f"{100 * value:.10g}%"


def staff(servers: float) -> str:
    if servers in (0, 1):
        return "1 member of staff" if servers else "no staff"
    part_time = servers < math.inf and servers % 1
    return f"{count(servers)} {'full-time equivalent staff' if part_time else 'staff'}"


def listing(items: Iterable[str], last: str = "and") -> str:
    *head, tail = items
    return f"{', '.join(head)} {last} {tail}" if head else tail


def quoted(text: object, limit: int = 40) -> str:
    """A user's text, shortened and with control characters spelled out."""
    text = str(text)
    return repr(text if len(text) <= limit else text[: limit - 3] + "...")


WAYS_TO_STAFF = (
    "To plan staff, add service.caseload, the most people that one worker carries; or "
    "service.sessions, a timetable, with model.service_rate; or, for a service that responds to "
    "lapses, a summary section."
)
POLICIES = {
    "pilot": "the pilot",
    "naive-fixed": "more people, same staff",
    "naive-proportional": "more people, more staff",
    "unlimited-staff": "if staff were unlimited",
    "square-root": "enough staff to keep up",
    "full-protocol": "staffed for the protocol",
    "enough-workers": "enough workers to compare",
    "proportional": "each arm's staffing kept",
    "rollout": "staffed as the rollout",
    "cheapest": "least cost",
    "budget": "most power for the budget",
    "assurance": "allowing for uncertainty",
    "simulation-checked": "checked by simulation",
    "as-given": "as given",
}


def policy(name: str) -> str:
    """For a reader who has not met the policies' names."""
    return POLICIES[name]
