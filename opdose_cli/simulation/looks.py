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
from opdose_cli.analysis.boundaries import boundaries
from opdose_cli.outcomes import outcome_of
from opdose_cli.simulation.counts import Ratios
from opdose_cli.study.batch import Array, Index, Mask
from opdose_cli.study.designs import CONTROL, TREATED, Designs
from opdose_cli.study.looks import Calendar, finished_by_look
from opdose_cli.table import Columns

_boundaries = lru_cache(64)(boundaries)


def boundaries_of(design: Designs, rejected: int = 0) -> Array:
    """For an arm, once so many others have been rejected."""
    level = float(design.level[0])
    if rejected and design.steps_down:
        level = design.alpha / (design.arms - rejected)
    return _boundaries(design.looks, level, design.sides, design.spending)


def earlier_looks(design: Designs, observations: Observations) -> list[Columns]:
    """One arm's analysis at each look but the last."""
    outcome = outcome_of(design)
    test, hypothesis = outcome.test_for(design), outcome.hypothesis(design)
    sizes = np.transpose([finished_by_look(n, design.looks) for n in design.sizes[:, 0]])
    return [test.analyze(observations.of_first(counts), hypothesis) for counts in sizes[:-1]]


def stopped(trial: Designs, analyses: list[list[Columns]]) -> tuple[Index, Mask]:
    """From the analyses by arm and look: the look at which each arm stops, and whether it is
    rejected there, by arm and trial. A look's p-value stands for its z, which allows for its df."""
    p, t = (_by_look(analyses, name) for name in ("p_value", "t"))
    z = np.where(np.isnan(t), np.nan, -ndtri(p / trial.sides))
    direction = outcome_of(trial).direction(trial)[:, None]
    hoped = z * np.sign(direction * t) if trial.sides == 2 else z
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


def look_ratios(
    trial: Designs, analyses: list[list[Columns]], stop: Index, rejected: Mask
) -> list[Ratios]:
    """For each arm, what is to be averaged of the whole trial, of the arm, and of each look."""
    calendars, ones = [Calendar.of(arm) for arm in trial.each()], np.ones(stop.shape[1])
    entered = np.array([own.entered[:, at] for own, at in zip(calendars, stop, strict=True)])
    times = np.array([own.time[at] for own, at in zip(calendars, stop, strict=True)])
    controls, found = entered[:, CONTROL].max(0), []
    for arm, effects in enumerate(_by_look(analyses, "effect").swapaxes(0, 1)):
        ratios: Ratios = {
            "expected_treated": (entered[arm, TREATED], ones),
            "expected_staffed": (times[arm], ones),
            "expected_participants": (entered[:, TREATED].sum(0) + controls, ones),
            "expected_duration": (times.max(0), ones),
        }
        for look, effect in enumerate(effects):
            here = ones * (stop[arm] == look)
            won = here * rejected[arm]
            ratios[f"look{look}_effect"] = np.nan_to_num(effect), ones * ~np.isnan(effect)
            ratios[f"look{look}_stop_probability"] = here, ones
            ratios[f"look{look}_rejection_probability"] = won, ones
            ratios[f"look{look}_estimate_if_rejected"] = np.nan_to_num(effect) * won, won
        found.append(ratios)
    return found


def _by_look(analyses: list[list[Columns]], name: str) -> Array:
    """By look, arm and trial."""
    return np.array([[look[name] for look in arm] for arm in analyses]).swapaxes(0, 1)
