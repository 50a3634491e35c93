"""The chance that a contact works, or the pace of work, that gives a summary's effect back."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from opdose_cli.model.results import ArmMoments
from opdose_cli.model.roots import root
from opdose_cli.planning.scenarios.conflicts import Conflict
from opdose_cli.study.designs import Designs

Measure = Callable[[Designs], ArmMoments]

_BATCH = 16
_NEARBY = 0.05
"""Of the value: how far each way the slope is taken, and the longest step."""
_ONE_STEP, _MOST_STEPS = 0.01, 3
"""Of the effect: the slope is good enough to close so small a gap at once."""
_CLEAR = 0.03
"""Of the range of possible effects: a rough measure can tell that so far in is inside."""


def with_service(
    trial: Designs,
    wanted: float,
    success_is_given: bool,
    measure: Measure,
    precision: float | None,
    quick: Measure | None = None,
    fine: Measure | None = None,
) -> Designs:
    """Solve for success; or, if that is given, for the service rate. `precision` is a share of the
    effect; with None, only check. `quick` is a rougher measure, which saves most uses of the other.
    `fine` is a closer one, for a last step or two of Newton's method.
    """

    def served(value: float) -> Designs:
        if success_is_given:
            return trial.but(service_rate=value)
        return replace(trial, success=np.array([[value]]))

    @cache
    def effect(value: float, by: Measure) -> float:
        return float(by(served(value)).effect[0])

    low, high = (1e-9, 1e6) if success_is_given else (0.0, 1.0)
    if quick and precision:
        least, most = effect(low, quick), effect(high, quick)
        room = _CLEAR * (most - least)
        if least + room < wanted < most - room:
            measure = quick
    least = effect(low, measure)
    _check_effect(wanted, least, effect(high, measure), success_is_given)
    if precision is None:
        return trial
    aim, within = max(wanted, least), precision * 1e-4 + 1e-12
    value = root(lambda each: effect(each, measure) - aim, low, high, within, precision * wanted)
    below, above = (1 - _NEARBY) * value, min((1 + _NEARBY) * value, high)
    if fine and (rise := effect(above, measure) - effect(below, measure)) > 0:
        longest, slope = _NEARBY * value, rise / (above - below)
        for _ in range(_MOST_STEPS):
            gap = wanted - effect(value, fine)
            value = min(value + float(np.clip(gap / slope, -longest, longest)), high)
            if abs(gap) < _ONE_STEP * wanted:
                break
    return served(value)


def with_success(trial: Designs, wanted: float, measure: Measure, rounds: int) -> Designs:
    """A batch takes little longer than one value. The first gives about 4 digits, and two 9."""
    # On the discrete clock nobody gains from more than makes their recovery certain.
    top = 1 - trial.recovery[0, 0] * (trial.discrete and not trial.between_sd[0])
    values, many = top * np.linspace(0, 1, _BATCH) ** 2, trial.repeated(_BATCH)
    for done in range(rounds):
        effects = measure(replace(many, success=values[None])).effect
        if not done:
            _check_effect(wanted, effects[0], effects[-1], False)
        if wanted <= effects[0]:
            return replace(trial, success=values[None, :1])
        above = int(np.clip(np.searchsorted(effects, wanted), 1, _BATCH - 1))
        near = slice(first := min(max(above - 2, 0), _BATCH - 4), first + 4)
        ends = values[above - 1], values[above]
        found = np.polynomial.Polynomial.fit(effects[near], values[near], 3)(wanted).clip(*ends)
        values = np.linspace(*ends, _BATCH)
    return replace(trial, success=np.array([[found]]))


def _check_effect(wanted: float, least: float, most: float, success_is_given: bool) -> None:
    if wanted < 0:
        raise Conflict("summary.effect", "contacts do no harm", side=True)
    if wanted > most:
        best = "contacts took no time" if success_is_given else "every contact worked"
        raise Conflict("summary.effect", f"even if {best}, the most possible is {most:.3g}")
    if wanted < 0.98 * least - 1e-6:
        reason = (
            f"the service's other parts give {least:.3g}, even if no contact with the lapsed works"
        )
        raise Conflict("summary.effect", reason, side=True)
