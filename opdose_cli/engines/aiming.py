"""Searching by simulation.

A search runs on a quick forecast from simulated moments. Its design then goes through fresh whole
trials, and if those disagree with the forecast, the search runs again with its aim corrected.
"""

from collections.abc import Callable
from functools import partial
from statistics import NormalDist, fmean
from typing import Any

import numpy as np

from opdose_cli.engines.base import Search, Varies
from opdose_cli.engines.forecasts import AveragedForecast, MomentForecast
from opdose_cli.engines.sampler import Sampler
from opdose_cli.engines.surface import Surface, anchor_for
from opdose_cli.search.forecast import Forecast
from opdose_cli.search.sizing import treated_if_behavior_holds
from opdose_cli.services.base import ServiceKind
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import ENDLESS, Uncertainty

_MARGIN, _NEAR_ENOUGH = 0.012, 0.045
"""As normal scores above the target: where a search aims, so that most designs pass, and how far
a design may overshoot. At 80% they are 0.003 and 0.012 in power."""
_RESOLUTION = 0.003
_MOST_ATTEMPTS = 10
_MOST_ANCHORS = 5
_ANCHOR_REACH = 1.4
"""A surface is trusted for sizes within this factor of its anchor."""
_TO_START = 40
"""People in the arm from which a first size is guessed."""


class Aiming:
    """Each method takes one design. `reserve` is told of each size before it is simulated."""

    def __init__(
        self, sampler: Sampler, service: ServiceKind, reserve: Callable[[Designs], None]
    ) -> None:
        self._sampler, self._reserve, self._guess_near = sampler, reserve, service.first_guess
        self._surfaces: dict[tuple[Any, ...], Surface] = {}

    def forecast(self, near: Designs) -> MomentForecast:
        anchor = anchor_for(near.take(slice(1)))
        if (key := anchor.key()) not in self._surfaces:
            self._surfaces[key] = Surface(anchor, self._sampler, self._guess_near(anchor))
        forecast = MomentForecast(self._surfaces[key], anchor)
        forecast.resolution = _RESOLUTION
        return forecast

    def direct(self, like: Designs) -> MomentForecast:
        """A forecast that simulates each design that it is asked about."""
        return MomentForecast(self._sampler.moments, like)

    def start(self, design: Designs, target: float) -> Designs:
        """The size that would do with unlimited staff; NaN if none would."""
        full = design.with_unlimited_staff().but(control_ratio=1).sized(_TO_START)
        treated = np.full(1, np.nan)
        if self._sampler.served(full).served:
            forecast = self.direct(full)
            treated = treated_if_behavior_holds(forecast, full, forecast.behavior(full), target)
        return design.sized(np.nan_to_num(treated, nan=2)).but(treated=treated)

    def best(
        self, design: Designs, target: float, search: Callable[[Forecast, Designs], Designs]
    ) -> tuple[Designs, MomentForecast]:
        start = self.start(design, target)
        near = start if start.found[0] else design.sized(_TO_START)
        return self._settled(near, lambda forecast: search(forecast, design))

    def solve(
        self,
        design: Designs,
        target: float,
        search: Search,
        varies: Varies,
        uncertainty: Uncertainty | None,
        confirmed: Callable[[Designs], tuple[float, bool]],
    ) -> Designs:
        """`confirmed` gives a design's power in fresh trials, and whether that is free of error."""

        def judge(forecast: MomentForecast) -> Forecast:
            return AveragedForecast(forecast, uncertainty) if uncertainty else forecast

        def proposal(aim: float, forecast: MomentForecast) -> Designs:
            return search(judge(forecast), design, NormalDist().cdf(aim))

        best = design.but(**{"treated" if varies == "people" else "servers": np.nan})
        near = self.start(design, target) if varies == "people" else design
        wanted, margin, overshoot = _score(target), _MARGIN, np.inf
        misses: dict[tuple[Any, ...], float] = {}  # How far each design tried beat its forecast.
        for _ in range(_MOST_ATTEMPTS if near.found[0] else 0):
            aim = wanted + margin - fmean(misses.values() or [0])
            if varies == "people":
                found, forecast = self._settled(near, partial(proposal, aim))
            else:
                forecast = self.forecast(design) if varies == "staffing" else self.direct(design)
                found = proposal(aim, forecast)
            if not found.found[0]:
                if best.found[0] or margin != _MARGIN:
                    break
                margin = -_NEAR_ENOUGH  # The best that there is may still pass.
                continue
            if found.treated[0] >= ENDLESS:  # Past simulating, and power there is 1.
                return found
            power, exact = confirmed(found)
            if exact:
                return proposal(wanted + 1e-12, forecast)
            near, again, score = found, found.identity() in misses, _score(power)
            misses[found.identity()] = score - _score(judge(forecast).power(found)[0])
            if wanted <= score <= overshoot + wanted:
                best, overshoot = found, score - wanted
            if overshoot < _NEAR_ENOUGH or (again and best.found[0]):
                break
            if again:
                margin += max(wanted - score, _MARGIN)
        return best

    def _settled(
        self, near: Designs, search: Callable[[MomentForecast], Designs]
    ) -> tuple[Designs, MomentForecast]:
        """Search, and move the anchor to the answer, until the answer is near the anchor."""
        for _ in range(_MOST_ANCHORS):
            self._reserve(near)
            forecast = self.forecast(near)
            found = search(forecast)
            distance = abs(np.log(found.treated[0] / anchor_for(near).treated[0]))
            if not distance > np.log(_ANCHOR_REACH) or found.treated[0] >= ENDLESS:
                break
            near = found
        return found, forecast


def _score(power: float) -> float:
    return NormalDist().inv_cdf(min(max(power, 1e-5), 1 - 1e-5))
