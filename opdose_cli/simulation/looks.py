"""Running simulated trials' interim analyses.

α is split among the arms first, and each arm's share is then spent over the looks. An arm that
crosses a boundary stops enrolling, and its staff stop too. The other arms and the controls go on at
their own pace, until the last arm has stopped. Under Holm's method a rejected arm's share passes to
the arms that are still going (Maurer and Bretz, 2013).
"""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from opdose_cli.analysis.base import Observations
from opdose_cli.outcomes import outcome_of
from opdose_cli.simulation.counts import Ratios
from opdose_cli.study.batch import Array, Index, Mask
from opdose_cli.study.designs import CONTROL, TREATED, Designs
from opdose_cli.table import Columns


@lru_cache(64)
def _boundaries(looks: tuple[float, ...], level: float, sides: int, spending: str) -> Array:
    if len(looks) == 1:
        return -ndtri(np.array([level / sides]))
    from opdose_cli.analysis.boundaries import boundaries

    return boundaries(looks, level, sides, spending)


def boundaries_of(design: Designs, rejected: int = 0) -> Array:
    """For an arm, once so many others have been rejected."""
    level = float(design.level[0])
    if rejected and design.steps_down:
        level = design.alpha / (design.arms - rejected)
    return _boundaries(design.looks, level, design.sides, design.spending)


def analyses(design: Designs, observations: Observations, delivered: float) -> list[Columns]:
    """One arm's, at each look."""
    outcome = outcome_of(design)
    test, hypothesis = outcome.test_for(design), outcome.hypothesis(design)
    seen = outcome.at_looks(design, observations, delivered)
    return [test.analyze(each, hypothesis) for each in seen]


def scores(trial: Designs, found: list[list[Columns]]) -> Array:
    """From the analyses by arm and look: each one's z in the direction hoped for, by look, arm and
    trial; NaN where there is no test. Its p-value stands for it, which allows for its df."""
    p, t = (by_look(found, name) for name in ("p_value", "t"))
    z = np.where(np.isnan(t), np.nan, -ndtri(np.clip(p / trial.sides, 1e-300, 1 - 1e-16)))
    return z * np.sign(outcome_of(trial).direction(trial)[:, None] * t) if trial.sides == 2 else z


def stopped(trial: Designs, hoped: Array) -> tuple[Index, Mask]:
    """From those scores: the look at which each arm stops, and whether it is rejected there, by arm
    and trial."""
    z = np.abs(hoped) if trial.sides == 2 else hoped
    bounds = np.array([boundaries_of(trial, rejected) for rejected in range(trial.arms)])

    going, rejected = np.ones(z.shape[1:], bool), np.zeros(z.shape[1:], bool)
    stop = np.zeros(going.shape, np.intp)
    for look in range(len(z)):
        stop[going] = look
        for _ in range(trial.arms):  # Each rejection may lower the boundary for the rest.
            others = np.minimum(rejected.sum(0), trial.arms - 1)
            rejected |= going & (z[look] >= bounds[others, look])
        going &= ~rejected
        if look < len(trial.futility):
            going &= ~(hoped[look] < trial.futility[look])
    return stop, rejected


def decisions(trial: Designs, hoped: Array) -> list[Columns]:
    """For each arm, all that follows from the scores alone, by trial."""
    stop, rejected = stopped(trial, hoped)
    found = [{"power": own.astype(float)} for own in rejected]
    if trial.arms > 1:
        found = [own | {"power_any": rejected.any(0).astype(float)} for own in found]
    if trial.has_looks:
        found = [own | more for own, more in zip(found, _stops(trial, stop, rejected), strict=True)]
    return found


def _stops(trial: Designs, stop: Index, rejected: Mask) -> list[Columns]:
    calendars = [outcome_of(arm).calendar(arm) for arm in trial.each()]
    entered = np.array([own.entered[:, at] for own, at in zip(calendars, stop, strict=True)])
    times = np.array([own.time[at] for own, at in zip(calendars, stop, strict=True)])
    controls, found = entered[:, CONTROL].max(0), []
    for arm in range(trial.arms):
        own = {
            "expected_treated": entered[arm, TREATED],
            "expected_staffed": times[arm],
            "expected_participants": entered[:, TREATED].sum(0) + controls,
            "expected_duration": times.max(0),
        }
        for look in range(len(trial.looks)):
            own[f"look{look}_stop_probability"] = here = 1.0 * (stop[arm] == look)
            own[f"look{look}_rejection_probability"] = here * rejected[arm]
        found.append(own)
    return found


def look_ratios(
    trial: Designs, found: list[list[Columns]], stop: Index, rejected: Mask
) -> list[Ratios]:
    """For each arm, what is to be averaged of the whole trial, of the arm, and of each look."""
    ones, arms = np.ones(stop.shape[1]), []
    by_arm = by_look(found, "effect").swapaxes(0, 1)
    for stops, effects in zip(_stops(trial, stop, rejected), by_arm, strict=True):
        ratios: Ratios = {name: (values, ones) for name, values in stops.items()}
        for look, effect in enumerate(effects):
            won = stops[f"look{look}_rejection_probability"]
            ratios[f"look{look}_effect"] = np.nan_to_num(effect), ones * ~np.isnan(effect)
            ratios[f"look{look}_estimate_if_rejected"] = np.nan_to_num(effect) * won, won
        arms.append(ratios)
    return arms


def by_look(found: list[list[Columns]], name: str) -> Array:
    """By look, arm and trial."""
    return np.array([[look[name] for look in arm] for arm in found]).swapaxes(0, 1)
