"""Moments for any staff and size, from a few simulated at one size.

The anchor's treated arm is simulated with a ladder of staffs, from none to unlimited. Between the
rungs, and at other sizes, the service's first guess gives the shape of the effect, and the rungs
correct it at the same capacity per person. The guess need not be right, or even know of the
outcome: near the anchor the correction carries the answer, and fresh trials then check it.
"""

from collections.abc import Callable

import numpy as np

from opdose_cli.engines.sampler import Sampler, paired_moments
from opdose_cli.model import fluid
from opdose_cli.model.results import ArmMoments
from opdose_cli.outcomes import outcome_of
from opdose_cli.outcomes.stated import StatedOutcome
from opdose_cli.simulation.groups import control_group
from opdose_cli.study.batch import Array, divide, stack
from opdose_cli.study.designs import CONTROL, TREATED, Designs

_RUNGS = np.array([0.25, 0.5, 0.7, 0.85, 1.0, 1.15, 1.4, 2.0])
"""Servers as a share of the critical number. They are closest where the effect levels off."""
_SMALL_SERVICE, _AMPLE = 20, 4.5
"""With fewer contacts than that in a unit of time, queues still form at twice the critical number,
so there is a further rung."""
_TRIALS, _UNPAIRED, _TO_SHOW = 160, 3, 5
"""On the continuous clock two runs soon fall out of step, and it takes so many times more."""
_STATED_TOLERANCE = 0.025
"""In standard errors of the trial. It is about what those trials give for an observed outcome."""


