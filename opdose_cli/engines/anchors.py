"""Forecasts from simulated moments, which hold near the size that they were simulated at."""

from collections.abc import Callable
from typing import Any

import numpy as np

from opdose_cli.allocation import around
from opdose_cli.engines.confirming import Proposal, Proposing
from opdose_cli.engines.forecasts import MomentForecast
from opdose_cli.engines.sampler import Sampler
from opdose_cli.engines.surface import DoseSurface, Surface, anchor_for
from opdose_cli.search.sizing import treated_if_behavior_holds
from opdose_cli.services.base import ServiceKind
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import ENDLESS

_RESOLUTION = 0.003
_MOST_ANCHORS = 5
_ANCHOR_REACH = 1.5
"""A surface is trusted for sizes within this factor of its anchor."""
_FOR_THE_QUEUE = 1.15
"""For an outcome from the states, a plan is about so much larger than with unlimited staff."""
TO_START = 40
"""People in the arm from which a first size is guessed."""


class Anchors:
    """`reserve` is told of each size before it is simulated."""

    def __init__(
        self, sampler: Sampler, service: ServiceKind, reserve: Callable[[Designs], None]
    ) -> None:
        self._sampler, self._service, self._reserve = sampler, service, reserve
        self._surfaces: dict[tuple[Any, ...], Surface | DoseSurface] = {}

    def forecast(self, near: Designs) -> MomentForecast:
        """Nothing is simulated until it is used."""
        anchor = anchor_for(near.row(0))
        forecast = MomentForecast(lambda some: self.surface(anchor).with_delivered(some)[0], anchor)
        forecast.resolution = _RESOLUTION
        return forecast

    def surface(self, anchor: Designs, to_show: bool = False) -> Surface | DoseSurface:
        if (key := (anchor.key(), to_show and not anchor.stated)) not in self._surfaces:
            made_of = anchor, self._sampler, self._service.first_guess(anchor)
            surface = DoseSurface(*made_of) if anchor.by_dose else Surface(*made_of, to_show)
            self._surfaces[key] = surface
        return self._surfaces[key]

    def direct(self, like: Designs) -> MomentForecast:
        """A forecast that simulates each design that it is asked about."""
        return MomentForecast(self._sampler.moments, like)

    def first_guess(self, trial: Designs, targets: Array) -> Designs:
        """The trial at about the size that it will have; NaN if none would do."""
        needed = np.zeros(len(trial))
        for arm in np.flatnonzero(~np.isnan(targets)):
            ratio = trial.control_ratio[arm] if trial.arms == 1 else 0
            full = (
                trial.row(arm).with_unlimited_staff().but(control_ratio=ratio or 1).sized(TO_START)
            )
            if not self._sampler.served(full).served:
                return trial.but(treated=np.nan)
            forecast = self.direct(full)
            behavior = forecast.behavior(full)
            needed[arm] = treated_if_behavior_holds(
                forecast.ceiling_if, full, behavior, targets[arm]
            )[0]
        if np.isnan(needed).any():
            return trial.but(treated=np.nan)
        lead = int(np.argmax(needed / trial.treated))
        needed = needed if trial.stated else np.ceil(_FOR_THE_QUEUE * needed)
        return around(trial, lead, trial.row(lead).sized(needed[lead]))

    def settled(self, near: Designs, search: Proposing) -> Proposal:
        """Search, and move the anchors to the answer, until the answer is near them."""
        for _ in range(_MOST_ANCHORS):
            self._reserve(near)
            forecasts = [self.forecast(arm) for arm in near.each()]
            found = search(forecasts)
            anchors = [anchor_for(arm).treated[0] for arm in near.each()]
            distance = np.abs(np.log(found.treated / anchors)).max()
            if not distance > np.log(_ANCHOR_REACH) or found.treated.max() >= ENDLESS:
                break
            near = found
        return Proposal(found, forecasts, near)
