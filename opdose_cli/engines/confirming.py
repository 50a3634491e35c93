"""The one loop that searches and confirms.

A search runs on quick forecasts, each of one arm by itself. The engine then finds what that trial
really gets: with all its arms together, and in fresh trials if it simulates. Where that differs
from the forecasts, the search runs again with its aim corrected. Powers are compared as normal
scores.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from statistics import NormalDist
from typing import Any, Literal

import numpy as np

from opdose_cli.engines.forecasts import AveragedForecast, MomentForecast
from opdose_cli.search.trials import Forecasts, Search
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import ENDLESS, Uncertainty

Varies = Literal["people", "staffing", "rates"]
"""What a search changes, which tells a simulation what it can reuse."""
Proposing = Callable[[list[MomentForecast]], Designs]

_MOST_ATTEMPTS, _PATIENT_ATTEMPTS = 10, 5
_LARGEST_MISS = 0.6
_LEAST_RAISE = 1e-3
_SETTLED = {"people": 1e-10, "staffing": 1e-3, "rates": 1e-3}
"""A change of aim that is not worth another search. The least may save a person."""


class Confirming(ABC):
    """The part of an engine that searches."""

    simulates: bool
    margin: float
    """How far above the target a search aims, so that most of its designs pass."""
    near_enough: float
    """How far a design may overshoot the target without a smaller one being sought."""

    @abstractmethod
    def first_guess(self, trial: Designs, targets: Array) -> Designs:
        """About how large the trial will be; NaN if no size would do."""

    @abstractmethod
    def proposed(
        self, near: Designs, varies: Varies, search: Proposing
    ) -> tuple[Designs, list[MomentForecast]]:
        """What a search finds with forecasts that hold there, and those forecasts."""

    @abstractmethod
    def confirmed_power(self, trial: Designs, uncertainty: Uncertainty | None) -> Array:
        """Each arm's, as precisely as it is reported. With `uncertainty`, its assurance."""

    @abstractmethod
    def forecast_is_exact(self, trial: Designs) -> bool: ...

    def confirmed_search(
        self,
        trial: Designs,
        targets: Array,
        search: Search,
        varies: Varies,
        uncertainty: Uncertainty | None,
    ) -> Designs:
        """A trial in which each arm reaches its target, if that is not NaN. An arm that cannot
        has a NaN size, and gives the others no help."""

        def judges(forecasts: list[MomentForecast]) -> Forecasts:
            return (
                [AveragedForecast(f, uncertainty) for f in forecasts] if uncertainty else forecasts
            )

        def aiming_at(scores: Array) -> Proposing:
            return lambda forecasts: search(judges(forecasts), trial, _chances(scores))

        sought, wanted = ~np.isnan(targets), _scores(targets)
        size = "treated" if varies == "people" else "servers"
        best = trial.but(**{size: np.where(sought, np.nan, getattr(trial, size))})
        shortfall = (sought.sum(), np.inf)  # The best's arms with no design, and its overshoot.
        near = self.first_guess(trial, targets) if varies == "people" else trial
        margin, leeway = self.margin, self.margin + self.near_enough + _later_steps_most(trial)
        misses: dict[tuple[Any, ...], Array] = {}  # How far each trial tried beat its forecasts.
        aims = wanted + margin
        for attempt in range(_MOST_ATTEMPTS if near.found.all() else 0):
            found, forecasts = self.proposed(near, varies, aiming_at(aims))
            if (sought & ~found.found).any() and leeway > _LEAST_RAISE and not misses:
                # The best that there is may still pass.
                found, forecasts = self.proposed(near, varies, aiming_at(aims - leeway))
            if not (judged := sought & found.found).any():
                break
            if found.treated.max() >= ENDLESS:  # Past simulating, and power there is 1.
                return found
            if self.forecast_is_exact(found) and not uncertainty:
                return aiming_at(wanted + 1e-12)(forecasts)

            near = found.but(servers=np.nan_to_num(found.servers, nan=0, posinf=np.inf))
            powers, again = self.confirmed_power(near, uncertainty), near.identity() in misses
            foreseen = [
                f.power(arm)[0] for f, arm in zip(judges(forecasts), near.each(), strict=True)
            ]
            misses[near.identity()] = _misses(powers, np.array(foreseen), targets) * judged
            over = (_scores(powers) - wanted)[judged].min()
            if (powers >= targets)[judged].all():
                if (rank := ((sought & ~judged).sum(), over)) <= shortfall:
                    best, shortfall = found, rank
            elif again or attempt >= _PATIENT_ATTEMPTS:
                margin += max(-over, self.margin, _LEAST_RAISE)
            passed = np.isfinite(shortfall[1])
            # Counted trials are noisy, so their misses are averaged.
            miss = (
                np.mean([*misses.values()], axis=0) if self.simulates else misses[near.identity()]
            )
            last, aims = aims, wanted + margin - miss
            settled = again or np.abs(aims - last)[sought].max() < _SETTLED[varies]
            if passed and (settled or shortfall[1] < self.near_enough):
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
