"""A trial's power to a given Monte Carlo error, in the quickest way that can be trusted.

1. The test's formula at simulated moments: for a stated outcome, or a plain test of two means.
2. Whole trials, blended: with looks, in a wedge, or where no such formula can be trusted.
3. A count of rejections: where the statistic may be far from normal.

A few trials of the next way guard each of the first two. If they disagree, rejections are counted.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import partial

import numpy as np

from opdose_cli.engines.base import Engine
from opdose_cli.engines.by_moments import power_at_moments, sampled_moments
from opdose_cli.engines.by_trials import DISAGREEMENT, Blended, Counted
from opdose_cli.engines.sampler import Sampler
from opdose_cli.model.results import ArmMoments
from opdose_cli.outcomes import outcome_of, planned_test
from opdose_cli.study.batch import Array, Index
from opdose_cli.study.designs import Designs
from opdose_cli.table import Columns


class Way(IntEnum):
    MOMENTS, BLENDED, COUNTED = range(3)


_USUAL_ERROR = 0.005
"""That for which the numbers of trials below are meant."""
_USUAL_TRIALS = {Way.MOMENTS: 1000, Way.BLENDED: 3000, Way.COUNTED: 6500}
"""About the work that each way takes, in whole trials."""
_FIRST_TRIALS = {Way.BLENDED: 300, Way.COUNTED: 1000}
_GUARD_PEOPLE, _GUARD_TRIALS = 200_000, (40, 120)
_MOST_TRIALS, _MOST_PEOPLE = 20_000, 5_000_000
"""The second allows more for the moments of small arms, where a weak service is hard to measure."""
_FORMULA_ERROR = 0.01
"""What a formula may be off by, and still pass its guard."""
_OF_THE_DOSE, _OF_STATED_TRIALS = 0.5, 0.8
"""Parts of the error that are aimed for with a stated outcome, whose simulations are cheap."""


@dataclass(frozen=True)
class Estimate:
    way: Way
    trials: Index
    """Of each arm."""
    columns: Columns


@dataclass(frozen=True)
class PrecisePower:
    engine: Engine
    sampler: Sampler
    error: float
    most_trials: float = np.inf

    def of(self, trial: Designs, way: Way, like: Estimate | None = None) -> Estimate:
        """By that way or a later one. `like` is of the same people with other staff: the same way
        and the same trials then give both nearly the same error."""
        way = max(way, like.way) if like else way
        first = self.sampler.first_trials(trial, self._scale)
        if way < Way.COUNTED:
            way = max(way, _way_past_doubts(trial, sampled_moments(trial, self.sampler, first)))
        if way == Way.MOMENTS:
            start = np.maximum(first, like.trials) if like else first
            found = self._by_moments(trial, start)
            if guarded := self._guarded(trial, found):
                return guarded
        elif way == Way.BLENDED:
            blended = Blended(self.engine, self.sampler, trial, self.error, self.most_trials)
            found = self._by_trials(trial, way, blended, like)
            if blended.is_sound:
                return found
        counted = Counted(self.engine, self.sampler, trial, self.error, self.most_trials)
        return self._by_trials(trial, Way.COUNTED, counted, like)

    @property
    def _scale(self) -> float:
        return (_USUAL_ERROR / self.error) ** 2

    def _by_moments(self, trial: Designs, trials: Index) -> Estimate:
        share = _OF_THE_DOSE if trial.stated and not trial.by_dose else 1
        most = max(_MOST_TRIALS, _MOST_PEOPLE / trial.treated.max())
        columns = partial(power_at_moments, trial, self.sampler)
        return self._refined(Way.MOMENTS, columns, trials, share, most)

    def _by_trials(self, trial: Designs, way: Way, run: Counted, like: Estimate | None) -> Estimate:
        first = max(int(_FIRST_TRIALS[way] * min(self._scale, 1)), _GUARD_TRIALS[0])
        if like and like.way == way:
            first = max(first, like.trials.max())
        share = _OF_STATED_TRIALS if trial.stated else 1
        trials = np.full(len(trial), int(min(first, self.most_trials)))
        return self._refined(way, lambda some: run.columns(some.max()), trials, share, _MOST_TRIALS)

    def _refined(
        self,
        way: Way,
        columns: Callable[[Index], Columns],
        trials: Index,
        share: float,
        most: float,
    ) -> Estimate:
        """More trials are run until each arm's error is at most that share of the one allowed."""
        most = min(self.most_trials, max(most * self._scale, _GUARD_TRIALS[1]))
        while True:
            found = columns(trials)
            trials = np.maximum(trials, found["replications"]).astype(np.intp)
            excess = (_largest_error(found) / (share * self.error)) ** 2
            if not (short := (excess > 1) & (trials < most)).any():
                return Estimate(way, trials, found)
            more = np.minimum(np.ceil(trials * np.minimum(1.05 * excess, 30)), np.ceil(most))
            trials = np.where(short, more, trials).astype(np.intp)

    def _guarded(self, trial: Designs, found: Estimate) -> Estimate | None:
        """None if whole trials disagree. A stated outcome's plain test needs no guard, and nor does
        one that goes by the dose: method `welch` trusts their formulas, given the same figures."""
        if trial.by_dose or (trial.stated and is_plain(trial)):
            return found
        trials = int(np.clip(_GUARD_PEOPLE / trial.participants[0], *_GUARD_TRIALS))
        guard = Blended(self.engine, self.sampler, trial, self.error * 4).columns(trials)
        by_formula = found.columns
        # So few trials may all reject, and then show no error of their own.
        errors = np.hypot(guard["power_mcse"], by_formula["power_mcse"]) + 1 / trials
        gaps = np.abs(guard["power"] - by_formula["power"])
        if (gaps > DISAGREEMENT * errors + _FORMULA_ERROR).any():
            return None
        reported = {} if trial.stated else {"welch_std_error": guard["welch_std_error"]}
        return replace(found, columns=by_formula | reported)


def usual_trials(way: Way, error: float) -> float:
    return _USUAL_TRIALS[way] * (_USUAL_ERROR / error) ** 2


def _largest_error(found: Columns) -> Array:
    """For each arm: of its power, that of any arm, and its chances at each look."""
    names = filter(re.compile(r"(power|power_any|look\w+_probability)_mcse").fullmatch, found)
    return np.fmax.reduce([found[name] for name in names])


def _way_past_doubts(trial: Designs, moments: ArmMoments) -> Way:
    """Most doubts about a regression's formula leave its statistic nearly normal, as blending needs
    it to be. That is not so of events, or where even a plain test would be in doubt."""
    if not planned_test(trial).in_doubt(trial, moments):
        return Way.MOMENTS
    plain = trial.unadjusted()
    if outcome_of(trial).scale.of_events or planned_test(plain).in_doubt(plain, moments):
        return Way.COUNTED
    return Way.BLENDED


def is_plain(trial: Designs) -> bool:
    """Whether its test compares two means, with nothing to adjust for."""
    return not (trial.adjusted.any() or trial.worker_icc.any())


def quickest_way(trial: Designs) -> Way:
    by_formula = not (trial.has_looks or trial.is_wedge) and (trial.stated or is_plain(trial))
    return Way.MOMENTS if by_formula else Way.BLENDED
