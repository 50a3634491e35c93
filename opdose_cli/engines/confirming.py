"""The one loop that searches and confirms.

A search runs on quick forecasts, each of one arm by itself. The engine then finds what that trial
really gets: with all its arms together, and in fresh trials if it simulates. Where that differs
from the forecasts, the search runs again with its aim corrected. Powers are compared as normal
scores.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from statistics import NormalDist
from typing import Any, Literal, NamedTuple

import numpy as np

from opdose_cli.engines.forecasts import AveragedForecast, MomentForecast
from opdose_cli.search.trials import Forecasts, Search
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs
from opdose_cli.study.draws import Draws
from opdose_cli.study.records import ENDLESS

Varies = Literal["people", "staffing", "rates"]
"""What a search changes, which tells a simulation what it can reuse."""
Proposing = Callable[[list[MomentForecast]], Designs]

_MOST_ATTEMPTS, _PATIENT_ATTEMPTS = 10, 7
_LARGEST_MISS = 0.6
_BY_CHANCE = 0.08
"""Misses that differ by more show that the forecasts' error changes from one trial to the other."""
_LEAST_RAISE = 1e-3
_SETTLED = {"people": 1e-10, "staffing": 1e-3, "rates": 1e-3}
"""A change of aim that is not worth another search. The least may save a person."""


class Proposal(NamedTuple):
    found: Designs
    forecasts: list[MomentForecast]
    near: Designs
    """Where those hold. The next search starts there, since what is learned of the error of one
    simulated forecast says nothing of another's."""


class _Bracket:
    """For one arm, the highest aim that has fallen short and the lowest that has not. Where the
    forecasts are poor, corrections swing past both, and it is better to halve the gap."""

    def __init__(self) -> None:
        self._short, self._enough = -np.inf, np.inf

    def record(self, aims: Array, reached: bool) -> None:
        if len(aims) == 1 and reached:
            self._enough = min(self._enough, aims[0])
        elif len(aims) == 1:
            self._short = max(self._short, aims[0])

    def within(self, aims: Array) -> Array:
        known = -np.inf < self._short < self._enough < np.inf
        if not known or self._short < aims[0] < self._enough:
            return aims
        return np.array([(self._short + self._enough) / 2])