class Surface:
    def __init__(
        self, anchor: Designs, sampler: Sampler, guess: Callable[[Designs], Array], to_show: bool
    ) -> None:
        """`to_show` is for figures that no fresh trials will check."""
        self._guess = guess
        self._outcome, self._ratio = outcome_of(anchor), min(fluid.critical_ratio(anchor)[0], 1e12)
        ladder = _ladder(anchor, self._ratio)

        trials = _TRIALS * (_TO_SHOW if to_show else 1 if anchor.discrete else _UNPAIRED)
        if isinstance(self._outcome, StatedOutcome):
            middle = ladder.take(slice(len(ladder) // 2, None)).take(slice(1))
            trials = sampler.delivered_within(middle, _STATED_TOLERANCE).trials
        groups = [*map(sampler.served, ladder.each()), control_group(anchor, anchor.treated)]
        *rungs, control = sampler.samples(groups, trials)
        if isinstance(self._outcome, StatedOutcome):  # With no staff, and with unlimited.
            ends = (ladder.take(slice(1)), ladder.take(slice(-1, None)))
            self._delivered = [sampler.delivered(end, trials).part for end in ends]
        else:
            self._bias = sampler.bias(anchor)
        self._rungs = stack([paired_moments(rung, control) for rung in rungs])

        self._positions, guessed = _position(ladder, self._ratio), self._guess(ladder)
        unserved, full = self._rungs.effect[[0, -1]]
        reached = divide(self._rungs.effect - unserved, full - unserved, guessed)
        if anchor.is_wedge:  # Its analysis weighs the periods otherwise than by their people.
            parts = np.array([sampler.delivered(rung, trials).part for rung in ladder.each()])
            reached = divide(parts - parts[0], parts[-1] - parts[0], guessed)
        self._corrections = _never_falling(reached) - guessed
        # `delivered` is of the share of time, which an outcome need not follow in proportion.
        gains = np.array([rung.benefit.mean() - control.benefit.mean() for rung in rungs])
        self._on_share = _never_falling(divide(gains, gains[-1])) - guessed

    def with_delivered(self, designs: Designs) -> tuple[ArmMoments, Array]:
        position, guessed = _position(designs, self._ratio), self._guess(designs)

        def between_rungs(values: Array) -> Array:
            return np.interp(position, self._positions, values)

        reached = np.maximum(guessed + between_rungs(self._corrections), 0)
        if isinstance(self._outcome, StatedOutcome):
            part = np.interp(reached, [0, 1], self._delivered)
            return self._outcome.moments_at(designs, part), part
        unserved, full = self._rungs.effect[[0, -1]]
        effect = unserved + reached * (full - unserved)
        arms = {
            name: np.array([between_rungs(arm) for arm in values])
            for name, values in self._rungs.arrays().items()
            if name != "effect"
        }
        arms["mean"][TREATED] = np.clip(arms["mean"][CONTROL] + effect, 0, 1)
        part = np.clip(guessed + between_rungs(self._on_share), 0, 1) * designs.take_up
        return ArmMoments(effect=effect, bias=np.full(len(designs), self._bias), **arms), part


class DoseSurface:
    """The same where the dose settles the effect. Only `delivered` is then needed, and a rung is
    simulated when a design first falls next to it."""

    def __init__(
        self, anchor: Designs, sampler: Sampler, guess: Callable[[Designs], Array]
    ) -> None:
        self._sampler, self._guess = sampler, guess
        self._ratio = min(fluid.critical_ratio(anchor)[0], 1e12)
        self._ladder = _ladder(anchor, self._ratio)
        self._positions = _position(self._ladder, self._ratio)
        self._corrections = np.full(len(self._ladder), np.nan)

    def with_delivered(self, designs: Designs) -> tuple[ArmMoments, Array]:
        between = np.interp(
            _position(designs, self._ratio), self._positions, np.arange(len(self._ladder))
        )
        beside = np.isin(np.arange(len(self._ladder)), [np.floor(between), np.ceil(between)])
        if (new := beside & np.isnan(self._corrections)).any():
            rungs = self._ladder.take(new)
            self._corrections[new] = self._sampler.parts(rungs) / rungs.take_up - self._guess(rungs)
        corrections = np.interp(between, np.arange(len(beside)), np.nan_to_num(self._corrections))
        outcome = outcome_of(designs)
        assert isinstance(outcome, StatedOutcome)
        part = np.clip(self._guess(designs) + corrections, 0, 1) * designs.take_up
        return outcome.moments_at(designs, part), part


def _ladder(anchor: Designs, ratio: float) -> Designs:
    critical = anchor.peak_caseload[0] / ratio
    ample = [_AMPLE * critical] if critical * anchor.service_rate[0] < _SMALL_SERVICE else []
    servers = np.unique([0, *(_RUNGS * critical), *ample, np.inf])
    if not anchor.discrete:  # There a server is a whole one.
        servers = np.unique([*np.ceil(servers), *([1, 2] if critical < 4 else [])])
    return anchor.repeated(len(servers)).but(servers=servers)


def _position(designs: Designs, ratio: float) -> Array:
    """Capacity per person, on a scale from 0 with no staff to 2 with unlimited. Up to the critical
    number it is in proportion to the staff, as their effect then is."""
    staffing = designs.servers * ratio / designs.peak_caseload
    return np.where(staffing < 1, staffing, 2 - 1 / np.maximum(staffing, 1))


def _never_falling(values: Array) -> Array:
    """More staff never harm, and a search would otherwise favor a rung that was lucky."""
    values = np.clip(values, values[0], values[-1])
    return (np.maximum.accumulate(values) + np.minimum.accumulate(values[::-1])[::-1]) / 2


def anchor_for(design: Designs) -> Designs:
    """The nearest of a fixed series of sizes, so that searches can share their anchors."""

    def nearest(value: Array) -> Array:
        return 1.3 ** np.round(np.log(value) / np.log(1.3))

    treated = np.maximum(np.round(nearest(design.treated)), 2)
    treated = np.fmax(treated, design.site_counts.max(0) if np.isnan(design.site_size[0]) else 2)
    # The controls change how the treated fare only by taking up recruitment, or places at sites.
    matters = design.enrollment_rate[0] or (design.rules.queue == "site" and not design.clustered)
    ratio = nearest(design.control / design.treated) if matters else 1
    return design.but(servers=0, gamma=0, control_ratio=ratio).sized(treated)
