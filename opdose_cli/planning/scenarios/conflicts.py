"""When a summary's figures cannot all be true: which ones conflict, and what would do for each."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from opdose_cli.errors import InputError
from opdose_cli.study.records import Study
from opdose_cli.words import listing

Figures = dict[str, float]
"""Values by dotted key."""

_RANGES = {
    "summary.effect": (0.0, 1.0),
    "summary.mean_lapse": (0.01, 10_000.0),
    "summary.control_share": (0.01, 0.99),
    "summary.outcome_sd": (0.001, 0.499),
    "summary.servers": (1, 1e6),
    "summary.treated": (2, 1e6),
    "summary.service_rate": (0.001, 1e6),
    "model.service_rate": (0.001, 1e6),
}
_WHOLE = ("summary.servers", "summary.treated")


@dataclass
class Conflict(Exception):
    key: str
    """The figure that could not be met."""
    reason: str
    side: bool = False
    """Whether it was too low, rather than too high."""


def explained(
    study: Study, conflict: Conflict, figures: Figures, solve: Callable[[Figures], object]
) -> InputError:
    """`solve` raises the first conflict among the figures that it is given."""

    def first_conflict(key: str, value: float) -> tuple[str, bool] | None:
        try:
            solve(figures | {key: value})
        except Conflict as other:
            return other.key, other.side
        except InputError:
            return "model", False
        return None

    def mends(key: str, value: float) -> bool:
        return first_conflict(key, value) != (conflict.key, conflict.side)

    fixes, leads_to = [], set()
    for key in sorted(figures.keys() & _RANGES.keys(), key=lambda key: (key != conflict.key, key)):
        start = figures[key]
        for end in _RANGES[key] if math.isfinite(start) else ():
            if not mends(key, end):
                continue
            value = _nearest(partial(mends, key), start, end, key in _WHOLE)
            after = first_conflict(key, value)
            # A figure that can be mended is named even if another conflict lies behind it.
            if after is None or (key == conflict.key and after[0] != key):
                way = " or more" if end > start else " or less" if value else ""
                fixes.append(f"{key} {value:g}{way} (now {start:g})")
                leads_to |= {after[0]} if after else set()
    text = (
        f"{study.place(conflict.key)}: {conflict.key} is {figures[conflict.key]:g}, but no model "
        f"gives that: {conflict.reason}."
    )
    if fixes:
        text += f" {'Any one of these' if len(fixes) > 1 else 'This'} would do: {'; '.join(fixes)}."
    if leads_to:
        text += f" Then {listing(sorted(leads_to))} would need changing too."
    return InputError(text)


def _nearest(will_do: Callable[[float], bool], bad: float, good: float, whole: bool) -> float:
    """The value of three digits, between one that fails and one that does, nearest the first."""
    while True:
        middle = math.sqrt(bad * good) if bad * good > 0 else (bad + good) / 2
        middle = round(middle) if whole else round(float(f"{middle:.3g}"), 4)
        if not min(bad, good) < middle < max(bad, good):
            return good
        bad, good = (bad, middle) if will_do(middle) else (middle, good)
