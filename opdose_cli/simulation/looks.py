"""Running simulated trials' interim analyses."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from opdose_cli.analysis.base import Observations
from opdose_cli.analysis.boundaries import boundaries
from opdose_cli.outcomes import outcome_of
from opdose_cli.simulation.counts import Ratios
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs
from opdose_cli.study.looks import Calendar, finished_by_look
from opdose_cli.table import Columns

_boundaries = lru_cache(16)(boundaries)


def boundaries_of(design: Designs) -> Array:
    return _boundaries(design.looks, design.alpha, design.sides, design.spending)


def with_looks(
    design: Designs, observations: Observations, whole: Columns
) -> tuple[Columns, Ratios]:
    """Each trial's row, which rejects if any look did; and what is to be averaged of each look.

    `whole` is the analysis of everyone. A look's p-value stands for its z, which allows for its df.
    """
    hypothesis, test = outcome_of(design).hypothesis(design), outcome_of(design).test_for(design)
    sizes = np.transpose([finished_by_look(n, design.looks) for n in design.sizes[:, 0]])
    looks = [test.analyze(observations.of_first(n), hypothesis) for n in sizes[:-1]] + [whole]
    p, t, effects = (
        np.array([look[name] for look in looks]) for name in ("p_value", "t", "effect")
    )
    z = np.where(np.isnan(t), np.nan, -ndtri(p / design.sides))
    rejects = z >= boundaries_of(design)[:, None]
    hoped = z * np.sign(hypothesis.direction * t) if design.sides == 2 else z
    futile = np.zeros_like(rejects)
    futile[: len(design.futility)] = hoped[: len(design.futility)] < np.c_[list(design.futility)]

    ends = rejects | futile
    ends[-1] = True
    stop, ones = ends.argmax(0), np.ones(len(p[0]))
    calendar, stops_at = Calendar.of(design), stop == np.arange(len(looks))[:, None]
    ratios: Ratios = {
        "expected_treated": (calendar.entered[0, stop], ones),
        "expected_participants": (calendar.entered.sum(0)[stop], ones),
        "expected_duration": (calendar.time[stop], ones),
    }
    for look, (here, effect) in enumerate(zip(stops_at, effects, strict=True)):
        won = ones * (here & rejects[look])
        ratios[f"look{look}_effect"] = np.nan_to_num(effect), ones * ~np.isnan(effect)
        ratios[f"look{look}_stop_probability"] = ones * here, ones
        ratios[f"look{look}_rejection_probability"] = won, ones
        ratios[f"look{look}_estimate_if_rejected"] = np.nan_to_num(effect) * won, won
    return whole | {"rejected": ones * (stops_at & rejects).any(0), "look": stop + 1.0}, ratios