class Confirming(ABC):
    """The part of an engine that searches."""

    simulates: bool
    margin: float
    """How far above the target a search aims, so that most of its designs pass."""
    near_enough: float
    """How far a design may overshoot the target without a smaller one being sought."""

    def tolerances(self, near: Designs) -> tuple[float, float]:
        """The margin, and what is near enough, for trials of about this size."""
        return self.margin, self.near_enough

    @abstractmethod
    def first_guess(self, trial: Designs, targets: Array) -> Designs:
        """About how large the trial will be; NaN if no size would do."""

    @abstractmethod
    def proposed(self, near: Designs, varies: Varies, search: Proposing) -> Proposal:
        """What a search finds with forecasts that hold there, or nearer to its answer."""

    @abstractmethod
    def confirmed_power(self, trial: Designs, draws: Draws | None) -> Array:
        """Each arm's, as precisely as it is reported. With `draws`, its assurance."""

    @abstractmethod
    def forecast_is_exact(self, trial: Designs) -> bool: ...

    def confirmed_search(
        self,
        trial: Designs,
        targets: Array,
        search: Search,
        varies: Varies,
        draws: Draws | None,
    ) -> Designs:
        """A trial in which each arm reaches its target, if that is not NaN. An arm that cannot
        has a NaN size, and gives the others no help."""

        def judges(forecasts: list[MomentForecast]) -> Forecasts:
            if not draws:
                return forecasts
            return [AveragedForecast(f, draws.of_arm(arm)) for arm, f in enumerate(forecasts)]

        def aiming_at(scores: Array) -> Proposing:
            return lambda forecasts: search(judges(forecasts), trial, _chances(scores))

        sought, wanted = ~np.isnan(targets), _scores(targets)
        grows = varies == "people"
        size = "treated" if grows else "servers"
        best = trial.but(**{size: np.where(sought, np.nan, getattr(trial, size))})
        rank = (np.inf, np.inf)  # Of the best: its arms that have no design, and its overshoot.
        near = self.first_guess(trial, targets) if grows else trial
        misses: dict[tuple[Any, ...], Array] = {}  # How far each trial tried beat its forecasts.
        usual_margin, near_enough = self.tolerances(near)
        margin, miss, lowered = usual_margin, np.zeros(len(trial)), False
        bracket = _Bracket()
        for attempt in range(_MOST_ATTEMPTS if near.found.all() else 0):
            aims = bracket.within(wanted + margin - miss)
            found, forecasts, near = self.proposed(near, varies, aiming_at(aims))
            judged, passed = sought & found.found, np.isfinite(rank[1])
            if (judged != sought).any() and not (passed or lowered):
                # The best that there is may still pass, by chance or by Holm's later steps.
                margin, lowered = -near_enough, True
                miss = miss if misses else miss + _later_steps_most(trial)
                continue
            if not judged.any():
                break
            if found.treated.max() >= ENDLESS:  # Past simulating, and power there is 1.
                return found
            if self.forecast_is_exact(found) and not draws:
                return aiming_at(wanted + 1e-12)(forecasts)

            tried = found.but(servers=np.where(found.found, found.servers, 0))
            powers, again = self.confirmed_power(tried, draws), tried.identity() in misses
            arms = zip(judges(forecasts), tried.each(), strict=True)
            foreseen = np.concatenate([forecast.power(arm) for forecast, arm in arms])
            miss = misses[tried.identity()] = _misses(powers, foreseen, targets) * judged
            if self.simulates:  # Counted trials are noisy.
                earlier = np.array([*misses.values()])
                miss = earlier[~(np.abs(earlier - miss) > _BY_CHANCE).any(1)].mean(0)

            over = (_scores(powers) - wanted)[judged].min()
            bracket.record(aims, reached := bool((powers >= targets)[judged].all()))
            if reached:
                if (own := ((judged != sought).sum(), over)) <= rank:
                    best, rank = found, own
            elif again or attempt >= _PATIENT_ATTEMPTS:
                haste = 2 ** max(attempt - _PATIENT_ATTEMPTS + 1, 0)  # Lest it end just short.
                margin += haste * max(-over, usual_margin, _LEAST_RAISE)
            # A trial that fell short twice leaves room between itself and the best.
            moved = np.abs(bracket.within(wanted + margin - miss) - aims)[sought].max()
            settled = (again and reached) or moved < _SETTLED[varies]
            if rank[1] < near_enough or (settled and np.isfinite(rank[1])):
                break
        return best


def _later_steps_most(trial: Designs) -> float:
    """The most that Holm's later steps can add to an arm's score."""
    if not trial.steps_down:
        return 0.0
    whole, first = (NormalDist().inv_cdf(a / trial.sides) for a in (trial.alpha, trial.level[0]))
    return whole - first


def _misses(powers: Array, foreseen: Array, targets: Array) -> Array:
    """Powers far past the target have no bearing on the search, and their scores are erratic."""
    ceiling = np.fmax(0.99, (1 + targets) / 2)
    found, expected = (_scores(np.clip(each, 1e-4, ceiling)) for each in (powers, foreseen))
    return (found - expected).clip(-_LARGEST_MISS, _LARGEST_MISS)


def _scores(chances: Array) -> Array:
    within = np.clip(chances, 1e-5, 1 - 1e-5)
    return np.array([np.nan if np.isnan(each) else NormalDist().inv_cdf(each) for each in within])


def _chances(scores: Array) -> list[float]:
    return [NormalDist().cdf(score) for score in scores]
